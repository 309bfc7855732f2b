"""zyon learn, and zyon detect with its units, on SpikeInterface's ground truth."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from spikeinterface import core

import zyon_host
from tests.fixtures import DATA
from tests.fixtures import sorting as truths
from tests.support import SMALL, serving
from zyon.config import Config, load_config
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_file
from zyon.units import read_units
from zyon_host.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here")]
RECIPE, LEARNT_S = truths.Recipe(9, (200.0, 600.0), (20.0, 45.0), side=4), 8


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The true sorting, the file, and the flags that learn from it."""
    recording, truth = truths.generate(RECIPE, 12, seed=7)
    file, config = truths.write(recording, tmp_path_factory.mktemp("truth"))
    return truth, file, ("--source", file, *truths.FLAGS, "--config", config, "--seconds", LEARNT_S)


def zyon(*words):
    return main(list(map(str, words)))


def sorted_by(units, file):
    assert zyon("detect", file, *truths.FLAGS, "--units", units, "-o", "found.csv") == 0
    return truths.sorting_in(Path("found.csv"), len(read_units(Path(units)).table))


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_each_cell_becomes_one_unit_with_its_rate_and_place(made, capsys):
    truth, file, flags = made
    assert zyon("learn", *flags, "-o", "a.units") == 0
    assert "violations %" in capsys.readouterr().out and Path("a.units.png").stat().st_size
    found = sorted_by("a.units", file)
    assert "warning" not in capsys.readouterr().err, "a large cell is no artefact"
    assert Path("found.csv").read_text().startswith("frame,time_s,channel,amplitude_uv,unit\n")
    scored = truths.score(truth, found, LEARNT_S)
    assert (scored.units, scored.surplus) == (RECIPE.cells, 0) and scored.accuracy > 0.95
    rows = [rows_of("a.units.csv")[unit] for unit in truths.agreements(truth, found).argmax(axis=1)]
    spikes = truth.to_spike_vector()
    learnt = spikes["unit_index"][spikes["sample_index"] < LEARNT_S * truths.RATE_HZ]
    rates_hz = np.bincount(learnt) / LEARNT_S
    assert [float(row["rate_hz"]) for row in rows] == pytest.approx(rates_hz, rel=0.2)
    places_um = np.array([[float(row["x_um"]), float(row["y_um"])] for row in rows])
    assert np.abs(places_um - truth.get_property("gt_unit_locations")[:, :2]).max() < 30


def test_it_learns_through_a_boards_link_from_a_run_that_is_going(made, capsys):
    truth, file, flags = made
    layout = FlatLayout(truths.RATE_HZ, uv_per_count=truths.FLAGS[-1])
    source = open_file(file, layout)
    source.profile = load_config(flags[-3]).placed(source.profile)
    with serving(source, Config(memory=SMALL)) as address, zyon_host.connect(address) as board:
        board.upload(None)
        next(run := board.run())
        assert zyon("learn", "--board", address, "--seconds", LEARNT_S, "--json") == 0
        assert board.status().run.running
        run.close()
    assert json.loads(capsys.readouterr().out)["file"] == "cells.units"
    assert truths.score(truth, sorted_by("cells.units", file), LEARNT_S).accuracy > 0.95


def test_renewed_units_keep_their_numbers_after_a_drift_and_a_cell_that_has_gone_is_lost(
    made, here
):
    truth, file, flags = made
    assert zyon("learn", *flags, "-o", "a.units") == 0
    unit_of = truths.agreements(truth, sorted_by("a.units", file)).argmax(axis=1)
    recording, later = truths.generate(RECIPE.moved(5), 12, seed=7)
    recording.segments[0].amplitude_vector = np.float32(later.to_spike_vector()["unit_index"] != 4)
    moved, _ = truths.write(recording, here)
    assert zyon("learn", "--source", moved, *flags[2:], "--renew", "a.units", "-o", "b.units") == 0
    old, new = read_units(Path("a.units")), read_units(Path("b.units"))
    new.check_follows(old)
    assert [n for n, verdict in enumerate(new.verdicts) if verdict == "lost"] == [unit_of[4]]
    agreements = truths.agreements(later, sorted_by("b.units", moved))
    assert np.delete(agreements[range(9), unit_of], 4).mean() > 0.95


def as_phy(truth, folder):
    """Cluster 100 is noise, and 101 fires with nothing."""
    spikes = truth.to_spike_vector()
    frames = np.r_[spikes["sample_index"], np.arange(1, 201) * 997]
    clusters = np.r_[10 * spikes["unit_index"], [100, 101] * 100]
    folder.mkdir()
    np.save(folder / "spike_times.npy", frames.astype(np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", clusters.astype(np.int32))
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n100\tnoise\n")
    (folder / "params.py").write_text("raise SystemExit\nsample_rate = 18000.\n")
    return folder


@pytest.mark.filterwarnings("ignore:The extractor")
def test_another_sorters_units_keep_their_names(made, here):
    truth, file, flags = made
    with pytest.warns(UserWarning, match="hardly detected: 101$"):
        assert zyon("learn", *flags, "--sorting", as_phy(truth, here / "phy"), "-o", "a.units") == 0
    assert [row["label"] for row in rows_of("a.units.csv")] == [str(10 * n) for n in range(9)]
    assert np.diag(truths.agreements(truth, sorted_by("a.units", file), LEARNT_S)).mean() > 0.95

    core.NumpySorting.from_sorting(truth).rename_units([f"={n}" for n in range(9)]).save(
        folder="si"
    )
    assert zyon("learn", *flags, "--sorting", "si", "-o", "b.units") == 0
    assert rows_of("b.units.csv")[2]["label"] == "'=2"


def test_two_cells_as_one_are_called_mixed_and_a_unit_that_stops_is_lost(capsys):
    random = np.random.default_rng(0)
    samples = random.normal(0, 5, (180_000, 2))
    for channel, cells in ((0, 2), (1, 1)):
        for _ in range(cells):
            frames = np.cumsum(60 + random.exponential(300, 400)).astype(int)
            for lag, uv in enumerate([-30, -90, -140, -80, -10, 30, 40, 30]):
                samples[frames + lag, channel] += uv
    np.save("two.npy", samples.round().astype(np.int16))
    assert zyon("learn", "--source", "two.npy", "--rate", 18_000, "-o", "a.units") == 0
    assert read_units(Path("a.units")).verdicts == ["mixed", "good"]
    assert zyon("learn", "--source", "two.npy", "--rate", 18_000, "--only-good") == 0
    assert read_units(Path("cells.units")).table["channel"].tolist() == [1]

    later = np.column_stack([samples[:, 0], random.normal(0, 5, len(samples))])
    np.save("two.npy", np.vstack([samples, later, later]).round().astype(np.int16))
    assert zyon("detect", "two.npy", "--rate", 18_000, "--units", "a.units") == 0
    assert "warning: 1 unit (1) fell to under 10%" in capsys.readouterr().err


@pytest.mark.skipif(not DATA.is_dir(), reason=f"no public recordings in {DATA}")
def test_quirogas_three_cells_on_one_wire_are_three_units_by_either_lobe():
    stored = scipy.io.loadmat(DATA / "C_Easy1_noise015_5sec.mat")
    np.save("wire.npy", 200 * stored["data"].T)
    assert zyon("learn", "--source", "wire.npy", "--rate", 24_000) == 0
    assert (
        zyon("detect", "wire.npy", "--rate", 24_000, "--units", "cells.units", "-o", "a.csv") == 0
    )
    found = np.loadtxt("a.csv", int, delimiter=",", skiprows=1, usecols=(0, 4))
    # Its times are those at which a waveform begins.
    nearest = np.abs(found[:, :1] - stored["true_spike_times"].ravel() - 24).argmin(axis=1)
    counts = np.zeros((3, len(read_units(Path("cells.units")).table)), int)
    np.add.at(counts, (stored["true_spike_class"].ravel()[nearest].astype(int) - 1, found[:, 1]), 1)
    assert sorted(counts.argmax(axis=1)) == list(range(counts.shape[1]))
    assert counts.max(axis=1).sum() > 0.85 * stored["true_spike_times"].size


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--source noise.npy --rate 18000", "learn for longer"),
        ("--source noise.npy --rate 18000 -o noise.npy --overwrite", "is an input"),
        ("--source noise.npy --rate 18000 -o mine.units", "exists already"),
        ("--source noise.npy --rate 18000 -o no/a.units", "no such folder"),
        ("--source noise.npy --rate 18000 --sorting noise.npy", "is not a folder"),
        ("--source noise.npy --rate 18000 --sorting .", "has no spike_times.npy"),
        ("--sorting .", "needs the file that was sorted"),
        ("--source noise.npy --rate 18000 --grey", "a file has none"),
        ("--renew mine.units", "is not a file of units"),
        ("--seconds 0", "give more than 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_leaves_nothing(here, capsys, words, cause):
    np.save("noise.npy", np.random.default_rng(0).normal(0, 5, (36_000, 4)).astype(np.int16))
    Path("mine.units").write_text("mine")
    assert zyon("learn", *words.split()) == 2
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in here.iterdir()) == ["mine.units", "noise.npy"]
