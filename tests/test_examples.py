"""Each script in examples/, run as its user would."""

import re
import runpy
import subprocess
import sys

import pytest

import zyon_host
from tests.support import ROOT, planted, serving
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow


def printed_by(name, *arguments):
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_check_board(here):
    with serving(planted(10)) as address:
        assert printed_by("check_board", address).count(": passed") > 1


def test_close_the_loop(here):
    printed = printed_by("close_the_loop")
    before, after = map(int, re.findall(r"(?m)^(\d+) spikes from", printed))
    assert printed.count("pulse at") == len(zyon_host.open("bursts").stimuli) > 0
    assert after > before > 0


def test_pull_spikes(here):
    printed = printed_by("pull_spikes")
    assert re.match(
        r"[1-9]\d{4,} spikes on [1-9]\d{3} electrodes\n(channel \d+: \d+\n){5}$", printed
    )


def test_pull_spikes_gives_its_counts_after_ctrl_c(monkeypatch, capsys):
    whole_run, seen = zyon_host.Board.run, []

    def interrupted_run(board, seconds):
        for block in whole_run(board, seconds):
            seen.append(len(block.spikes))
            yield block
            if sum(seen):
                raise KeyboardInterrupt

    monkeypatch.setattr(zyon_host.Board, "run", interrupted_run)
    monkeypatch.setattr(sys, "argv", ["pull_spikes.py"])
    runpy.run_path(ROOT / "examples" / "pull_spikes.py")
    assert capsys.readouterr().out.startswith(f"{sum(seen)} spikes on ")


def test_pull_spikes_says_when_there_is_no_run_to_follow(monkeypatch):
    with serving(planted(10)) as address, pytest.raises(SystemExit, match="no run going"):
        monkeypatch.setattr(sys, "argv", ["pull_spikes.py", address])
        runpy.run_path(ROOT / "examples" / "pull_spikes.py")


def test_outputs_pulses_fills_and_times_an_echo():
    values = {"line": 3, "width_us": 500, "red": 255, "blue": 1}
    routine, small = ROOT / "examples" / "outputs.c", {"profile": "small-64"}
    run = simulate(routine, triggers=[(1801, 2)], seconds=0.15, parameters=values, config=small)
    pulses = run.stimuli[run.stimuli["kind"] == "pulse"]
    assert pulses[["frame", "line", "width_us"]].tolist() == [(1, 3, 500), (1801, 3, 500)]
    assert set(run.stimuli["rgb"][run.stimuli["kind"] == "image"]) == {0xFF0001}
    assert run.results["echo_frames"][["index", "value"]].tolist() == [(2, 1)]
