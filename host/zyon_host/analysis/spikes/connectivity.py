"""Which channels follow which: conditional firing probability, and transfer entropy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Flags, Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_not_negative
from zyon_host.analysis.spikes.correlograms import Binned, binned_alike, lag_count
from zyon_host.analysis.spikes.trains import PURPOSE, Trains

# That independent Poisson trains show any connection at all.
FALSE_CHANCE = 0.01
_PEAK_BINS = 5
_PUBLISHED_HEIGHT = 0.8

# From one sender's bins, by receiver: the strength, its lag, and the chance of one so strong.
_Measure = Callable[[Indices], tuple[Floats, Indices, Floats]]


@dataclass(frozen=True)
class Connections:
    """Which channels follow which, as senders by receivers. NaN if silent, or with itself."""

    strength: Floats
    delay_ms: Floats
    connected: Flags


def conditional_firing(
    trains: Trains,
    senders: Trains | None = None,
    longest_ms: float = 500.0,
    bin_ms: float = 1.0,
    published: bool = False,
    shifts: int = 19,
    seed: int = 0,
) -> Connections:
    """The peak of `firing_probabilities` after lag 0, which must lie in the first half.

    `senders` are events of the same channels, such as their `paired_spikes`. The peak is the mean
    of five bins, and must beat chance. With `published` it is one bin, and must be five bins
    wide at 80% of its height, which a flat curve is too.
    """
    lags = lag_count(longest_ms, bin_ms)
    if lags < 2 * _PEAK_BINS:
        raise BadInput(f"longest_ms must hold {2 * _PEAK_BINS} bins, not {lags}")
    sent, received = binned_alike(trains if senders is None else senders, trains, bin_ms)
    binomial_tail = require("scipy.special", PURPOSE).bdtrc

    def measure(events: Indices) -> tuple[Floats, Indices, Floats]:
        counts = received.after(events, lags)[:, 1:]
        if published:
            peaks, at = counts.max(axis=1) / len(events), counts.argmax(axis=1)
            chance = np.where(_widths(counts) >= _PEAK_BINS, 0.0, 1.0)
        else:
            sums, at = _highest_stretch(counts)
            peaks = sums / _PEAK_BINS / len(events)
            chance = lags * binomial_tail(sums - 1, counts.sum(axis=1), _PEAK_BINS / lags)
        return peaks, at + 1, np.where((at < lags / 2) & (peaks > 0), chance, 1.0)

    return _connect(sent, received, measure, bin_ms, 0 if published else shifts, seed)


def _highest_stretch(counts: Indices) -> tuple[Indices, Indices]:
    """Its sum, and its highest bin."""
    stretches = np.lib.stride_tricks.sliding_window_view(counts, _PEAK_BINS, axis=1)
    running = np.cumsum(np.pad(counts, ((0, 0), (1, 0))), axis=1)
    starts = (running[:, _PEAK_BINS:] - running[:, :-_PEAK_BINS]).argmax(axis=1)
    best = stretches[np.arange(len(counts)), starts]
    return best.sum(axis=1), starts + best.argmax(axis=1)


def _widths(counts: Indices) -> Indices:
    lags, peaks = np.arange(counts.shape[1]), counts.argmax(axis=1)[:, None]
    low = counts < _PUBLISHED_HEIGHT * counts.max(axis=1, keepdims=True)
    after = np.where(low & (lags > peaks), lags, len(lags)).min(axis=1)
    return np.asarray(after - np.where(low & (lags < peaks), lags, -1).max(axis=1) - 1)


def transfer_entropy(
    trains: Trains,
    senders: Trains | None = None,
    longest_ms: float = 30.0,
    bin_ms: float = 1.0,
    shifts: int = 19,
    seed: int = 0,
) -> Connections:
    """Bits per bin that a sender's history adds to the receiver's last bin, at the best delay.

    The net flow from one to the other is `strength - strength.T`.
    """
    lags = lag_count(longest_ms, bin_ms)
    sent, received = binned_alike(trains if senders is None else senders, trains, bin_ms)
    repeats, special = received.repeats(), require("scipy.special", PURPOSE)
    # Silence pads the end, so that every delay sees every spike.
    total = received.bin_count + lags + 1
    fired, fired_twice = received.counts[:, None], repeats.counts[:, None]
    overall = _by_state(total, fired, fired, fired_twice)

    def surprise(states: Floats) -> Floats:
        """In nats: of the receiver's next bin, for one who knows its last."""
        of_last = states.sum(axis=1)
        known = special.xlogy(of_last, of_last).sum(axis=0)
        return np.asarray(known - special.xlogy(states, states).sum(axis=(0, 1)))

    def measure(events: Indices) -> tuple[Floats, Indices, Floats]:
        after, twice = received.after(events, lags), repeats.after(events, lags)
        with_event = _by_state(len(events), after[:, :-1], after[:, 1:], twice[:, 1:])
        nats = surprise(overall) - surprise(with_event) - surprise(overall - with_event)
        most = nats.max(axis=1).clip(0)
        # Twice this is chi-squared with two degrees of freedom, whose tail is an exponential.
        return most / total / np.log(2), nats.argmax(axis=1) + 1, lags * np.exp(-most)

    return _connect(sent, received, measure, bin_ms, shifts, seed)


def _by_state(total: int, last: Indices, next_: Indices, both: Indices) -> Floats:
    """How many bins had the receiver silent or firing in the last bin, and in the next."""
    return np.array([[total - last - next_ + both, next_ - both], [last - both, both]], float)


def _connect(
    sent: Binned, received: Binned, measure: _Measure, bin_ms: float, shifts: int, seed: int
) -> Connections:
    """Bursts break the measures' own tests, so a connection must also beat each shifted sender."""
    check_not_negative(shifts=shifts)
    count = received.channel_count
    if sent.channel_count != count:
        raise BadInput(f"the senders have {sent.channel_count} channels, and the trains {count}")
    strength, delay_ms = np.full((2, count, count), np.nan)
    connected, active = np.zeros((count, count), bool), received.counts > 0
    tests, random = np.count_nonzero(sent.counts) * active.sum(), np.random.default_rng(seed)
    for sender, events in enumerate(sent.by_channel()):
        if not len(events):
            continue
        peaks, lags, chance = measure(events)
        others = active & (np.arange(count) != sender)
        strength[sender, others], delay_ms[sender, others] = peaks[others], lags[others] * bin_ms
        passed = others & (chance * tests < FALSE_CHANCE)
        for share in random.uniform(0.1, 0.9, shifts):
            if passed.any():
                shifted = (events + int(share * sent.bin_count)) % sent.bin_count
                passed &= peaks > measure(shifted)[0]
        connected[sender] = passed
    return Connections(strength, delay_ms, connected)
