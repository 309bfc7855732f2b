"""What ties an experiment to the commands, tried on a small one that takes `cluster`'s place."""

import json
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

import zyon_host
from tests.support import noisy_recording, planted, routine_file, serving, write_brw3
from zyon_host.cli import conclusion, main
from zyon_host.cli.summary import Summary
from zyon_host.compiler import source
from zyon_host.experiments import NAMES, Findings, load_experiment, reports_of
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow

TALLY = """
ZYON_INT(wanted, 12, 1, 1000, "spikes", "How many to wait for");
ZYON_INT(fatal, 0, 0, 1000, "", "The spike to fault on");
ZYON_RESULT(heard, "");
static int count;
void zyon_on_frame(const zyon_frame *f) {
    for (uint32_t n = 0; n < f->spike_count; n++) {
        count++;
        assert(count != fatal);
        zyon_report(heard, f->spikes[n].channel);
        if (count == wanted)
            zyon_finish();
    }
}"""
SPIKES = [(100 * n, n % 8) for n in range(1, 40)]
DETECTOR = {"kind": "static", "threshold_uv": 120.0}


def findings(reports):
    times_s, heard = reports.times_s("heard"), reports.values("heard")
    summary = {
        "spikes_heard": np.int64(len(heard)),
        "finished": len(heard) == reports.parameters["wanted"],
        "last_s": times_s[-1] if len(heard) else None,
        "spread_uv_per_ms": np.nan,
    }
    return Findings(summary, {"time_s": times_s, "odd": np.where(heard % 2, heard, np.nan)})


def draw(reports, figure):
    figure.set_size_inches(2, 1)
    figure.add_subplot().set_axis_off()


@pytest.fixture(autouse=True)
def module(here, monkeypatch):
    (here / "bundled").mkdir()
    path = routine_file(here / "bundled", TALLY).rename(here / "bundled" / "cluster.c")
    monkeypatch.setattr(source, "bundled_routines", lambda: {"cluster": path})
    made = SimpleNamespace(
        SOURCE="retina", CONFIG={"detector": DETECTOR}, SECONDS=None, findings=findings, draw=draw
    )
    monkeypatch.setitem(sys.modules, "zyon_host.experiments.cluster", made)
    return made


@pytest.fixture
def address():
    endless = planted(30_000, spikes=SPIKES)
    endless.frames = None
    with serving(endless) as served:
        yield served


@pytest.fixture
def run(address, capsys):
    def command(*arguments, routine="cluster", status=0):
        assert main(["run", routine, "--board", address, *map(str, arguments)]) == status
        return capsys.readouterr()

    return command


def strict_json(printed):
    return json.loads(printed.out, parse_constant=pytest.fail)


def test_it_runs_until_it_finishes_and_ends_with_a_table_and_a_figure(run):
    Path("cluster.png").write_text("mine")
    printed = run()
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert {"spikes heard 12", "finished yes", "last 0.06683 s", "spread -"} <= {*lines}
    assert {"time_s odd", "0.005722 1", "(4 more rows)", "table cluster-2.csv"} <= {*lines}
    assert "result heard" not in printed.out
    assert "s so far" in printed.err
    rows = Path("cluster-2.csv").read_text().splitlines()
    assert (rows[:3], len(rows)) == (["time_s,odd", "0.005722222222,1", "0.01127777778,"], 13)
    assert imread("cluster-2.png").shape[:2] == (110, 220)
    assert Path("cluster.png").read_text() == "mine"


def test_json_and_the_recording_give_the_same_findings(run):
    said = strict_json(run("--json", "-o", "out", "--set", "wanted=3"))
    assert (said["table"], said["figure"]) == ("out/cluster.csv", "out/cluster.png")
    assert (said["picture"], said["results"]["heard"]["count"]) == ("out/overview.png", 3)
    recording = zyon_host.open("out")
    again = load_experiment("cluster").findings(reports_of(recording)).summary
    assert said["findings"] == {**again, "spread_uv_per_ms": None}
    assert said["findings"]["finished"] is True
    assert recording.run.config["detector"]["threshold_uv"] == 120


def test_its_tissue_and_length_apply_and_the_users_sections_win(module, capsys):
    module.SOURCE = str(write_brw3(Path("tissue.brw"), noisy_recording()[0]))
    Path("mine.yaml").write_text("detector: {kind: static, threshold_uv: 90}")
    module.CONFIG |= {"memory": {"cpu1_mb": 2, "rings_mb": 8, "exchange_mb": 1}}
    assert main(["run", "cluster", "--config", "mine.yaml", "-o", "out"]) == 0
    recording = zyon_host.open("out")
    assert recording.board.source["name"].endswith("tissue.brw")
    config = recording.run.config
    assert (config["detector"]["threshold_uv"], config["memory"]["rings_mb"]) == (90, 8)


def test_a_run_too_short_to_find_anything_still_has_its_table(run, module):
    module.SECONDS = 0.002
    said = strict_json(run("--json"))
    assert (said["frames"], said["findings"]["last_s"]) == (36, None)
    assert Path(said["table"]).read_text() == "time_s,odd\n"


def test_a_fault_keeps_the_findings(run):
    said = strict_json(run("--json", "--set", "fatal=5", status=1))
    assert "assert" in said["fault"]
    assert said["findings"]["spikes_heard"] == 4
    assert Path(said["figure"]).exists()


def test_ctrl_c_keeps_the_findings(run, monkeypatch):
    add = Summary.add

    def add_and_interrupt(summary, block, routines):
        if summary.frames <= 4000 < block.end_frame:
            signal.raise_signal(signal.SIGINT)
        add(summary, block, routines)

    monkeypatch.setattr(Summary, "add", add_and_interrupt)
    said = strict_json(run("--json", "--set", "wanted=1000"))
    assert (said["interrupted"], said["findings"]["spikes_heard"]) == (True, len(SPIKES))


def test_what_cannot_be_written_or_drawn_costs_nothing_else(run, module, monkeypatch):
    monkeypatch.setattr(conclusion, "_unused_pair", lambda *_: (Path("no/t.csv"), Path("f.png")))
    module.draw = lambda reports, figure: 1 / 0
    printed = run("-o", "out", status=1)
    assert "spikes heard" in printed.out
    assert "cannot write no/t.csv: No such file" in printed.err
    assert "cannot draw f.png: ZeroDivisionError" in printed.err
    assert Path("out/overview.png").exists() and not Path("f.png").exists()


def test_a_file_of_the_same_name_is_no_experiment(run):
    said = strict_json(run("--json", routine="bundled/cluster.c"))
    assert (said["routine"], said["findings"], said["table"]) == ("cluster", None, None)
    assert not list(Path().glob("cluster*"))


def test_check_takes_its_configuration(module, capsys):
    module.CONFIG |= {"profile": "small-64"}
    assert main(["check", "cluster", "--seconds", "0.01"]) == 0
    assert "64 channels" in capsys.readouterr().out


def test_reports_end_at_a_swap_and_have_the_last_parameters(address):
    later = routine_file(Path(), TALLY.replace("f->spikes[n].channel", "-1"))
    later.write_text(later.read_text().replace("f->spike_count", "(f->index % 500 == 499)"))
    with zyon_host.connect(address) as board:
        board.upload("cluster", wanted=1000)
        blocks = []
        for block in board.run(1.5, "out"):
            if not blocks:
                board.set(wanted=999)
            if block.first_frame <= 6000 < block.end_frame:
                board.upload(later, wanted=500)
            blocks.append(block)
        recording = zyon_host.open("out")
        assert -1 in recording.results["heard"]["value"]
        for reports in (reports_of(blocks, board), reports_of(recording)):
            assert reports.values("heard").tolist() == [channel for _, channel in SPIKES]
            assert reports.parameters["wanted"] == 999
            assert 6000 < reports.frames <= recording.swaps["frame"][0]


def test_scripts_get_reports_from_a_run_and_from_simulate(address):
    with zyon_host.connect(address) as board:
        board.upload("cluster", wanted=2)
        assert reports_of(board.run()).values("heard").tolist() == [1, 2]
    reports = reports_of(simulate("cluster", [(5, 7)], config={"profile": "small-64"}))
    assert (reports.values("heard").tolist(), reports.profile.channels) == ([7], 64)
    with pytest.raises(zyon_host.BadInput, match=r"zyon_host\.open"):
        reports_of("out")
    with pytest.raises(zyon_host.BadInput, match="did you mean 'on-off'"):
        load_experiment("on_off")


def test_help_lists_them(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert ",".join(NAMES) in "".join(capsys.readouterr().out.split())
