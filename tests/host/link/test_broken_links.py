"""A client whose cable is pulled, whose answers are lost, or whose board restarts."""

import hashlib
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

import numpy as np
import pytest

import zyon_host
from tests.fixtures.cable import Cable
from tests.server.peer import Peer, request
from tests.support import (
    WITH_IMAGES,
    elf_file,
    elf_of,
    planted,
    reported_from,
    routine_file,
    serving,
    spikes_in,
    wait_until,
    zyon_command,
)
from zyon.config import Config
from zyon.protocol import cursors
from zyon.protocol.messages import Cursor
from zyon.recording import RecordingFailed, RecordingWriter
from zyon.server.net import transport
from zyon.server.net.reception import Reception
from zyon.server.runs import run as server_run
from zyon_host import BadInput, NoAnswer, RunFault, ZyonError, connect
from zyon_host.cli import main
from zyon_host.link.address import Address

SPIKES = [(frame, frame % 8) for frame in range(100, 54_000, 97)]
# So each upload that takes effect shows as a stimulus.
PULSE_ONCE = """static int done;
void zyon_on_frame(const zyon_frame *f) { if (!done++) zyon_pulse(0, 0, 100); }"""


@pytest.fixture
def address():
    with serving(planted(54_000, spikes=SPIKES)) as served:
        yield served


@pytest.fixture
def cable(address):
    with closing(Cable(address)) as made:
        yield made


def uploads(address):
    with connect(address) as board:
        return sum(entry.event == "upload" for entry in board.audit())


@pytest.mark.slow
@pytest.mark.parametrize(("away_s", "loses"), [(0.3, False), (2, True)])
def test_a_client_that_returns_gets_every_spike_once_or_an_exact_gap(
    address, cable, here, monkeypatch, away_s, loses
):
    monkeypatch.setattr(server_run, "KEEP_S", 1.0)
    with connect(cable.address) as board, connect(address) as other, ThreadPoolExecutor() as pool:
        board.upload(elf_file(here))
        run = board.run(3, "run", if_lost="continue")
        first = next(run)
        cable.pull()
        rest = pool.submit(list, run)
        next(each for each in other.follow() if each.end_frame > away_s * 18_000)
        cable.plug()
        blocks = [first, *rest.result()]
    gaps = [gap for block in blocks for gap in block.gaps.tolist()]
    assert bool(gaps) == loses
    expected = SPIKES
    for what, first_frame, frames, count, _ in gaps:
        later = reported_from(SPIKES, first_frame + frames)
        lost = [each for each in reported_from(expected, first_frame) if each not in later]
        assert (what, count) == ("spikes", len(lost))
        expected = [each for each in expected if each not in lost]
    assert spikes_in(blocks) == spikes_in([zyon_host.open("run")]) == expected


def test_a_loop_outlasts_a_silence_longer_than_its_timeout(cable, here, caplog):
    with connect(cable.address, reconnect_s=300) as board, ThreadPoolExecutor() as pool:
        board.upload(elf_file(here))
        run = board.run(seconds=1, if_lost="continue")
        first, cable.deaf = next(run), True
        board._stream._timeouts = zyon_host.client.stream.Timeouts(0.1, 300)
        rest = pool.submit(list, run)
        wait_until(lambda: "does not answer; trying for 300 s more" in caplog.text)
        cable.plug()
        assert spikes_in([first, *rest.result()]) == [each for each in SPIKES if each[0] < 18_000]


def test_a_request_whose_answer_was_lost_is_sent_again_and_gives_one_stimulus(address, cable, here):
    idle = elf_file(here).rename("idle.elf")
    routine = elf_file(here, PULSE_ONCE)
    with (
        connect(address) as owner,
        connect(cable.address, timeout_s=300) as board,
        ThreadPoolExecutor() as pool,
    ):
        owner.upload(idle)
        run, stimuli = owner.run(seconds=3), []
        next(run)
        cable.deaf = True
        swap = pool.submit(board._upload, routine, {}, owner.run_info.id)
        wait_until(lambda: cable.lost_answers)
        while not stimuli:
            stimuli += next(run).stimuli.tolist()
        cable.pull()
        cable.plug()
        assert swap.result().name == "routine"
        stimuli += [each for block in run for each in block.stimuli.tolist()]
    assert (len(stimuli), uploads(address)) == (1, 2)


def test_a_call_that_is_repeated_after_no_answer_is_carried_out_once(address, cable, here):
    routine = elf_file(here)
    with connect(cable.address) as board:
        patient, board._timeouts = board._timeouts, zyon_host.client.stream.Timeouts(0.2, 0)
        cable.deaf = True
        with pytest.raises(NoAnswer):
            board.upload(routine)
        wait_until(lambda: uploads(address))
        cable.plug()
        board._timeouts = patient
        board.upload(routine)
        assert uploads(address) == 1
        board.upload(routine)
        assert uploads(address) == 2


def test_a_repeat_gets_the_first_answer_and_a_start_that_a_stop_overtook_is_refused(address):
    with Peer(address) as peer:

        def numbered(number, command, *parts, **arguments):
            return peer.send(request(command, arguments, client="c", id=number), *parts)

        numbered(1, "upload", elf_of(PULSE_ONCE), name="a")
        first = numbered(2, "start", seconds=0.01)
        wait_until(lambda: not peer.ask("status")["run"]["running"])
        assert numbered(2, "start", seconds=0.01) == first
        numbered(4, "stop")
        assert "was not carried out" in numbered(3, "start")["error"]["message"]
        assert peer.ask("status")["run"]["id"] == first["result"]["id"]


@pytest.mark.parametrize("changes", [False, True], ids=["a question", "a change"])
def test_a_restart_in_the_middle_of_a_request_hangs_nothing_and_the_next_call_works(
    monkeypatch, changes
):
    with ThreadPoolExecutor() as pool:
        with serving(planted(10)) as address, monkeypatch.context() as patch:
            board, taken = connect(address, timeout_s=300), []
            patch.setattr(Reception, "take", lambda *given: taken.append(1) or [b'{"id": 0}'])
            call = pool.submit(board.configure if changes else board.status)
            wait_until(lambda: taken)
        with serving(planted(10), port=Address.parse(address).port), board:
            if changes:
                with pytest.raises(ZyonError, match="restarted before it answered `configure`"):
                    call.result()
            else:
                assert call.result().run is None
            assert board.configure().run is None


@pytest.mark.slow
def test_a_script_exits_with_its_board_gone(here):
    script = """if True:
        import sys, zyon_host
        closed, left_open = (zyon_host.connect(sys.argv[1]) for _ in range(2))
        closed.configure()
        left_open.upload("routine.elf")
        blocks = left_open.run()
        next(blocks)
        print(flush=True)
        sys.stdin.read()
        closed.close()
    """
    elf_file(here)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with serving(planted(180_000)) as address:
        client = subprocess.Popen([sys.executable, "-c", script, address], **pipes)
        client.stdout.readline()
    try:
        (said,) = client.communicate(timeout=300)[1].decode().splitlines()
        assert (client.returncode, "If the run is still going" in said) == (0, True)
    finally:
        client.kill()


@pytest.mark.slow
def test_a_script_that_ends_in_the_middle_of_a_run_stops_it_and_closes_its_recording(address, here):
    script = """if True:
        import sys, zyon_host
        board = zyon_host.connect(sys.argv[1])
        board.upload("routine.elf")
        blocks = board.run(record="run", if_lost="continue")
        next(blocks)
    """
    elf_file(here)
    done = subprocess.run([sys.executable, "-c", script, address], capture_output=True, timeout=300)
    assert (done.returncode, done.stderr, zyon_host.open("run").cut_short) == (0, b"", False)


def test_ctrl_c_in_the_middle_of_a_write_stops_the_run_and_closes_its_recording(
    address, here, monkeypatch
):
    append = RecordingWriter.append

    def interrupted(writer, block):
        monkeypatch.setattr(RecordingWriter, "append", append)
        os.kill(os.getpid(), signal.SIGINT)
        append(writer, block)

    monkeypatch.setattr(RecordingWriter, "append", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with connect(address) as board:
            board.upload(elf_file(here))
            with pytest.raises(KeyboardInterrupt):
                list(board.run(record="run"))
            status = board.status().run
    finally:
        signal.signal(signal.SIGINT, before)
    recording = zyon_host.open("run")
    assert (status.running, recording.cut_short) == (False, False)
    assert (recording.frames, len(recording.spikes)) == (status.frames, status.spikes)


@pytest.mark.slow
@pytest.mark.parametrize("restart", [True, False], ids=["a restart", "another client"])
def test_a_run_never_starts_with_a_detector_or_image_other_than_this_clients(here, restart):
    config, grey = {"detector": {"masked_channels": [0]}}, np.full((684, 608), 0.5)
    with ExitStack() as first, ExitStack() as stack:
        address = first.enter_context(serving(planted(10), Config(memory=WITH_IMAGES)))
        board = stack.enter_context(connect(address, config=config, timeout_s=300))
        board.send_image(0, grey)
        if restart:
            first.close()
            port = Address.parse(address).port
            first.enter_context(serving(planted(10), Config(memory=WITH_IMAGES), port))
            board.status()
        else:
            with connect(address, config={}) as other:
                other.send_image(0, None)
        board.upload(routine_file(here, PULSE_ONCE))
        with pytest.raises(ZyonError, match="filter and detector are no longer as this client"):
            list(board.run())
        board.configure(config)
        with pytest.raises(ZyonError, match="image 0 is no longer as this client sent it"):
            list(board.run())
        board.send_image(0, grey)
        assert list(board.run())[-1].end_frame == 10


def test_a_routine_that_does_not_compile_leaves_the_board_as_it_was(address, here):
    with connect(address, config={"detector": {"masked_channels": [0]}}) as board:
        before = board.status().config
        assert main(["run", str(routine_file(here, "oops")), "--board", address]) == 2
        assert board.status().config == before


def test_a_shutdown_ends_the_run_with_a_fault_that_client_and_card_both_get(here, monkeypatch):
    read = threading.Event()
    monkeypatch.setattr(transport, "FAREWELL_S", 300)
    turn_until = transport.Server._turn_until
    monkeypatch.setattr(
        transport.Server,
        "_turn_until",
        lambda server, done, on_turn: turn_until(server, lambda: done() or read.is_set(), on_turn),
    )
    with (
        ThreadPoolExecutor() as pool,
        serving(planted(900_000), storage=here / "card") as address,
    ):
        board = connect(address, timeout_s=300)
        board.upload(elf_file(here))
        run = board.run(record="here", record_on_board="there")
        next(run)
        rest = pool.submit(list, run)
        rest.add_done_callback(lambda _: read.set())
    with board, pytest.raises(RunFault, match="the daemon was shut down"):
        rest.result()
    ours, theirs = zyon_host.open("here"), zyon_host.open("card/there")
    assert (ours.frames, ours.outcome.fault) == (theirs.frames, theirs.outcome.fault)


@pytest.mark.slow
def test_ctrl_c_with_the_link_down_is_answered_and_the_runs_fate_is_told(address, cable, here):
    command = zyon_command("run", elf_file(here), "--board", cable.address, "--if-lost", "continue")
    # As a script's `&` starts it. The second Ctrl-C must count all the same.
    in_background = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with (
        subprocess.Popen(command, text=True, preexec_fn=in_background, **pipes) as client,
        connect(address) as other,
        ExitStack() as stack,
    ):
        stack.callback(client.kill)
        client.stderr.read(1)  # The progress bar, which comes with the first block.
        cable.pull()
        client.send_signal(signal.SIGINT)
        assert any("has not yet confirmed the stop" in line for line in client.stderr)
        client.send_signal(signal.SIGINT)
        said = client.stderr.read()
        assert f"it goes on stimulating; end it with `zyon stop --board {cable.address}`" in said
        assert " in 1 s;" in said, "it sat out its whole patience"
        assert other.status().run.running


def test_a_loop_that_gives_up_says_what_becomes_of_the_run(cable, here):
    with connect(cable.address) as board:
        board.upload(elf_file(here))
        run = board.run(if_lost="continue")
        next(run)
        board._stream._timeouts = zyon_host.client.stream.Timeouts(0.1, 0)
        cable.pull()
        with pytest.raises(NoAnswer, match="it goes on stimulating"):
            next(run)


@pytest.mark.parametrize("stop", ["stop", "stop_stimulation"])
def test_a_call_that_had_no_answer_is_a_new_one_after_a_stop(address, cable, stop):
    with connect(cable.address) as board:
        patient, board._timeouts = board._timeouts, zyon_host.client.stream.Timeouts(0.2, 0)
        cable.pull()
        with pytest.raises(NoAnswer):
            board.configure()
        cable.plug()
        board._timeouts = patient
        getattr(board, stop)()
        assert board.configure().run is None


@pytest.mark.parametrize("on_board", ["there", None])
def test_a_full_disk_here_spares_a_run_that_the_board_records(here, monkeypatch, on_board):
    append = RecordingWriter.append

    def full(writer, block):
        if threading.current_thread() is threading.main_thread():
            raise RecordingFailed("no space")
        append(writer, block)

    monkeypatch.setattr(RecordingWriter, "append", full)
    with serving(planted(900_000), storage=here / "card") as address, connect(address) as board:
        board.upload(elf_file(here))
        with pytest.raises(RecordingFailed, match="The run goes on" if on_board else "no space$"):
            list(board.run(record="here", record_on_board=on_board))
        assert board.status().run.running == bool(on_board)


def test_a_wrong_bookmark_leaves_no_folder(address, here):
    with connect(address) as board:
        board.upload(elf_file(here))
        list(board.run(0.1))
        wrong = cursors.bookmark(board.run_info.id, Cursor(batches=99))
        with pytest.raises(BadInput, match="not from this run"):
            next(board.follow("run", bookmark=wrong))
    assert not (here / "run").exists()


def test_the_audit_log_names_a_recordings_source_by_its_checksum(address, here):
    with connect(address) as board:
        board.upload(routine_file(here, PULSE_ONCE))
        list(board.run(0.01, "run"))
        (upload,) = (entry.details for entry in board.audit() if entry.event == "upload")
    assert (
        upload["source_sha256"] == hashlib.sha256((here / "run/routine.c").read_bytes()).hexdigest()
    )
