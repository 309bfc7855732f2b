"""zyon record, zyon stop --stimulation and zyon resume."""

import json
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

import zyon_host
from tests.server.peer import Peer, request
from tests.support import (
    PLAIN,
    SMALL,
    elf_file,
    planted,
    serving,
    wait_until,
    zyon_command,
)
from zyon.config import Config
from zyon_host import ZyonError, connect
from zyon_host.cli import main

SPIKES = [(frame, frame % 8) for frame in range(50, 900_000, 101)]
PULSING = "void zyon_on_frame(const zyon_frame *f) { if (f->index % 90 == 0) zyon_pulse(0, 0, 9); }"


@pytest.fixture
def command(capsys):
    def run(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as refused:
            status = refused.code
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out + err

    return run


@pytest.fixture
def address(here):
    with serving(planted(900_000, 8, SPIKES)) as address:
        yield address


def read_to(blocks, frame):
    while (end_frame := next(blocks).end_frame) < frame:
        pass
    return end_frame


@pytest.mark.slow
def test_with_no_board_it_records_a_simulated_one_and_stimulates_nothing(here, command):
    Path("small.yaml").write_text("profile: small-64\nmemory: {rings_mb: 8}")
    flags = ("--waveforms", "--samples", "10,20-22,10", "--snapshot", 0.1)
    status, facts = command("record", "--config", "small.yaml", "--seconds", 0.5, *flags, "--json")
    recording = zyon_host.open("zyon-recording")
    assert (status, facts["frames"], facts["stimuli"], facts["snapshot_frames"]) == (
        0,
        9000,
        0,
        1800,
    )
    assert facts["sample_channels"] == [10, 20, 21, 22] and not recording.cut_short
    assert facts["waveforms"] + sum(gap["count"] for gap in facts["gaps"]) == facts["spikes"] > 0
    snapshot = recording.snapshots[0]
    assert np.array_equal(snapshot.counts[:, [10, 20, 21, 22]], recording.samples[-1800:])
    assert (
        np.nanmedian(recording.levels.threshold_uv) > 3 * np.median(recording.levels.noise_uv) > 0
    )


def test_it_joins_a_run_in_the_past_and_leaves_it_going(address, command):
    with connect(address) as board:
        board.upload(elf_file("."))
        blocks = board.run()
        now = read_to(blocks, 27_000) + 4500
        wait_until(lambda: board.status().run.frames == now)
        flags = ("--past", 0.2, "--seconds", 0.5, "--samples", 3, "--json")
        status, facts = command("record", "--board", address, "-o", "r", *flags)
        assert board.status().run.running and (status, facts["gaps"]) == (0, [])
    recording, first = zyon_host.open("r"), facts["first_frame"]
    assert 0 < first <= now - 3600 and recording.frames >= now + 9000
    frames = recording.spikes["frame"][recording.spikes["channel"] == 3]
    peaks = first + np.flatnonzero(recording.samples[:, 0])
    assert recording.samples_first_frame == first
    assert np.array_equal(peaks[peaks <= frames[-1]], frames[frames >= first]) and len(frames) > 10


def test_what_cannot_be_recorded_is_refused_and_changes_nothing(here, command):
    config = Config(memory=SMALL, filter=PLAIN.filter, detector=PLAIN.detector, stream_mb_per_s=1)
    with serving(planted(18_000, 64), config) as address, connect(address) as board:

        def refused(said, *flags):
            status, words = command("record", "-o", "r", *flags)
            assert (status, said in words, Path("r").exists()) == (2, True, False), words

        routine = board.upload(elf_file(here, PULSING))
        configured = board.configure({"detector": {"kind": "static", "threshold_uv": 77}}).config
        Path("broken.c").write_text("not C")
        refused("broken.c:1", "--board", address, "broken.c")
        refused("--past needs a --board", "--past", 1)
        refused("no ROUTINE", "--set", "n=1")
        refused("write them as 10,20-30", "--samples", "3-1")
        refused("write them as 10,20-30", "--samples", "0-999999999")
        refused("give more than 0", "--board", address, "--seconds", "nan")
        refused("= 2.304 MB/s", "--board", address, "--samples", "0-63")
        status = board.status()
        assert (status.routine, status.config, status.run) == (routine, configured, None)
        blocks = board.run()
        next(blocks)
        refused("a routine is for a run that this command begins", "--board", address, "rate-flash")
        refused("at most 0.276 s", "--board", address, "--seconds", 1, "--snapshot", 0.5)
        refused("past_s of -1", "--board", address, "--past", -1)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_closes_the_recording_and_a_kill_leaves_it_whole_as_far_as_it_got(here, ending):
    source = planted(900_000, 8, SPIKES)
    with serving(source, real_time=True) as address, connect(address) as board:
        flags = ("--board", address, "-o", "r", "--samples", "0-7", "--waveforms")
        with subprocess.Popen(zyon_command("record", *flags), stdout=subprocess.PIPE) as process:
            progress = Path("r/progress.bin")
            wait_until(
                lambda: process.poll() or (progress.exists() and progress.stat().st_size > 200)
            )
            process.send_signal(ending)
            said = process.communicate()[0].decode()
        assert board.status().run.running == (ending == signal.SIGKILL)
    recording = zyon_host.open("r")
    assert recording.cut_short == (ending == signal.SIGKILL) == ("listen on" not in said)
    # A machine that stalls for a whole ring may have lost some.
    assert recording.samples_first_frame + len(recording.samples) >= recording.frames > 0
    kept = recording.samples[:, 0] != zyon_host.NO_SAMPLE
    expected = source.samples[recording.samples_first_frame :][: len(kept)] * 8
    assert np.array_equal(recording.samples[kept], expected[kept])


def test_anyone_may_stop_stimulation_and_only_who_has_control_resume_it(
    address, command, monkeypatch
):
    monkeypatch.setenv("LOGNAME", "first")
    with connect(address) as board:
        board.upload(elf_file(".", PULSING))
        assert board.stop_stimulation().run is None
        with pytest.raises(ZyonError, match="no run is in progress"):
            board.resume_stimulation()
        blocks = board.run(3, "r")
        read_to(blocks, 1000)
        monkeypatch.setenv("LOGNAME", "second")
        for _ in range(2):
            assert "STOPPED" in command("stop", "--stimulation", "--board", address)[1]
        status, said = command("resume", "--board", address)
        assert (status, "first@" in said) == (1, True)
        read_to(blocks, 20_000)
        assert board.run_status.stimulation_stopped
        monkeypatch.setenv("LOGNAME", "first")
        assert "stimulation  allowed" in command("resume", "--board", address)[1]
        list(blocks)
        events = [(each.event, each.name[:5]) for each in board.audit() if "stimul" in each.event]
    assert events == [("stop_stimulation", "secon"), ("resume_stimulation", "first")]
    recording = zyon_host.open("r")
    (stop, stopped), (resumption, still) = recording.stimulation_stops.tolist()
    assert (stopped, still, recording.frames, recording.outcome.fault) == (
        True,
        False,
        54_000,
        None,
    )
    delivered, refused = recording.stimuli["frame"], recording.refused["frame"]
    assert not ((delivered > stop) & (delivered < resumption)).any()
    # Frames pass between each note and its write to the register, so the true stop is wider.
    assert delivered[0] < refused[0] < resumption and stop < refused[-1] < delivered[-1]
    assert not ((delivered > refused[0]) & (delivered < refused[-1])).any()
    assert len(delivered) + len(refused) == 600 and set(recording.refused["reason"]) == {"stopped"}


def test_a_resumption_that_its_own_stop_overtook_is_not_carried_out(address):
    with connect(address) as board, Peer(address) as peer:
        name = board._connection._identity["name"]
        board.upload(elf_file("."))
        blocks = board.run()
        next(blocks)
        peer.send(request("stop_stimulation", id=8, client="c", name=name))
        late = peer.send(request("resume_stimulation", id=7, client="c", name=name))
        assert "came after" in late["error"]["message"] and board.status().run.stimulation_stopped


def test_spikes_in_place_of_the_sync_line_and_a_fetch_onto_a_folder_get_their_remedies(
    here, capsys
):
    with serving(planted(100), storage=here / "card") as address:
        with connect(address) as board:
            board.upload(elf_file(here))
            list(board.run(record="run", record_on_board="run"))
        assert main(["recordings", "--fetch", "run", "--board", address]) == 2
    assert "fetch run into a new or empty folder, with -o" in capsys.readouterr().err
    with h5py.File("slice.bxr", "w") as file:
        file.create_group("3BResults")
    assert main(["sync", "run", "slice.bxr"]) == 2
    assert "give it with --spikes" in capsys.readouterr().err
