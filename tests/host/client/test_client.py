import socket

import numpy as np
import pytest

import zyon_host
from tests.support import (
    IDLE,
    PLAIN,
    WITH_IMAGES,
    planted,
    routine_file,
    serving,
    spikes_in,
    wait_until,
)
from zyon.abi.records import FrameFault
from zyon.config import Config
from zyon.server.runs import run as server_run
from zyon_host import BadInput, NoAnswer, RunFault, ZyonError, connect
from zyon_host.link.connection import Connection

SPIKES = [(frame, frame % 8) for frame in range(100, 179_000, 97)]


@pytest.fixture
def address():
    with serving(planted(180_000, spikes=SPIKES)) as served:
        yield served


@pytest.fixture
def board(address):
    with connect(address) as connected:
        connected.upload("rate-flash")
        yield connected


@pytest.mark.slow
def test_blocks_follow_each_other_and_bring_every_spike_once(board):
    blocks = list(board.run())
    assert [block.first_frame for block in blocks] == [0] + [each.end_frame for each in blocks[:-1]]
    assert spikes_in(blocks) == SPIKES
    assert (board.run_status.frames, board.run_status.lost_frames) == (180_000, 0)


def test_leaving_the_loop_stops_the_run(board):
    still_held = board.run()
    for _ in still_held:
        assert board.status().run.running
        break
    assert not board.status().run.running
    assert 0 < board.run_status.frames < 180_000


def test_an_interrupt_during_the_start_stops_the_run(board, monkeypatch):
    attempt = Connection._attempt

    def interrupted(connection, header, *others):
        answer = attempt(connection, header, *others)
        if header["command"] == "start":
            raise KeyboardInterrupt
        return answer

    monkeypatch.setattr(Connection, "_attempt", interrupted)
    with pytest.raises(KeyboardInterrupt):
        next(board.run())
    assert board.status().run.running is False


def test_another_clients_routine_is_not_run_by_mistake(board, address, tmp_path):
    with connect(address) as other:
        other.upload(routine_file(tmp_path, IDLE))
    with pytest.raises(ZyonError, match="another client has since uploaded routine"):
        next(board.run())


@pytest.mark.parametrize("option", [{"seed": 1.5}, {"channels": "many"}, {"timeout_s": None}])
def test_an_option_of_the_wrong_type_is_named(option):
    with pytest.raises(BadInput, match=f"{next(iter(option))} must be"):
        connect("sim", **option)


def test_a_flat_source_may_be_described_in_numpys_terms(tmp_path):
    np.zeros((100, 3), np.float32).tofile(tmp_path / "a.raw")
    layout = {"rate_hz": np.float32(2e4), "channels": np.int64(3), "dtype": np.float32}
    with connect("sim", source=tmp_path / "a.raw", **layout) as board:
        assert board.description.source["frames"] == 100


def test_closing_stops_a_run_that_is_still_held(board, address):
    held = board.run()
    next(held)
    board.close()
    with connect(address) as other:
        assert not other.status().run.running
    with pytest.raises(ZyonError, match="is closed"):
        board.status()


def test_another_client_can_stop_the_run_and_the_loop_gets_the_rest(board, address):
    blocks = []
    with connect(address) as other:
        for block in board.run():
            blocks.append(block)
            frames = other.stop().run.frames
    assert blocks[-1].end_frame == frames < 180_000


def test_a_parameter_set_during_a_run_takes_effect_and_is_reported(board):
    changes, stimuli = [], []
    for block in board.run(seconds=2):
        board.set(threshold_hz=np.float32(500))
        changes += block.changes.tolist()
        stimuli += block.stimuli["frame"].tolist()
    ((frame, name, value),) = changes
    assert (name, value) == ("threshold_hz", 500)
    assert frame < stimuli[0] < frame + 1300


@pytest.mark.slow
def test_a_client_that_falls_behind_is_told_exactly_what_it_lost(monkeypatch, tmp_path):
    backlog = server_run.Backlog
    monkeypatch.setattr(
        server_run, "Backlog", lambda frames, **rest: backlog(frames, max_bytes=8000)
    )
    spikes = [spike for spike in SPIKES if spike[0] < 17_000]
    with serving(planted(18_000, spikes=spikes), real_time=True) as at, connect(at) as board:
        board.upload("rate-flash")
        for _ in board.run(record=tmp_path / "run"):
            wait_until(lambda: not board.status().run.running)
    recording = zyon_host.open(tmp_path / "run")
    gaps = recording.gaps[recording.gaps["what"] == "spikes"]
    assert len(recording.spikes) + gaps["count"].sum() == len(spikes)
    assert recording.outcome.lost_frames == gaps["frames"].sum() > 0


def test_triggers_and_dropped_frames_reach_the_recording(tmp_path):
    source = planted(2000)
    source.triggers, source.faults = {700: 0b100}, {900: FrameFault.LONG_FRAME}
    with serving(source) as address, connect(address) as board:
        board.upload(routine_file(tmp_path, IDLE))
        list(board.run(record=tmp_path / "run"))
    recording = zyon_host.open(tmp_path / "run")
    assert recording.triggers.tolist() == [(700, 2)]
    assert recording.gaps.tolist() == [("input", 900, 1, 1, "long_frame")]
    assert (recording.outcome.stimuli, recording.outcome.lost_frames) == (0, 1)


def test_a_fault_is_raised_after_the_last_block(board, tmp_path):
    code = "void zyon_on_frame(const zyon_frame *f) { if (f->index == 400) __builtin_trap(); }"
    board.upload(routine_file(tmp_path, code))
    blocks = []
    with pytest.raises(RunFault, match="in frame 400"):
        blocks.extend(board.run(record=tmp_path / "run"))
    assert spikes_in(blocks) == SPIKES[:4]
    assert "in frame 400" in zyon_host.open(tmp_path / "run").outcome.fault


def test_an_existing_folder_is_refused_before_the_run_starts(board, tmp_path):
    (tmp_path / "precious").touch()
    with pytest.raises(BadInput, match="already exists"):
        next(board.run(record=tmp_path))
    assert board.status().run is None


@pytest.mark.slow
def test_a_restart_of_the_daemon_ends_the_loop_and_the_next_call_works(tmp_path):
    with serving(planted(180_000)) as address:
        board = connect(address, timeout_s=1, reconnect_s=0)
        board.upload("rate-flash")
        blocks = board.run(record=tmp_path / "run")
        next(blocks)
    with pytest.raises(NoAnswer):
        list(blocks)
    assert zyon_host.open(tmp_path / "run").why_cut_short == "its client lost the board"
    with serving(planted(10), port=int(address.split(":")[1])), board:
        assert board.status().routine is None


def test_silence_is_an_error_that_names_the_address():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(NoAnswer, match=f"no answer from {address}"):
            connect(address, timeout_s=0.2)


@pytest.mark.parametrize("address", ["", "127.0.0.1:", "127.0.0.1:70000", "ipc://x", "a b"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(BadInput, match="HOST:PORT"):
        connect(address)


def test_simulator_options_are_refused_for_another_board(address):
    with pytest.raises(BadInput, match=r"for a simulated board .*\(seed\)"):
        connect(address, seed=3)


@pytest.mark.slow
def test_a_seed_repeats_a_run_exactly_at_either_pace():
    def run(seed, real_time):
        with connect("sim", seed=seed, real_time=real_time) as board:
            board.upload("rate-flash", threshold_hz=50, flash_ms=100)
            blocks = list(board.run(seconds=0.6))
        return spikes_in(blocks), [each for block in blocks for each in block.stimuli.tolist()]

    first = run(1, False)
    assert len(first[1]) >= 2
    assert first == run(1, True) != run(2, False)


def test_the_simulator_ignores_modules_in_the_working_folder(here):
    (here / "json.py").write_text("raise SystemExit('not the real json')")
    with connect("sim") as board:
        assert board.profile.channels == 4096


def test_a_script_does_not_inherit_the_last_clients_detector_or_images(here):
    code = "void zyon_on_frame(const zyon_frame *f) { if (!f->index) zyon_flip(0); }"
    config = Config(memory=WITH_IMAGES, filter=PLAIN.filter, detector=PLAIN.detector)
    with serving(planted(900_000, spikes=[(100, 1)]), config) as address:
        deaf = {"detector": {"kind": "static", "threshold_uv": 1000}}
        with connect(address, config=deaf) as earlier:
            earlier.send_image(0, np.ones((684, 608)))
        with connect(address) as board:
            board.upload(routine_file(here, code))
            run = board.run()
            blocks = [next(run)]
            while not len(blocks[-1].stimuli):
                blocks.append(next(run))
            assert not board.projected_image(step=8).any()
    assert spikes_in(blocks) == [(100, 1)]


def test_no_routine_gives_the_spikes_and_no_stimulus():
    with serving(planted(2000, spikes=[(100, 1)])) as address, connect(address) as board:
        assert board.upload(None).name == "listen" and address in repr(board)
        assert spikes_in(board.run()) == [(100, 1)] and board.run_status.stimuli == 0
        with pytest.warns(RuntimeWarning, match="never began"):
            board.run()


def test_opening_a_file_as_a_recording_says_how_to_get_its_spikes(here):
    (here / "slice.brw").touch()
    with pytest.raises(BadInput, match=r"connect\('sim', source='slice.brw'\)"):
        zyon_host.open("slice.brw")
