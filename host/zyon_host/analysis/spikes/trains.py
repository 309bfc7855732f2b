"""The spikes of many channels as the methods take them, and controls to compare them with."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Flags, Floats, Indices
from zyon.errors import BadInput
from zyon.spans import time_before
from zyon_host.analysis.arrays import ROUNDING_S, check_positive

PURPOSE = "analysing spike trains"
CHUNK_PAIRS = 1 << 20


def as_times(name: str, times_s: ArrayLike) -> Floats:
    try:
        times = np.atleast_1d(np.asarray(times_s, dtype=np.float64))
    except (TypeError, ValueError):
        raise BadInput(f"{name} must be a list of numbers") from None
    if times.ndim != 1:
        raise BadInput(f"{name} must be a list of numbers, not of shape {times.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(times))):
        raise BadInput(f"{name}[{bad[0]}] is {times[bad[0]]}; leave out what is not a number")
    return times


def bin_of(times_s: Floats, bin_s: float) -> Indices:
    return np.floor((times_s + ROUNDING_S) / bin_s).astype(np.intp)


def as_ms(seconds: Floats) -> Floats:
    """To a nanosecond, so that 90 frames at 18 kHz are 5 ms wherever they lie."""
    return np.round(seconds * 1000, 6)


class AnyTrains(ABC):
    """Lets a method take spikes in stretches, since they may be too many to hold at once."""

    channel_count: int
    duration_s: float
    lost_s: Floats  # The start and end of each stretch in which spikes went unseen.
    blind_s: Floats  # Those parts of them in which the detector was blanked.

    @abstractmethod
    def stretches(self) -> Iterator["Trains"]:
        """The spikes in order of time, some at a time. Each has the duration of the whole."""

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def counts(self) -> Indices:
        counts = np.zeros(self.channel_count, np.intp)
        for stretch in self.stretches():
            counts += np.bincount(stretch.channels, minlength=self.channel_count)
        return counts

    @cached_property
    def observed_s(self) -> float:
        return self.duration_s - float(np.diff(self.lost_s).sum())

    @property
    def first_s(self) -> float:
        """A recording may begin hours into its run."""
        late = len(self.lost_s) and not self.lost_s[0, 0] and self.lost_s[0, 1] < self.duration_s
        return float(self.lost_s[0, 1]) if late else 0.0

    @property
    def seen_spans_s(self) -> Floats:
        """The start and end of what lies before, between and after the lost stretches."""
        return np.concatenate([[0], self.lost_s.ravel(), [self.duration_s]]).reshape(-1, 2)

    def span_of(self, times_s: Floats) -> Indices:
        """The last of `seen_spans_s` to have begun by each time."""
        return np.searchsorted(self.lost_s[:, 1], times_s + ROUNDING_S, "right")

    def seen_whole(self, starts_s: Floats, ends_s: Floats) -> Flags:
        limits_s = self.seen_spans_s[self.span_of(starts_s), 1]
        return np.asarray((starts_s >= -ROUNDING_S) & (ends_s <= limits_s + ROUNDING_S))

    def seen_s(self, edges_s: Floats) -> Floats:
        """From each edge to the next."""
        return np.asarray(np.diff(edges_s - self.lost_before_s(edges_s)).clip(0))

    def lost_before_s(self, times_s: Floats) -> Floats:
        return time_before(self.lost_s, times_s)

    def blind_before_s(self, times_s: Floats) -> Floats:
        return time_before(self.blind_s, times_s)

    def only_blinded(self, starts_s: Floats, ends_s: Floats) -> Flags:
        """Whether each stretch was seen whole, but for blanking, which every pulse's trial has."""
        edges_s = np.column_stack([starts_s, ends_s])
        lost_s = np.diff(self.lost_before_s(edges_s) - self.blind_before_s(edges_s))
        inside = (starts_s >= -ROUNDING_S) & (ends_s <= self.duration_s + ROUNDING_S)
        return np.asarray(inside & (lost_s[:, 0] <= ROUNDING_S))

    def joined(self, stretches: Sequence["Trains"]) -> "Trains":
        """Some of its stretches, or parts of them, as one."""
        times_s = np.concatenate([np.empty(0), *(each.times_s for each in stretches)])
        channels = np.concatenate([np.empty(0, np.intp), *(each.channels for each in stretches)])
        return self._like(times_s, channels)

    def _like(self, times_s: Floats, channels: Indices) -> "Trains":
        unseen = self.lost_s, self.blind_s
        return Trains(times_s, channels, self.channel_count, self.duration_s, *unseen)


@dataclass(frozen=True, eq=False, init=False)
class Trains(AnyTrains):
    """Each spike's time and channel, kept in order of time however they were given."""

    times_s: Floats = field(repr=False)
    channels: Indices = field(repr=False)
    channel_count: int
    duration_s: float
    lost_s: Floats = field(repr=False)
    blind_s: Floats = field(repr=False)

    def __init__(
        self,
        times_s: ArrayLike,
        channels: ArrayLike,
        channel_count: int,
        duration_s: float,
        lost_s: ArrayLike = (),
        blind_s: ArrayLike = (),
    ) -> None:
        check_positive(channel_count=channel_count, duration_s=duration_s)
        times = as_times("times_s", times_s)
        numbers = _as_channels(channels, len(times), channel_count)
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, numbers = times[order], numbers[order]
        if len(times) and not 0 <= times[0] <= times[-1] <= duration_s:
            raise BadInput(
                f"the spikes run from {times[0]:g} to {times[-1]:g} s, "
                f"outside 0 to duration_s ({duration_s:g})"
            )
        lost = _as_spans(lost_s, duration_s)
        # A stretch may be lost only in part. Its survivors would raise the rate of the rest.
        if len(lost):
            seen = np.searchsorted(lost.ravel(), times, "right") % 2 == 0
            times, numbers = times[seen], numbers[seen]
        vars(self).update(
            times_s=times,
            channels=numbers,
            channel_count=int(channel_count),
            duration_s=float(duration_s),
            lost_s=lost,
            blind_s=_as_spans(blind_s, duration_s),
        )

    @classmethod
    def single(cls, times_s: ArrayLike, duration_s: float) -> "Trains":
        times = as_times("times_s", times_s)
        return cls(times, np.zeros(len(times), np.intp), 1, duration_s)

    def __len__(self) -> int:
        return len(self.times_s)

    @cached_property
    def channel_order(self) -> Indices:
        """The spikes' indices, channel after channel, and in time within each."""
        # NumPy sorts small integers in linear time.
        small = self.channels.astype(np.min_scalar_type(self.channel_count))
        return np.argsort(small, kind="stable")

    @cached_property
    def ordered_intervals_ms(self) -> Floats:
        """In `channel_order`, since the spike before. NaN for a channel's first since any loss."""
        times_s = self.times_s[self.channel_order]
        intervals_ms = as_ms(np.diff(times_s, prepend=np.nan))
        intervals_ms[(np.cumsum(self.counts) - self.counts)[self.counts > 0]] = np.nan
        if len(self.lost_s):
            intervals_ms[np.diff(self.span_of(times_s), prepend=0) != 0] = np.nan
        return intervals_ms

    def stretches(self) -> Iterator["Trains"]:
        yield self

    def of(self, channel: int) -> Floats:
        """One channel's times."""
        (channel,) = _as_channels([channel], 1, self.channel_count)
        first = self.counts[:channel].sum()
        return self.times_s[self.channel_order[first : first + self.counts[channel]]]

    def where(self, chosen: Flags | Indices) -> "Trains":
        """Some of the spikes, by a mask or by their indices."""
        return replace(self, times_s=self.times_s[chosen], channels=self.channels[chosen])

    def only(self, channels: ArrayLike) -> "Trains":
        """Some of the channels, numbered from 0 in the order given."""
        wanted = _as_channels(channels, np.size(channels), self.channel_count)
        if len(np.unique(wanted)) != len(wanted) or not len(wanted):
            raise BadInput("name at least one channel, and none twice")
        numbers = np.full(self.channel_count, -1)
        numbers[wanted] = np.arange(len(wanted))
        kept = self.where((numbers >= 0)[self.channels])
        return replace(kept, channels=numbers[kept.channels], channel_count=len(wanted))

    def pooled(self) -> "Trains":
        """The network's train: every spike on one channel."""
        return replace(self, channels=np.zeros(len(self), np.intp), channel_count=1)

    def without_gaps(self) -> "Trains":
        """With the lost stretches cut out of time."""
        if not self.observed_s > 0:
            raise BadInput("the spikes of the whole recording were lost")
        before_s = np.concatenate([[0], np.cumsum(np.diff(self.lost_s))])
        times_s = np.clip(self.times_s - before_s[self.span_of(self.times_s)], 0, self.observed_s)
        return Trains(times_s, self.channels, self.channel_count, self.observed_s)


def _as_channels(channels: ArrayLike, spikes: int, channel_count: int) -> Indices:
    given = np.atleast_1d(np.asarray(channels))
    if given.shape != (spikes,) or given.dtype.kind not in "iuf":
        raise BadInput(f"give {spikes} channel numbers, not {given.dtype} of shape {given.shape}")
    good = (given >= 0) & (given < channel_count)
    if given.dtype.kind == "f":
        good &= given == np.floor(given)
    if len(bad := given[~good]):
        raise BadInput(f"channel {bad[0]} is not a whole number from 0 to {channel_count - 1}")
    return given.astype(np.intp, copy=False)


def _as_spans(spans_s: ArrayLike, duration_s: float) -> Floats:
    edges_s = as_times("lost_s", np.ravel(spans_s))
    if len(edges_s) % 2 or (np.diff(edges_s, prepend=0, append=duration_s) < 0).any():
        raise BadInput("lost_s must be starts and ends in order, from 0 to duration_s")
    return edges_s.reshape(-1, 2)


def pairs_in(firsts: Indices, ends: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Every (event, spike) with `firsts[event] <= spike < ends[event]`, a chunk at a time."""
    sizes = ends - firsts
    totals = np.cumsum(sizes)
    start = 0
    while start < len(sizes):
        before = totals[start] - sizes[start]
        stop = max(int(np.searchsorted(totals, before + CHUNK_PAIRS, "right")), start + 1)
        part = slice(start, stop)
        offsets = np.repeat(ends[part] - (totals[part] - before), sizes[part])
        yield np.repeat(np.arange(start, stop), sizes[part]), offsets + np.arange(len(offsets))
        start = stop


def scattered(trains: Trains, seed: int = 0) -> Trains:
    """Each spike at a random time: Poisson trains. Lost stretches are cut out of time."""
    seen = trains.without_gaps()
    times_s = np.random.default_rng(seed).uniform(0, seen.duration_s, len(seen))
    return Trains(times_s, seen.channels, seen.channel_count, seen.duration_s)


def shifted(trains: Trains, seed: int = 0) -> Trains:
    """Each channel shifted circularly by a random time: its bursts stay, and synchrony goes."""
    seen = trains.without_gaps()
    shifts_s = np.random.default_rng(seed).uniform(0, seen.duration_s, seen.channel_count)
    times_s = (seen.times_s + shifts_s[seen.channels]) % seen.duration_s
    return Trains(times_s, seen.channels, seen.channel_count, seen.duration_s)
