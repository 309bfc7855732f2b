"""How strongly a cell prefers one direction of movement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon_host.analysis.arrays import ROUNDING_S, check_positive, nan_unless_finite
from zyon_host.analysis.spikes.intervals import INTERVAL_EDGES_MS, interval_classes
from zyon_host.analysis.spikes.trains import Trains, as_times

_SHUFFLES = 999
# Of the mean of the directions' unit vectors. Beyond it, a cell with no preference would show one.
_MOST_IMBALANCE = 0.01


@dataclass(frozen=True)
class Trials:
    """When each movement began, and which way it went."""

    onsets_s: ArrayLike
    directions_deg: ArrayLike
    duration_s: float

    def counts(self, trains: Trains) -> Floats:
        """Channels by trials. NaN for a trial that was not seen whole."""
        check_positive(duration_s=self.duration_s)
        starts_s = as_times("onsets_s", self.onsets_s)
        ends_s = starts_s + self.duration_s
        limits = np.searchsorted(trains.times_s, np.array([starts_s, ends_s]) - ROUNDING_S)
        counts = np.full((trains.channel_count, len(starts_s)), np.nan)
        for trial in np.flatnonzero(trains.seen_whole(starts_s, ends_s)):
            fired = trains.channels[slice(*limits[:, trial])]
            counts[:, trial] = np.bincount(fired, minlength=trains.channel_count)
        return counts


@dataclass(frozen=True)
class Tuning:
    """Each cell's preference for a direction. NaN if it never fired, or lacks a direction."""

    index: Floats  # From 0 for no preference to 1 for a single direction.
    preferred_deg: Floats
    p_value: Floats  # The share of shuffles of its trials with an index as high.
    directions_deg: Floats
    means: Floats  # Cells by `directions_deg`.


def direction_tuning(responses: ArrayLike, directions_deg: ArrayLike, seed: int = 0) -> Tuning:
    """Taylor and Vaney's index, from counts or rates of cells by trials. NaN is passed over."""
    values = np.atleast_2d(nan_unless_finite(responses))
    angles_deg = (as_times("directions_deg", directions_deg) % 360).round(6) % 360
    if values.ndim != 2 or values.shape[1] != len(angles_deg):
        raise BadInput(
            f"give cells by {len(angles_deg)} trials, one for each of directions_deg, "
            f"not shape {values.shape}"
        )
    if (values < 0).any():
        raise BadInput("a response is negative; give counts or rates, with no baseline subtracted")
    distinct_deg = np.unique(angles_deg)
    units = np.exp(1j * np.radians(distinct_deg))
    if not len(units) or abs(units.mean()) > _MOST_IMBALANCE:
        raise BadInput(f"directions must be spread evenly around the circle, not {distinct_deg}")
    known, filled = ~np.isnan(values), np.nan_to_num(values)
    members = (angles_deg[:, None] == distinct_deg).astype(float)
    with np.errstate(invalid="ignore"):
        means = filled @ members / (known @ members)
        vectors = means @ units / means.sum(axis=1)
    index, p_value = abs(vectors), np.full(len(values), np.nan)
    defined, random = np.flatnonzero(~np.isnan(index)), np.random.default_rng(seed)
    # Cells that lack the same trials share their shuffles, which are of the other trials alone.
    patterns, pattern_of = np.unique(known[defined], axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        cells, weights = defined[pattern_of.ravel() == number], members[seen] / members[seen].sum(0)
        orders = random.permuted(np.tile(np.arange(len(weights)), (_SHUFFLES, 1)), axis=1).T
        used = values[np.ix_(cells, seen)]
        by_chance = abs(used @ (weights @ units)[orders]) / (used @ weights.sum(axis=1)[orders])
        as_high = (by_chance >= index[cells, None] - 1e-12).sum(axis=1)
        p_value[cells] = (1 + as_high) / (1 + _SHUFFLES)
    return Tuning(index, np.degrees(np.angle(vectors)) % 360, p_value, distinct_deg, means)


def interval_selectivity(
    trains: Trains, trials: Trials, edges_ms: Sequence[float] = INTERVAL_EDGES_MS
) -> Floats:
    """Classes by channels: the index of each class of intervals, over that of all spikes."""
    whole, *classes = (
        direction_tuning(trials.counts(each), trials.directions_deg).index
        for each in (trains, *interval_classes(trains, edges_ms))
    )
    return index_ratio(np.array(classes), whole)


def index_ratio(index: Floats, reference: Floats) -> Floats:
    """NaN where the reference has no preference, except by rounding error."""
    return np.asarray(index / np.where(reference > 1e-9, reference, np.nan))
