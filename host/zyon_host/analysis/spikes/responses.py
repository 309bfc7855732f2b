"""The response to a repeated stimulus: its histogram, and what a spike tells of its time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.mapped import pieces
from zyon_host.analysis.arrays import ROUNDING_S, check_positive
from zyon_host.analysis.spikes.trains import CHUNK_PAIRS, AnyTrains, as_times, bin_of, pairs_in

_MOST_CELLS = 1 << 27
_LEAST_SEEN = 0.8
_PUBLISHED_WIDTHS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Psth:
    """The peristimulus time histogram: when each channel fires, relative to the onsets."""

    counts: Indices  # Channels by bins, summed over the trials.
    edges_ms: Floats
    trials: int  # Those that lost nothing but blind time. The others are left out.
    seen: Floats | None = None  # For each bin, how many trials' worth of it was not blind.

    @property
    def rates_hz(self) -> Floats:
        """NaN in a bin that was seen for less than half a trial."""
        seen = self.trials if self.seen is None else self.seen
        trials = np.where(seen < 0.5, np.nan, seen)
        return np.asarray(1000 * self.counts / np.diff(self.edges_ms) / trials)


@dataclass(frozen=True)
class Information:
    """What a spike says about the stimulus, in bits, by channel. NaN with too few spikes."""

    bits: Floats  # Extrapolated to endless trials.
    raw_bits: Floats  # Of the histogram as it is, which counts its noise as information.
    chance_bits: Floats  # `bits` again, with each trial shifted circularly by a random time.
    published_bits: Floats  # Extrapolated to bins of no width, which keeps the noise.


def _edges_ms(trains: AnyTrains, window_ms: tuple[float, float], bin_ms: float) -> Floats:
    check_positive(bin_ms=bin_ms)
    bins = np.floor((window_ms[1] - window_ms[0]) / bin_ms + 1e-6)
    if not 1 <= bins <= _MOST_CELLS / trains.channel_count:
        raise BadInput(
            f"window_ms ({window_ms[0]:g} to {window_ms[1]:g}) must hold from 1 to "
            f"{_MOST_CELLS // trains.channel_count} bins of {bin_ms:g} ms"
        )
    return np.asarray(window_ms[0] + bin_ms * np.arange(bins + 1))


def _starts_s(trains: AnyTrains, onsets_s: ArrayLike, edges_ms: Floats) -> Floats:
    onsets = np.sort(as_times("onsets_s", onsets_s))
    starts_s = onsets + edges_ms[0] / 1000
    return np.asarray(starts_s[trains.only_blinded(starts_s, onsets + edges_ms[-1] / 1000)])


def _trials_seen(trains: AnyTrains, starts_s: Floats, edges_ms: Floats) -> Floats:
    offsets_s, seen_s = (edges_ms - edges_ms[0]) / 1000, np.zeros(len(edges_ms) - 1)
    if not len(trains.blind_s):
        return seen_s + len(starts_s)
    for some in pieces(len(starts_s), max(CHUNK_PAIRS // len(offsets_s), 1)):
        seen_s += trains.seen_s(starts_s[some, None] + offsets_s).sum(axis=0)
    return np.asarray(seen_s / np.diff(offsets_s))


def _spikes_in_trials(
    trains: AnyTrains, starts_s: Floats, edges_ms: Floats
) -> Iterator[tuple[Indices, Indices, Indices]]:
    """The trial, channel and bin of each spike that falls in a trial, some at a time."""
    bins, bin_s = len(edges_ms) - 1, (edges_ms[1] - edges_ms[0]) / 1000
    limits_s = np.array([starts_s, starts_s + bins * bin_s]) - ROUNDING_S
    for stretch in trains.stretches():
        if (stretch.times_s[:1] > limits_s.max(initial=0)).any():
            return
        for trials, spikes in pairs_in(*np.searchsorted(stretch.times_s, limits_s)):
            in_bin = bin_of(stretch.times_s[spikes] - starts_s[trials], bin_s).clip(0, bins - 1)
            yield trials, stretch.channels[spikes], in_bin


def _add(counts: Indices, *indices: Indices) -> None:
    """Adds one at each position, which has an index for each axis."""
    cells = np.ravel_multi_index(indices, counts.shape)
    counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)


def psth(
    trains: AnyTrains,
    onsets_s: ArrayLike,
    window_ms: tuple[float, float] = (0.0, 2000.0),
    bin_ms: float = 5.0,
) -> Psth:
    """The window may begin before the onset, and is shortened to whole bins."""
    edges_ms = _edges_ms(trains, window_ms, bin_ms)
    starts_s = _starts_s(trains, onsets_s, edges_ms)
    counts = np.zeros((trains.channel_count, len(edges_ms) - 1), np.intp)
    for _, channels, in_bin in _spikes_in_trials(trains, starts_s, edges_ms):
        _add(counts, channels, in_bin)
    return Psth(counts, edges_ms, len(starts_s), _trials_seen(trains, starts_s, edges_ms))


def information_per_spike(
    trains: AnyTrains,
    onsets_s: ArrayLike,
    window_ms: tuple[float, float] = (0.0, 2000.0),
    bin_ms: float = 5.0,
    seed: int = 0,
) -> Information:
    """Brenner's measure of how far the histogram is from flat.

    With under about two spikes per bin, `bits` is still too high; `chance_bits` shows by how much.
    """
    edges_ms = _edges_ms(trains, window_ms, bin_ms)
    starts_s = _starts_s(trains, onsets_s, edges_ms)
    # A bin that the stimulus itself blanks is empty, and would pass for information.
    seen = _trials_seen(trains, starts_s, edges_ms)
    kept = seen >= _LEAST_SEEN * seen.max()
    bins, places = int(kept.sum()), np.cumsum(kept) - 1
    if len(starts_s) < 2 or bins < max(_PUBLISHED_WIDTHS):
        raise BadInput(
            f"information needs 2 whole trials and {max(_PUBLISHED_WIDTHS)} bins, "
            f"and has {len(starts_s)} and {bins}"
        )
    shifts = np.random.default_rng(seed).integers(bins, size=len(starts_s))
    halves, shifted = np.zeros((2, 2, trains.channel_count, bins), np.intp)
    for found in _spikes_in_trials(trains, starts_s, edges_ms):
        trials, channels, in_bin = (each[kept[found[2]]] for each in found)
        in_bin = places[in_bin]
        _add(halves, trials % 2, channels, in_bin)
        _add(shifted, trials % 2, channels, (in_bin + shifts[trials]) % bins)
    counts = halves.sum(axis=0)
    by_width = [
        _bits(counts[:, : bins - bins % width].reshape(len(counts), -1, width).sum(axis=2))
        for width in _PUBLISHED_WIDTHS
    ]
    to_no_width = np.linalg.pinv(np.vander(_PUBLISHED_WIDTHS, 2))[1]
    return Information(
        _extrapolated(*halves), _bits(counts), _extrapolated(*shifted), to_no_width @ by_width
    )


def _bits(counts: Indices) -> Floats:
    totals = counts.sum(axis=1, keepdims=True)
    relative = counts * counts.shape[1] / np.where(totals, totals, np.nan)
    return np.asarray((relative * np.log2(np.where(counts, relative, 1))).mean(axis=1))


def _extrapolated(half: Indices, other_half: Indices) -> Floats:
    """The noise adds an amount that doubles when the trials are halved."""
    return 2 * _bits(half + other_half) - (_bits(half) + _bits(other_half)) / 2
