import errno
import hashlib
import itertools
import os
import shutil
import stat
from pathlib import Path

import pytest

from tests.board.zynq.bitstreams import bit_file, design_of
from zyon.errors import BadInput, ZyonError
from zyon.system import overlay_state
from zyon.system.overlays import OverlayStore


class Reset(BaseException):
    """A power cut, or the watchdog after a hang."""


class Rig:
    """Each call is a new boot. A design is known by its number."""

    def __init__(self, path):
        self.folder, self.card = path / "data/overlays", path / "boot/zyon.bit"
        self.card.parent.mkdir(parents=True)
        self.card.with_name("zyon.yaml").touch()
        self.failing, self.hanging, self.tried = set(), set(), []
        self.step = lambda: None

    def load(self, bitstream):
        self.tried.append(number := design_of(bitstream.words))
        self.step()
        if number in self.hanging:
            raise Reset
        if number in self.failing:
            raise ZyonError(f"design {number} is wrong")
        return number

    def start(self):
        return OverlayStore(self.folder, self.card).start(self.load)

    def install(self, number):
        return OverlayStore(self.folder, self.card).install(bit_file(number), self.load)

    def copy_to_card(self, number):
        self.card.write_bytes(bit_file(number))

    def boots(self, count):
        def outcome():
            try:
                return self.start().value
            except Reset:
                return "hang"
            except ZyonError:
                return "none"

        return [outcome() for _ in range(count)]


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def power_cuts(tmp_path, prepare, act):
    """A rig for each step of `act`, cut off there, with what was not yet synced whole or torn."""
    for cut, torn in ((cut, torn) for cut in itertools.count() for torn in (False, True)):
        rig = Rig(tmp_path / "cut")
        prepare(rig)
        steps, synced = itertools.count(), {}
        for path in rig.folder.glob("*"):
            synced[path.stat().st_ino] = path.read_bytes()

        def step(steps=steps, cut=cut):
            if next(steps) == cut:
                raise Reset

        def fsync(descriptor, step=step, synced=synced):
            step()
            if stat.S_ISREG((status := os.fstat(descriptor)).st_mode):
                synced[status.st_ino] = Path(f"/proc/self/fd/{descriptor}").read_bytes()
            step()

        rig.step = step
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                act(rig)
            except Reset:
                rig.step = lambda: None
            else:
                assert cut > 3
                return
        for path in rig.folder.glob("*") if torn else ():
            tear(path, synced.get(path.stat().st_ino, b""))
        yield rig
        shutil.rmtree(tmp_path / "cut")


def tear(path, synced):
    """Every block that has changed since it was synced is left as rubbish."""
    data = path.read_bytes()
    blocks = [slice(at, at + 4096) for at in range(0, len(data), 4096)]
    path.write_bytes(b"".join(data[b] if data[b] == synced[b] else b"?" * 4096 for b in blocks))


def test_with_no_overlay_it_says_how_to_add_one(rig):
    with pytest.raises(ZyonError, match=r"no overlay; .* as zyon.bit, .*update FILE.bit --board"):
        rig.start()


def test_when_all_fail_it_says_why_each_did(rig):
    rig.install(1)
    rig.card.write_bytes(b"not one")
    rig.failing = {1}
    with pytest.raises(
        ZyonError, match=r"(?s)zyon update.*card's.*no sync word.*slot a.*1 is wrong"
    ):
        rig.start()
    rig.failing = set()
    assert rig.start().value == 1


def test_the_newest_wins_whichever_way_it_came(rig):
    rig.copy_to_card(1)
    loaded = rig.start()
    assert (loaded.value, loaded.origin, loaded.problems) == (1, "the card's zyon.bit", ())
    assert loaded.checksum == hashlib.sha256(bit_file(1)).hexdigest()[:12]
    assert [rig.install(number).origin for number in (2, 3, 4)] == ["slot a", "slot b", "slot a"]
    assert rig.boots(2) == [4, 4]
    rig.copy_to_card(5)
    assert rig.boots(2) == [5, 5]
    rig.card.unlink()
    assert rig.boots(1) == [4]


def test_a_boot_partition_that_was_not_mounted_once_does_not_undo_an_update(rig):
    rig.copy_to_card(1)
    rig.install(2)
    away = rig.card.parent.rename(rig.card.parent.with_name("away"))
    rig.card.parent.mkdir()
    assert rig.boots(1) == [2]
    away.replace(rig.card.parent)
    assert rig.boots(1) == [2]


def test_a_wrong_file_stops_and_stores_nothing(rig):
    with pytest.raises(BadInput, match="another part"):
        OverlayStore(rig.folder, rig.card).install(bit_file(part="7z010clg400"), rig.load)
    assert not rig.tried and not rig.folder.exists()


def test_an_update_that_does_not_come_up_leaves_the_old_one_current(rig):
    rig.install(1)
    rig.failing = {2, 3}
    for number in (2, 3):
        loaded = rig.install(number)
        assert (loaded.value, loaded.fell_back) == (1, True)
        assert f"design {number} is wrong" in loaded.problems[0]
    assert rig.start().problems == ()
    assert rig.tried == [1, 2, 1, 3, 1, 1]


def test_an_update_never_overwrites_the_older_slot_if_that_is_the_one_in_use(rig):
    rig.install(1)
    rig.install(2)
    rig.failing = {2, 3}
    assert rig.start().value == 1
    assert rig.install(3).value == 1


def test_a_first_update_that_fails_says_why(rig):
    rig.failing = {1}
    with pytest.raises(ZyonError, match=r"(?s)no overlay that comes up.*1 is wrong"):
        rig.install(1)


def test_a_slot_that_has_rotted_is_never_loaded(rig):
    rig.install(1)
    rig.install(2)
    (rig.folder / "b.bit").write_bytes(bit_file(9))
    loaded = rig.start()
    assert loaded.value == 1 and "checksum" in loaded.problems[0]


def test_an_update_that_hangs_is_never_tried_again(rig):
    rig.install(1)
    rig.hanging = {2}
    with pytest.raises(Reset):
        rig.install(2)
    assert "was dropped" in rig.start().problems[0]
    assert rig.boots(3) == [1, 1, 1]


def test_a_card_file_that_hangs_gives_way_at_once_and_gets_one_more_try(rig):
    rig.install(1)
    rig.copy_to_card(2)
    rig.hanging = {2}
    assert rig.boots(1) == ["hang"]
    assert "passed over" in rig.start().problems[0]
    assert rig.boots(4) == ["hang", 1, 1, 1]
    assert "no longer tried" in rig.start().problems[0]


def test_an_only_overlay_that_hangs_is_no_boot_loop(rig):
    rig.copy_to_card(1)
    rig.hanging = {1}
    assert rig.boots(4) == ["hang", "hang", "none", "none"]
    rig.hanging = set()
    assert rig.install(1).value == 1


def test_an_overlay_that_begins_to_hang_is_no_boot_loop(rig):
    rig.install(1)
    rig.install(2)
    rig.hanging = {2}
    assert rig.boots(5) == ["hang", "hang", "hang", 1, 1]


def test_power_cuts_between_good_starts_do_not_add_up(rig):
    rig.install(1)
    for _ in range(4):
        rig.hanging = {1}
        assert rig.boots(1) == ["hang"]
        rig.hanging = set()
        assert rig.boots(1) == [1]


def on_card(rig):
    rig.copy_to_card(1)
    rig.start()


def in_both_slots(rig):
    rig.install(0)
    rig.install(1)


@pytest.mark.slow
@pytest.mark.parametrize("prepare", [on_card, in_both_slots, lambda rig: rig.copy_to_card(1)])
@pytest.mark.parametrize("works", [True, False])
def test_a_power_cut_at_any_step_of_an_update(tmp_path, prepare, works):
    def update(rig):
        rig.failing = set() if works else {2}
        rig.install(2)

    for rig in power_cuts(tmp_path, prepare, update):
        came_up = works and 2 in rig.tried
        rig.tried.clear()
        assert rig.boots(2) in ([[1, 1], [2, 2]] if came_up else [[1, 1]])
        assert came_up or 2 not in rig.tried


@pytest.mark.slow
@pytest.mark.parametrize("prepare", [on_card, in_both_slots, lambda rig: rig.copy_to_card(1)])
def test_a_power_cut_at_any_step_of_a_start_loses_nothing(tmp_path, prepare):
    for rig in power_cuts(tmp_path, prepare, Rig.start):
        assert rig.boots(2) == [1, 1]


def test_a_power_cut_at_the_first_start_of_a_new_card_file_only_delays_it(tmp_path):
    def prepare(rig):
        rig.install(1)
        rig.copy_to_card(2)

    for rig in power_cuts(tmp_path, prepare, Rig.start):
        assert rig.boots(2) in ([1, 2], [2, 2])


@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC])
def test_a_data_partition_that_takes_no_writes_still_lets_the_card_load(rig, monkeypatch, code):
    def refuse(path, mode="r", *arguments, real=Path.open, **options):
        if mode != "rb":
            raise OSError(code, os.strerror(code))
        return real(path, mode, *arguments, **options)

    rig.install(1)
    rig.copy_to_card(2)
    monkeypatch.setattr(Path, "open", refuse)
    loaded = rig.start()
    assert loaded.value == 2 and os.strerror(code) in loaded.problems[0]
    with pytest.raises(ZyonError, match="nothing was stopped"):
        rig.install(3)
    assert rig.tried == [1, 2]


def test_a_folder_that_cannot_be_made_still_lets_the_card_load(rig):
    rig.folder.parent.touch()
    rig.copy_to_card(1)
    assert rig.boots(2) == [1, 1]


@pytest.mark.parametrize("damage", ["rubbish", "a later format"])
def test_the_slots_outlive_their_state_file(rig, monkeypatch, damage):
    with monkeypatch.context() as patch:
        patch.setattr(overlay_state, "FORMAT_VERSION", 2)
        rig.install(1)
    if damage == "rubbish":
        (rig.folder / "state").write_bytes(b"?" * 9000)
    loaded = rig.start()
    assert loaded.value == 1 and "damaged or from another release" in loaded.problems[0]
    assert rig.start().problems == ()
