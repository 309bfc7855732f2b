import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

from tests.fixtures.trains import coupled, elephants_correlograms, joined, poisson
from zyon.errors import BadInput
from zyon_host.analysis import spikes

METHODS = [spikes.conditional_firing, spikes.transfer_entropy]


@pytest.mark.parametrize("method", METHODS)
def test_planted_links_are_found_with_direction_and_delay_and_no_others(method):
    trains, delays_ms = coupled(pairs=4, share=0.2)
    found = method(trains)
    assert np.argwhere(found.connected).tolist() == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert found.delay_ms[found.connected] == pytest.approx(delays_ms, abs=1)
    assert ((found.strength - found.strength.T)[found.connected] > 0).all()
    assert not method(spikes.shifted(trains)).connected.any()


def test_bursts_that_meet_by_chance_seldom_pass_for_a_link():
    trains, _ = coupled(pairs=5, share=0, duration_s=100, bursty=True)
    unchecked, checked = (spikes.conditional_firing(trains, shifts=n).connected for n in (0, 19))
    assert unchecked.sum() >= 5 and checked.sum() <= unchecked.sum() / 2
    assert not spikes.transfer_entropy(trains).connected.any()


def test_the_strength_is_the_chance_of_a_spike_in_a_millisecond():
    trains, _ = coupled(pairs=1, share=0.5)
    assert spikes.conditional_firing(trains).strength[0, 1] == pytest.approx(0.5 / 5 + 0.007, 0.1)


def test_the_published_rule_wants_a_wide_and_early_peak():
    sender_s = np.arange(1.0, 100) + 0.0005
    plateau_s = np.arange(6) / 1000
    followers = [sender_s[:, None] + 0.02 + plateau_s, sender_s + 0.02]
    followers += [sender_s[:, None] + 0.3 + plateau_s]
    trains = joined([sender_s, *map(np.ravel, followers)], 101)
    found = spikes.conditional_firing(trains, published=True)
    assert found.connected[0].tolist() == [False, True, False, False]
    assert (found.strength[0, 1], found.delay_ms[0, 1]) == (1, 20)


def test_paired_spikes_can_be_the_senders():
    random = np.random.default_rng(0)
    pairs_s, singles_s = random.uniform(0, 300, (2, 300))
    trains = joined([np.concatenate([pairs_s, pairs_s + 0.003, singles_s]), pairs_s + 0.015], 300)
    found = spikes.conditional_firing(trains, spikes.paired_spikes(trains))
    assert found.connected[0, 1] and found.delay_ms[0, 1] == 12


@pytest.mark.filterwarnings("ignore::quantities.QuantitiesDeprecationWarning")
def test_the_curves_agree_with_elephant(monkeypatch):
    monkeypatch.setattr("zyon_host.analysis.spikes.trains.CHUNK_PAIRS", 500)
    trains = poisson(3, 1500, 20)
    theirs = elephants_correlograms(trains, lags=50)
    events = theirs[[0, 1, 2], [0, 1, 2], 0]
    ours = spikes.firing_probabilities(trains, trains, longest_ms=50)
    assert ours * events[:, None, None] == pytest.approx(theirs)


@pytest.mark.slow
def test_transfer_entropy_is_the_conditional_information_that_scikit_learn_gives():
    trains, _ = coupled(pairs=1, share=0.5, duration_s=20, bursty=True)
    found = spikes.transfer_entropy(trains, shifts=0)
    fired = np.zeros((2, 20_001 + 31), int)
    fired[trains.channels, (trains.times_s * 1000).astype(int)] = 1
    for sender, receiver in (0, 1), (1, 0):
        next_, last = fired[receiver], np.roll(fired[receiver], 1)
        both = [
            mutual_info_score(next_, last + 2 * np.roll(fired[sender], d)) for d in range(1, 31)
        ]
        bits = (np.array(both) - mutual_info_score(next_, last)) / np.log(2)
        assert found.strength[sender, receiver] == pytest.approx(bits.max(), 1e-6)
        assert found.delay_ms[sender, receiver] == bits.argmax() + 1


def test_a_year_of_bins_costs_nothing():
    trains, delays_ms = coupled(pairs=1, share=0.5, duration_s=100)
    year = spikes.Trains(trains.times_s, trains.channels, 2, 365 * 86400)
    assert spikes.conditional_firing(year).delay_ms[0, 1] == delays_ms[0]
    assert spikes.transfer_entropy(year).delay_ms[0, 1] == delays_ms[0]


def test_what_cannot_be_compared_is_refused():
    trains = poisson(2, 10, 5)
    with pytest.raises(BadInput, match="same duration_s"):
        spikes.transfer_entropy(trains, poisson(2, 10, 6))
    with pytest.raises(BadInput, match="senders have 1 channels"):
        spikes.conditional_firing(trains, trains.pooled())
    with pytest.raises(BadInput, match="less than one bin"):
        spikes.transfer_entropy(trains, longest_ms=0.5)
    wide = poisson(4096, 1, 5)
    with pytest.raises(BadInput, match="GB; choose channels"):
        spikes.firing_probabilities(wide, wide)
