"""Finds the sync line's pulses in another instrument's recording, and counts along them."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Indices, Integers
from zyon.errors import BadInput

# A profile's rate is nominal: a BioCam's "18 kHz" is 17.84.
MOST_RATE_ERROR = 0.02
MOST_WANDER = 1e-4
MOST_MISSED = 3
LEAST_PULSES = 3
_CLEAR_DEVIATIONS = 10
_BOUNCES = 8


def rising_edges(line: NDArray[np.int16], period_samples: int, duty: float) -> Indices:
    """The first sample of each pulse. An isolator may have turned the line upside down."""
    thinned = line[:: max(len(line) // 1_000_003, 1)]
    nearly_square = duty > 0.4
    rest = float(np.percentile(thinned, 25 if nearly_square else 50))
    noise = float(np.percentile(np.abs(thinned - rest), 25)) * 3
    starts = np.arange(0, len(line), period_samples)

    def usual(heights: Floats) -> float:
        """Not the greatest, which may be a stimulus's artefact."""
        clear = heights[heights > _CLEAR_DEVIATIONS * noise]
        return float(np.median(clear)) if len(clear) >= LEAST_PULSES else 0.0

    up = usual(np.maximum.reduceat(line, starts) - rest)
    down = usual(rest - np.minimum.reduceat(line, starts))
    # Behind a high-pass filter, a pulse's end is as deep as its start is high.
    if down > 1.5 * up and not nearly_square:
        high = line < rest - down / 2
    else:
        high = (line > rest + up / 2) & (up > 0)
    return np.flatnonzero(high[1:] & ~high[:-1]) + 1


@dataclass(frozen=True)
class Train:
    """One run's sync pulses in the vendor's file. `numbers` count from 0, and skip missed ones."""

    numbers: Integers
    times_s: Floats

    @property
    def period_s(self) -> float:
        return float(np.polyfit(self.numbers, self.times_s, 1)[0])


def _period_s(edges_s: Floats, nominal_s: float, step_s: float) -> float:
    reach_s = MOST_RATE_ERROR * nominal_s + step_s
    # From each edge to all near a period later, so that a bounce lengthens as many as it shortens.
    after = np.searchsorted(edges_s, edges_s + nominal_s - reach_s)[:, None] + np.arange(_BOUNCES)
    intervals_s = np.append(edges_s, np.full(_BOUNCES, np.inf))[after] - edges_s[:, None]
    fitting_s = intervals_s[np.abs(intervals_s - nominal_s) <= reach_s]
    if not len(fitting_s):
        raise BadInput(
            f"its pulses are usually {np.median(np.diff(edges_s)) * 1000:.6g} ms apart, and the "
            f"run's were {nominal_s * 1000:.6g}; is it the right run, channel and rate?"
        )
    return float(np.median(fitting_s))


def _unbroken(edges_s: list[float], period_s: float, step_s: float) -> list[Train]:
    """Edges that are on no grid, such as a bounce or an artefact, end up in no train."""
    taken, trains = [False] * len(edges_s), []
    for first in range(len(edges_s)):
        numbers, members, ahead = [0], [first], 1
        while not taken[first] and ahead <= MOST_MISSED + 1:
            due_s = edges_s[members[-1]] + ahead * period_s
            slack_s = min(1.5 * step_s + ahead * (step_s + MOST_WANDER * period_s), period_s / 4)
            at = bisect_left(edges_s, due_s - slack_s)
            if at < len(edges_s) and edges_s[at] <= due_s + slack_s and not taken[at]:
                numbers.append(numbers[-1] + ahead)
                members.append(at)
                taken[at], ahead = True, 1
            else:
                ahead += 1
        if len(members) >= LEAST_PULSES:
            trains.append(Train(np.array(numbers), np.array([edges_s[at] for at in members])))
    return trains


def _resumed(before: Train, after: Train, step_s: float) -> Train | None:
    """As one train, if the second keeps the first's beat: the cable was out for a while."""
    period_s = max(before, after, key=lambda train: train.numbers[-1]).period_s
    periods = (after.times_s[0] - before.times_s[-1]) / period_s
    known_over = max(before.numbers[-1], after.numbers[-1])
    slack_s = step_s * (2 + periods / known_over)
    if periods < 0.5 or abs(periods - round(periods)) * period_s > min(slack_s, period_s / 50):
        return None
    numbers = np.r_[before.numbers, after.numbers + before.numbers[-1] + round(periods)]
    return Train(numbers, np.r_[before.times_s, after.times_s])


def find_trains(edges_s: Floats, nominal_s: float, step_s: float) -> list[Train]:
    """One for each run that the other instrument saw. `step_s` is its resolution."""
    if len(edges_s) < LEAST_PULSES:
        raise BadInput(f"it has {len(edges_s)} sync pulses, and {LEAST_PULSES} are the least")
    trains: list[Train] = []
    for train in _unbroken(edges_s.tolist(), _period_s(edges_s, nominal_s, step_s), step_s):
        if trains and train.times_s[-1] < trains[-1].times_s[-1] + nominal_s / 2:
            continue  # An echo of each pulse.
        if trains and (joined := _resumed(trains[-1], train, step_s)):
            trains[-1] = joined
        else:
            trains.append(train)
    if not trains:
        raise BadInput(f"no {LEAST_PULSES} of its pulses keep a beat of {nominal_s * 1000:.6g} ms")
    return trains
