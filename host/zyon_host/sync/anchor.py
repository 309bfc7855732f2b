"""Decides which of a run's pulses another instrument saw. They all look alike."""

from dataclasses import dataclass

import numpy as np

from zyon.errors import BadInput
from zyon_host.sync.agreement import LEAST_LEAD_SPIKES, Comparison
from zyon_host.sync.clock import Clock
from zyon_host.sync.pulses import Train

MOST_TRIES = 20_000
SAMPLE_SPIKES = 500


@dataclass(frozen=True)
class SentPulses:
    """The sync pulses that the run sent, to be matched with those that the vendor recorded."""

    period_frames: int
    pulses: int
    rate_hz: float
    cut_short: bool  # Then it sent more than its recording shows.

    def clock(self, train: Train, first_pulse: int) -> Clock:
        frames = ((train.numbers + first_pulse) * self.period_frames).astype(np.float64)
        return Clock(frames, train.times_s, self.rate_hz)

    def first_pulses(self, train: Train) -> range:
        return range(self.pulses - (0 if self.cut_short else int(train.numbers[-1])))


def _sample_span_s(comparison: Comparison, train: Train) -> tuple[float, float]:
    """Some spikes from the train's start, so that thousands of offsets can be tried."""
    first_s, length_s = float(train.times_s[0]), 0.01
    while first_s + length_s < train.times_s[-1]:
        if len(comparison.vendor.during(first_s, first_s + length_s)[0]) >= SAMPLE_SPIKES:
            break
        length_s *= 2
    # From the second pulse, if there is time, since a detector finds nothing while it settles.
    first_s += min(train.period_s, max(train.times_s[-1] - first_s - length_s, 0))
    return first_s, first_s + length_s


def _by_spikes(sent: SentPulses, trains: list[Train], comparison: Comparison) -> Clock | None:
    if not 0 < sum(len(sent.first_pulses(train)) for train in trains) <= MOST_TRIES:
        return None
    tries = []
    for train in trains:
        span_s = _sample_span_s(comparison, train)
        for first in sent.first_pulses(train):
            found = comparison.over(sent.clock(train, first), *span_s)
            tries.append((found.both, found.by_chance, train, first))
    (both, chance, train, first), *others = sorted(tries, key=lambda each: -each[0])
    rival = max([chance, *(each[0] for each in others[:1])])
    return sent.clock(train, first) if both >= 2 * rival + LEAST_LEAD_SPIKES else None


def _by_ends(sent: SentPulses, trains: list[Train], length_s: float | None) -> list[Clock]:
    """A line that is silent for over a period has not begun, or has ended."""
    clocks = []
    for train in trains:
        possible, silence_s = sent.first_pulses(train), 1.1 * train.period_s
        firsts = set(possible)
        if train.times_s[0] > silence_s:
            firsts &= {0}
        if length_s is not None and length_s - train.times_s[-1] > silence_s and not sent.cut_short:
            firsts &= set(possible[-1:])
        clocks += [sent.clock(train, first) for first in sorted(firsts)[:2]]
    return clocks


def anchor(
    sent: SentPulses,
    trains: list[Train],
    length_s: float | None,
    comparison: Comparison | None,
    first_pulse: int | None,
) -> tuple[Clock, str]:
    """Also returns what decided it."""
    if first_pulse is not None:
        if first_pulse not in sent.first_pulses(trains[0]):
            raise BadInput(
                f"its first train spans {trains[0].numbers[-1] + 1} pulses and the run sent "
                f"{sent.pulses}, so it cannot begin with pulse {first_pulse}"
            )
        return sent.clock(trains[0], first_pulse), "given"
    if comparison and (clock := _by_spikes(sent, trains, comparison)):
        return clock, "spikes"
    clocks = _by_ends(sent, trains, length_s)
    if len(clocks) == 1:
        return clocks[0], "ends"
    spans = ", ".join(str(np.ptp(train.numbers) + 1) for train in trains[:8])
    if not any(map(sent.first_pulses, trains)):
        raise BadInput(f"it has {spans} pulses in a row, and the run sent only {sent.pulses}")
    spikes = "the spikes do not" if comparison else "there are no spikes to"
    raise BadInput(
        f"it has {spans} of the run's {sent.pulses} pulses, and {spikes} tell which; check that "
        "it is the same run, or give the number of its first with --first-pulse"
    )
