"""Trains of pulses and their cancelling, through the registers."""

import random
from itertools import pairwise

import numpy as np
import pytest

from tests.support import RATE_HZ, on_bench, outcomes_of, spikes_of
from zyon.abi.records import Outcome
from zyon.abi.registers import REGISTERS, TTL_LINES
from zyon.board.overlay.settings import BoardSettings, Limits
from zyon.sim.core import CLOCK_HZ
from zyon.sim.overlay.mock import MockOverlay
from zyon.sim.overlay.stimulator import Stimulator

DELIVERED, CANCELLED, STOPPED = Outcome.DELIVERED, Outcome.CANCELLED, Outcome.STOPPED
MOST = (1 << 32) - 1
US = 10**6  # In picoseconds.
CLOCK_PS = 10_000
# Half a frame, so that the microseconds that the gateware's bus takes change no frame number.
MID_FRAME_US = 25
FAST = Limits(min_interval_us=0, max_duty_percent=99)


def started(make_bench, frames, limits=None, spikes=()):
    bench = make_bench(on_bench(frames, spikes), settings=BoardSettings(limits or Limits()))
    return bench.start(None).advance(2)


def pulse(bench, line, width_us=10, delay_us=MID_FRAME_US):
    timing = {"PULSE_DELAY_US": delay_us, "PULSE_WIDTH_US": width_us}
    bench.board.overlay.write_all({**timing, "PULSE_LINE": line})


def train(bench, line, count, period_us=1000, width_us=10, delay_us=MID_FRAME_US):
    timing = {"PULSE_DELAY_US": delay_us, "PULSE_WIDTH_US": width_us, "TRAIN_PERIOD_US": period_us}
    bench.board.overlay.write_all({**timing, "TRAIN_COUNT": count, "TRAIN_LINE": line})


def cancel(bench, *lines):
    bench.board.overlay.write("CANCEL", sum(1 << line for line in lines))


def logged(bench, *fields):
    return bench.finish().stimuli[[*fields, "outcome"]].tolist()


def pulses_at_pins(bench):
    """For each line, the (rise_us, width_us) of its pulses."""
    levels, times_ps = bench.simulator.overlay.simulation.pop_timed("pins")
    lines = []
    for line in range(TTL_LINES):
        edges_ps = times_ps[np.diff(levels.astype(np.int64) >> line & 1, prepend=0) != 0]
        rises_ps, falls_ps = edges_ps[::2], edges_ps[1::2]
        lines.append(list(zip(rises_ps / US, (falls_ps - rises_ps) / US, strict=True)))
    return lines


def assert_within(limits, pulses, slack_us=1e-6):
    for (rise_us, width_us), (next_us, _) in pairwise(pulses):
        assert 0 < width_us <= limits.max_width_us
        least_us = max(limits.min_interval_us, width_us * 100 / limits.max_duty_percent)
        assert next_us - rise_us >= least_us - slack_us


def test_each_pulse_of_a_train_is_logged_in_its_frame_and_blanks(driver_bench):
    spikes = [(1, 0), (3, 1), (30, 2), (39, 3), (66, 4), (75, 5), (111, 6)]
    bench = started(driver_bench, 120, spikes=spikes)
    train(bench, 3, count=3, period_us=2000, width_us=70)
    batch = bench.finish()
    assert batch.stimuli[["frame", "line", "value", "outcome"]].tolist() == [
        (frame, 3, 70, DELIVERED) for frame in (2, 38, 74)
    ]
    assert spikes_of(batch) == [(1, 0), (30, 2), (66, 4), (111, 6)]


@pytest.mark.parametrize(
    ("asked", "outcomes"),
    [
        ({"count": 3, "width_us": 100}, [DELIVERED] * 3),
        ({"count": 3, "width_us": 101}, [Outcome.DUTY]),
        ({"count": 3, "period_us": 999}, [Outcome.INTERVAL]),
        ({"count": 3, "period_us": 999, "width_us": 101}, [Outcome.INTERVAL]),
        ({"count": 1, "period_us": 0}, [DELIVERED]),
        ({"count": 0}, [Outcome.COUNT]),
        ({"count": 0, "width_us": 0}, [Outcome.WIDTH]),
        ({"count": 2, "period_us": 20_000, "width_us": 1001}, [Outcome.WIDTH]),
        ({"count": 2, "line": 16}, [Outcome.NO_SUCH_LINE]),
        ({"count": 2, "period_us": MOST}, [DELIVERED, STOPPED]),
        ({"count": 2, "period_us": 1 << 31}, [DELIVERED, STOPPED]),
        ({"count": (1 << 31) + 1}, [DELIVERED] * 3 + [STOPPED]),
        ({"count": (1 << 31) + 1, "period_us": 999}, [Outcome.INTERVAL]),
    ],
)
def test_a_train_is_accepted_or_refused_whole(driver_bench, asked, outcomes):
    bench = started(driver_bench, 45)
    train(bench, **{"line": 0, **asked})
    assert outcomes_of(bench.finish()) == outcomes


def test_with_no_least_interval_the_duty_still_parts_the_pulses(driver_bench):
    bench = started(driver_bench, 10, FAST)
    for line, (period_us, width_us) in enumerate([(0, 1), (1, 1), (99, 99), (100, 99)]):
        train(bench, line, 2, period_us, width_us)
    refused = [(line, Outcome.DUTY) for line in range(3)]
    assert logged(bench, "line") == refused + [(3, DELIVERED)] * 2


def test_a_pulse_stays_single_whatever_the_trains_registers_hold(driver_bench):
    bench = started(driver_bench, 30)
    for line, (count, period_us) in enumerate([(0, 0), (5, 1), (5, 1000)]):
        bench.board.overlay.write_all({"TRAIN_COUNT": count, "TRAIN_PERIOD_US": period_us})
        pulse(bench, line)
    assert logged(bench, "line") == [(line, DELIVERED) for line in range(3)]


def test_a_line_is_busy_during_a_train_and_then_judged_by_its_last_pulse(driver_bench):
    bench = started(driver_bench, 90)
    train(bench, 5, count=2, period_us=2000, width_us=200)
    pulse(bench.advance(30), 5, delay_us=9000)
    for frame in (54, 72, 76):
        train(bench.advance(frame), 5, count=1)
    assert logged(bench, "frame") == [
        (2, DELIVERED),
        (30, Outcome.BUSY),
        (38, DELIVERED),
        (54, Outcome.INTERVAL),
        (72, Outcome.DUTY),
        (76, DELIVERED),
    ]


@pytest.mark.parametrize(("register", "value"), [("RUN", 0), ("HALT", 1), ("KICK", 1)])
def test_the_end_of_a_run_drops_a_train_with_one_entry(driver_bench, register, value):
    bench = started(driver_bench, 100)
    train(bench, 1, count=MOST, period_us=5000, width_us=500)
    # After a last KICK, it is the watchdog that ends the run.
    bench.board.overlay.write("WATCHDOG_MS", 1)
    bench.advance(5).board.overlay.write(register, value)
    cancel(bench.advance(50), 1)
    assert bench.board.overlay.read("PINS") == 0
    assert logged(bench, "line", "value") == [(1, 500, DELIVERED), (1, 500, STOPPED)]


def test_a_cancel_logs_each_line_that_lost_something_and_spares_the_rest(driver_bench):
    bench = started(driver_bench, 50)
    train(bench, 0, count=9, width_us=11)
    pulse(bench, 1, width_us=12)
    train(bench, 2, count=2, width_us=13)
    pulse(bench, 15, width_us=14, delay_us=1000)
    cancel(bench.advance(10), 0, 1, 3, 15)
    cancel(bench, 0)
    assert sorted(logged(bench, "line", "frame", "value")) == [
        (0, 2, 11, DELIVERED),
        (0, 10, 11, CANCELLED),
        (1, 2, 12, DELIVERED),
        (2, 2, 13, DELIVERED),
        (2, 20, 13, DELIVERED),
        (15, 10, 14, CANCELLED),
    ]


def test_a_pulse_that_is_high_outlasts_a_cancel(driver_bench):
    bench = started(driver_bench, 20)
    train(bench, 4, count=2, period_us=5000, width_us=500)
    cancel(bench.advance(4), 4)
    assert [bench.advance(n).board.overlay.read("PINS") >> 4 & 1 for n in (11, 12)] == [1, 0]
    assert outcomes_of(bench.finish()) == [DELIVERED, CANCELLED]


@pytest.mark.parametrize(
    ("delay_us", "outcome"), [(0, Outcome.INTERVAL), (1000, Outcome.DUTY), (1700, DELIVERED)]
)
def test_after_a_cancel_the_last_pulse_that_rose_is_what_counts(driver_bench, delay_us, outcome):
    bench = started(driver_bench, 50)
    pulse(bench, 7, width_us=200)
    train(bench.advance(10), 7, count=5, width_us=1, delay_us=MOST)
    cancel(bench, 7)
    pulse(bench, 7, delay_us=delay_us)
    assert logged(bench, "value") == [(200, DELIVERED), (1, CANCELLED), (10, outcome)]


def test_a_line_whose_only_pulse_was_cancelled_is_as_new(driver_bench):
    bench = started(driver_bench, 10)
    pulse(bench, 0, width_us=1000, delay_us=100)
    cancel(bench, 0)
    pulse(bench, 0)
    assert outcomes_of(bench.finish()) == [CANCELLED, DELIVERED]


def test_the_mock_cancels_by_cpu1s_time_though_it_has_not_yet_taken_the_pulses(bench):
    running = started(bench, 10, FAST)
    overlay = running.simulator.overlay
    train(running, 0, count=9, period_us=10, width_us=1, delay_us=0)
    with running.simulator.between_steps():
        overlay.write(REGISTERS["CANCEL"].offset, 1, round((2 / RATE_HZ + 25e-6) * CLOCK_HZ))
    assert sorted(outcomes_of(running.finish())) == [DELIVERED] * 3 + [CANCELLED]


def test_trains_on_every_line_have_their_exact_period_and_width(gateware_bench):
    bench = started(gateware_bench, 20, FAST)
    shapes_us = [(2, 1), (100, 99), *((40 + line, line) for line in range(2, TTL_LINES))]
    for line, (period_us, width_us) in enumerate(shapes_us):
        train(bench, line, 6, period_us, width_us, delay_us=0)
    assert outcomes_of(bench.finish()) == [DELIVERED] * 6 * TTL_LINES
    for pulses, (period_us, width_us) in zip(pulses_at_pins(bench), shapes_us, strict=True):
        rises_us, widths_us = np.transpose(pulses)
        assert np.diff(rises_us) == pytest.approx([period_us] * 5)
        assert widths_us.tolist() == [width_us] * 6


@pytest.mark.slow
@pytest.mark.parametrize("cancels", [True, False])
def test_a_cancel_or_a_request_may_come_in_any_clock_around_an_edge(gateware_bench, cancels):
    limits = Limits(min_interval_us=5, max_duty_percent=50)
    bench = started(gateware_bench, 100, limits)
    simulation, overlay = bench.simulator.overlay.simulation, bench.board.overlay
    # With no polling on the bus, each write lands in the very clock that it is meant for.
    simulation.set("gp_poll", 0)
    tries = 200
    for clocks in range(tries):
        start_ps = (simulation.now_ps // US + 8) * US
        simulation.run(start_ps - simulation.now_ps)
        train(bench, 9, count=1 + (cancels and clocks % 2), period_us=5, width_us=2, delay_us=2)
        overlay.write_all({"PULSE_DELAY_US": 0, "PULSE_WIDTH_US": 1})
        simulation.run(start_ps + 2 * US + clocks * CLOCK_PS - simulation.now_ps)
        if cancels:
            cancel(bench, 9)
        overlay.write("PULSE_LINE", 9)
    simulation.run(8 * US)
    entries = bench.acquisition.stop().stimuli[["value", "outcome"]].tolist()
    pulses = pulses_at_pins(bench)[9]
    assert_within(limits, pulses)
    assert [width_us for _, width_us in pulses] == [n for n, how in entries if how == DELIVERED]
    answers = [how for width_us, how in entries if width_us == 1]
    assert set(answers) == {Outcome.INTERVAL, DELIVERED if cancels else Outcome.BUSY}
    assert len(answers) == tries
    # The second request is too soon only if the first really rose.
    assert not cancels or entries.count((2, DELIVERED)) == answers.count(Outcome.INTERVAL)


@pytest.fixture
def taken(monkeypatch):
    """Each pulse that leaves the mock's Stimulator."""
    pulses, take = [], Stimulator.take

    def noting(stimulator, before_cycle):
        due = take(stimulator, before_cycle)
        pulses.extend(due)
        return due

    monkeypatch.setattr(Stimulator, "take", noting)
    return pulses


@pytest.mark.parametrize("limits", [Limits(40, 60, 25), Limits(40, 0, 99)])
def test_no_sequence_of_requests_and_cancels_breaks_the_limits(driver_bench, taken, limits):
    bench, choose, lines = started(driver_bench, 300, limits), random.Random(1), (0, 6, 15)
    for frame in range(3, 280):
        bench.advance(frame)
        for _ in range(choose.randrange(4)):
            line, action = choose.choice(lines), choose.randrange(3)
            width_us, delay_us = choose.randrange(45), choose.choice([0, 0, 9, 55, 300, MOST])
            period_us = choose.choice([width_us, width_us + 1, 4 * width_us, 59, 60, 170])
            if action == 0:
                cancel(bench, *choose.sample(lines, choose.randint(1, 2)))
            elif action == 1:
                pulse(bench, line, width_us, delay_us)
            else:
                train(bench, line, choose.randrange(8), period_us, width_us, delay_us)
    cancel(bench, *lines)
    stimuli = bench.finish().stimuli
    if isinstance(bench.simulator.overlay, MockOverlay):
        slack_us = 0.01  # A few of CPU1's cycles, to which the mock rounds.
        pulses = {
            line: [(each.cycle * 1e6 / CLOCK_HZ, each.value) for each in taken if each.line == line]
            for line in lines
        }
    else:
        slack_us, pulses = 1e-6, pulses_at_pins(bench)
    assert {CANCELLED, Outcome.BUSY, Outcome.DUTY, Outcome.COUNT} <= set(stimuli["outcome"])
    for line in lines:
        assert_within(limits, pulses[line], slack_us)
        delivered = stimuli[(stimuli["line"] == line) & (stimuli["outcome"] == DELIVERED)]
        assert [width_us for _, width_us in pulses[line]] == delivered["value"].tolist()
        assert len(delivered) > 15
