"""Pulses, images, sync and triggers, through the drivers."""

import numpy as np
import pytest

from tests.fixtures.drawing import draw
from tests.support import WITH_IMAGES, on_bench, outcomes_of, script, spikes_of
from zyon.abi.records import Outcome, StimulusKind
from zyon.board.overlay.settings import BoardSettings, Limits, SyncSettings
from zyon.errors import ZyonError

DELIVERED = Outcome.DELIVERED
SYNC = 1 << 16
REFRESH_FRAMES = 300


def test_a_pulse_is_delivered_in_the_next_frame_or_after_its_delay(driver_bench):
    running = driver_bench(on_bench(40))
    stimuli = running.run(script({10: "zyon_pulse(3, 0, 100); zyon_pulse(15, 1000, 20)"})).stimuli
    assert stimuli[["frame", "line", "value"]].tolist() == [(11, 3, 100), (29, 15, 20)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("actions", "outcomes"),
    [
        ({5: "zyon_pulse(0, 0, 1000)"}, [DELIVERED]),
        ({5: "zyon_pulse(0, 0, 1001)"}, [Outcome.WIDTH]),
        ({5: "zyon_pulse(0, 0, 0)"}, [Outcome.WIDTH]),
        ({5: "zyon_pulse(0, 0, (1 << 24) + 5)"}, [Outcome.WIDTH]),
        ({5: "zyon_pulse(16, 0, 10); zyon_pulse(1 << 16, 0, 10)"}, [Outcome.NO_SUCH_LINE] * 2),
        ({5: "zyon_pulse(0, 0, 10)", 22: "zyon_pulse(0, 0, 11)"}, [DELIVERED, Outcome.INTERVAL]),
        ({5: "zyon_pulse(0, 0, 10)", 24: "zyon_pulse(0, 0, 11)"}, [DELIVERED, DELIVERED]),
        ({5: "zyon_pulse(0, 0, 10)", 6: "zyon_pulse(1, 0, 10)"}, [DELIVERED, DELIVERED]),
        ({5: "zyon_pulse(0, 0, 500)", 94: "zyon_pulse(0, 0, 9)"}, [DELIVERED, Outcome.DUTY]),
        ({5: "zyon_pulse(0, 0, 500)", 96: "zyon_pulse(0, 0, 9)"}, [DELIVERED, DELIVERED]),
        ({5: "zyon_pulse(0, 5000, 9)", 6: "zyon_pulse(0, 0, 9)"}, [Outcome.BUSY, DELIVERED]),
        ({99: "zyon_pulse(0, 0, 10)"}, [Outcome.STOPPED]),
    ],
)
def test_a_pulse_past_the_limits_is_refused_and_logged(driver_bench, actions, outcomes):
    running = driver_bench(on_bench(100))
    assert outcomes_of(running.run(script(actions))) == outcomes


@pytest.mark.parametrize("limits", [Limits(max_width_us=0), Limits(max_duty_percent=0)])
def test_a_limit_of_zero_turns_pulses_off(driver_bench, limits):
    running = driver_bench(on_bench(10), settings=BoardSettings(limits))
    (outcome,) = outcomes_of(running.run(script({5: "zyon_pulse(0, 0, 1)"})))
    assert outcome in (Outcome.WIDTH, Outcome.DUTY)


def test_a_pulse_blanks_from_its_own_frame_on(driver_bench):
    spikes = [(8, 0), (11, 1), (28, 2), (32, 3)]
    batch = driver_bench(on_bench(50, spikes)).run(script({10: "zyon_pulse(0, 0, 100)"}))
    assert spikes_of(batch) == [(8, 0), (32, 3)]


def test_lines_are_high_for_their_width_and_all_low_once_stopped(driver_bench):
    code = script({2: "zyon_pulse(1, 0, 200); zyon_pulse(9, 0, 1000); zyon_pulse(4, 5000, 10)"})
    bench = driver_bench(on_bench(100), settings=BoardSettings(sync=SyncSettings(width_ms=0)))
    pins = [bench.start(code).advance(2).board.overlay.read("PINS")]
    pins += [bench.advance(frame).board.overlay.read("PINS") for frame in (5, 10)]
    batch = bench.acquisition.stop()
    assert [*pins, bench.board.overlay.read("PINS")] == [0, 1 << 1 | 1 << 9, 1 << 9, 0]
    assert batch.stimuli[["line", "outcome"]].tolist() == [(1, 0), (9, 0), (4, Outcome.STOPPED)]


def test_a_missed_watchdog_ends_the_run_with_every_line_low(driver_bench):
    bench = driver_bench(on_bench(500))
    bench.board.overlay.write("WATCHDOG_MS", 2)
    bench.start(script({85: "zyon_pulse(0, 0, 1000)"}))
    for frame in (30, 60):
        bench.advance(frame).read()
    assert bench.advance(90).board.overlay.read("PINS") == 1
    assert bench.advance(500).board.overlay.read("PINS") == 0
    assert bench.finish().end_frame == pytest.approx(60 + 36, abs=1)
    assert "watchdog_ms" in bench.acquisition.fault


def test_a_routine_that_traps_leaves_every_line_low(driver_bench):
    bench = driver_bench(on_bench(500))
    bench.start(script({2: "zyon_pulse(0, 0, 1000)", 5: "__builtin_trap()"})).advance(500)
    assert bench.board.overlay.read("PINS") == 0
    assert bench.finish().end_frame == 6
    assert bench.acquisition.fault.startswith("in frame 5, the routine met an undefined")


def test_a_pulse_that_rose_just_before_a_trap_is_logged_as_delivered(driver_bench):
    code = "zyon_pulse(0, 0, 100); for (volatile int n = 0; n < 300; n++) {} __builtin_trap()"
    assert outcomes_of(driver_bench(on_bench(20)).run(script({5: code}))) == [DELIVERED]


def test_a_new_run_cannot_cut_the_least_interval_short(driver_bench):
    bench = driver_bench(on_bench(5), settings=BoardSettings(Limits(min_interval_us=16_000_000)))
    assert outcomes_of(bench.run(script({1: "zyon_pulse(0, 0, 10)"}))) == [DELIVERED]
    with pytest.raises(ZyonError, match="rest between runs"):
        bench.start(script({1: "zyon_pulse(0, 0, 10)"}))


def test_the_sync_line_marks_multiples_of_its_period(driver_bench):
    settings = BoardSettings(sync=SyncSettings(period_ms=10 / 18, width_ms=3 / 18))
    bench = driver_bench(on_bench(100), settings=settings).start()
    high = [n for n in range(1, 25) if bench.advance(n).board.overlay.read("PINS") == SYNC]
    assert high == [1, 2, 10, 11, 12, 20, 21, 22]


def test_triggers_reach_the_routine_and_the_log_with_their_frame(driver_bench):
    code = """ZYON_RESULT(r, "");
        void zyon_on_frame(const zyon_frame *f) { if (f->triggers) zyon_report(r, f->triggers); }"""
    batch = driver_bench(on_bench(30, triggers={7: 0b0001, 20: 0b1010})).run(code)
    assert batch.notes[["frame", "value"]].tolist() == [(7, 1), (20, 10)]
    assert batch.stimuli[["frame", "line"]].tolist() == [(7, 0), (20, 1), (20, 3)]
    assert set(batch.stimuli["kind"]) == {StimulusKind.TRIGGER}


def test_rectangles_reach_ddr_clipped_and_a_flip_is_logged_at_the_refresh(driver_bench):
    bench = driver_bench(on_bench(400), partitions=WITH_IMAGES).start(None).advance(2)
    overlay, projector = bench.board.overlay, bench.board.projector
    draw(overlay, 1, 0x102030, x=3, y=5, width=101, height=7)
    draw(overlay, 1, 0xFFFFFF, x=601, y=680, width=50, height=50)
    draw(overlay, 2, 0xFFFFFF)
    for image in (2, 1):
        overlay.write("FLIP", image)
    stimuli = bench.finish().stimuli
    expected = np.zeros((684, 608), np.uint32)
    expected[5:12, 3:104], expected[680:, 601:] = 0x102030, 0xFFFFFF
    assert np.array_equal(projector.pixels(1), expected)
    assert not projector.pixels(0).any()
    assert stimuli[["kind", "line", "outcome"]].tolist() == [
        (StimulusKind.DRAW, 2, Outcome.NO_SUCH_IMAGE),
        (StimulusKind.FLIP, 2, Outcome.NO_SUCH_IMAGE),
        (StimulusKind.FLIP, 1, DELIVERED),
    ]
    assert 2 <= stimuli["frame"][-1] <= 3 + REFRESH_FRAMES


def test_a_full_queue_of_draws_refuses_and_a_waiting_image_is_cancelled_by_the_end(driver_bench):
    bench = driver_bench(on_bench(6), partitions=WITH_IMAGES).start(None).advance(2)
    overlay = bench.board.overlay
    overlay.write_all({"DRAW_WIDTH": 608, "DRAW_HEIGHT": 684})
    for _ in range(17):
        overlay.write("DRAW", 0x808080)
    overlay.write("FLIP", 0)
    assert bench.finish().stimuli[["kind", "outcome"]].tolist() == [
        (StimulusKind.DRAW, Outcome.BUSY),
        (StimulusKind.FLIP, Outcome.STOPPED),
    ]
