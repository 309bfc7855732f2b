"""From traces to events, clusters, co-activation and behaviour."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.signal import find_peaks
from scipy.spatial import KDTree
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import KFold, cross_val_predict

import zyon_host
from tests.fixtures.calcium import behaving, events_found, noisy, rand_index, turned
from tests.support import each_frame, routine_file, zyon
from zyon.errors import BadInput
from zyon_host.analysis import calcium
from zyon_host.analysis.calcium.clusters import dunn_index
from zyon_host.analysis.calcium.decoding import held_out_blocks

GROUPS = np.repeat([0, 1, 2, -1], [7, 6, 5, 4])
PLANTED = calcium.planted_activity(GROUPS, 400, shared=0.85)
DFF = noisy(PLANTED.dff)


def test_planted_events_are_found_in_time_order():
    events = calcium.detect_events(DFF, 10)
    hits = events_found(events.times_s, events.cells, PLANTED)
    assert hits >= 0.85 * len(PLANTED.cells) and len(events) - hits <= 0.02 * hits
    assert (np.diff(events.times_s) >= 0).all()
    assert (events.cell_count, events.duration_s) == (22, 400)


def test_events_agree_with_scipys_peaks_where_transients_stand_apart():
    trace = PLANTED.dff[:, 0]
    peaks, _ = find_peaks(trace, height=0.05)
    apart = peaks[trace[peaks - 1] < 0.025]
    assert len(apart) > 10
    np.testing.assert_allclose(calcium.detect_events(trace, 10).times_s, apart / 10)


def test_noise_of_any_size_and_shuffled_traces_give_next_to_no_events():
    random = np.random.default_rng(0)
    assert not len(calcium.detect_events(random.normal(0, [0.015, 0.3], (20_000, 2)), 10))
    mixed = calcium.detect_events(random.permuted(DFF, axis=0), 10)
    assert len(mixed) < 0.1 * len(PLANTED.cells)


@pytest.mark.parametrize(
    ("trace", "frames"),
    [
        ([], []),
        ([np.nan] * 5, []),
        ([0, 1, 0, 0], []),
        ([1, 1, 1, 0], []),
        ([0, 1, 1, 1], [1]),
        ([0, 1, 1, np.nan, 1, 1, 1, 0], [1]),
        ([0, 1, 1, 1, 0.04, 1, 1, 1, 0, 1, 1, 1], [1, 9]),
    ],
)
def test_the_edges_of_what_counts_as_an_event(trace, frames):
    assert (calcium.detect_events(trace, 10).times_s * 10).round().tolist() == frames


@pytest.mark.slow
def test_events_are_replayed_into_a_routine(here):
    events = calcium.detect_events(DFF[:200], 10)
    calcium.write_events("events.csv", events.times_s[::-1], events.cells[::-1])
    code = "for (unsigned i = 0; i < f->spike_count; i++) zyon_report(r, f->spikes[i].channel);"
    routine = routine_file(here, each_frame(code))
    flags = ("--source", "events.csv", "--rate", 1000, "--channels", 22, "-o", "run")
    done = zyon("run", routine, *flags)
    assert done.returncode == 0, done.stderr
    notes = zyon_host.open("run").results["r"]
    expected = list(zip(np.rint(events.times_s * 1000), events.cells, strict=True))
    assert len(expected) > 10 and notes[["frame", "value"]].tolist() == expected
    with pytest.raises(BadInput, match="exists"):
        calcium.write_events("events.csv", [], [])


METHODS = {
    "meta": lambda dff, **options: calcium.meta_kmeans(dff, runs=30, **options),
    "windowed": lambda dff, **options: calcium.windowed_kmeans(
        dff, 10, runs=60, restarts=1, **options
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_planted_groups_are_found_and_dead_cells_left_out(method):
    dff = np.column_stack([DFF, np.full(len(DFF), 0.1), np.full(len(DFF), np.nan)])
    dff[100:110, 3] = np.nan
    clusters = method(dff)
    assert clusters.labels.tolist() == [*GROUPS, -1, -1] and len(clusters) == 3
    theirs = fcluster(linkage(DFF.T, "average", "correlation"), 0.7, "distance")
    assert rand_index(clusters.labels[:-2], theirs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_shuffled_traces_form_clusters_only_without_the_controls(method):
    short = turned(DFF)[:1000]
    assert not len(method(short)) and len(method(short, controls=0))


def test_dunns_index_mends_groups_that_too_large_a_k_has_split():
    random = np.random.default_rng(0)
    halves = np.repeat(random.normal(size=(500, 3)), 2, axis=1) + random.normal(0, 0.3, (500, 6))
    dff = np.repeat(halves, 3, axis=1) + random.normal(0, 0.25, (500, 18))
    clusters = calcium.meta_kmeans(dff, k=6, runs=10)
    assert clusters.cooccurrence[0, 3] < clusters.threshold
    assert rand_index(clusters.labels, np.arange(18) // 6) == 1
    line = np.array([0.0, 1, 5, 7])
    assert dunn_index(np.abs(line[:, None] - line), [np.array([0, 1]), np.array([2, 3])]) == 2


def test_unrelated_groups_are_not_merged_for_being_alike_by_chance():
    # Slow waves: the first two correlate well, but better still at other lags.
    turns = np.linspace(0, 8 * np.pi, 500)[:, None]
    leaders = np.sin(turns * [1, 1, 2] + [0, 0.5, 0])
    random = np.random.default_rng(0)
    leaders += random.normal(0, 0.25, leaders.shape)
    dff = np.repeat(leaders, 8, axis=1) + random.normal(0, 0.6, (500, 24))
    assert len(calcium.meta_kmeans(dff, k=3, runs=10, controls=0)) == 2
    assert len(calcium.meta_kmeans(dff, k=3, runs=10)) == 3


def together(times_s, cells, **options):
    return calcium.coactivation(times_s, cells, 22, 400, controls=99, **options)


def test_groups_are_coactive_and_the_count_agrees_with_scipy():
    result = together(PLANTED.times_s[::-1], PLANTED.cells[::-1])
    assert result.p_value == 0.01 and result.together_p_value[:7, :7].mean() < 0.2
    assert result.together_p_value[:7, 7:].mean() > 0.5
    near = KDTree(PLANTED.times_s[:, None]).query_pairs(0.25, output_type="ndarray")
    assert result.pairs == np.sum(np.diff(PLANTED.cells[near]) != 0)


def test_controls_match_independent_trains_that_lie_on_frames():
    alone = calcium.planted_activity([-1] * 22, 400, events_per_s=0.5)
    result = together(alone.times_s, alone.cells)
    assert 0.02 < result.p_value < 0.98
    assert result.chance_pairs.mean() == pytest.approx(result.pairs, rel=0.03)
    assert result.chance_together.sum() / 2 == pytest.approx(result.chance_pairs.mean())


def test_short_shifts_discount_a_shared_slow_change_of_rate():
    random = np.random.default_rng(0)
    times_s, cells = random.uniform(100, 300, 800), random.integers(22, size=800)
    assert together(times_s, cells).p_value == 0.01
    near = together(times_s, cells, most_shift_s=3)
    assert near.chance_pairs.mean() == pytest.approx(near.pairs, rel=0.1)


def test_no_events_or_one_are_no_evidence():
    for result in (together([], []), together([3.0], [2])):
        assert (result.pairs, result.p_value) == (0, 1)


@pytest.mark.slow
def test_behaviour_is_decoded_from_the_cells_that_carry_it():
    dff, states = behaving(2000, gain=8)
    result = calcium.decode_behaviour(dff, states, 10, controls=9)
    assert result.accuracy > 0.75 and result.p_value == 0.1
    assert result.chance_accuracy.mean() == pytest.approx(0.5, abs=0.1)
    assert set(np.argsort(result.weights[calcium.AMBULATING])[-5:]) == set(range(5))
    assert result.accuracy == pytest.approx(balanced_accuracy_score(states, result.predicted))
    theirs = cross_val_predict(LinearDiscriminantAnalysis(), dff, states, cv=KFold(5))
    assert np.mean(theirs == result.predicted) > 0.9


@pytest.mark.slow
def test_slow_noise_fools_shuffled_folds_but_not_held_out_blocks():
    _, states = behaving(2000, gain=1)
    drift = np.cumsum(np.random.default_rng(0).normal(size=(2000, 40)), axis=0)
    mixed = KFold(5, shuffle=True, random_state=0)
    leaked = cross_val_predict(LinearDiscriminantAnalysis(), drift, states, cv=mixed)
    assert balanced_accuracy_score(states, leaked) > 0.85
    result = calcium.decode_behaviour(drift, states, 10, controls=9)
    assert result.accuracy < 0.65 and result.p_value > 0.1


def test_every_frame_is_tested_once_and_far_from_those_learnt():
    folds = held_out_blocks(103, 4, 7)
    assert np.concatenate([tested for _, tested in folds]).tolist() == list(range(103))
    assert {np.abs(learnt[:, None] - tested).min() for learnt, tested in folds} == {8}


def test_three_states_are_decoded_and_nan_is_left_out():
    states = np.arange(600) // 20 % 3 * 10.0
    dff = noisy(np.column_stack([states == 0, states == 10, np.full(600, np.nan)]).astype(float))
    states[7], dff[9, 0] = np.nan, np.nan
    result = calcium.decode_behaviour(dff, states, 10, controls=1)
    assert result.accuracy == 1 and result.weights.shape == (3, 3)
    assert np.flatnonzero(result.predicted != states).tolist() == [7, 9]


def test_speed_between_the_limits_has_no_state():
    states = calcium.locomotion_states([0, 1, 3, -3, np.nan])
    np.testing.assert_array_equal(states, [0, np.nan, 1, 1, np.nan])


FRAMES = np.arange(len(DFF))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calcium.detect_events(np.zeros((2, 2, 2)), 10), "frames by cells"),
        (lambda: together([np.nan], [0]), r"times_s\[0\] is nan"),
        (lambda: together([1], [0.5]), "0.5 is not a whole number"),
        (lambda: together([1, 2], [0]), "give 2 channel numbers"),
        (lambda: together([401], [0]), "outside 0 to duration_s"),
        (lambda: together([1], [22]), "from 0 to 21"),
        (lambda: calcium.meta_kmeans(DFF[:, :3]), "clusters need 4"),
        (lambda: calcium.meta_kmeans(DFF[:0]), "0 cells"),
        (lambda: calcium.meta_kmeans(DFF, k=22), "from 2 to 21"),
        (lambda: calcium.meta_kmeans(DFF, threshold=80), "between 0 and 1"),
        (lambda: calcium.windowed_kmeans(DFF[:400], 10), "half the recording"),
        (lambda: calcium.decode_behaviour(DFF, FRAMES[1:], 10), "one for each"),
        (lambda: calcium.decode_behaviour(DFF, FRAMES * 0, 10), "1 different states"),
        (lambda: calcium.decode_behaviour(DFF, FRAMES / 7, 10), "two or a few"),
        (lambda: calcium.decode_behaviour(DFF, FRAMES < 50, 10), "state 1 occurs only"),
        (lambda: calcium.decode_behaviour(DFF[:99], FRAMES[:99] % 2, 10), "too short"),
        (lambda: calcium.decode_behaviour(DFF[:, :0], FRAMES % 2, 10), "no cell"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(BadInput, match=words):
        call()
