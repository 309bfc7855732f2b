"""Events that the intervals between one channel's spikes define: bursts, pairs and classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_not_negative, check_positive
from zyon_host.analysis.spikes.trains import Trains, as_ms

INTERVAL_EDGES_MS = (0.0, 10.0, 20.0, 50.0, 100.0)
BURST_SPIKES, BURST_INTERVAL_MS = 11, 100.0


@dataclass(frozen=True)
class Bursts:
    """When each burst began, and its size. Each array has a value for each of the onsets."""

    onsets: Trains
    duration_s: Floats
    spikes: Indices

    def __len__(self) -> int:
        return len(self.onsets)


class _Neighbours:
    """The spikes in `channel_order`. Silence counts only as far as it was seen."""

    def __init__(self, trains: Trains) -> None:
        self._trains, self.order = trains, trains.channel_order
        self.interval_ms = trains.ordered_intervals_ms

    def times_s(self, at: Indices) -> Floats:
        return self._trains.times_s[self.order[at]]

    def silence_before_ms(self, at: Indices) -> Floats:
        return self._or_to_edge(self.interval_ms[at], at, 0)

    def silence_after_ms(self, at: Indices) -> Floats:
        # The last spike wraps around to the first, which has no interval either.
        return self._or_to_edge(self.interval_ms.take(at + 1, mode="wrap"), at, 1)

    def _or_to_edge(self, interval_ms: Floats, at: Indices, side: int) -> Floats:
        times_s = self.times_s(at)
        edges_s = self._trains.seen_spans_s[self._trains.span_of(times_s), side]
        return np.where(np.isnan(interval_ms), as_ms(abs(edges_s - times_s)), interval_ms)

    def as_trains(self, at: Indices) -> Trains:
        return self._trains.where(np.sort(self.order[at]))


def intervals_ms(trains: Trains) -> Floats:
    """For each spike, since its channel's last. NaN for the first, also after a lost stretch."""
    intervals = np.empty(len(trains))
    intervals[trains.channel_order] = trains.ordered_intervals_ms
    return intervals


def bursts(
    trains: Trains,
    least_spikes: int = BURST_SPIKES,
    interval_ms: float = BURST_INTERVAL_MS,
    silence_ms: float = 200.0,
) -> Bursts:
    """Runs of spikes under `interval_ms` apart, followed by over `silence_ms` with none."""
    check_positive(least_spikes=least_spikes, interval_ms=interval_ms)
    check_not_negative(silence_ms=silence_ms)
    near = _Neighbours(trains)
    firsts = np.flatnonzero(~(near.interval_ms < interval_ms))
    sizes = np.diff(firsts, append=len(trains))
    firsts, sizes = firsts[sizes >= least_spikes], sizes[sizes >= least_spikes]
    ended = np.flatnonzero(near.silence_after_ms(firsts + sizes - 1) > silence_ms)
    in_time = ended[np.argsort(near.order[firsts[ended]])]
    firsts, sizes = firsts[in_time], sizes[in_time]
    duration_s = near.times_s(firsts + sizes - 1) - near.times_s(firsts)
    return Bursts(near.as_trains(firsts), duration_s, sizes)


def paired_spikes(
    trains: Trains, interval_ms: float = 5.0, silence_ms: float = 40.0, first: bool = False
) -> Trains:
    """Two spikes at most `interval_ms` apart, followed by over `silence_ms` with none.

    Each pair is given by its second spike, or with `first` by its first.
    """
    check_positive(interval_ms=interval_ms)
    check_not_negative(silence_ms=silence_ms)
    near = _Neighbours(trains)
    seconds = np.flatnonzero(near.interval_ms <= interval_ms)
    return near.as_trains(seconds[near.silence_after_ms(seconds) > silence_ms] - first)


def burst_like_events(trains: Trains, silence_ms: float = 50.0, interval_ms: float = 5.0) -> Trains:
    """Spikes that end over `silence_ms` with none, and have another in under `interval_ms`."""
    check_positive(interval_ms=interval_ms)
    check_not_negative(silence_ms=silence_ms)
    near = _Neighbours(trains)
    firsts = np.flatnonzero(near.interval_ms < interval_ms) - 1
    return near.as_trains(firsts[near.silence_before_ms(firsts) > silence_ms])


def interval_classes(trains: Trains, edges_ms: Sequence[float] = INTERVAL_EDGES_MS) -> list[Trains]:
    """For each two edges, the spikes whose interval is over the first and at most the second."""
    if len(edges_ms) < 2 or not (np.diff(edges_ms) > 0).all():
        raise BadInput(f"edges_ms must be two or more rising numbers, not {edges_ms}")
    intervals = intervals_ms(trains)
    return [
        trains.where((intervals > low) & (intervals <= high)) for low, high in pairwise(edges_ms)
    ]
