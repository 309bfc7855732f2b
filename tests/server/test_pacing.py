import math
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support import IDLE, SMALL, elf_of, planted
from zyon.abi.memory import Partitions
from zyon.board import acquisition
from zyon.config import Config
from zyon.server.calls import Caller
from zyon.server.daemon import Daemon
from zyon.server.runs import run
from zyon.server.runs.pacing import POLL_S, SLOWEST_POLL_S, Pacing
from zyon.sim.board import SimulatedBoard


class Processor:
    def __init__(self):
        self.now_s = self.used_s = 0.0
        self.pacing = Pacing(lambda: self.now_s, lambda: self.used_s)

    def periods_s(self, seconds, poll_cost_s, spikes_share, poll=None):
        periods_s, end_s = [], self.now_s + seconds
        while self.now_s < end_s:
            periods_s.append(period_s := (poll or self.pacing.poll_s)())
            self.now_s += period_s
            self.used_s += min(poll_cost_s + spikes_share * period_s, period_s)
        return periods_s


def test_a_daemon_with_time_to_spare_keeps_its_pace():
    assert set(Processor().periods_s(10, 0.003, 0.3)) == {POLL_S}


@pytest.mark.parametrize("spikes_share", [0.3, 0.4, 0.5])
def test_a_busy_one_slows_only_as_far_as_it_must_and_stays_there(spikes_share):
    (period_s,) = set(Processor().periods_s(10, 0.005, spikes_share)[-100:])
    assert POLL_S < period_s < SLOWEST_POLL_S
    assert 0.005 / period_s + spikes_share <= 0.7


def test_it_slows_no_further_than_its_limit_and_recovers_after_a_burst():
    processor = Processor()
    assert max(processor.periods_s(3, 0.004, 1.0)) == SLOWEST_POLL_S
    assert processor.periods_s(2, 0.004, 0.0)[-1] == POLL_S


def test_the_smallest_rings_outlast_two_of_the_slowest_polls():
    rings = Partitions(rings_mb=8, exchange_mb=1).lay_out_rings(64)
    frames_hz, spikes_hz, pulses_hz = 25_000, 600_000, 16 * 1000
    for ring, rate_hz in (
        (rings.frames, frames_hz),
        (rings.notes, frames_hz),
        (rings.spikes, spikes_hz),
        (rings.stimuli, pulses_hz),
    ):
        assert ring.span / rate_hz > 2 * SLOWEST_POLL_S


@pytest.mark.parametrize("live", [True, False])
def test_only_the_run_of_a_live_array_is_polled_at_that_pace(monkeypatch, live):
    processor, caller = Processor(), Caller("", "token", "test", "")
    monkeypatch.setattr(run, "Pacing", lambda: processor.pacing)
    monkeypatch.setattr(
        acquisition, "PACE_WINDOW_S", math.inf
    )  # This array does not keep the wall's time.
    with (
        closing(SimulatedBoard(planted(50_000), SMALL)) as simulator,
        closing(Daemon(replace(simulator.platform, live=live), Config(memory=SMALL))) as daemon,
    ):
        daemon.handle("upload", {"name": "idle"}, [elf_of(IDLE)], caller)
        daemon.handle("start", {"if_lost": "continue"}, [], caller)
        busy_s = processor.periods_s(2, 0.004, 1.0, daemon.poll)
        assert max(busy_s) == (SLOWEST_POLL_S if live else POLL_S)
        if live:
            assert processor.periods_s(2, 0.004, 0.0, daemon.poll)[-1] == POLL_S
        assert daemon.running
