"""Network bursts: the smoothed rate of the whole array, cut at Otsu's threshold.

That is the method of Gelfman et al. 2018. docs/spike-analysis.md has what is added to it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Flags, Floats, Indices
from zyon.spans import Spans, joined, stretches
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.spikes.trains import AnyTrains

BIN_S, MOST_BINS = 0.005, 1 << 19
SMOOTHING_LIMITS_S = (0.02, 1.0)
LEAST_CHANNELS = 4
# A culture's burst reverberates, with lulls of a tenth of a second or a few.
JOIN_S = 0.3
# A peak must be this far above the usual rate, in Poisson's deviations and as a ratio.
LEAST_SD, LEAST_RATIO = 6.0, 2.0
# Of the way from the usual rate to the threshold. A burst lasts until it falls below that.
_EDGE_SHARE = 0.25
_LEAST_SPIKES, _LEAST_OWN_SD = 2, 3.0
# Of the spikes of a typical burst: the one that the median spike is in.
LARGE_SHARE = 1 / 3
_LEAST_SEEN = 0.5


@dataclass(frozen=True)
class NetworkBursts:
    """Each array has a value for each burst."""

    start_s: Floats
    end_s: Floats
    spikes: Indices
    channels: Indices  # That fired well above their own rate between bursts.
    large: Flags
    threshold_hz: float
    smoothing_s: float
    resting_hz: Floats  # Of each channel, between bursts.

    def __len__(self) -> int:
        return len(self.start_s)


@dataclass(frozen=True)
class Recruited:
    """The channels that took part in one burst, and the mean time of each one's spikes."""

    channels: Indices
    times_s: Floats
    spikes: int  # Of all channels.


def otsu(values: Floats) -> float:
    """The cut that leaves the least variance within its two sides."""
    counts, edges = np.histogram(values, 256)
    below, sums = np.cumsum(counts)[:-1], np.cumsum(counts * (edges[:-1] + edges[1:]) / 2)
    apart = (sums[-1] * below / len(values) - sums[:-1]) ** 2
    scores = apart / np.maximum(below * (len(values) - below), 1)
    # The middle of an empty valley, in which every cut scores alike.
    return float(edges[1:-1][scores >= scores.max()].mean())


def pooled_counts(trains: AnyTrains, shifts: Floats | None = None) -> tuple[Floats, Floats]:
    """The edges of equal bins, and their spikes. `shifts` turn each channel by a share of them."""
    first_s = trains.first_s
    bins = min(max(math.ceil((trains.duration_s - first_s) / BIN_S), 1), MOST_BINS)
    edges_s, counts = np.linspace(first_s, trains.duration_s, bins + 1), np.zeros(bins)
    for stretch in trains.stretches():
        shares = ((stretch.times_s - first_s) / (trains.duration_s - first_s)).clip(0, 1 - 1e-12)
        shares = shares if shifts is None else (shares + shifts[stretch.channels]) % 1
        counts += np.bincount((shares * bins).astype(np.intp), minlength=bins)
    return edges_s, counts


def _convolved(values: Floats, kernel: Floats) -> Floats:
    size = 1 << (len(values) + len(kernel)).bit_length()
    whole = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(kernel, size), size)
    return np.asarray(whole[len(kernel) // 2 :][: len(values)])


def _own_smoothing_s(counts: Floats, seen_s: Floats, bin_s: float) -> float:
    """A quarter of the lag at which the rate is half as like itself as after one bin."""
    excess = counts - seen_s * counts.sum() / seen_s.sum()
    size = 1 << len(excess).bit_length() + 1
    likeness = np.fft.irfft(abs(np.fft.rfft(excess, size)) ** 2, size)[1 : len(excess) + 1]
    lag = int(np.argmax(likeness < likeness[:3].mean() / 2)) + 1
    return float(np.clip(lag * bin_s / 4, *SMOOTHING_LIMITS_S))


def _in_spans(
    trains: AnyTrains, starts_s: Floats, ends_s: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For each span, each channel's spikes and the sum of their times."""
    done, (counts, sums_s) = 0, np.zeros((2, trains.channel_count))
    for stretch in filter(len, trains.stretches()):
        while done < len(starts_s):
            first, end = np.searchsorted(stretch.times_s, (starts_s[done], ends_s[done]))
            channels = stretch.channels[first:end]
            counts += np.bincount(channels, minlength=len(counts))
            sums_s += np.bincount(channels, stretch.times_s[first:end], len(counts))
            if end == len(stretch):
                break
            yield counts, sums_s
            done, (counts, sums_s) = done + 1, np.zeros((2, trains.channel_count))
    for _ in range(done, len(starts_s)):
        yield counts, sums_s
        counts, sums_s = np.zeros((2, trains.channel_count))


def recruited(
    trains: AnyTrains, starts_s: Floats, ends_s: Floats, resting_hz: Floats
) -> Iterator[Recruited]:
    """For spans that are apart and in order."""
    found = _in_spans(trains, starts_s, ends_s)
    for (counts, sums_s), start_s, end_s in zip(found, starts_s, ends_s, strict=True):
        expected = resting_hz * (end_s - start_s)
        above = 2 * (np.sqrt(counts + 3 / 8) - np.sqrt(expected)) > _LEAST_OWN_SD
        channels = np.flatnonzero(above & (counts >= _LEAST_SPIKES))
        # Its resting spikes would pull each time to the middle, and make a wave seem faster.
        times_s = (sums_s - expected * (start_s + end_s) / 2)[channels] / (counts - expected)[
            channels
        ]
        yield Recruited(channels, times_s.clip(start_s, end_s), int(counts.sum()))


def _resting_hz(trains: AnyTrains, spans_s: Floats) -> Floats:
    within = sum(
        (each for each, _ in _in_spans(trains, *spans_s.T)), np.zeros(trains.channel_count)
    )
    outside_s = trains.observed_s - float(trains.seen_s(spans_s).sum())
    return np.asarray((trains.counts - within) / max(outside_s, BIN_S))


def _above(
    rates_hz: Floats, usual_hz: float, threshold_hz: float, apart: int
) -> tuple[Spans, Floats]:
    """The bins of each burst, and its peak and its sum above the usual rate."""
    spans = stretches(rates_hz > usual_hz + _EDGE_SHARE * (threshold_hz - usual_hz))
    peaks = np.concatenate([[0], np.cumsum(rates_hz > threshold_hz)])
    firsts, ends = spans[peaks[spans[:, 1]] > peaks[spans[:, 0]]].T
    spans, excess_hz = joined(firsts, ends + apart), rates_hz - usual_hz
    spans[:, 1] -= apart
    sizes = [(excess_hz[first:end].max(), excess_hz[first:end].sum()) for first, end in spans]
    return spans, np.reshape(sizes, (-1, 2))


def _large(spikes: Indices) -> Flags:
    if not len(spikes):
        return np.zeros(0, np.bool_)
    totals = np.cumsum(ordered := np.sort(spikes))
    return np.asarray(spikes >= LARGE_SHARE * ordered[np.searchsorted(totals, totals[-1] / 2)])


def network_bursts(trains: AnyTrains, smoothing_s: float | None = None) -> NetworkBursts:
    """`smoothing_s` is the σ of a Gaussian. By default it follows the length of the bursts."""
    edges_s, counts = pooled_counts(trains)
    bin_s, seen_s = float(edges_s[1] - edges_s[0]), trains.seen_s(edges_s)
    if smoothing_s is None:
        smoothing_s = _own_smoothing_s(counts, seen_s, bin_s) if counts.any() else BIN_S
    check_positive(smoothing_s=smoothing_s)
    width = min(max(smoothing_s / bin_s, 0.5), len(counts))
    kernel = np.exp(-0.5 * (np.arange(-round(4 * width), round(4 * width) + 1) / width) ** 2)
    shares = _convolved(seen_s / bin_s, kernel := kernel / kernel.sum())
    known = shares > _LEAST_SEEN
    rates_hz = _convolved(counts, kernel).clip(0) / np.where(known, shares * bin_s, np.inf)
    seen_hz = rates_hz[known] if known.any() else np.zeros(1)
    usual_hz = float(np.quantile(seen_hz, 0.4))
    # Square roots, whose noise is the same at every rate.
    noise = LEAST_SD / 2 * math.sqrt(kernel @ kernel / bin_s)
    root = max(otsu(np.sqrt(seen_hz)), math.sqrt(usual_hz) + noise)
    threshold_hz = max(root**2, LEAST_RATIO * usual_hz)
    # Channels that each burst alone also coincide at times. A burst must outdo all of those.
    shifts = np.random.default_rng(0).random(trains.channel_count)
    control_hz = _convolved(pooled_counts(trains, shifts)[1], kernel) / bin_s
    # A rhythm that never stops is not one long burst.
    for apart in (round(JOIN_S / bin_s), 0):
        spans, sizes = _above(rates_hz, usual_hz, threshold_hz, apart)
        if np.diff(spans).sum() < known.sum() / 2:
            break
    by_chance = _above(control_hz, usual_hz, threshold_hz, apart)[1]
    spans_s = edges_s[spans[(sizes > by_chance.max(axis=0, initial=0)).any(axis=1)]]
    resting_hz = _resting_hz(trains, spans_s)
    found = recruited(trains, spans_s[:, 0], spans_s[:, 1], resting_hz)
    spikes, channels = (
        np.array([(each.spikes, len(each.channels)) for each in found], int).reshape(-1, 2).T
    )
    kept = channels >= min(LEAST_CHANNELS, max(np.count_nonzero(trains.counts), 2))
    return NetworkBursts(
        spans_s[kept, 0],
        spans_s[kept, 1],
        spikes[kept],
        channels[kept],
        _large(spikes[kept]),
        threshold_hz,
        max(smoothing_s, width * bin_s),
        resting_hz,
    )
