"""The `cluster` routine, on chosen spikes."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures.experiments import plain_cluster, templates
from tests.fixtures.experiments.runs import run_on, script_of
from zyon.abi.profile import BIOCAM_X, PROFILES
from zyon.abi.records import FrameFault
from zyon.dsp.reference import DETECTION
from zyon.sim.scripted import Script
from zyon_host.experiments import load_experiment
from zyon_host.experiments.cluster import leader_by_channel

pytestmark = pytest.mark.slow

SECOND = 18_000
SMALL = PROFILES["small-64"]
QUICK = {"check_s": 0.5, "cluster_limit_s": 2}
TRAIN = np.arange(SECOND + 500, 4 * SECOND, 700)
NONE = np.empty(0, np.int64)


def clustered(trains, amplitudes=None, profile=SMALL, lost=(), **values):
    """Both are by channel."""
    channels = range(profile.channels)
    sizes = [(amplitudes or {}).get(n, -800) for n in channels]
    source = script_of(profile, [trains.get(n, NONE) for n in channels], 4 * SECOND, sizes)
    source.faults = dict.fromkeys(lost, FrameFault.NO_SIGNAL)
    return run_on(source, "cluster", **QUICK | values)


def leaders_of(run):
    assert run.fault is None
    return {
        n: int(leader) for n, leader in enumerate(leader_by_channel(run.reports)) if leader >= 0
    }


@pytest.mark.parametrize(
    ("published", "skew", "joined"),
    [(1, -1, True), (1, 1, True), (1, 2, False), (0, -3, True), (0, 3, True), (0, 4, False)],
)
def test_the_tolerance_holds_either_way_and_is_inclusive(published, skew, joined):
    found = leaders_of(clustered({27: TRAIN, 28: TRAIN + skew}, published_clusters=published))
    assert (found[27] == found[28]) == joined


@pytest.mark.parametrize(
    "channels", [(0, 1), (27, 19, 26, 28, 35)], ids=["on the border", "four equal neighbours"]
)
def test_the_default_has_neither_flaw_of_the_published_rule(channels):
    trains, louder = dict.fromkeys(channels, TRAIN), {channels[0]: -1500}
    assert leaders_of(clustered(trains, louder)) == dict.fromkeys(channels, channels[0])
    assert (
        list(leaders_of(clustered(trains, louder, published_clusters=1)).values()).count(
            channels[0]
        )
        == 1
    )


def test_an_electrode_between_two_cells_does_not_merge_them():
    other = TRAIN[::2] + 300
    run = clustered({26: TRAIN, 27: np.union1d(TRAIN, other), 28: other}, {27: -400})
    assert leaders_of(run) == {26: 26, 27: 26, 28: 28}
    table = load_experiment("cluster").findings(run.reports).table
    assert table["members"].tolist() == ["26 + 27", "28"]
    assert table["resting_hz"] == pytest.approx([SECOND / 700, SECOND / 1400], rel=0.05)


def test_small_lone_spikes_and_electrodes_a_row_apart_make_no_cluster():
    run = clustered({7: TRAIN, 8: TRAIN, 40: TRAIN}, {40: -180})
    assert leaders_of(run) == {7: 7, 8: 8}


@pytest.mark.parametrize("published", [0, 1])
def test_it_equals_the_plain_version(published):
    profile, random = replace(BIOCAM_X, channels=144, columns=12), np.random.default_rng(0)
    rows, columns = np.array(profile.grid()).T
    spikes = {}
    for row, column, rate_hz in random.uniform((0, 0, 0.5), (11, 11, 20), (45, 3)):
        sizes = 900 * np.exp(-((rows - row) ** 2 + (columns - column) ** 2))
        # On a coarse grid that keeps clear of the checks, during which the routine does not listen.
        slots = np.flatnonzero(random.random(6 * 900) < rate_hz / 900)
        for slot in slots[(slots % 900 > 5) & (slots % 900 < 895)]:
            heard = sizes + random.normal(0, 40, 144)
            for channel in np.flatnonzero(heard > 150):
                spikes[slot, channel] = (slot * 20 + random.integers(3), channel, -heard[channel])
    listed = np.zeros(len(spikes), DETECTION)
    listed["frame"], listed["channel"], listed["amplitude"] = np.array(sorted(spikes.values())).T
    listed["reported"] = listed["frame"]
    source = Script(profile, 7 * SECOND, listed, None, {})
    run = run_on(source, "cluster", published_clusters=published, cluster_limit_s=5)

    heard = plain_cluster.Comparison(run.block.spikes, profile, 1 if published else 3)
    if published:
        plain = plain_cluster.by_similarity(heard, SECOND, 6 * SECOND)
    else:
        plain = plain_cluster.by_loudness(heard, SECOND, [n * SECOND for n in range(2, 7)])
    bits = np.nan_to_num(run.reports.by_channel("joined")).astype(int)
    assert plain.joined.sum() > 40
    assert np.array_equal(bits[:, None] >> np.arange(8) & 1, plain.joined)
    assert np.array_equal(leader_by_channel(run.reports), plain.leader)


def test_it_stops_after_three_checks_in_which_no_leader_changed():
    run = clustered({27: TRAIN, 28: TRAIN, 50: TRAIN[TRAIN > 1.5 * SECOND]}, cluster_limit_s=9)
    assert run.reports.values("cluster_change").round().tolist() == [100, 33, 0, 0, 0]
    assert run.reports.values("clusters_stable").tolist() == [1]
    assert run.reports.frames == pytest.approx(3.5 * SECOND, abs=50)


def test_silence_is_a_fault_that_names_the_remedy():
    assert "no electrode reached 0.5 spikes/s; lower min_rate_hz" in clustered({}).fault


def test_a_given_leader_that_does_not_exist_is_named():
    assert "leaders has channel 64, but the last is 63" in clustered({}, leaders=[3, 64]).fault


@pytest.mark.parametrize("name", ["biocam-x", "cmos-4225"])
def test_the_densest_spikes_make_no_frame_late_and_what_is_ignored_is_counted(name):
    profile = PROFILES[name]
    first = profile.frames(1.1)
    square = [row * profile.columns + column for row in range(1, 12) for column in range(1, 12)]
    trains = dict.fromkeys(square, first + np.arange(100))
    trains |= {n: np.array([first + 500]) for n in range(2000, 4000)}
    run = clustered(trains, profile=profile, cluster_limit_s=0.5)
    assert len(run.block.late) == 0
    assert 50 < run.reports.values("ignored_frames")[0] < 100


@pytest.mark.parametrize("chance", [0, 1])
def test_planted_templates_are_rebuilt_only_if_they_are_correlated(chance):
    profile, random = replace(BIOCAM_X, channels=256, columns=16), np.random.default_rng(0)
    planted = templates.scatter(profile, templates.SMALL, [(chance, chance)], random)
    # Thirty seconds of spikes, played in three.
    trains = templates.trains(replace(profile, rate_hz=1800), planted, 3 * SECOND, random)
    source = script_of(profile, trains, 4 * SECOND)
    run = run_on(source, "cluster", published_clusters=1, cluster_limit_s=2)
    assert np.mean(templates.rebuilt(planted, run.reports)) == chance


def test_checks_that_heard_next_to_nothing_do_not_make_it_stable():
    lost = [frame for frame in range(27_100, 54_000) if frame % 1000 > 400]
    trains = {27: TRAIN, 50: TRAIN[TRAIN > 3 * SECOND]}
    assert leaders_of(clustered(trains, lost=lost, cluster_limit_s=2.5)) == {27: 27, 50: 50}


def test_a_given_leader_that_is_never_the_loudest_counts_all_its_spikes():
    source = script_of(SMALL, [np.arange(0, 7 * SECOND, 900)] * 2, 7 * SECOND, [-400, -900])
    resting_hz = run_on(source, "cluster", leaders=[0]).reports.values("resting_hz")
    assert resting_hz == pytest.approx([20], abs=0.3)


def test_a_dropped_frame_takes_its_own_chosen_spike_and_moves_no_other():
    run = clustered({27: TRAIN}, lost=[TRAIN[0], TRAIN[0] + 1, TRAIN[2] - 1], cluster_limit_s=0.5)
    heard = run.block.spikes["frame"]
    assert heard.tolist() == TRAIN[1 : 1 + len(heard)].tolist() != []
