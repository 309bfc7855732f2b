"""Whether cells fire together more often than by chance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import ROUNDING_S, check_not_negative, check_positive
from zyon_host.analysis.spikes.trains import Trains, pairs_in


@dataclass(frozen=True)
class Coactivation:
    """How often cells fire together, compared with controls that are shifted in time.

    A p-value is the share of the controls, with the data as one more, that reach the data.
    """

    pairs: int  # Of events in two different cells whose pulses overlap.
    chance_pairs: Indices  # By control.
    p_value: float
    together: Indices  # Cells by cells: their share of `pairs`.
    chance_together: Floats  # The controls' mean.
    together_p_value: Floats  # With no correction for the number of pairs.


def coactivation(
    times_s: ArrayLike,
    cells: ArrayLike,
    cell_count: int,
    duration_s: float,
    pulse_s: float = 0.3,
    controls: int = 1000,
    most_shift_s: float | None = None,
    seed: int = 0,
) -> Coactivation:
    """Each control shifts every cell's train circularly, by a random time of its own.

    Cells that only share slow changes of rate beat that too. To discount those, give a
    `most_shift_s` that is shorter than the changes and much longer than the pulse.
    """
    reach_s = duration_s / 2 if most_shift_s is None else most_shift_s
    check_positive(duration_s=duration_s, pulse_s=pulse_s, controls=controls, most_shift_s=reach_s)
    check_not_negative(cell_count=cell_count)
    # A movie may have no cells, and trains must have a channel.
    trains = Trains(times_s, cells, cell_count or 1, duration_s)
    times, numbers = trains.times_s, trains.channels
    if len(trains) and not cell_count:
        raise BadInput("there are events, but cell_count is 0")
    together = _overlaps(times, numbers, cell_count, pulse_s)
    # Times from frames lie on a grid. Off it, a control would overlap more often than they do.
    steps_s = np.diff(np.unique(times))
    grid_s = _grid_s(steps_s)
    random = np.random.default_rng(seed)
    total, reached = np.zeros((2, cell_count, cell_count))
    chance_pairs = np.zeros(controls, np.intp)
    for control in range(controls):
        shifts_s = random.uniform(-reach_s, reach_s, cell_count)
        if grid_s:
            shifts_s = np.rint(shifts_s / grid_s) * grid_s
        shifted_s = (times + shifts_s[numbers] + ROUNDING_S) % duration_s
        order = np.argsort(shifted_s)
        chance = _overlaps(shifted_s[order], numbers[order], cell_count, pulse_s)
        total += chance
        reached += chance >= together
        chance_pairs[control] = chance.sum() // 2
    pairs = int(together.sum()) // 2
    p_value = (1 + int(np.sum(chance_pairs >= pairs))) / (1 + controls)
    return Coactivation(
        pairs, chance_pairs, p_value, together, total / controls, (1 + reached) / (1 + controls)
    )


def _grid_s(steps_s: Floats) -> float:
    """The coarsest step that divides them all, down to 1/100 of the least; 0 for none."""
    for parts in range(1, 101 if len(steps_s) > 1 else 0):
        in_steps = steps_s / (steps_s.min() / parts)
        if np.allclose(in_steps, np.rint(in_steps), rtol=0, atol=1e-4):
            return float(steps_s.min() / parts)
    return 0.0


def _overlaps(times_s: Floats, cells: Indices, cell_count: int, pulse_s: float) -> Indices:
    counts = np.zeros((cell_count, cell_count), np.intp)
    # Pulses that only touch do not overlap, whichever way their times were rounded.
    ends = np.searchsorted(times_s, times_s + pulse_s - ROUNDING_S)
    firsts = np.arange(1, len(times_s) + 1)
    for earlier, later in pairs_in(firsts, np.maximum(firsts, ends)):
        np.add.at(counts, (cells[earlier], cells[later]), 1)
    np.fill_diagonal(counts, 0)
    return counts + counts.T
