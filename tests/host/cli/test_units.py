"""Units in the loop, from `zyon learn` to the exports, on a small simulated retina."""

import csv
import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.fixtures.experiments.retina_truth import Matching, best_units
from tests.support import SMALL, routine_file, serving
from zyon.abi.profile import PROFILES
from zyon.config import Config
from zyon.errors import BadInput, ZyonError
from zyon.sim.tissue.retina import Retina
from zyon.units import read_units
from zyon_host import export
from zyon_host.analysis.spikes import read_unit_trains
from zyon_host.cli import main
from zyon_host.client.units import UnitWatch
from zyon_host.experiments import reports_of
from zyon_host.testing import simulate

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here")]
PROFILE = PROFILES["small-64"]
ON_ONE_CELL = """ZYON_INT(cell, 3, 0, 4095, "", "");
void zyon_on_frame(const zyon_frame *frame) {
    if (!frame->index) zyon_fill(ZYON_GREY);
    for (int n = 0; n < frame->unit_spike_count; n++)
        if (frame->unit_spikes[n].unit == cell && zyon_unit_of(cell)->channel < zyon_channels())
            zyon_pulse(15, 0, 10);
}"""


def zyon(*words):
    return main(list(map(str, words)))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """With `cells.units`, and the recordings `both` and `alone` of a routine that uses them."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "zyon.yaml").write_text("profile: small-64")
    flags = "--config", folder / "zyon.yaml"
    assert zyon("learn", "--grey", "--seconds", 30, *flags, "-o", folder / "cells.units") == 0
    run = "run", routine_file(folder, ON_ONE_CELL), *flags, "--units", folder / "cells.units"
    assert zyon(*run, "--seconds", 4, "-o", folder / "both") == 0
    assert zyon(*run, "--seconds", 4, "-o", folder / "alone", "--only-units") == 0
    return folder


def test_a_routine_stimulates_on_one_cell_and_a_replay_does_the_same(lab, capsys):
    recording = zyon_host.open(lab / "both")
    own = recording.units["frame"][recording.units["unit"] == 3]
    pulses = recording.stimuli["frame"][recording.stimuli["kind"] == "pulse"]
    assert len(pulses) == len(own) > 10 and (pulses - own > 0).all() and (pulses - own < 8).all()
    assert recording.learnt.to_bytes() == (lab / "cells.units").read_bytes()
    assert 80 < np.median(recording.units["fit_percent"]) < 120
    assert not [each for each in recording.warnings if "unit" in each]

    assert zyon("run", lab / "routine.c", "--source", lab / "both", "-o", "again", "--json") == 0
    again = zyon_host.open("again")
    assert again.units.tolist() == recording.units.tolist()
    assert np.count_nonzero(again.stimuli["kind"] == "pulse") == len(pulses)
    assert json.loads(capsys.readouterr().out)["unit_spikes"] == len(recording.units)


def test_units_alone_are_the_same_units_and_their_recording_is_not_taken_for_silence(lab, capsys):
    both, alone = zyon_host.open(lab / "both"), zyon_host.open(lab / "alone")
    assert alone.units.tolist() == both.units.tolist() and not len(alone.spikes)
    assert alone.gaps.tolist() == [("spikes", 0, alone.frames, 0, "not_taken")]
    assert len(read_unit_trains(alone)) == len(both.units) < len(both.spikes) / 2
    for name in ("both", "alone"):
        assert zyon("report", lab / name, "-o", f"{name}.html") == 0
        page = Path(f"{name}.html").read_text()
        assert "<h2>Units</h2>" in page and "were lost" not in page
        assert ("electrodes with at least" in page) == (name == "both")


@pytest.mark.filterwarnings("ignore:the file says that the subject")
@pytest.mark.parametrize("name", ["both", "alone"])
def test_other_tools_read_each_units_train(lab, name):
    import pynwb
    from nwbinspector import Importance, inspect_nwbfile
    from spikeinterface.extractors import read_nwb_sorting

    recording = zyon_host.open(lab / name)
    units, table = recording.units, recording.learnt.table
    trains = [units["frame"][units["unit"] == n].tolist() for n in range(len(table))]
    subject = {"subject_id": "m1", "species": "Mus musculus", "sex": "F", "age": "P30D"}
    export.to_nwb(recording, "a.nwb", {"subject": subject, "location": "retina"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = list(
            inspect_nwbfile("a.nwb", importance_threshold=Importance.BEST_PRACTICE_VIOLATION)
        )
        from_nwb = read_nwb_sorting("a.nwb", sampling_frequency=18_000.0, t_start=0.0)
    assert not found
    for sorting in (from_nwb, export.to_spikeinterface(recording).sorting):
        assert [sorting.get_unit_spike_train(n).tolist() for n in sorting.unit_ids] == trains
        assert sorting.get_property("x_um").tolist() == table["x_um"].tolist()
    with pynwb.NWBHDF5IO("a.nwb") as reader:
        file = reader.read()
        assert file.units["electrodes"][3].index.tolist() == [table["channel"][3]]
        assert ("threshold_crossings" in file.processing["zyon"].data_interfaces) == (
            name == "both"
        )
    assert len(export.to_neo(recording).segments[0].spiketrains[-1]) == len(trains[-1])
    assert export.to_pandas(recording, "cells")["spikes"].tolist() == list(map(len, trains))
    assert export.to_csv(recording, "units.csv", "units") == len(units)


def test_a_damaged_recording_of_units_is_refused_or_says_what_it_lacks(lab):
    stored = Path(shutil.copytree(lab / "both", "copy"), "units.bin")
    whole = zyon_host.open(lab / "both").units
    stored.write_bytes(whole[:100].tobytes())
    cut = zyon_host.open("copy")
    assert cut.cut_short and cut.gaps[["what", "count"]].tolist() == [("units", len(whole) - 100)]
    wrong = np.array(whole)
    wrong["unit"][7] = 5000
    stored.write_bytes(wrong.tobytes())
    with pytest.raises(BadInput, match=r"units\.bin is damaged at record 7"):
        export.to_spikeinterface("copy")


def test_new_weights_reach_a_run_its_followers_and_both_recordings(lab, here):
    first = read_units(lab / "cells.units")
    kept = first.sorter.classifiers[first.sorter.classifiers["unit"] != 3]
    second = replace(first, sorter=replace(first.sorter, classifiers=kept))
    Path("second.units").write_bytes(second.to_bytes())
    Path("other.units").write_bytes(replace(second, numbering=1).to_bytes())
    served = serving(Retina(0, PROFILE), Config(memory=SMALL), storage=here / "card")
    with served as address, zyon_host.connect(address) as board:
        assert zyon("set", "--board", address, "--units", "second.units") == 1
        board.upload(lab / "routine.c")
        board.load_units(first)
        for block in board.run(4, "own", record_on_board="kept"):
            if block.first_frame <= 27_000 < block.end_frame:
                with pytest.raises(BadInput, match="zyon learn --renew"):
                    board.load_units("other.units")
                board.load_units("second.units")
        with zyon_host.connect(address) as follower:
            list(follower.follow("followed"))
            assert follower.run_units.to_bytes() == first.to_bytes()
        board.fetch("kept")
    for name in ("own", "followed", "kept"):
        recording = zyon_host.open(name)
        (frame, load, _), units = recording.unit_loads.item(), recording.units
        assert load == 1 and Path(name, "units-1.units").read_bytes() == second.to_bytes()
        assert units["frame"][units["unit"] == 3].max() < frame < units["frame"].max() - 18_000
        assert units.tolist() == zyon_host.open("own").units.tolist()


def test_a_board_refuses_units_that_do_not_suit_it_and_keeps_none_for_the_next_client(lab):
    with serving(Retina(0, PROFILE), Config(memory=SMALL)) as address:
        with zyon_host.connect(address) as board:
            board.upload(None)
            with pytest.raises(BadInput, match="no units to take alone"):
                list(board.run(0.1, only_units=True))
            board.load_units(lab / "cells.units")
            board.configure({"filter": {"mains_hz": 50}})
            with pytest.raises(BadInput, match="with another `filter`"):
                list(board.run(0.1))
        with zyon_host.connect(address) as board:
            board.upload(None)
            assert not sum(len(block.units) for block in board.run(1)) and not board.run_info.units
            with pytest.raises(ZyonError, match="the run in progress has no units"):
                for _ in board.run(1):
                    board.load_units(lab / "cells.units")


def test_spike_times_are_not_sorted(lab, capsys):
    Path("a.csv").write_text("frame,channel\n5,63\n")
    words = "--source", "a.csv", "--rate", 18_000, "--channels", 64, "--units", lab / "cells.units"
    assert zyon("run", lab / "routine.c", *words) == 2
    assert "only spike times, which cannot be sorted" in capsys.readouterr().err


def test_a_unit_whose_fit_falls_is_told_of_until_it_recovers(lab):
    units = read_units(lab / "cells.units")
    units = replace(units, table=units.table.copy())
    units.table["rate_hz"] = 10
    watch, spikes = (
        UnitWatch(units),
        np.zeros(100 * len(units.table), zyon_host.open(lab / "both").units.dtype),
    )
    spikes["unit"] = np.arange(len(spikes)) // 100
    for fit_percent, told in ((40, ["1 unit (2) fell to a fit of under 50%"]), (90, [])):
        spikes["fit_percent"] = np.where(spikes["unit"] == 2, fit_percent, 100)
        watch.add(spikes, 181_000)
        assert [each.partition(";")[0] for each in watch.warnings()] == told


def test_simulate_and_check_feed_units(lab, capsys):
    given = [(50, 3), (50, 1, 20), (400, 3), (700, 2)]
    run = simulate(lab / "routine.c", unit_spikes=given, units=[9, 9, 20, 4000])
    assert run.stimuli["frame"][run.stimuli["kind"] == "pulse"].tolist() == [51, 401]
    assert run.units.tolist() == [(50, 3, 100), (50, 1, 20), (400, 3, 100), (700, 2, 100)]
    with pytest.raises(BadInput, match="a spike's unit must be a whole number from 0 to 1, not 3"):
        simulate(lab / "routine.c", unit_spikes=given, units=[9, 9])
    words = "check", lab / "routine.c", "--config", lab / "zyon.yaml", "--json"
    for flags, fires in (((), False), (("--units", lab / "cells.units"), True)):
        assert zyon(*words, *flags) == 0
        pulses = json.loads(capsys.readouterr().out)["scenarios"]["bursts"]["stimuli"]["pulses"]
        assert bool(pulses) == fires


def test_a_bare_experiment_learns_its_cells_and_classifies_them(lab, capsys):
    assert zyon("run", "on-off", "--config", lab / "zyon.yaml", "-o", "run", "--json") == 0
    printed = json.loads(capsys.readouterr().out)
    units, retina = read_units(Path(printed["units_file"])), Retina(0, PROFILE, keep_truth=True)
    matching = Matching(retina, reports_of(zyon_host.open("run")), best_units(retina, units)[0])
    assert matching.classes()["right, of ON and OFF cells"].mean() > 0.85
    with Path(printed["table"]).open() as file:
        homes = [(int(row["unit"]), int(row["channel"])) for row in csv.DictReader(file)]
    assert homes == list(enumerate(units.table["channel"].tolist()))

    assert zyon("run", "on-off", "--config", lab / "zyon.yaml", "--seconds", 3, "--json") == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["units"] == 0 and "working on electrodes, since" in said.err


def test_cluster_maps_the_units_that_it_is_given(lab):
    plan = zyon_host.RunPlan("cluster", config=lab / "zyon.yaml", units=lab / "cells.units")
    with plan.connect() as board:
        (dots,) = plan.experiment.figure(reports_of(plan.run(board))).axes[0].collections
    table = plan.units.table
    assert np.allclose(dots.get_offsets(), np.column_stack([table["x_um"], table["y_um"]]))
