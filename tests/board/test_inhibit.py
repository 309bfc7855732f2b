"""Stopping stimulation in a run that goes on."""

import numpy as np
import pytest

from tests.board.test_trains import MID_FRAME_US, pulse, pulses_at_pins, started, train
from tests.fixtures.drawing import draw
from tests.support import WITH_IMAGES, notes_of, on_bench, outcomes_of, script, spikes_of
from zyon.abi.records import STIMULUS, NoteKind, Outcome, StimulusKind
from zyon.board.overlay.projector import Screen, Shown
from zyon.board.overlay.settings import BoardSettings, SyncSettings

DELIVERED, STOPPED = Outcome.DELIVERED, Outcome.STOPPED
NO_SYNC = BoardSettings(sync=SyncSettings(width_ms=0))


def test_lines_fall_trains_are_dropped_and_the_routine_is_refused_until_resumed(driver_bench):
    code = script(
        {
            2: "zyon_pulse(1, 0, 1000); zyon_train(2, 1000, 10, 1000, 50)",
            10: "zyon_pulse(3, 0, 10); zyon_fill(0xFFFFFF)",
            14: "zyon_pulse(4, 0, 10)",
        }
    )
    bench = driver_bench(on_bench(60, [(45, 7)]), settings=NO_SYNC).start(code).advance(6)
    pins = [bench.board.overlay.read("PINS")]
    bench.acquisition.inhibit(True)
    pins.append(bench.board.overlay.read("PINS"))
    bench.advance(12).acquisition.inhibit(False)
    pins.append(bench.advance(13).board.overlay.read("PINS"))
    batch = bench.finish()
    assert pins == [1 << 1, 0, 0]
    assert batch.stimuli[["kind", "line", "outcome"]].tolist() == [
        (StimulusKind.PULSE, 1, DELIVERED),
        (StimulusKind.PULSE, 2, STOPPED),
        (StimulusKind.PULSE, 3, STOPPED),
        (StimulusKind.IMAGE, 0, STOPPED),
        (StimulusKind.PULSE, 4, DELIVERED),
    ]
    stops = notes_of(batch, NoteKind.STIMULATION_STOPPED)
    assert stops[["frame", "value"]].tolist() == [(6, 1), (12, 0)]
    assert (batch.end_frame, spikes_of(batch), bench.acquisition.fault) == (60, [(45, 7)], None)


def test_a_stop_and_a_resumption_do_not_get_round_the_limits(driver_bench):
    bench = started(driver_bench, 30)
    pulse(bench, 0, width_us=500)
    bench.advance(4).acquisition.inhibit(True)
    bench.advance(5).acquisition.inhibit(False)
    pulse(bench, 0)
    assert outcomes_of(bench.finish()) == [DELIVERED, Outcome.INTERVAL]


def test_the_next_run_begins_with_stimulation_allowed(driver_bench):
    bench = started(driver_bench, 10)
    bench.acquisition.inhibit(True)
    bench.finish()
    assert outcomes_of(bench.run(script({3: "zyon_pulse(0, 0, 10)"}))) == [DELIVERED]


@pytest.mark.slow
def test_no_edge_reaches_a_pin_after_the_stop(gateware_bench):
    bench = started(gateware_bench, 70)
    for line in (0, 15):
        train(bench, line, count=9, width_us=100, delay_us=MID_FRAME_US)
    bench.advance(21).acquisition.inhibit(True)
    bench.advance(25).acquisition.inhibit(False)
    bench.finish()
    for pulses in pulses_at_pins(bench)[::15]:
        whole, cut = (width_us for _, width_us in pulses)
        assert round(whole) == 100 and 0 < cut < 100


def test_an_image_that_waits_is_dropped_but_draws_go_on(driver_bench):
    bench = driver_bench(on_bench(12), partitions=WITH_IMAGES).start(None).advance(2)
    overlay, projector = bench.board.overlay, bench.board.projector
    draw(overlay, 0, 0xFFFFFF, height=60)
    overlay.write("FLIP", 0)
    bench.acquisition.inhibit(True)
    draw(overlay, 1, 0x123456, width=8, height=2)
    bench.advance(4).acquisition.inhibit(False)
    (dropped,) = bench.finish().stimuli[["frame", "kind", "outcome"]].tolist()
    assert dropped == (2, StimulusKind.FLIP, STOPPED)
    assert [np.count_nonzero(projector.pixels(n)) for n in (0, 1)] == [60 * 608, 16]


def test_the_image_goes_black_and_stays_so_until_the_next(bench):
    code = script({2: "zyon_fill(0xFFFFFF)", 500: "zyon_flip(1)"})
    running = bench(on_bench(700), partitions=WITH_IMAGES).start(code).advance(400)
    # The white field's entry is read only after both, and is from before them.
    running.acquisition.inhibit(True)
    running.acquisition.inhibit(False)
    running.read()
    shown = running.acquisition.shown
    running.advance(650).read()
    assert (shown, running.acquisition.shown) == (Shown(), Shown(1))
    assert [(at, round(level)) for at, level in running.source.images[:2]] == [(300, 1), (400, 0)]


def test_after_lost_entries_the_image_is_unknown_until_the_next():
    screen, entries = Screen(), np.zeros(1, STIMULUS.dtype)
    entries["kind"] = StimulusKind.PULSE
    screen.follow(10, 9, entries)
    assert screen.shown is None
    entries["kind"], entries["value"] = StimulusKind.IMAGE, 0x0000FF
    screen.follow(11, 0, entries)
    assert screen.shown == Shown(rgb=0x0000FF)
