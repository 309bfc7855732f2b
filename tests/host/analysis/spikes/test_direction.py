import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import i0, i1
from scipy.stats import circmean, circvar

from tests.fixtures.trains import grating_cells, grating_trials
from zyon.errors import BadInput
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import LgnCell, Trains

EIGHT = np.arange(0, 360, 45)
TRIALS = grating_trials()
CELLS = grating_cells(TRIALS, [0, 1.2, 1.7])


def test_planted_tuning_is_recovered_and_shuffled_trials_have_none():
    counts = TRIALS.counts(CELLS)
    found = spikes.direction_tuning(counts, TRIALS.directions_deg)
    assert found.index == pytest.approx([i1(k) / i0(k) for k in (0, 1.2, 1.7)], abs=0.03)
    assert found.preferred_deg[1:] == pytest.approx(90, abs=4)
    assert found.p_value[0] > 0.05 and (found.p_value[1:] == 0.001).all()
    shuffled = np.random.default_rng(0).permuted(np.tile(counts[2], (400, 1)), axis=1)
    assert (spikes.direction_tuning(shuffled, TRIALS.directions_deg).p_value < 0.05).mean() < 0.09


def test_the_index_is_one_less_scipys_circular_variance():
    counts = [3, 9, 4, 1, 0, 2, 1, 5]
    found, angles = spikes.direction_tuning(counts, EIGHT), np.repeat(EIGHT, counts)
    assert found.index == pytest.approx([1 - circvar(angles, 360)])
    assert found.preferred_deg == pytest.approx([circmean(angles, 360)])


def test_lost_trials_count_as_if_they_had_never_been_run():
    directions_deg, counts = np.tile(EIGHT, 3), np.tile([50, 30, 1, 0, 0, 0, 1, 30.0], 3)
    rounded_deg = directions_deg + np.repeat([0, 1e-12, -1e-12], 8)
    found = spikes.direction_tuning([np.r_[[np.nan] * 8, counts[8:]], counts], rounded_deg)
    assert found.p_value.tolist() == [0.001, 0.001] and found.index[0] == found.index[1]


def test_a_repeated_or_missing_trial_makes_no_preference():
    responses = [[5.0] * 11, [5] * 10 + [np.nan], [5, np.nan] + [5] * 9, [0] * 11]
    found = spikes.direction_tuning(responses, [*EIGHT, 0, 360, 0])
    assert found.index == pytest.approx([0, 0, np.nan, np.nan], abs=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    ("responses", "directions_deg", "cause"),
    [([1, 2], [0, 90], "evenly around"), ([1, -2], [0, 180], "negative"), ([1], EIGHT, "8 trials")],
)
def test_trials_that_would_mislead_are_refused(responses, directions_deg, cause):
    with pytest.raises(BadInput, match=cause):
        spikes.direction_tuning(responses, directions_deg)


def test_short_intervals_are_the_most_selective():
    ratios = spikes.interval_selectivity(CELLS.only([1]), TRIALS)[:, 0]
    assert ratios[0] > 1.15 and ratios[2] < 0.8 and ratios[0] > ratios[1] > ratios[2]


@pytest.mark.slow
def test_the_relay_cell_sharpens_until_every_spike_passes():
    weak, middle, strong = (
        spikes.sharpening(CELLS.only([1]), TRIALS, LgnCell(g)) for g in (0.02, 0.06, 0.15)
    )
    assert weak.transfer_ratio < 0.07 and not weak.plausible
    assert middle.plausible and 1.15 < middle.index < 1.5
    assert not strong.plausible and strong.index == pytest.approx(1, abs=0.06)


def test_one_spike_passes_from_the_conductance_that_the_thesis_gives():
    one = Trains.single([0.1], 1)
    assert [len(spikes.relay(one, LgnCell(g))) for g in (0.1, 0.12)] == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("inhibition", [0, 0.03])
def test_the_relay_cell_fires_when_scipys_solver_says(inhibition):
    inputs_ms = np.array([5, 7.5, 10, 12, 16, 40, 75, 78, 80.5, 110, 125, 127, 129, 132])
    fired_ms, now_ms, mv = [], 0.0, [-60.0]

    def alpha(t, starts, tau):
        since = np.maximum(t - np.asarray(starts), 0) / tau
        return (since * np.exp(1 - since)).sum()

    def slope(t, v):
        synaptic = 0.07 * alpha(t, inputs_ms, 1) * (20 - v)
        synaptic += inhibition * alpha(t, inputs_ms + 1, 1) * (-90 - v)
        return 0.1 * (-60 - v) + synaptic + 0.59 * alpha(t, fired_ms, 0.5) * (-95 - v)

    def crossing(_, v):
        return v[0] + 45

    crossing.terminal, crossing.direction = True, 1
    while (part := solve_ivp(slope, (now_ms, 150), mv, events=crossing, max_step=0.2)).status:
        fired_ms.append(now_ms := part.t[-1])
        mv = [-44.999]
    ours = spikes.relay(Trains.single(inputs_ms / 1000, 1), LgnCell(0.07, inhibition))
    assert len(fired_ms) >= 3 and 1000 * ours.times_s == pytest.approx(fired_ms, abs=0.3)


@pytest.mark.parametrize("change", [{"membrane_ms": 0}, {"rest_mv": np.nan}, {"threshold_mv": -70}])
def test_an_impossible_cell_is_refused(change):
    with pytest.raises(BadInput, match=next(iter(change))):
        LgnCell(**change)
