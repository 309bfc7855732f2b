"""Writes one of each thing that a user or a board stores, and says what is read from them."""

import csv
import hashlib
import json
import re
import shutil
import zlib
from dataclasses import asdict
from pathlib import Path
from unittest import mock

import numpy as np

import zyon_host
from tests.released import user_script
from tests.released.facts import literal
from tests.released.lab import new_lab, pinned_board, working_in
from tests.released.outputs import csv_columns
from tests.released.python_names import documented_words, is_ours, members
from tests.released.trees import TODAY, zyon
from tests.support import ROOT
from zyon.config import load_config
from zyon.protocol.cursors import parse_bookmark
from zyon.protocol.keys import public_key_file_text, read_public_key_file
from zyon.system import layout
from zyon.system.boot_state import BootState, read_state
from zyon.system.bundle import verify_bundle, write_bundle
from zyon.system.card_settings import read_card_settings
from zyon.system.overlay_state import Entry, OverlayState, StateFile
from zyon_host.link.keyring import read_pins
from zyon_host.testing import simulate

# Its secret keys were made for these tests, and guard nothing.
LAB = "lab-with-throwaway-keys"
_PINNED = "127.0.0.1:5555"


def _write_lab(lab):
    with (
        mock.patch("getpass.getuser", return_value="lab"),
        mock.patch("platform.node", return_value="rig-pc"),
        TODAY.serving(lab, "--fast") as (address, key),
        working_in(lab),
    ):
        zyon("pin", address, key)
        bookmark, _ = user_script.outcome(address, "recording")
        with zyon_host.connect(address) as board:
            board.revoke_key(board.keys().observers[0])
        Path("bookmark.txt").write_text(bookmark)
        Path("board-key.txt").write_text(public_key_file_text(key))
        # In place of the pin for a port that was this machine's choice.
        Path("home/pins.json").unlink()
        zyon("pin", _PINNED, "board-key.txt")
    for spare in ("recording-fetched", "observers-home"):
        shutil.rmtree(lab / spare)


def _write_system(folder):
    folder.mkdir()
    shutil.copy(ROOT / "petalinux" / "zyon.yaml", folder)
    (folder / "boot-state.bin").write_bytes(BootState("b", trial="a").encode())
    older, newer = Entry("card", "1" * 64, proven=True), Entry("a", "2" * 64, False, 1, True)
    file = StateFile(folder / "overlay-state.bin")
    file.write(OverlayState((older,), "card"))
    file.write(OverlayState((newer, older), "card", trial=newer.sha256))
    root, kernel = folder / "zyon.yaml", folder / "boot-state.bin"
    write_bundle(folder / "zyon-system.zip", "a tiny system", root, kernel)


def write(folder):
    folder.mkdir()
    _write_lab(new_lab(folder / LAB))
    _write_system(folder / "system")


def _brief(values):
    text = literal(values)
    return text if len(text) <= 90 else f"sha256 {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def values_of(thing, words=None, path=""):
    """Field by field and key by key, so that a later release may add to any of them."""
    if isinstance(thing, np.ndarray) and thing.dtype.names:
        if not len(thing):
            return [f"reads {path} as empty"]
        inside = {name: thing[name] for name in thing.dtype.names}
    elif is_ours(thing):
        names = [name for name in members(thing, words) if name[0] != "_"]
        inside = {name: getattr(thing, name, None) for name in names}
    elif isinstance(thing, list | tuple) and any(is_ours(x) or isinstance(x, dict) for x in thing):
        inside = dict(enumerate(thing))
    elif isinstance(thing, dict):
        inside = thing
    elif callable(thing) or isinstance(thing, Path):
        return []
    else:
        return [f"reads {path} as {_brief(thing.tolist() if hasattr(thing, 'tolist') else thing)}"]
    return [
        fact for name, value in inside.items() for fact in values_of(value, words, f"{path}.{name}")
    ]


def _exported():
    zyon("export", "recording", "-o", "tables")
    facts = {}
    for path in sorted(Path("tables").iterdir()):
        with path.open(encoding="utf-8-sig", newline="") as file:
            columns = [_brief(cells) for _, *cells in zip(*csv.reader(file), strict=True)]
        named = zip(csv_columns(path), columns, strict=True)
        facts[f"exported {path.name}"] = [f"{name}; {cells}" for name, cells in named]
    return facts


def _read_lab(lab):
    with working_in(lab):
        run, cursor = parse_bookmark(Path("bookmark.txt").read_text())
        block = simulate(
            "recording/routine.c",
            [(40, 3, -80.0), (700, 9, 64.0)],
            seconds=0.1,
            parameters={"weights": [1, 2]},
            config={"profile": "small-64"},
        )
        things = {
            "recording": zyon_host.open("recording"),
            "recorded routine": {"results": block.results, "stimuli": block.stimuli},
            "configuration": asdict(load_config(Path("zyon.yaml"))),
            "bookmark": {"run": run, **asdict(cursor)},
            "own key": json.loads(zyon("keygen", "--json"))["public_key"],
            "pins": read_pins(),
            "board-key.txt": read_public_key_file(Path("board-key.txt")),
        }
    with pinned_board(lab) as (address, key), zyon_host.connect(address, timeout_s=60) as board:
        fetched = zyon_host.open(board.fetch("recording", "fetched"))
        entries = board.audit()
        # Those after it are of this reading.
        stored = [entry.event for entry in entries].index("daemon_stop") + 1
        return things | {
            "board's key": key,
            "revoked keys": asdict(board.keys()),
            "audit log": [asdict(entry) for entry in entries[:stored]],
            "card's recording": {"spikes": fetched.spikes, "cut_short": fetched.cut_short},
        }


def _variables(sector):
    """As `env import -c` takes them. The boot script names those it wants, so more do no harm."""
    assert zlib.crc32(sector[4:]).to_bytes(4, "little") == sector[:4]
    return {len(sector), *sector[4:].partition(b"\0\0")[0].split(b"\0")}


def _read_system(folder):
    sector = (folder / "boot-state.bin").read_bytes()
    with (folder / "card").open("wb") as card:
        card.seek(layout.STATE_OFFSETS_BYTES[0])
        card.write(sector)
    state, partitions = read_state(folder / "card"), [layout.BOOT, *layout.SLOTS.values()]
    return {
        "card's zyon.yaml": asdict(read_card_settings(folder)),
        # U-Boot is never updated, so it must also go on being written alike, and in the same place.
        "boot state": {
            **asdict(state),
            "is written alike": _variables(state.encode()) >= _variables(sector),
        },
        "card's layout": {
            "boot state": layout.STATE_OFFSETS_BYTES,
            "partitions": [each.start_bytes for each in (*partitions, layout.DATA)],
            "kernel": layout.KERNEL_OFFSET_BYTES,
        },
        "overlay state": asdict(StateFile(folder / "overlay-state.bin").read()),
        "system bundle": asdict(verify_bundle(folder / "zyon-system.zip")),
    }


def read(folder, scratch, documented_only=False):
    """With `documented_only`, a recording's members are those that the manual or its YAML names."""
    described = (folder / LAB / "recording" / "recording.yaml").read_text("utf-8")
    words = (
        {*documented_words("recording"), *re.findall(r"\w+", described)}
        if documented_only
        else None
    )
    copy = shutil.copytree(folder, scratch / "stored")
    things = _read_lab(copy / LAB) | _read_system(copy / "system")
    with working_in(copy / LAB):
        exported = _exported()
    return {name: values_of(each, words) for name, each in things.items()} | exported
