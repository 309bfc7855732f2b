"""`on-off`, `receptive-field` and `direction` in closed loop on a patch of retina: against their
plain versions on the same spikes, and against the truth."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.baremetal import plain_vision
from tests.fixtures.experiments import plain_cluster
from tests.fixtures.experiments.retina_truth import Matching, Pairs
from tests.fixtures.experiments.runs import run_on, script_of
from zyon.abi.profile import BIOCAM_X, PROFILES
from zyon.abi.records import FrameFault
from zyon.sim.overlay.outputs import Outputs
from zyon.sim.tissue.retina import Retina
from zyon_host.experiments import load_experiment
from zyon_host.experiments.cluster import leader_by_channel, leaders

pytestmark = pytest.mark.slow

# Not square, so that rows cannot pass for columns.
PATCH = replace(BIOCAM_X, channels=16 * 20, columns=20)
SECOND, SEED = 18_000, 7
# From a spike's peak until the routine has counted it.
COUNTED_FRAMES = 7


class Experiment:
    def __init__(self, name, **values):
        self.retina = Retina(SEED, PATCH, keep_truth=True)
        run = run_on(self.retina, name, cluster_limit_s=6, **values)
        assert (run.fault, len(run.block.late), len(run.block.refused)) == (None, 0, 0)
        self.name, self.reports, self.spikes = name, run.reports, run.block.spikes
        self.leaders, self.truth = leaders(run.reports), Matching(self.retina, run.reports)
        self.heard = plain_cluster.Comparison(self.spikes, PATCH, 3)
        checks = self.frames("cluster_change").tolist()
        self.clusters = plain_cluster.by_loudness(self.heard, SECOND, checks)

    def frames(self, result):
        return self.reports.results[result]["frame"]

    def reported(self, result):
        return self.reports.by_channel(result)[self.leaders]

    def counts(self, starts, frames):
        """By window and leader."""
        heard = self.heard
        owner = np.where(self.clusters.counted, leader_by_channel(self.reports), -1)[heard.channels]
        trains = [np.sort(heard.frames[heard.won & (owner == each)]) for each in self.leaders]
        edges = np.asarray(starts) - COUNTED_FRAMES
        return np.stack(
            [t.searchsorted(edges + frames) - t.searchsorted(edges) for t in trains], -1
        )

    def flash_counts(self):
        return self.counts(self.frames("class_change")[:, None] - np.arange(4, 0, -1) * 9000, 9000)


def test_closed_loop_chain_of_three_on_one_retina():
    """One test, since the run is long and the suite's processes would each repeat it."""
    run = Experiment("receptive-field", stripes_limit_s=45)
    assert np.mean(run.clusters.leader == leader_by_channel(run.reports)) > 0.97
    pairs = Pairs.of(run.retina, seconds=6).scores(run.reports)
    assert pairs["joined, of pairs that share a cell"].mean() > 0.9
    assert pairs["joined, of pairs that share none"].mean() < 0.03

    classes = run.reported("cell_class")
    assert np.mean(classes == plain_vision.classes_by_steps(run.flash_counts())) > 0.95
    scores = run.truth.classes()
    assert scores["right, of ON and OFF cells, alone under their leader"].mean() > 0.8
    assert scores["no class, of unresponsive cells, alone under their leader"].mean() > 0.7

    white = run.reports.results["white_stripe"]
    # A pattern's reports take a frame or two.
    pattern = np.cumsum(np.diff(white["frame"], prepend=0) > 100) - 1
    firsts = white[np.unique(pattern, return_index=True)[1]]
    patterns = np.full((len(firsts), 20), -1.0)
    patterns[pattern, white["index"]] = 1
    counts = run.counts(firsts["frame"] + SECOND // 10, SECOND // 5)
    flashes = run.flash_counts().sum(axis=0)
    signs = np.where(flashes[:2].sum(axis=0) > flashes[2:].sum(axis=0), 1, -1)
    plain_um = []
    for unit, place in enumerate(np.array(PATCH.grid())[run.leaders, ::-1]):
        fits = []
        for axis, stripes in enumerate((20, 16)):
            shown = firsts["value"] == axis
            profile = plain_vision.stripe_profile(
                patterns[shown, :stripes], counts[shown, unit], place[axis]
            )
            fits.append(plain_vision.fit_bump(signs[unit] * profile))
        centres, sigmas = np.transpose(fits)
        plain_um.append(np.array([*(place + 0.5 + centres), sigmas.sum()]) * PATCH.pitch_um)
    fields_um = np.transpose([run.reported(f"field_{n}_um") for n in ("x", "y", "radius")])
    assert np.isnan(fields_um[classes == 0]).all(), "only those that answer light are mapped"
    agree = np.isclose(fields_um, plain_um, rtol=0, atol=3, equal_nan=True).all(axis=1)
    assert agree[classes > 0].mean() > 0.9 and np.isnan(fields_um[classes > 0]).mean() < 0.1
    *_, guessed = (scores := run.truth.fields()).values()
    found = scores["both right, of responsive cells, alone under their leader"]
    assert found.mean() > guessed.mean() + 0.1, "even after a fifth of the usual time"


def test_closed_loop_published_classes():
    run = Experiment("on-off", published_classes=1)
    counts = run.flash_counts()
    white_hz, black_hz = counts.mean(axis=0).reshape(2, 2, -1).sum(axis=1)
    end = run.frames("cluster_change")[-1]
    grey_hz = run.counts([SECOND], end - SECOND)[0] / (end / SECOND - 1)
    plain = plain_vision.classes_by_means(white_hz, black_hz, grey_hz)
    assert np.mean(run.reported("cell_class") == plain) > 0.95
    assert set(plain) == {0, 1, 2}
    assert len(counts) >= 4 and (run.reports.values("class_change")[-3:] < 3).all()


def test_closed_loop_curtain_turns_once_its_cells_have_peaked():
    run = Experiment("receptive-field", published_curtain=1, most_pairs=2, curtain_ms=120)
    shown, frames = run.reports.results["curtain_step"], SECOND * 12 // 100
    plain_um, turns = [], []
    for unit, place in enumerate(np.array(PATCH.grid())[run.leaders, ::-1] * 4 // (20, 16)):
        own = shown[shown["index"] == place[1] * 4 + place[0]]
        (sweeps, steps), counts = np.divmod(own["value"], 100), run.counts(own["frame"], frames)
        peaks = [
            plain_vision.curtain_peak(steps[sweeps == n], counts[sweeps == n, unit])
            for n in range(4)
        ]
        edges_um = (place[:, None] + (np.reshape(peaks, (2, 2)) + 0.5) / 83) * [[210], [168]]
        plain_um.append([*edges_um.mean(axis=1), np.abs(np.diff(edges_um)).sum() / 4])
        turns.append((steps[sweeps == 0][-1], steps[sweeps == 1][0]))
    fields_um = np.transpose([run.reported(f"field_{n}_um") for n in ("x", "y", "radius")])
    mapped = np.isfinite(fields_um[:, 0])
    assert mapped.sum() > 40
    assert np.mean(np.abs(fields_um - plain_um)[mapped].max(axis=1) < 0.1) > 0.75
    ends, starts = np.transpose(turns)
    assert np.array_equal(ends, starts) and ends.min() < 82


def test_closed_loop_direction():
    run = Experiment("direction", most_rounds=3)
    trials = run.reports.results["bars_deg"]
    assert np.bincount(trials["value"].astype(int) // 45).tolist() == [3] * 8
    index, preferred_deg, error_deg = plain_vision.tuning(
        trials["value"], run.counts(trials["frame"], SECOND)
    )
    selective = run.reported("selective") == 1
    assert selective.sum() > 5
    assert run.reported("direction_index") == pytest.approx(index, abs=0.02)
    # One spike at a window's edge turns a quiet cell's direction by about 2°.
    turned_deg = np.abs(run.reported("preferred_deg") - preferred_deg)[selective]
    assert np.median(turned_deg) < 0.5 and turned_deg.max() < 4
    assert run.reported("error_deg")[selective] == pytest.approx(error_deg[selective], abs=1)
    scores = run.truth.directions()
    assert scores["within 22.5°, of selective cells, alone under their leader"].mean() > 0.85
    assert scores["called selective, of the others, alone under their leader"].mean() < 0.1


@pytest.mark.parametrize("name", ["cluster", "on-off", "receptive-field", "direction"])
def test_a_run_that_is_cut_short_has_a_table_and_a_figure(name, tmp_path):
    experiment = load_experiment(name)
    for seconds in (0.01, 4.5):
        reports = run_on(Retina(SEED, PATCH), name, seconds, cluster_limit_s=1).reports
        found = experiment.findings(reports)
        assert {len(column) for column in found.table.values()} == {found.summary["leaders"]}
        assert (found.summary["leaders"] > 0) == (seconds > 1)
        experiment.figure(reports).savefig(tmp_path / "figure.png", dpi=20)


def blind(name, seconds, lost=(), **values):
    """A cell that fires at 100 Hz whatever it is shown. Its clusters take 1.5 s."""
    source = script_of(
        PROFILES["small-64"], [np.arange(0, seconds * SECOND, 180)], seconds * SECOND
    )
    source.faults = dict.fromkeys(lost, FrameFault.NO_SIGNAL)
    return run_on(source, name, check_s=0.5, cluster_limit_s=0.5, **values)


def test_a_flash_with_lost_frames_is_left_out_and_a_blind_retina_is_not_mapped():
    run = blind("receptive-field", 13, lost=range(46_000, 49_000))
    assert len(run.block.stimuli) == 1 + 2 * 5
    assert run.reports.values("on_hz") == pytest.approx([0] * 4, abs=2)
    assert run.reports.values("off_hz") == pytest.approx([0] * 4, abs=2)
    assert run.block.log["text"][-1] == "no cell responded to the flashes; is the projector on?"
    assert len(run.reports.values("fields_done")) == 0


def test_bars_with_lost_frames_are_shown_again():
    shown = blind("direction", 5, lost=range(36_000, 38_000)).reports.values("bars_deg")
    assert shown[0] == shown[1] != shown[2]


def test_bars_too_fast_to_have_a_direction_are_refused():
    assert "lower speed_um_per_s" in blind("direction", 1, speed_um_per_s=5000).fault


def test_an_image_is_not_drawn_in_while_it_may_be_on_show(monkeypatch):
    commands, command = [], Outputs.command

    def noting(self, name, frame, cycle):
        commands.append((name, frame))
        command(self, name, frame, cycle)

    monkeypatch.setattr(Outputs, "command", noting)
    blind("direction", 2)
    waits = [b[1] - a[1] for a, b in pairwise(commands) if (a[0], b[0]) == ("FLIP", "DRAW")]
    assert len(waits) > 5 and min(waits) > SECOND / 60
