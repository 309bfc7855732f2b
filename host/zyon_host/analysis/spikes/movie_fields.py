"""Spike-triggered averages of many cells at once, for a movie that may be too long to hold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Flags, Floats, Indices, Singles
from zyon_host.analysis.arrays import SD_PER_MAD
from zyon_host.analysis.spikes.trains import AnyTrains

_AT_ONCE = 1024


@dataclass(frozen=True)
class MovieFields:
    """For each chosen cell, the mean light before its spikes, less the mean at any time."""

    values: Singles  # (cells, lags, rows, columns)
    spikes: Indices

    @property
    def z(self) -> Singles:
        """In the spread of each cell's own average, most of which lies outside its field."""
        spread = SD_PER_MAD * np.median(np.abs(self.values), axis=(1, 2, 3), keepdims=True)
        return np.asarray(self.values / np.where(spread > 0, spread, np.inf), np.float32)


def movie_fields(
    trains: AnyTrains,
    chosen: Indices,
    edges_s: Floats,
    light: Callable[[int, int], tuple[Singles, Flags]],
    lags: int,
) -> MovieFields:
    """`light` gives the steps from one edge up to another, and whether the movie filled each."""
    steps = len(edges_s) - 1
    counts, place = np.zeros((len(chosen), steps), np.float32), np.full(trains.channel_count, -1)
    place[chosen] = np.arange(len(chosen))
    for stretch in trains.stretches():
        step = np.searchsorted(edges_s, stretch.times_s, "right") - 1
        kept = (place[stretch.channels] >= 0) & (step >= 0) & (step < steps)
        np.add.at(counts, (place[stretch.channels[kept]], step[kept]), 1)
    unseen = np.searchsorted(trains.lost_s[:, 0], edges_s[1:]) > trains.span_of(edges_s[:-1])
    shape = light(0, 1)[0].shape[1:]
    sums, spikes, used = np.zeros((lags, len(chosen) + 1, np.prod(shape))), np.zeros(len(chosen)), 0
    for first in range(lags - 1, steps, _AT_ONCE):
        end = min(first + _AT_ONCE, steps)
        frames, filled = light(first - lags + 1, end)
        whole = (
            np.lib.stride_tricks.sliding_window_view(filled, lags).all(axis=1) & ~unseen[first:end]
        )
        weights = np.vstack([counts[:, first:end] * whole, whole]).astype(np.float32)
        for lag in range(lags):
            sums[lag] += weights @ frames[lags - 1 - lag :][: end - first].reshape(end - first, -1)
        spikes, used = spikes + weights[:-1].sum(axis=1), used + int(whole.sum())
    means = sums[:, :-1] / np.maximum(spikes, 1)[:, None] - sums[:, -1:] / max(used, 1)
    values = (means * (spikes > 0)[:, None]).swapaxes(0, 1).reshape(len(chosen), lags, *shape)
    return MovieFields(values.astype(np.float32), spikes.astype(np.intp))
