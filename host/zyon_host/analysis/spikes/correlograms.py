"""How often each channel fires at each lag after another, with no array of the time's bins."""

import math
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.spikes.trains import Trains, bin_of, pairs_in

_MOST_CELLS = 1 << 28


@dataclass(frozen=True)
class Binned:
    """The bins in which each channel fired, once each, in order. Lost time is cut out."""

    bins: Indices
    channels: Indices
    channel_count: int
    bin_count: int

    @classmethod
    def of(cls, trains: Trains, bin_ms: float) -> "Binned":
        check_positive(bin_ms=bin_ms)
        seen, count = trains.without_gaps(), trains.channel_count
        keys = np.sort(bin_of(seen.times_s, bin_ms / 1000) * count + seen.channels)
        bins, channels = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        return cls(bins, channels, count, math.floor(seen.duration_s * 1000 / bin_ms) + 1)

    @property
    def counts(self) -> Indices:
        return np.bincount(self.channels, minlength=self.channel_count)

    def by_channel(self) -> list[Indices]:
        order = np.argsort(self.channels, kind="stable")
        return np.split(self.bins[order], np.cumsum(self.counts)[:-1])

    def repeats(self) -> "Binned":
        """Those whose channel fired in the bin before too."""
        keys = self.bins * self.channel_count + self.channels
        kept = np.isin(keys - self.channel_count, keys, assume_unique=True)
        return Binned(self.bins[kept], self.channels[kept], self.channel_count, self.bin_count)

    def after(self, events: Indices, lags: int) -> Indices:
        """Channels by lag, from 0 to `lags`: how many of the events' bins the channel followed."""
        counts = np.zeros(self.channel_count * (lags + 1), np.intp)
        for event, spike in pairs_in(*np.searchsorted(self.bins, [events, events + lags + 1])):
            cells = self.channels[spike] * (lags + 1) + self.bins[spike] - events[event]
            counts += np.bincount(cells, minlength=len(counts))
        return counts.reshape(-1, lags + 1)


def lag_count(longest_ms: float, bin_ms: float) -> int:
    check_positive(longest_ms=longest_ms, bin_ms=bin_ms)
    if longest_ms < bin_ms:
        raise BadInput(f"longest_ms ({longest_ms:g}) is less than one bin ({bin_ms:g} ms)")
    return math.floor(longest_ms / bin_ms + 1e-6)


def binned_alike(senders: Trains, receivers: Trains, bin_ms: float) -> tuple[Binned, Binned]:
    if senders.duration_s != receivers.duration_s or not np.array_equal(
        senders.lost_s, receivers.lost_s
    ):
        raise BadInput("the senders and the receivers must have the same duration_s and lost_s")
    sent = Binned.of(senders, bin_ms)
    return sent, sent if receivers is senders else Binned.of(receivers, bin_ms)


def firing_probabilities(
    senders: Trains, receivers: Trains, longest_ms: float = 500.0, bin_ms: float = 1.0
) -> Floats:
    """Sender by receiver by lag, from lag 0: the share of the sender's events that were followed.

    NaN for a sender with no events.
    """
    lags = lag_count(longest_ms, bin_ms)
    shape = (senders.channel_count, receivers.channel_count, lags + 1)
    if math.prod(shape) > _MOST_CELLS:
        raise BadInput(
            f"curves of shape {shape} would take {8 * math.prod(shape) / 1e9:.1f} GB; "
            "choose channels with `only`, or use conditional_firing, which keeps only the peaks"
        )
    sent, received = binned_alike(senders, receivers, bin_ms)
    curves = np.empty(shape)
    for curve, events in zip(curves, sent.by_channel(), strict=True):
        curve[:] = received.after(events, lags) / (len(events) or np.nan)
    return curves
