"""The steps of `make test-image`. Each can run alone."""

import subprocess
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from petalinux.image import outputs
from tests.image.machine import list_fat, read_fat
from tests.image.rig import MOCK, say
from tests.support import zyon_command
from zyon.system import layout
from zyon.system.boot_state import read_state
from zyon_host import RunFault, ZyonError, connect

MOST_RESIDENT_MB = 120
ECHO = """#include <zyon.h>
ZYON_INT(rest_frames, 1800, 1, 99999, "", "");
ZYON_RESULT(channel, "");
static uint64_t rest_until;
void zyon_on_frame(const zyon_frame *frame) {
    if (!frame->spike_count || frame->index < rest_until)
        return;
    rest_until = frame->index + rest_frames;
    zyon_pulse(5, 1000, 50 + zyon_random_below(50));
    zyon_report(channel, frame->spikes[0].channel);
}
"""
WILD = """#include <zyon.h>
void zyon_on_frame(const zyon_frame *frame) {
    if (frame->index == 40)
        *(volatile int *)0x100000 = 1;
}
"""


class PowerCut(Exception):
    pass


def saved(name, text):
    Path(name).write_text(text)
    return name


def joined(blocks, name):
    return np.concatenate([getattr(block, name) for block in blocks])


def first_boot(rig):
    """First boot, with no bitstream"""
    assert "board-key.txt" not in list_fat(rig.machine.card), "a key is baked in"
    console = rig.boot({"name: zyon": "name: rig-7"})
    status = rig.zyon("status").stdout
    say(status)
    assert "rig-7" in status and "there is no overlay; copy one to the card" in status
    assert "warning" not in status and "FAILED" not in console and "login:" not in console
    with rig.connect() as board:
        free_bytes = board.recordings().free_bytes
        say(f"{free_bytes >> 20} MB for recordings on a card of 1 GB")
        assert free_bytes > 2 * layout.DATA.size_bytes, "the data partition has not grown"


def wrong_settings(rig):
    """A misspelt limit in zyon.yaml"""
    console = rig.boot({**MOCK, "max_width_us": "max_widht_us"})
    problems = read_fat(rig.machine.card, "zyon-problems.txt").decode()
    say(problems)
    for said in (console, problems, rig.zyon("run", "rate-flash", status=1).stderr):
        assert "did you mean 'max_width_us'" in said


def run_routine(rig):
    """A routine on the second core, with the mock overlay writing the rings"""
    rig.with_mock()
    assert "zyon-problems.txt" not in list_fat(rig.machine.card)
    with rig.connect() as board, connect("sim", config={"profile": "small-64"}) as simulator:
        board.upload(saved("wild.c", WILD))
        with pytest.raises(RunFault, match=r"in frame 40, .* 0x100000 \(at wild.c:4\)") as fault:
            list(board.run(seconds=1))
        say(f"a stray write to Linux's memory: {fault.value}")
        runs = []
        for each in (board, simulator):
            each.upload(saved("echo.c", ECHO))
            runs.append(list(each.run(seconds=2, seed=3)))
        totals = board.run_status
    say(
        f"{totals.frames} frames, {totals.spikes} spikes, {totals.stimuli} stimuli, "
        f"{totals.lost_frames} frames lost, {totals.late_frames} late by QEMU's clock"
    )
    assert totals.spikes > 100 and totals.stimuli > 5 and totals.lost_frames == 0
    for name in ("spikes", "stimuli"):
        assert np.array_equal(*(joined(blocks, name) for blocks in runs)), f"the {name} differ"
    say("every spike and stimulus is that of the simulator on this PC")


def record_on_card(rig):
    """A recording on the card: written, listed, fetched and deleted"""
    rig.with_mock()
    rig.zyon("run", saved("echo.c", ECHO), "--seconds", 1, "--record-on-board", "first")
    say(rig.zyon("recordings").stdout)
    rig.zyon("recordings", "--fetch", "first")
    recording = zyon_host.open("first")
    assert (recording.frames, recording.cut_short) == (18_000, False) and len(recording.spikes)
    assert rig.zyon("recordings", "--delete", "first").stdout.startswith("0 recordings")
    system = rig.system()
    assert abs(datetime.fromisoformat(system["time"]).timestamp() - time.time()) < 60
    say(f"the daemon's peak: {system['resident_mb']} MB resident, with PYNQ and the mock")
    assert system["resident_mb"] <= MOST_RESIDENT_MB


def cut_recording(rig):
    """The power is cut during a recording"""
    rig.with_mock()
    blocks = []
    with rig.connect() as board:
        board.upload(saved("echo.c", ECHO))
        with pytest.raises(ZyonError, match="after frame"):
            for block in board.run(record_on_board="cut"):
                blocks.append(block)
                if board.run_status.recording.frames > 36_000:
                    rig.machine.kill()
    rig.boot()
    say(rig.zyon("recordings").stdout)
    rig.zyon("recordings", "--fetch", "cut")
    recording, streamed = zyon_host.open("cut"), joined(blocks, "spikes")
    assert recording.cut_short and recording.frames > 0 and len(recording.spikes)
    assert np.array_equal(recording.spikes[: len(streamed)], streamed[: len(recording.spikes)])
    say(f"it opens, cut short, with {recording.frames} of {blocks[-1].end_frame} frames")


def fill_card(rig):
    """The card fills during a recording"""
    rig.with_mock()
    with rig.connect() as board:
        board.upload(saved("echo.c", ECHO))
        # Each image that is sent is recorded too, and they fill a card sooner than spikes would.
        for block in board.run(record_on_board="full"):
            recording = board.run_status.recording
            if recording.ended_early and block.end_frame > recording.frames + 18_000:
                break
            if not recording.ended_early:
                board.send_image(0, np.zeros((684, 608)))
        totals, listing = board.run_status, board.recordings()
        say(f"the recording ended at frame {recording.frames}, since {recording.ended_early}")
        say(f"the run went on to frame {totals.frames}, with {totals.lost_frames} lost")
        assert (recording.ended_early, totals.fault) == ("the card is full", None)
        assert {each.name: each.state for each in listing.recordings}["full"] == "ended early"
        board.send_image(0, None)
        assert board.delete_recording("full").free_bytes > listing.free_bytes


def _assert_on(rig, slot):
    system = rig.system()
    say(f"running {system['system']} from slot {system['slot']}")
    assert (system["slot"], system["on_trial"]) == (slot, False)


def cut_update(rig):
    """The power is cut halfway through writing an update"""

    def progress(done_bytes, total_bytes):
        if done_bytes > total_bytes / 2:
            rig.machine.kill()
            raise PowerCut

    rig.with_mock()
    with rig.connect() as board, pytest.raises(PowerCut):
        board.update(outputs.BUNDLE, progress)
    rig.boot()
    _assert_on(rig, "a")


def cut_trial(rig):
    """The power is cut while a new system is on trial"""
    rig.with_mock()
    command = zyon_command("update", outputs.BUNDLE, "--board", rig.machine.address)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as update:
        try:
            rig.machine.wait_for("zyon.slot=b zyon.trial", 1200)
            rig.machine.wait_for("Welcome to")
            rig.boot()
            said = update.communicate(timeout=300)[1].decode().splitlines()[-1]
        finally:
            update.kill()
    say(said)
    assert update.returncode == 1 and "did not come up" in said
    _assert_on(rig, "a")


def update_system(rig):
    """An update that is left alone, and then a power cut"""
    rig.with_mock()
    started_s = time.monotonic()
    with rig.connect() as board:
        board.update(outputs.BUNDLE)
    say(f"written, restarted and confirmed in {time.monotonic() - started_s:.0f} s")
    rig.boot()
    _assert_on(rig, "b")
    assert (
        "1 image"
        in rig.zyon("run", "rate-flash", "--seconds", 0.2, "--set", "threshold_hz=99").stdout
    )


def damage_root(rig):
    """One byte of the confirmed system's root is damaged"""
    if read_state(rig.machine.card).slot == "a":
        update_system(rig)
    rig.machine.kill()
    with rig.machine.card.open("r+b") as card:
        card.seek(layout.SLOTS["b"].start_bytes + 20 * layout.MB)
        byte = card.read(1)[0]
        card.seek(-1, 1)
        card.write(bytes([byte ^ 1]))
    assert "slot b is empty or damaged" in rig.boot()
    _assert_on(rig, "a")
    assert "slot b is damaged" in rig.zyon("status").stdout


STEPS = (
    *(first_boot, wrong_settings, run_routine, record_on_card, cut_recording, fill_card),
    *(cut_update, cut_trial, update_system, damage_root),
)
