"""A live board, through the requests that the page makes."""

import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.host.view.support import (
    BUSY_CHANNEL,
    ROUTINE,
    SEEN_HZ,
    SPIKE_UV,
    ask,
    live_view,
    loaded,
    metronome,
    patient,
)
from tests.support import each_frame, elf_file, routine_file, wait_until
from zyon_host import BadInput, Board, NoAnswer, ZyonError
from zyon_host.view import stop_button
from zyon_host.view.live import Live


@pytest.fixture
def view(board, here):
    with live_view(board.address, here) as live:
        yield live


def until(view, condition):
    deadline_s = time.monotonic() + 300
    while not condition(state := ask(view, "state")):
        assert time.monotonic() < deadline_s, state
        time.sleep(0.02)
    return state


def pressed(view):
    live = ask(view, "state").live
    return {"stops": live.stops, "seen_s": live.now_s}


def start(view, **changes):
    ask(view, "start", routine=ask(view, "state").routine.id, **{**pressed(view), **changes})


@pytest.mark.slow
def test_it_follows_each_run_that_anyone_begins_and_leaves_it_going(board, here):
    with live_view(board.address, here) as view:
        list(board.run(0.2))
        first = until(view, lambda state: state.end_frame == 3600)
        run = board.run()
        next(run)
        until(view, lambda state: state.key != first.key and state.end_frame > 18_000)
        assert ask(view, "activity").channel_rate_hz[BUSY_CHANNEL] == pytest.approx(SEEN_HZ)
        # The spikes may be behind the samples for a while.
        query = {"channels": [BUSY_CHANNEL], "trace_ms": 500}
        answers = (ask(view, "electrodes", **query).electrodes[0] for _ in range(10_000))
        found = next(each for each in answers if len(each.waveforms.uv))
        peak = found.waveforms.peak_index
        assert np.allclose(found.waveforms.uv[:, peak - 1 :][:, :4], SPIKE_UV)
    assert board.status().run.running


@pytest.mark.slow
def test_it_shows_the_field_band_and_leaves_blind_time_out_of_the_rates(here):
    """Blind for the second half of each period, in which the one spike would come."""
    code = each_frame("if (f->index % 1800 > 900 && f->index % 1800 < 1750) zyon_blank();")
    with metronome() as address, patient(address) as board, live_view(address, here) as view:
        board.configure({"field": True})
        board.upload(routine_file(here, code))
        for _ in board.run(2):
            pass
        state = until(view, lambda state: state.end_frame == 36_000 and len(state.warnings) == 3)
        assert state.warnings[1].startswith("the detector was blind for 48% of the time")
        shown = ask(view, "activity")
        assert shown.channel_rate_hz[BUSY_CHANNEL] == pytest.approx(20, rel=0.05)
        assert {0, 10} <= set(shown.marks.blind.tolist())
        (picked,) = ask(view, "electrodes", channels=[BUSY_CHANNEL], trace_ms=100).electrodes
        assert picked.field.step_frames == 12 and picked.field.uv.min() < -5


def test_closing_stops_its_own_run_and_leaves_a_whole_recording_with_the_source(here):
    with metronome() as address, patient(address) as board:
        board.upload(routine_file(here, ROUTINE))
        with closing(Live(board, here)) as view:
            ask(view, "record", name="kept", channels=[BUSY_CHANNEL], waveforms=True)
            assert ask(view, "state").live.progress.waiting
            start(view)
            until(view, lambda state: state.live.progress.seconds > 0.2)
        run = board.status().run
    recording = zyon_host.open("kept")
    assert not run.running and not recording.cut_short
    assert len(recording.spikes) == run.spikes > 0 and len(recording.waveforms)
    assert recording.sample_channels.tolist() == [BUSY_CHANNEL] and recording.levels
    assert "zyon_pulse" in Path("kept/routine.c").read_text()


def test_a_folder_is_new_and_inside_the_working_folder(view, here, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    Path("empty").mkdir()
    Path("notes").write_text("mine")
    Path("link").symlink_to(outside)
    Path("dangling").symlink_to(outside / "new")
    before = sorted(here.iterdir())
    for name in ("", ".", "..", "../up", str(outside / "x"), "link/x", "a\\b", "C:x", "a\0"):
        with pytest.raises(BadInput, match="a recording's name is"):
            ask(view, "record", name=name)
    for name in ("empty", "notes", "link", "dangling"):
        with pytest.raises(BadInput, match="already exists"):
            ask(view, "record", name=name)
    assert sorted(here.iterdir()) == before and not any(outside.iterdir())


def test_a_recording_that_fails_says_why_and_the_next_may_begin(view):
    start(view)
    with pytest.raises(BadInput, match="channel 99 does not exist"):
        ask(view, "record", name="first", channels=[99])
    ask(view, "record", name="first", waveforms=True, waveforms_of_units=True)
    state = until(view, lambda state: not state.live.progress.active)
    assert "no units" in state.live.progress.error and not Path("first").exists()
    ask(view, "record", name="second")
    with pytest.raises(ZyonError, match="second is being recorded"):
        ask(view, "record", name="third")


def test_only_the_routine_that_is_shown_is_started_or_changed(view, board, here):
    shown = ask(view, "state").routine.id
    board.upload(elf_file(here))
    for request, arguments in (("start", pressed(view)), ("set", {"values": {"level": 1}})):
        with pytest.raises(ZyonError, match="no longer the one shown"):
            ask(view, request, routine=shown, **arguments)
    assert board.status().run is None


def test_a_press_that_arrives_long_after_starts_nothing(view, board):
    with pytest.raises(ZyonError, match="was ignored"):
        start(view, seen_s=time.monotonic() - 1000)
    assert board.status().run is None


def test_a_stop_wins_over_a_resume_that_was_pressed_before_it(view, board, monkeypatch):
    start(view)
    earlier = pressed(view)
    assert ask(view, "stop_stimulation") is True
    with pytest.raises(ZyonError, match="in the meantime"):
        ask(view, "resume_stimulation", **earlier)
    resume = Board.resume_stimulation

    def overtaken(client):
        ask(view, "stop_stimulation")
        resume(client)

    monkeypatch.setattr(Board, "resume_stimulation", overtaken)
    ask(view, "resume_stimulation", **pressed(view))
    assert board.status().run.stimulation_stopped


def test_a_stop_wins_over_a_start_that_is_on_its_way(view, board, monkeypatch):
    run = Board.run

    def overtaken(client, **options):
        assert ask(view, "stop_stimulation") is False
        return run(client, **options)

    monkeypatch.setattr(Board, "run", overtaken)
    start(view)
    assert board.status().run.stimulation_stopped


def test_a_stop_that_the_board_does_not_answer_is_sent_until_it_does(view, board, monkeypatch):
    start(view)
    link_is_back, connect = threading.Event(), stop_button.connect

    def over_a_broken_link(*arguments, **options):
        if not link_is_back.is_set():
            raise NoAnswer("no answer")
        return connect(*arguments, **options)

    monkeypatch.setattr(stop_button, "connect", over_a_broken_link)
    with pytest.raises(NoAnswer, match="until it does"):
        ask(view, "stop_stimulation")
    assert ask(view, "state").live.stop_unconfirmed
    link_is_back.set()
    until(view, lambda state: not state.live.stop_unconfirmed)
    assert board.status().run.stimulation_stopped


@pytest.mark.slow
def test_after_a_broken_stream_it_goes_on_with_every_spike_once(here, monkeypatch):
    follow, breaks = Board.follow, []

    def breaking(client, **options):
        for block in follow(client, **options):
            yield block
            if not breaks:
                breaks.append(block.end_frame)
                raise NoAnswer("no answer")

    monkeypatch.setattr(Board, "follow", breaking)
    with loaded(here, real_time=False) as board, live_view(board.address, here) as view:
        run = board.run(1)
        next(run)
        wait_until(lambda: breaks)
        key = ask(view, "state").key
        assert until(view, lambda state: state.end_frame == 18_000).key == key
        assert breaks[0] < 18_000 and ask(view, "activity").columns.raster.sum() == 20
