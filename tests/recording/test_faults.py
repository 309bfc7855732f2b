"""What is left of a recording after a kill, a full disk or a race."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.support import IDLE, ROOT, routine_file, serving, wait_until, zyon_command
from zyon import recording as recordings
from zyon.abi.profile import PROFILES
from zyon.errors import BadInput, ZyonError
from zyon.files.flat import FlatLayout
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES
from zyon.recording import RecordingFailed, RecordingWriter
from zyon.server import storage
from zyon_host.simulation.sources import open_source

pytestmark = pytest.mark.slow

SAMPLE = ROOT / "tests" / "formats" / "recording-1"
SPIKES = [(frame, frame % 8) for frame in range(0, 90_000, 9)]
LAST_FRAME = 10**10  # No run gets there.


@pytest.fixture(autouse=True)
def _routine(here):
    routine_file(here, IDLE)


def spike_file():
    rows = "".join(f"{frame},{channel}\n" for frame, channel in [*SPIKES, (LAST_FRAME, 0)])
    Path("spikes.csv").write_text(f"frame,channel\n{rows}")
    return "spikes.csv"


def endless_board(**options):
    return serving(open_source(spike_file(), FlatLayout(18_000, 8)), **options)


def assert_cut_short(folder, least_frames):
    """Its spikes are the run's first, and none of the frames that it claims lacks any."""
    recording = zyon_host.open(folder)
    spikes = recording.spikes[["frame", "channel"]].tolist()
    assert recording.cut_short and recording.frames >= least_frames
    assert spikes == SPIKES[: len(spikes)]
    assert len(spikes) >= sum(frame < recording.frames for frame, _ in SPIKES)
    return recording


@contextmanager
def process(*command):
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as started:
        try:
            yield started
        finally:
            started.kill()


def test_a_killed_daemon_leaves_the_cards_recording_and_the_hosts():
    Path("zyon.yaml").write_text("memory: {cpu1_mb: 2, rings_mb: 8, exchange_mb: 1}")
    options = f"--source {spike_file()} --rate 18000 --channels 8 --config zyon.yaml --storage card"
    with process(*zyon_command("sim", "--fast", "--port", 0, *options.split())) as daemon:
        address = daemon.stdout.readline().split()[5]
        with zyon_host.connect(address) as board:
            board.upload("routine.c")
            blocks = board.run(record="host", record_on_board="run")
            while (status := next(blocks) and board.run_status).recording.frames < 9000:
                pass
            daemon.kill()
            daemon.wait()
            with endless_board(port=int(address.split(":")[1]), storage=Path("card")):
                with pytest.raises(ZyonError, match="the recording holds the run up to there"):
                    list(blocks)
                assert [each.state for each in board.recordings().recordings] == ["cut short"]
                board.upload("routine.c")
                with pytest.raises(BadInput, match="already has a recording run"):
                    list(board.run(record_on_board="run"))
                board.fetch("run", "fetched")
    assert_cut_short("host", status.frames - 18_000)
    assert assert_cut_short("fetched", 9000).why_cut_short == "it was never closed"


def test_a_killed_client_leaves_every_block_that_it_was_given_and_the_card_goes_on():
    script = """if True:
        import sys, zyon_host
        board = zyon_host.connect(sys.argv[1])
        board.upload("routine.c")
        for block in board.run(record="host", record_on_board="run"):
            print(block.end_frame, flush=True)"""
    with endless_board(storage=Path("card")) as address:
        with process(sys.executable, "-c", script, address) as client:
            seen_frames = next(frames for frames in map(int, client.stdout) if frames > 9000)
        assert client.returncode == -9
        with zyon_host.connect(address) as board:
            frames = board.stop().run.frames
            assert [each.state for each in board.recordings().recordings] == ["complete"]
            assert not zyon_host.open("card/run").cut_short
    assert_cut_short("host", seen_frames)
    assert zyon_host.open("card/run").frames == frames >= seen_frames


@contextmanager
def small_disk(size_bytes):
    """Mounted in the namespace of a process that only waits, and reached through that process."""
    if not shutil.which("unshare"):
        pytest.skip("a disk of the test's own needs unshare")
    Path("disk").mkdir()
    script = f"mount -t tmpfs -o size={size_bytes} none disk && echo mounted && read never"
    with process("unshare", "--map-root-user", "--mount", "sh", "-c", script) as holder:
        if not holder.stdout.readline():
            pytest.skip("this machine lets no test mount a disk of its own")
        yield Path(f"/proc/{holder.pid}/cwd/disk")


def test_a_full_disk_on_the_host_stops_the_run_and_says_how_far_it_is_recorded():
    with (
        small_disk(100_000) as disk,
        endless_board() as address,
        zyon_host.connect(address) as board,
    ):
        board.upload("routine.c")
        with pytest.raises(ZyonError, match="No space left on device") as raised:
            list(board.run(record=disk / "run"))
        assert not board.status().run.running
        assert str(raised.value).endswith(f"up to frame {assert_cut_short(disk / 'run', 1).frames}")


@pytest.mark.parametrize(
    ("reserve_bytes", "told", "why"),
    [
        (storage.RESERVE_BYTES, "the card is full", "the card is full"),
        # As if something else took the room between the daemon's look and its write.
        (-(1 << 30), "the card failed: No space left on device", "it was never closed"),
    ],
    ids=["foreseen", "unforeseen"],
)
def test_a_card_that_really_fills_keeps_what_it_has_and_the_run_goes_on(
    monkeypatch, reserve_bytes, told, why
):
    monkeypatch.setattr(storage, "RESERVE_BYTES", reserve_bytes)
    with (
        small_disk(max(reserve_bytes, 0) + 100_000) as card,
        endless_board(storage=card) as address,
        zyon_host.connect(address) as board,
    ):
        board.upload("routine.c")
        blocks = board.run(seconds=5, record_on_board="run")
        next(blocks)
        wait_until(lambda: board.status().run.recording.frames)
        assert (list(blocks)[-1].end_frame, board.run_status.fault) == (90_000, None)
        assert board.run_status.recording.ended_early == told
        assert assert_cut_short(board.fetch("run"), 1).why_cut_short == why


def write_sample(folder, source="first"):
    """The sample recording again, twice over, with a swap and an array between."""
    sample = zyon_host.open(SAMPLE)
    arrays = {name: getattr(sample, name) for name in (*DTYPES, "results")}
    writer = RecordingWriter(Path(folder), sample.board, sample.run, source)
    try:
        writer.append(Block(**arrays, first_frame=0, end_frame=700, lost_frames=0))
        with suppress(RecordingFailed):  # As a script may, which then goes on with its loop.
            writer.add_sent("weights", np.arange(3.0))
        writer.add_routine(sample.run.routine, "second")
        writer.append(Block(**arrays, first_frame=700, end_frame=1400, lost_frames=0))
    finally:
        writer.close(sample.outcome)


def test_wherever_the_disk_fills_it_opens_up_to_its_last_whole_record(monkeypatch):
    write, room = os.write, {"writes": 0}

    def filling(descriptor, data):
        """Takes half of one write and refuses the next. Then there is room again."""
        room["writes"] -= 1
        if room["writes"] == -1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[: len(data) // 2] if room["writes"] == 0 else data)

    monkeypatch.setattr(os, "fsync", lambda _: None)
    write_sample("whole")
    whole, seen_frames = zyon_host.open("whole"), []
    monkeypatch.setattr(recordings.writer.os, "write", filling)
    for writes in range(100):
        room["writes"], folder = writes, f"run-{writes}"
        try:
            write_sample(folder)
            break
        except RecordingFailed as error:
            assert "No space left on device" in str(error)
        if not Path(folder, "recording.yaml").exists():
            with pytest.raises(BadInput, match="cut short before its first frame"):
                zyon_host.open(folder)
            continue
        cut = zyon_host.open(folder)
        assert cut.cut_short and cut.profile == whole.profile
        for name in DTYPES:
            kept, all_of_them = getattr(cut, name).tolist(), getattr(whole, name).tolist()
            assert kept == all_of_them[: len(kept)]
            assert len(kept) >= len(all_of_them) * cut.frames // 1400
        assert [each.values.tolist() for each in cut.sent] in ([], [[0, 1, 2]])
        seen_frames.append(cut.frames)
    assert not zyon_host.open(folder).cut_short and set(seen_frames) == {0, 700, 1400}


@pytest.mark.parametrize("name", ["spikes", "stimuli", "result-0", "sent-values", "progress"])
def test_a_copy_that_lacks_the_end_of_a_file_says_so(name):
    write_sample("run")
    os.truncate(f"run/{name}.bin", Path(f"run/{name}.bin").stat().st_size - 3)
    assert zyon_host.open("run").why_cut_short.startswith(f"{name}.bin has ")


@pytest.mark.parametrize("rival", ["writer", "fetch"])
def test_of_two_that_both_found_a_folder_free_one_gets_it(monkeypatch, rival):
    write_sample("draft", "fetched")
    check_free, both_looked = recordings.layout.check_free, threading.Barrier(2, timeout=300)
    monkeypatch.setattr(
        recordings.layout, "check_free", lambda path: (check_free(path), both_looked.wait())
    )
    with ThreadPoolExecutor(2) as pool:
        tries = {"first": pool.submit(write_sample, "run")}
        if rival == "writer":
            tries["second"] = pool.submit(write_sample, "run", "second")
        else:
            tries["fetched"] = pool.submit(recordings.move_recording, Path("draft"), Path("run"))
    (winner,) = (source for source, each in tries.items() if not each.exception())
    assert all("already exists" in str(tries[name].exception()) for name in tries if name != winner)
    recording = zyon_host.open("run")
    assert (len(recording.spikes), recording.cut_short) == (4, False)
    assert Path("run/routine.c").read_text() == winner


def test_the_largest_array_with_all_its_tables_opens_again():
    sample, profile = zyon_host.open(SAMPLE), PROFILES["cmos-4225"]
    config = {"channel_map": profile.grid(), "detector": {"threshold_uv": (45.5,) * 4225}}
    board, run = replace(sample.board, profile=profile), replace(sample.run, config=config)
    RecordingWriter(Path("run"), board, run, None).close(sample.outcome)
    assert zyon_host.open("run").run.config["channel_map"][-1] == [64, 64]
    assert recordings.read_head(Path("run")).outcome == sample.outcome
