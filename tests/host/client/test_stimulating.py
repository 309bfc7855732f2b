"""A script in the loop, and what each view of its run then says."""

import subprocess
import sys

import numpy as np
import pytest

import zyon_host
from tests.support import ROOT, each_frame, planted, routine_file, zyon
from zyon.abi.profile import PROFILES
from zyon.errors import BadInput, ZyonError
from zyon.sim.sources.retina import Retina
from zyon_host.cli import main

RIG = {
    "profile": "small-64",
    "memory": {"rings_mb": 8, "exchange_mb": 1, "cpu1_mb": 2},
    "limits": {"min_interval_us": 0},
    "lines": {
        3: {"name": "<b>=trigger$x$", "place_um": [10, 20]},
        16: {"name": "LED", "kind": "level", "drives": "light", "max_level": 2, "max_amplitude": 2},
        17: {
            "name": "pipette",
            "kind": "biphasic",
            "unit": "µA",
            "per_volt": 40,
            "max_amplitude": 50,
        },
    },
}


def joined(blocks, name):
    return np.concatenate([getattr(block, name) for block in blocks])


def run_with(board, ask, frames=9000, **options):
    blocks = []
    for block in board.run(frames / board.profile.rate_hz, **options):
        blocks.append(block)
        if len(blocks) == 1:
            asked = ask()
    return asked, blocks


@pytest.fixture(scope="module")
def board():
    with zyon_host.connect("sim", source=planted(10**5, 64), config=RIG) as connected:
        connected.upload(None)
        yield connected


@pytest.fixture(scope="module")
def recorded(board, tmp_path_factory):
    def ask():
        return [
            board.pulse("<b>=trigger$x$", 100, at_frame=1000),
            board.train(0, 50, 1000, 3, delay_us=1000, at_frame=2000),
            board.biphasic("Pipette", 200, -25, at_frame=3000),
            board.level("led", 1.25, at_frame=4000),
            board.ramp("led", 0.625, 10_000, at_frame=5000),
            board.pulse("led", 500, amplitude=1.875, at_frame=6000),
            board.sham("pipette", 200, at_frame=7000),
            board.biphasic("pipette", 200, 51, at_frame=8000),
            board.pulse(0, 100, at_frame=0),
            board.pulse(0, 100, at_frame=99_000),
        ]

    folder = tmp_path_factory.mktemp("script") / "run"
    numbers, _ = run_with(board, ask, record=folder, low_latency=True)
    return numbers, zyon_host.open(folder)


def test_each_request_is_delivered_in_its_frame_or_refused_with_a_reason(recorded):
    numbers, recording = recorded
    assert recording.stimuli[["frame", "kind", "line", "width_us"]].tolist() == [
        (1000, "pulse", 3, 100),
        *((frame, "pulse", 0, 50) for frame in (2018, 2036, 2054)),
        (3000, "biphasic", 17, 200),
        (4000, "level", 16, 0),
        (5000, "ramp", 16, 10_000),
        (6000, "pulse", 16, 500),
    ]
    assert recording.amplitudes["amplitude"].tolist() == [-25, 1.25, 0.625, 1.875]
    assert recording.shams.tolist() == [(7000, 17, 200)]
    answers = np.sort(recording.requests, order="request")
    assert answers["request"].tolist() == numbers
    assert answers["outcome"].tolist() == ["accepted"] * 7 + ["amplitude", "late", "stopped"]
    late = answers[-2]
    assert late["late_us"] == pytest.approx((late["frame"] + 1) / 18_000 * 1e6, abs=56)
    assert recording.refused["reason"].tolist() == ["late", "amplitude", "stopped"]
    # The last was merely not yet due.
    assert (recording.outcome.stimuli, recording.outcome.refused_stimuli) == (8, 2)


def test_eight_quick_calls_leave_eight_answers(board):
    _, blocks = run_with(board, lambda: [board.pulse(n // 2, 100) for n in range(8)])
    assert sorted(joined(blocks, "requests")["request"]) == list(range(1, 9))
    assert len(joined(blocks, "stimuli")) + len(joined(blocks, "refused")) == 8


def test_with_low_latency_a_simulator_waits_for_the_script(board):
    asked, stimuli = [], []
    for block in board.run(0.1, low_latency=True):
        stimuli += block.stimuli["frame"].tolist()
        if board.pulse(len(asked) % 16, 10):
            asked.append(block.end_frame)
    delays = np.subtract(stimuli, asked[: len(stimuli)])
    assert len(delays) > 40 and 0 < delays.min() <= delays.max() <= board.profile.frames(0.0022)


def test_messages_reach_the_routine_and_the_recording(tmp_path):
    code = each_frame("zyon_message m; while (zyon_receive(&m)) zyon_report(r, m.values[line]);")
    # CPU1 is given 128 at a time, so the run must outlast several polls.
    with zyon_host.connect("sim", source=planted(45_000, 64), config=RIG) as board:
        code = f'ZYON_INT(line, 0, 0, 19, "", ""); {code}'
        board.upload(routine_file(tmp_path, code), line="<b>=trigger$x$")
        run_with(
            board,
            lambda: [board.send(0, 0, True, n) for n in range(300)],
            45_000,
            record=tmp_path / "r",
        )
    recording = zyon_host.open(tmp_path / "r")
    assert recording.results["r"]["value"].tolist() == list(range(300))
    assert (recording.sent[-1].name, recording.sent[-1].values.tolist()) == (
        "message 300",
        [0, 0, 1, 299],
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda board: board.pulse("lde", 10), "unknown line 'lde'"),
        (lambda board: board.pulse(None, 10), "a number or a name"),
        (lambda board: board.pulse(-1, 10), "line of -1"),
        (lambda board: board.pulse(0, 10.5), "width_us must be a whole number"),
        (lambda board: board.pulse(0, 10, delay_us=-1), "delay_us of -1"),
        (lambda board: board.level(16, float("nan")), "amplitude must be a number"),
        (lambda board: board.level(16, None), "needs an amplitude"),
        (lambda board: board.send(*range(8)), "holds 7 numbers"),
        (lambda board: board.send("hello"), "must be a number"),
    ],
)
def test_what_is_no_request_at_all_is_bad_input(board, call, words):
    with pytest.raises(BadInput, match=words):
        call(board)


def test_with_no_run_a_request_is_an_error_and_waits_for_no_later_one(board):
    with pytest.raises(ZyonError, match="no run is in progress"):
        board.pulse(0, 100, at_frame=100)
    assert not len(joined(list(board.run(0.05)), "stimuli"))


def test_a_script_reads_the_truth_of_its_own_tissue():
    retina = Retina(1, PROFILES["small-64"], keep_truth=True)
    with zyon_host.connect("sim", source=retina) as board:
        board.upload(None)
        spikes = joined(list(board.run(1)), "spikes")
    large = spikes["frame"][spikes["amplitude_uv"] < -100]
    apart = np.abs(large[:, None] - retina.true_spikes()["frame"]).min(axis=1)
    assert len(large) > 20 and np.median(apart) <= 1
    for source, options, words in ((object(), {}, "a subclass"), (retina, {"seed": 1}, "no seed")):
        with pytest.raises(BadInput, match=words):
            zyon_host.connect("sim", source=source, **options)


@pytest.mark.slow
def test_the_report_and_nwb_have_the_lines_names_and_amplitudes(recorded, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    folder = recorded[1].folder
    assert zyon("report", folder, "-o", tmp_path / "r.html").returncode == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "1 biphasic pulse, -25 µA, 1 sham, 1 refused" in page
    assert "&lt;b&gt;=trigger$x$ (line 3)" in page and "<b>=" not in page and "stopped<" not in page
    assert zyon("export", folder, "-o", tmp_path / "r.nwb").returncode == 0
    assert pynwb.validate(path=tmp_path / "r.nwb") == []
    with pynwb.NWBHDF5IO(tmp_path / "r.nwb") as reader:
        file = reader.read()
        analog = file.intervals["analog_stimuli"].to_dataframe()
        assert file.intervals["pulses"]["line_name"][0] == "<b>=trigger$x$"
        assert file.processing["zyon"]["lines"]["y_um"][0] == 20
    first = analog.iloc[0]
    assert (first.line_name, first.amplitude, first.amplitude_unit) == ("pipette", -25, "µA")
    assert first.stop_time - first.start_time == pytest.approx(410e-6)


@pytest.mark.slow
def test_the_game_is_played_through_the_culture():
    command = [sys.executable, ROOT / "examples" / "pong.py", "1.5"]
    said = subprocess.run(command, capture_output=True, text=True, timeout=200).stdout
    assert "with the ball's place: returned 1 of 1" in said and "with no pulses" in said


@pytest.mark.slow
def test_a_yoked_run_repeats_the_trials_of_other_tissue(tmp_path):
    (config := tmp_path / "c.yaml").write_text("profile: small-64")
    common = "run", "spike-triggered", "--source", "retina", "--config", config, "--seconds", 2
    assert zyon(*common, "--set", "rest_ms=100", "-o", tmp_path / "a").returncode == 0
    assert (
        zyon(*common, "--yoke", tmp_path / "a", "--seed", 1, "-o", tmp_path / "b").returncode == 0
    )
    first, second = (zyon_host.open(tmp_path / name) for name in "ab")
    assert len(first.stimuli) > 3 and len(first.spikes) != len(second.spikes)
    assert first.stimuli.tolist() == second.stimuli.tolist()
    assert first.shams.tolist() == second.shams.tolist()


def test_a_stimulus_due_after_the_end_alarms_nobody(tmp_path, capsys):
    late = routine_file(tmp_path, each_frame("if (f->index == 9) zyon_pulse(0, 900000, 100);"))
    (config := tmp_path / "c.yaml").write_text("profile: small-64")
    assert main(["run", str(late), "--config", str(config), "--seconds", "0.05"]) == 0
    assert "refused" not in "".join(capsys.readouterr())
