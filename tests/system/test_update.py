"""The slots and the boot state, on a sparse file as the card."""

import hashlib
import os
import zipfile

import numpy as np
import pytest

from zyon.errors import BadInput, ZyonError
from zyon.system import layout
from zyon.system.boot_state import BootState, read_state, write_state
from zyon.system.bundle import Piece, verify_bundle, write_bundle
from zyon.system.update import SystemUpdate

ROOT, KERNEL = (np.random.default_rng(n).bytes(size) for n, size in enumerate((5000, 3000)))


class PowerCut(BaseException):
    pass


def piece(data):
    return Piece(len(data), hashlib.sha256(data).hexdigest())


@pytest.fixture
def card(tmp_path):
    with (tmp_path / "card").open("wb") as file:
        file.truncate(layout.DATA.end_bytes)
        for name, slot in layout.SLOTS.items():
            for offset in (0, layout.KERNEL_OFFSET_BYTES):
                file.seek(slot.start_bytes + offset)
                file.write(name.encode() * 6000)
    return tmp_path / "card"


def held(card, slot):
    """Its root and its kernel."""
    with card.open("rb") as file:
        start = layout.SLOTS[slot].start_bytes
        places = ((start, len(ROOT)), (start + layout.KERNEL_OFFSET_BYTES, len(KERNEL)))
        return tuple(os.pread(file.fileno(), size, offset) for offset, size in places)


def updater(card, slot="a", trial_boot=False):
    return SystemUpdate(card, slot, trial_boot, card.with_name("run") / "confirmed")


def send(update, stream=ROOT + KERNEL):
    update.begin(piece(ROOT), piece(KERNEL))
    for offset in range(0, len(stream), 1700):
        update.write(offset, stream[offset : offset + 1700])
    update.finish()


@pytest.mark.parametrize(("running", "other"), ["ab", "ba"])
def test_an_update_fills_the_other_slot_and_is_kept_only_once_confirmed(card, running, other):
    before = held(card, running)
    send(updater(card, running))
    assert (held(card, other), held(card, running)) == ((ROOT, KERNEL), before)
    assert read_state(card) == BootState(running, trial=other)

    write_state(card, BootState(running))  # As U-Boot does.
    trial = updater(card, other, trial_boot=True)
    with pytest.raises(ZyonError, match="still on trial"):
        send(trial)
    assert held(card, running) == before
    trial.confirm()
    assert read_state(card) == BootState(other)
    assert not updater(card, other, trial_boot=True).on_trial


@pytest.mark.parametrize("place", [0, len(ROOT) - 1, len(ROOT), len(ROOT + KERNEL) - 1, None])
def test_a_spoilt_or_short_update_is_never_bootable(card, place):
    stream = bytearray(ROOT + KERNEL)
    if place is None:
        stream.pop()
    else:
        stream[place] ^= 1
    with pytest.raises(ZyonError, match="does not match the update's checksums"):
        send(updater(card), bytes(stream))
    assert (read_state(card), held(card, "b")[1][:512]) == (BootState("a"), bytes(512))


def test_a_power_cut_at_any_step_leaves_a_slot_that_is_old_unbootable_or_whole(card, monkeypatch):
    sync, old_a, old_b = os.fsync, held(card, "a"), held(card, "b")
    for steps in range(99):
        left = iter(range(steps))

        def failing(descriptor, left=left):
            sync(descriptor)
            if next(left, None) is None:
                raise PowerCut

        monkeypatch.setattr(os, "fsync", failing)
        try:
            send(updater(card))
            break
        except PowerCut:
            now = held(card, "b")
            assert now in (old_b, (ROOT, KERNEL)) or now[1][:512] == bytes(512)
            assert read_state(card).trial is None or now == (ROOT, KERNEL)
            assert (read_state(card).slot, held(card, "a")) == ("a", old_a)
    assert 6 < steps < 98


def test_pieces_out_of_place_or_too_large_are_refused(card):
    update = updater(card)
    with pytest.raises(ZyonError, match="no update is under way"):
        update.write(0, b"x")
    with pytest.raises(BadInput, match="does not fit the slot's 368 MB"):
        update.begin(Piece(layout.SLOT_BYTES, ""), piece(KERNEL))
    assert held(card, "b")[1] == b"b" * len(KERNEL)
    update.begin(piece(ROOT), piece(KERNEL))
    for offset, size in ((1, 1), (-1, 1), (0, 8001)):
        with pytest.raises(BadInput, match="out of place"):
            update.write(offset, bytes(size))


def test_a_torn_copy_of_the_state_gives_way_to_the_other(card):
    write_state(card, BootState("b", trial="a"))
    for offset, expected in zip(
        layout.STATE_OFFSETS_BYTES, (BootState("b", "a"), BootState("a")), strict=True
    ):
        with card.open("r+b") as file:
            file.seek(offset + 100)
            file.write(b"torn")
        assert read_state(card) == expected


def test_a_bundle_is_checked_whole(tmp_path):
    for name, data in (("root", ROOT), ("kernel", KERNEL)):
        (tmp_path / name).write_bytes(data)
    path = tmp_path / "system.zip"
    write_bundle(path, "1.0", tmp_path / "root", tmp_path / "kernel")
    whole = path.read_bytes()
    assert verify_bundle(path).kernel == piece(KERNEL)
    for damaged in (whole[:-30], whole.replace(KERNEL[:9], bytes(9)), whole[:2]):
        path.write_bytes(damaged)
        with pytest.raises(BadInput, match="is damaged"):
            verify_bundle(path)
    with zipfile.ZipFile(path, "w") as other:
        other.writestr("photo.jpg", "")
    with pytest.raises(BadInput, match="not a system from `make image`"):
        verify_bundle(path)


def test_a_boot_state_of_a_later_version_is_not_guessed_at(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("zyon.system.boot_state.STATE_VERSION", "2")
        sector = BootState("b").encode()
    with pytest.raises(ZyonError, match="version '2'"):
        BootState.decode(sector)
