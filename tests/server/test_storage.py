"""Recordings on the board's own card, through the client."""

import errno
import json
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.support import each_frame, planted, routine_file, serving, spikes_in, wait_until, zyon
from zyon.protocol import messages
from zyon.recording import RecordingWriter
from zyon.server import storage
from zyon.server.runs import recorder
from zyon.server.runs import run as server_run
from zyon.server.runs.backlog import MAX_BYTES, Backlog
from zyon_host import BadInput, ZyonError, connect
from zyon_host.link.connection import Connection

pytestmark = pytest.mark.usefixtures("here")

FRAMES = 36_000
SPIKES = [(frame, frame % 8) for frame in range(50, FRAMES - 50, 37)]
ECHO = each_frame(
    'if (f->index % 9000 == 0) { zyon_pulse(0, 0, 9); zyon_report(r, w[0]); zyon_log("x"); }',
    'ZYON_ARRAY(float, w, 2, "");',
)


@pytest.fixture
def board():
    source = planted(FRAMES, spikes=SPIKES)
    with serving(source, storage=Path("card")) as address, connect(address) as board:
        board.upload(routine_file(Path(), ECHO), w=[3])
        yield board


def states(board):
    return {each.name: each.state for each in board.recordings().recordings}


def test_the_cards_recording_is_the_same_as_the_hosts(board, monkeypatch):
    monkeypatch.setattr(storage, "FETCH_BYTES", 1000)
    for block in board.run(record="host", record_on_board="slice-1"):
        if block.first_frame == 0:
            for slow in (board.recordings, lambda: board.delete_recording("slice-1")):
                with pytest.raises(ZyonError, match="a run is in progress"):
                    slow()
            board.upload("routine.c", w=[4])
    assert board.run_status.recording == messages.RecordingStatus("slice-1", FRAMES, None)
    assert states(board) == {"slice-1": "complete"}
    fetched, own = zyon_host.open(board.fetch("slice-1")), zyon_host.open("host")
    for name in ("spikes", "stimuli", "log", "swaps"):
        assert len(getattr(own, name)) and np.array_equal(
            getattr(fetched, name), getattr(own, name)
        )
    assert np.array_equal(fetched.results["r"], own.results["r"])
    assert [each.values.tolist() for each in fetched.sent] == [[3], [4]]
    assert (fetched.run, fetched.frames, fetched.cut_short) == (own.run, FRAMES, False)
    assert ECHO in Path("slice-1/routine-1.c").read_text()


@pytest.mark.slow
def test_from_the_command_line(board):
    def command(*arguments):
        return zyon(*arguments, "--board", board.address)

    done = command("run", "routine.c", "--seconds", 0.2, "--record-on-board", "a", "--json")
    assert json.loads(done.stdout)["recording_on_board"]["frames"] == 3600
    assert command("run", "routine.c", "--record-on-board", "a").returncode == 2
    assert command("recordings").stdout.splitlines()[1].split()[::4] == ["a", "complete"]
    assert command("recordings", "--fetch", "a", "-o", "copy").returncode == 0
    assert "already exists" in command("recordings", "--fetch", "a", "-o", "copy").stderr
    assert command("recordings", "--delete", "a").stdout.startswith("0 recordings")
    assert zyon_host.open("copy").frames == 3600


def test_a_run_is_recorded_to_its_end_with_no_client(board):
    connection = Connection(board.address)
    connection.request("start", messages.Start(0.2, record="alone"), messages.RunInfo, 30)
    connection.close()
    wait_until(lambda: not board.status().run.running)
    assert states(board) == {"alone": "complete"}
    assert zyon_host.open("card/alone").frames == 3600


def test_a_full_card_ends_the_recording_and_not_the_run(board, monkeypatch):
    def room(folder):
        return 8000 - (folder / "spikes.bin").stat().st_size

    monkeypatch.setattr(recorder, "free_bytes", room)
    blocks = board.run(record_on_board="big")
    first = next(blocks)
    # Or a slow card's first block could already be too large.
    wait_until(lambda: board.status().run.recording.frames)
    streamed = np.concatenate([block.spikes for block in (first, *blocks)])
    status, recording = board.run_status, zyon_host.open(board.fetch("big"))
    assert (status.frames, status.fault, status.lost_frames) == (FRAMES, None, 0)
    assert status.recording.ended_early == recording.why_cut_short == "the card is full"
    assert 0 < recording.frames == status.recording.frames < FRAMES
    assert np.array_equal(recording.spikes, streamed[: len(recording.spikes)])
    assert (recording.cut_short, states(board)) == (True, {"big": "ended early"})

    monkeypatch.setattr(storage, "RESERVE_BYTES", 1 << 60)
    with pytest.raises(ZyonError, match="card is full"):
        list(board.run(record_on_board="more"))


def test_a_card_that_fails_ends_the_recording_and_not_the_run(board, monkeypatch):
    append = RecordingWriter.append

    def failing(writer, block):
        if block.end_frame > 9000:
            raise OSError(errno.EIO, "Input/output error")
        append(writer, block)

    monkeypatch.setattr(RecordingWriter, "append", failing)
    assert list(board.run(record_on_board="bad"))[-1].end_frame == FRAMES
    assert board.run_status.recording.ended_early == "the card failed: Input/output error"
    assert zyon_host.open("card/bad").cut_short


def stall(monkeypatch, method):
    """The card stops there, until the event is set."""
    released, original = threading.Event(), getattr(RecordingWriter, method)
    monkeypatch.setattr(
        RecordingWriter, method, lambda *given: released.wait(300) and original(*given)
    )
    return released


def test_a_card_that_stalls_as_the_recording_starts_holds_nothing_up(board, monkeypatch):
    released = stall(monkeypatch, "append")
    for block in board.run(record_on_board="slow"):
        if block.end_frame == FRAMES:
            assert board.status().run.recording.frames == 0
            released.set()
    recording = zyon_host.open("card/slow")
    assert (recording.frames, len(recording.gaps)) == (FRAMES, 0)


@pytest.mark.slow
@pytest.mark.parametrize("room_bytes", [MAX_BYTES, 6000])
def test_a_card_far_behind_its_client_has_gaps_only_if_the_daemon_has_no_room(
    board, monkeypatch, room_bytes
):
    monkeypatch.setattr(server_run, "Backlog", lambda _, **rest: Backlog(100, room_bytes))
    released = stall(monkeypatch, "append")
    for block in board.run(record_on_board="slow"):
        if block.end_frame == FRAMES:
            released.set()
    recording = zyon_host.open("card/slow")
    lost = recording.gaps["count"][recording.gaps["what"] == "spikes"].sum()
    assert (lost > 0) == (room_bytes < MAX_BYTES)
    assert lost + len(recording.spikes) == board.run_status.spikes > 900


def test_what_the_card_has_written_is_still_kept_for_a_client(board, monkeypatch):
    monkeypatch.setattr(server_run, "Backlog", lambda _, **rest: Backlog(100))
    with closing(Connection(board.address)) as connection:
        connection.request("start", messages.Start(record="quick"), messages.RunInfo, 300)
    wait_until(lambda: board.status().run.recording.frames)
    # One more batch, since that is when old ones are let go.
    board.stop_stimulation()
    board.stop()
    spikes = spikes_in(board.follow())
    assert len(spikes) > 40 and spikes == SPIKES[: len(spikes)]


def test_a_recording_that_has_ended_keeps_nothing_in_the_daemon(board, monkeypatch):
    backlog = Backlog(100)
    monkeypatch.setattr(server_run, "Backlog", lambda _, **rest: backlog)
    monkeypatch.setattr(recorder, "free_bytes", lambda _: 0)
    blocks = board.run(record_on_board="big")
    next(blocks)
    wait_until(lambda: board.status().run.recording.ended_early)
    list(blocks)
    assert backlog.before(0).frames > FRAMES / 2


def test_arrays_that_a_stalled_card_cannot_take_end_the_recording(board, monkeypatch):
    released = stall(monkeypatch, "add_sent")
    monkeypatch.setattr(recorder, "MAX_WAITING_BYTES", 3 * 4)
    for block in board.run(record_on_board="slow"):
        for value in range(4, 9) if block.first_frame == 0 else ():
            board.set(w=[value])
        released.set()
    assert (board.run_status.frames, board.run_status.fault) == (FRAMES, None)
    recording = zyon_host.open("card/slow")
    assert board.run_status.recording.ended_early == recording.why_cut_short == recorder.TOO_SLOW
    assert [each.values.tolist() for each in recording.sent] == [[3], [4], [5]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["../up", "/tmp/x", "a/b", ".", "..", "", "a\n", "é", "x" * 65])
def test_a_name_never_becomes_a_path(board, name):
    Path("card/real").mkdir(parents=True)
    Path("up").write_text("mine")
    connection = Connection(board.address)
    for command, request in (
        ("start", messages.Start(record=name)),
        ("delete", messages.NamedRecording(name)),
        ("fetch", messages.Fetch(name, "up")),
        ("fetch", messages.Fetch("real", f"../{name}")),
    ):
        with pytest.raises(BadInput):
            connection.request(command, request, messages.NoArguments, 30)
    connection.close()
    assert (states(board), board.status().run) == ({"real": "unreadable"}, None)


def test_a_board_with_no_card_says_so():
    with serving(planted(10)) as address, connect(address) as board:
        with pytest.raises(ZyonError, match=r"nowhere to keep recordings.*--storage"):
            board.recordings()
        with pytest.raises(ZyonError, match="only a board that runs from Zyon's SD card"):
            board.confirm_update()
