import numpy as np
import pytest

from tests.fixtures.trains import grating_trials, poisson
from tests.support import public_recording
from zyon.errors import BadInput
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import Trains


def test_unsorted_spikes_keep_their_channels():
    trains = Trains([3.0, 1.0, 2.0, 0.5], [0, 1, 0, 2.0], 4, 10)
    assert trains.times_s.tolist() == [0.5, 1, 2, 3]
    assert [trains.of(n).tolist() for n in range(4)] == [[2, 3], [1], [0.5], []]
    assert trains.only([2, 0]).channels.tolist() == [0, 1, 1]
    assert spikes.rates_hz(trains).tolist() == [0.2, 0.1, 0.1, 0]
    assert spikes.rates_hz(trains.pooled()).tolist() == [0.4]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, np.nan], [0, 0], 1, 5), r"times_s\[1\] is nan"),
        (([np.inf], [0], 1, 5), "is inf"),
        (([-1], [0], 1, 5), "outside 0 to duration_s"),
        (([6], [0], 1, 5), "outside 0 to duration_s"),
        ((["soon"], [0], 1, 5), "list of numbers"),
        (([[1, 2]], [0], 1, 5), "not of shape"),
        (([1, 2], [0], 1, 5), "give 2 channel numbers"),
        (([1], [1], 1, 5), "channel 1 is not"),
        (([1], [0.5], 2, 5), "channel 0.5 is not"),
        (([1], [np.nan], 2, 5), "channel nan is not"),
        (([], [], 1, 0), "duration_s must be"),
        (([], [], 1, 5, [(3, 2)]), "lost_s must be"),
    ],
)
def test_bad_spikes_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(BadInput, match=cause):
        Trains(*arguments)


def test_lost_time_is_not_silence():
    trains = Trains([0.5, 1.5, 2.5, 3.5], [0] * 4, 1, 4, lost_s=[(1, 3)])
    assert spikes.rates_hz(trains).tolist() == [1]
    np.testing.assert_array_equal(spikes.network_rate_hz(trains, 1), [1, np.nan, np.nan, 1])
    assert trains.without_gaps().times_s.tolist() == [0.5, 1.5]
    assert np.isnan(spikes.intervals_ms(trains)).all()
    assert spikes.psth(trains, [0, 0.8, 2.9, 3, 3.8], (0, 600), 100).trials == 2


def test_a_short_last_bin_has_its_own_length():
    rates_hz = spikes.network_rate_hz(Trains.single([0.3, 1.1, 1.25], 1.25), 1)
    assert rates_hz.tolist() == [1, 8]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("times_s", [[], [1.0]])
def test_no_spike_or_one_gives_a_defined_result(times_s):
    trains, trials = Trains(times_s, [0] * len(times_s), 2, 64), grating_trials(repeats=1)
    for find in (spikes.bursts, spikes.paired_spikes, spikes.burst_like_events, spikes.relay):
        assert len(find(trains)) == 0
    assert [len(each) for each in spikes.interval_classes(trains)] == [0] * 4
    assert spikes.psth(trains, [0.5]).counts.sum() == len(times_s)
    assert np.isnan(spikes.psth(trains, []).rates_hz).all()
    assert np.isnan(spikes.information_per_spike(trains, [0.5, 4]).bits).all()
    assert np.isnan(spikes.firing_probabilities(trains, trains)[1]).all()
    for found in (spikes.conditional_firing(trains), spikes.transfer_entropy(trains)):
        assert not found.connected.any() and np.isnan(found.strength).all()
    assert np.isnan(spikes.interval_selectivity(trains, trials)).all()
    sharpened = spikes.sharpening(trains, trials)
    assert np.isnan(sharpened.index).all() and not sharpened.plausible.any()
    assert spikes.spike_triggered_average(times_s, np.arange(50.0), 10, 3).spikes == len(times_s)
    assert len(spikes.scattered(trains)) == len(spikes.shifted(trains)) == len(times_s)


def test_the_controls_keep_the_counts_and_one_keeps_the_intervals():
    trains = poisson(3, 500, 50)
    scattered, shifted = spikes.scattered(trains, 1), spikes.shifted(trains, 1)
    assert scattered.counts.tolist() == shifted.counts.tolist() == [500] * 3
    kept = [
        np.isin(spikes.intervals_ms(each), spikes.intervals_ms(trains))
        for each in (scattered, shifted)
    ]
    assert kept[0].mean() < 0.05 and kept[1].mean() > 0.99
    assert not np.isin(shifted.times_s, trains.times_s).any()


def test_a_table_of_times_is_read(tmp_path):
    (tmp_path / "retina").write_text("time_s,channel\n0.25,2\n0.5,0\n")
    with pytest.warns(UserWarning, match="has no positions"):
        trains = spikes.read_trains(tmp_path / "retina", rate_hz=1000, channels=3)
    assert (trains.times_s.tolist(), trains.channels.tolist()) == ([0.25, 0.5], [2, 0])


def test_a_misspelt_option_names_the_right_one():
    with pytest.raises(BadInput, match="rate_hz"):
        spikes.read_trains("spikes.csv", rate=1000)


@pytest.mark.slow
def test_a_real_culture_bursts_far_beyond_chance():
    trains = spikes.read_trains(public_recording("TC89_DIV15_A.nexTimestamps"))
    assert len(spikes.bursts(trains)) > 10 * (len(spikes.bursts(spikes.scattered(trains))) + 1)
