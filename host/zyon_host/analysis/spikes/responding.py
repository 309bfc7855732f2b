"""Which channels a stimulus excites or suppresses, by how much, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon_host.analysis.arrays import ROUNDING_S, check_positive
from zyon_host.analysis.spikes.trains import AnyTrains, as_times, bin_of, pairs_in

SLOTS_BEFORE, SLOTS_AFTER, BINS_A_SLOT = 4, 20, 5
# With about a hundred comparisons for each channel, chance passes one channel in some thousands.
LEAST_SD = 4.5
_WIDTHS_SLOTS = (1, 3, 9)
_GROUPS = 8


@dataclass(frozen=True)
class Rest:
    """The spikes that responses are compared with."""

    counts: Floats
    seconds: float

    @property
    def rates_hz(self) -> Floats:
        return self.counts / (self.seconds or np.nan)


@dataclass(frozen=True)
class Responses:
    """The arrays after `rates_hz` have a value for each channel."""

    edges_ms: Floats
    rates_hz: Floats  # Channels by bins. NaN in a bin that was seen for less than half a trial.
    trials: int
    rest: Rest
    sign: Indices  # 1 if it is excited, or else −1 if it is suppressed, or 0.
    change_hz: Floats  # From rest, in the stretch that shows its response most clearly.
    latency_ms: Floats  # Of its peak, or its trough. NaN with no response.

    def peak_ms(self, rates_hz: Floats) -> Floats:
        """Where each row has risen most, which the tail of an earlier response has not."""
        known = np.nan_to_num(rates_hz)
        seen = ~np.isnan(rates_hz)
        sums, counts = (
            each[..., :-2] + 2 * each[..., 1:-1] + each[..., 2:] for each in (known, 1 * seen)
        )
        smooth = np.where(seen[..., 1:-1], sums / np.maximum(counts, 1), np.nan)
        first = SLOTS_BEFORE * BINS_A_SLOT - 1
        lowest = np.fmin.accumulate(smooth[..., first - BINS_A_SLOT :], axis=-1)[..., BINS_A_SLOT:]
        rises = np.nan_to_num(smooth[..., first:] - lowest, nan=-1)
        centres_ms = (self.edges_ms[:-1] + self.edges_ms[1:])[first + 1 :] / 2
        return np.asarray(centres_ms[rises.argmax(axis=-1)])


def rest_before(trains: AnyTrains, onsets_s: Floats, since_s: Floats, longest_s: float) -> Rest:
    """In the later half of the time since the stimulus before each onset."""
    spans_s = np.column_stack([onsets_s - np.minimum(since_s / 2, longest_s), onsets_s]).clip(0)
    counts = np.zeros(trains.channel_count)
    for stretch in trains.stretches():
        for _, spikes in pairs_in(*np.searchsorted(stretch.times_s, spans_s.T - ROUNDING_S)):
            counts += np.bincount(stretch.channels[spikes], minlength=len(counts))
    return Rest(counts, float(trains.seen_s(spans_s).sum()))


def _counted(
    trains: AnyTrains, onsets_s: Floats, limits_s: Floats, edges_s: Floats
) -> tuple[Floats, Floats]:
    """By channel and bin; and by group of trials, channel and slot."""
    bins, channels = len(edges_s) - 1, trains.channel_count
    fine, grouped = np.zeros((channels, bins)), np.zeros((_GROUPS, channels, bins // BINS_A_SLOT))
    for stretch in trains.stretches():
        for trials, spikes in pairs_in(*np.searchsorted(stretch.times_s, limits_s.T - ROUNDING_S)):
            later_s = stretch.times_s[spikes] - onsets_s[trials] - edges_s[0]
            in_bin = bin_of(later_s, edges_s[1] - edges_s[0]).clip(0, bins - 1)
            np.add.at(fine, (stretch.channels[spikes], in_bin), 1.0)
            np.add.at(
                grouped, (trials % _GROUPS, stretch.channels[spikes], in_bin // BINS_A_SLOT), 1.0
            )
    return fine, grouped


def _fano(grouped: Floats, seen_s: Floats) -> Floats:
    """By how much each channel's counts vary more between trials than Poisson's would."""
    totals = grouped.sum(axis=0)
    expected = totals * (seen_s / np.maximum(seen_s.sum(axis=0), ROUNDING_S))[:, None]
    spread = ((grouped - expected) ** 2).sum(axis=(0, 2))
    poisson = (expected * (1 - expected / np.maximum(totals, 1))).sum(axis=(0, 2))
    return np.asarray(np.maximum(spread / np.maximum(poisson, 1), 1))


def _apart_sd(counts: Floats, seconds: float, others: Floats, other_s: Floats | float) -> Floats:
    """Poisson's likelihood ratio, as a signed normal deviate."""
    total, share = counts + others, seconds / (seconds + other_s)
    terms = [
        each * np.log(np.where(each > 0, each / np.maximum(total * part, 1e-12), 1))
        for each, part in ((counts, share), (others, 1 - share))
    ]
    return np.asarray(
        np.sign(counts - total * share) * np.sqrt(2 * sum(terms, np.zeros(1)).clip(0))
    )


def _clearest(counts: Floats, seen_s: Floats, rest: Rest, sign: int) -> tuple[Floats, Floats]:
    """The stretch that stands out most both from rest and from an earlier one; and its rate."""
    best_sd, rates_hz = np.zeros((2, len(counts)))
    for width in _WIDTHS_SLOTS:
        earlier: list[tuple[Floats, float]] = []
        for first in range(1, counts.shape[1] - width + 1):
            before, now = slice(max(first - 3, 0), first), slice(first, first + width)
            if first >= SLOTS_BEFORE and seen_s[before].sum() > ROUNDING_S:
                earlier.append((counts[:, before].sum(axis=1), seen_s[before].sum()))
            if first < SLOTS_BEFORE or (seconds := seen_s[now].sum()) <= ROUNDING_S:
                continue
            own = counts[:, now].sum(axis=1)
            sd = sign * _apart_sd(own, seconds, rest.counts, rest.seconds)
            if earlier:
                # The first stretch may have no time before it, where the recording begins.
                changes = [sign * _apart_sd(own, seconds, *each) for each in earlier]
                sd = np.minimum(sd, np.max(changes, axis=0))
            rates_hz, best_sd = (
                np.where(sd > best_sd, own / seconds, rates_hz),
                np.maximum(sd, best_sd),
            )
    return best_sd, rates_hz


def responses_to(
    trains: AnyTrains,
    onsets_s: ArrayLike,
    window_ms: float = 1000.0,
    since_s: ArrayLike | None = None,
    until_s: ArrayLike | None = None,
    rest: Rest | None = None,
) -> Responses:
    """A trial ends at the next stimulus, and reaches no further back than the last.

    `since_s` and `until_s` are each onset's distance from those. By default they are the other
    onsets. Onsets must be in order.
    """
    check_positive(window_ms=window_ms)
    onsets = as_times("onsets_s", onsets_s)
    since = np.diff(onsets, prepend=-np.inf) if since_s is None else np.asarray(since_s, float)
    until = np.diff(onsets, append=np.inf) if until_s is None else np.asarray(until_s, float)
    rest = rest or rest_before(trains, onsets, since, window_ms / 1000)
    steps = np.arange(-SLOTS_BEFORE * BINS_A_SLOT, SLOTS_AFTER * BINS_A_SLOT + 1)
    edges_s = steps * window_ms / 1000 / steps[-1]
    reach_s = np.column_stack([np.maximum(-since, edges_s[0]), np.minimum(until, edges_s[-1])])
    limits_s = (onsets[:, None] + reach_s).clip(0, trains.duration_s)
    seen_s = trains.seen_s((onsets[:, None] + edges_s).clip(limits_s[:, :1], limits_s[:, 1:]))
    fine, grouped = _counted(trains, onsets, limits_s, edges_s)
    slots_s = seen_s.reshape(len(onsets), SLOTS_BEFORE + SLOTS_AFTER, BINS_A_SLOT).sum(axis=2)
    groups_s = np.array([slots_s[group::_GROUPS].sum(axis=0) for group in range(_GROUPS)])
    least_sd = LEAST_SD * np.sqrt(_fano(grouped, groups_s))
    (up_sd, up_hz), (down_sd, down_hz) = (
        _clearest(grouped.sum(axis=0), groups_s.sum(axis=0), rest, sign) for sign in (1, -1)
    )
    sign = np.where(up_sd > least_sd, 1, np.where(down_sd > least_sd, -1, 0)) * (rest.seconds > 0)
    bins_s = seen_s.sum(axis=0)
    fine /= np.where(bins_s > (edges_s[1] - edges_s[0]) / 2, bins_s, np.nan)
    change_hz = np.where(sign, np.where(sign > 0, up_hz, down_hz) - rest.rates_hz, 0)
    trials = int(np.count_nonzero(slots_s[:, SLOTS_BEFORE:].sum(axis=1) > ROUNDING_S))
    found = Responses(
        1000 * edges_s, fine, trials, rest, sign, change_hz, np.full(len(sign), np.nan)
    )
    found.latency_ms[sign != 0] = found.peak_ms(fine[sign != 0] * sign[sign != 0, None])
    return found
