"""Counts intervals and bursts a stretch at a time, and gets what the whole trains would give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from zyon import mapped
from zyon.array_types import Indices
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes.intervals import BURST_SPIKES
from zyon_host.analysis.spikes.trains import AnyTrains, Trains

KINDS = ("bursts", "paired spikes", "burst-like events")
# From a frame at the highest rate to over a year.
_DECADES_MS, _INTERVAL_BINS = (-4, 11), 150
INTERVAL_EDGES_MS = np.logspace(*_DECADES_MS, _INTERVAL_BINS + 1)


@dataclass(frozen=True)
class Census:
    """How many bursts, pairs and intervals some trains have, for the report's maps and tables."""

    events: Indices  # `KINDS` by channels.
    intervals: Indices  # Between each two of `INTERVAL_EDGES_MS`.


def _of_whole(trains: Trains) -> Census:
    found = (
        spikes.bursts(trains).onsets,
        spikes.paired_spikes(trains),
        spikes.burst_like_events(trains),
    )
    intervals_ms = trains.ordered_intervals_ms
    decades = np.log10(intervals_ms[intervals_ms > 0])
    counts = np.histogram(decades, _INTERVAL_BINS, _DECADES_MS)[0]
    return Census(np.array([each.counts for each in found]), counts)


def _latest(trains: Trains) -> Trains:
    """As many of each channel's last spikes as any event depends on."""
    back = np.arange(1, BURST_SPIKES + 1)
    indices = (np.cumsum(trains.counts)[:, None] - back)[back <= trains.counts[:, None]]
    return trains.where(np.sort(trains.channel_order[indices]))


def take_census(stretches: Iterable[Trains], channel_count: int) -> Census:
    """A stretch adds what it has when joined to the spikes before it, minus what those have alone.

    So an event that only seemed to end with the last stretch is taken back by the next.
    """
    events = np.zeros((len(KINDS), channel_count), np.intp)
    intervals, before = np.zeros(_INTERVAL_BINS, np.intp), list[Trains]()
    for stretch in stretches:
        joined = stretch.joined([*before, stretch])
        together, alone = _of_whole(joined), _of_whole(stretch.joined(before))
        events += together.events - alone.events
        intervals += together.intervals - alone.intervals
        before = [_latest(joined)]
    return Census(events, intervals)


def scattered_stretches(trains: AnyTrains, seed: int = 0) -> Iterator[Trains]:
    """As `spikes.scattered`. Each equal part of the time draws its share of the spikes left."""
    random, left = np.random.default_rng(seed), trains.counts
    parts = -(-len(trains) // mapped.CHUNK_ROWS)
    edges_s = np.linspace(0, trains.observed_s, parts + 1)
    for part in range(parts):
        counts = random.binomial(left, 1 / (parts - part))
        left = left - counts
        times_s = np.sort(random.uniform(edges_s[part], edges_s[part + 1], counts.sum()))
        channels = random.permutation(np.repeat(np.arange(len(counts)), counts))
        yield Trains(times_s, channels, trains.channel_count, trains.observed_s)
