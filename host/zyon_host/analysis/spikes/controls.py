"""Trains with the same rates and less of the structure, to compare a finding with."""

import numpy as np

from zyon_host.analysis.spikes.trains import Trains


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
