"""How often each channel fires, and the whole array."""

import math

import numpy as np

from zyon.array_types import Floats
from zyon_host.analysis.arrays import ROUNDING_S, check_positive
from zyon_host.analysis.spikes.trains import AnyTrains, Trains, bin_of


def rates_hz(trains: AnyTrains) -> Floats:
    """By channel, over the time that was seen. The network's rate is their sum."""
    return np.asarray(trains.counts / (trains.observed_s or np.nan))


def network_rate_hz(trains: Trains, bin_s: float) -> Floats:
    """The spikes/s of all channels together, in bins from 0. NaN in a bin that lost any time."""
    check_positive(bin_s=bin_s)
    bins = max(math.ceil((trains.duration_s - ROUNDING_S) / bin_s), 1)
    starts_s = np.arange(bins, dtype=np.float64) * bin_s
    ends_s = np.minimum(starts_s + bin_s, trains.duration_s)
    counts = np.bincount(np.minimum(bin_of(trains.times_s, bin_s), bins - 1), minlength=bins)
    return np.where(trains.seen_whole(starts_s, ends_s), counts / (ends_s - starts_s), np.nan)
