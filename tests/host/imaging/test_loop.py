"""Learning a miniscope's cells, and stimulating on them: when there is cause, and only then."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.fixtures import striatum
from tests.fixtures.striatum import CORNER, WITHIN_S, Answers, Troubled, true_cells
from tests.support import public_recording
from zyon.sim.tissue.striatum import Striatum
from zyon.units import read_learnt
from zyon_host import BadInput, RunFault, connect
from zyon_host.cli import main
from zyon_host.cli.cells import learn_through
from zyon_host.client.plan import RunPlan
from zyon_host.testing import simulate

pytestmark = pytest.mark.usefixtures("here")
CONFIG = {"miniscope": {"window": [200, 100, 288, 224]}, "stream_mb_per_s": 125}


def run(tissue, cells, seconds, **values):
    with connect("sim", source=tissue) as board:
        list(RunPlan("calcium-trigger", values, units=cells).run(board, seconds, "run", pictures=0))
    return zyon_host.open("run")


@pytest.mark.slow
def test_learnt_cells_are_true_and_a_pulse_follows_each_onset_and_evokes_others(capsys):
    Path("w.yaml").write_text(json.dumps(CONFIG))
    flags = ["--source", "striatum", "--seed", "3", "--config", "w.yaml", "--seconds", "40"]
    assert main(["learn", *flags, "-o", "a.units", "--json"]) == 0
    facts, cells, tissue = (
        json.loads(capsys.readouterr().out),
        read_learnt(Path("a.units")),
        Striatum(3),
    )
    numbers = striatum.true_numbers(tissue, cells)
    assert facts["cells"] == len(set(numbers) - {-1}) >= 12 and facts["median_agreement"] > 0.95
    assert Path("a.units.png").stat().st_size and "agreement" in Path("a.units.csv").read_text()

    tissue.rewind()  # So that it fires otherwise than while it was learnt.
    recording = run(tissue, cells, 40, cell=(cell := int(cells.table["events_per_min"].argmax())))
    onsets_s = striatum.onsets_s(tissue.transients, [numbers[cell]])
    answers = Answers.of(onsets_s, striatum.pulse_times_s(recording.stimuli), 1, 40)
    assert len(answers.delays_s) >= 3 and answers.delays_s.max() < WITHIN_S
    assert not answers.false_count and tissue.transients["evoked"].any()
    true_px = [tissue.shift_px((frame - 0.5) / 60) for frame in range(2400)]
    assert np.ptp(true_px) > 5 and not len(recording.losses)


@pytest.mark.parametrize(
    ("trouble", "is_unmatched"),
    [
        ({}, False),
        ({"gain": 1.1}, False),
        ({"gain": 0.6}, False),
        ({"gain": 1.4}, False),
        ({"gain": 1.8}, True),
        ({"gain": 0.2}, True),
        ({"gain": 0}, True),
        ({"leak": 150}, False),
        ({"leak": 1023}, True),
        ({"leap_px": 6}, False),
        ({"leap_px": 30}, True),
    ],
    ids=str,
)
def test_flicker_stray_light_and_a_jolt_give_no_stimulus(trouble, is_unmatched):
    cells = true_cells(Troubled(4), CORNER)
    recording = run(Troubled(4, **trouble), cells, 3, share_percent=1)
    assert not len(striatum.pulse_times_s(recording.stimuli)) and not len(recording.spikes)
    assert ("unmatched" in recording.losses["cause"]) == is_unmatched


def test_it_names_what_it_lacks():
    cells = true_cells(Striatum(0), CORNER)
    for units, values, words in (
        (None, {}, "needs a miniscope and its cells"),
        (cells, {"cell": 900}, "have no cell 900"),
        (cells, {"cluster": 90}, "have no cluster 90"),
    ):
        with pytest.raises(RunFault, match=words):
            simulate("calcium-trigger", units=units, parameters=values)


def test_learning_in_the_dark_says_what_to_check():
    np.save("dark.npy", np.random.default_rng(0).poisson(3, (40, 64, 64)))
    with (
        connect("sim", source="dark.npy", rate_hz=10) as board,
        pytest.raises(BadInput, match="no cell stood out"),
    ):
        learn_through(board, RunPlan(None), 60)


@pytest.mark.slow
def test_on_a_real_movie_the_traces_are_the_offline_ones():
    movie = public_recording("minian_100x480x752_uint8.npz")
    Path("fast.yaml").write_text("stream_mb_per_s: 125")
    assert main(["learn", "--source", str(movie), "--rate", "10", "--config", "fast.yaml"]) == 0
    table = np.genfromtxt("cells.units.csv", delimiter=",", names=True)
    assert len(table) >= 25 and table["agreement"].min() >= 0.95


def test_learning_names_every_library_that_it_lacks_before_it_watches():
    script = """import sys
sys.modules.update(scipy=None, skimage=None, sklearn=None)
from zyon_host.cli import main
sys.exit(main(["learn", "--source", "striatum"]))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("zyon: learning cells needs scipy, scikit-image, scikit-learn; ")
