import numpy as np
import pytest
from elephant.statistics import isi

from tests.fixtures.trains import joined, poisson
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import Trains


def run(start_s, count, interval_s):
    return start_s + np.arange(count) * interval_s


def test_only_runs_that_meet_every_condition_are_bursts():
    long_enough, too_few, too_slow = run(1, 11, 0.02), run(3, 10, 0.02), run(5, 12, 0.1)
    not_ended = np.append(run(8, 11, 0.01), 8.25)
    first = np.concatenate([long_enough, too_few, too_slow, not_ended])
    found = spikes.bursts(joined([first, run(0.5, 20, 0.005), run(9.7, 11, 0.02)], 10))
    assert found.onsets.times_s.tolist() == [0.5, 1] and found.onsets.channels.tolist() == [1, 0]
    assert found.spikes.tolist() == [20, 11]
    assert found.duration_s == pytest.approx([0.095, 0.2])


def test_a_network_burst_needs_no_channel_to_burst():
    trains = Trains(run(1, 12, 0.01), np.arange(12), 12, 5)
    assert (len(spikes.bursts(trains)), len(spikes.bursts(trains.pooled()))) == (0, 1)


def test_pairs_and_burst_like_events_follow_their_definitions():
    trains = Trains.single([1, 1.003, 2, 2.003, 2.03, 3, 3.02, 3.023, 4, 4.006], 5)
    assert spikes.paired_spikes(trains).times_s.tolist() == [1.003, 3.023]
    assert spikes.paired_spikes(trains, first=True).times_s.tolist() == [1, 3.02]
    assert spikes.burst_like_events(trains).times_s.tolist() == [1, 2]


def test_spikes_on_two_channels_are_no_pair():
    assert not len(spikes.paired_spikes(Trains([1, 1.002], [0, 1], 2, 5)))


def test_ninety_frames_are_five_milliseconds_wherever_they_lie():
    frames = np.arange(1, 2000) * 9973
    trains = Trains.single(np.concatenate([frames, frames + 90]) / 18000, 1200)
    assert (len(spikes.paired_spikes(trains)), len(spikes.burst_like_events(trains))) == (1999, 0)


def test_silence_that_was_not_seen_makes_no_event():
    times_s = [0.01, 0.012, 0.98, 0.982, 2.01, 2.012, 2.98, 2.982]
    trains = Trains(times_s, [0] * 8, 1, 3, lost_s=[(1, 2)])
    assert spikes.paired_spikes(trains).times_s.tolist() == [0.012, 2.012]
    assert spikes.burst_like_events(trains).times_s.tolist() == [0.98, 2.98]


def test_poisson_trains_have_no_bursts_and_the_pairs_that_chance_gives():
    rate_hz, trains = 4, poisson(50, 4000, 1000)
    chance = len(trains) * (1 - np.exp(-rate_hz * 0.005))
    assert len(spikes.paired_spikes(trains)) == pytest.approx(
        chance * np.exp(-rate_hz * 0.04), 0.05
    )
    assert len(spikes.burst_like_events(trains)) == pytest.approx(chance * np.exp(-0.2), 0.05)
    assert len(spikes.bursts(trains)) <= 5


def test_intervals_and_their_classes_agree_with_elephant():
    trains = poisson(3, 2000, 60)
    theirs_ms = 1000 * isi(trains.of(1))
    assert spikes.intervals_ms(trains)[trains.channels == 1][1:] == pytest.approx(
        theirs_ms, abs=1e-6
    )
    counts = [each.counts[1] for each in spikes.interval_classes(trains)]
    assert counts == np.histogram(theirs_ms, (0, 10, 20, 50, 100))[0].tolist()
