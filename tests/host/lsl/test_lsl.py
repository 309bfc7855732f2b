"""LSL looks for streams by broadcast, so all that uses it runs in a network with only loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from unittest.mock import MagicMock

import numpy as np
import pytest

import zyon_host
from tests.support import ROOT, planted, profile_of, serving
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES
from zyon_host.cli import main
from zyon_host.lsl import Bridge, FrameClock

ALONE = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
SETTINGS = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""


@pytest.mark.slow
def test_real_inlets_get_every_stimulus_and_sample_of_two_runs_on_one_clock(here):
    if not find_spec("pylsl"):
        pytest.skip("pylsl is not installed")
    if not shutil.which("unshare") or subprocess.run([*ALONE, "true"]).returncode:
        pytest.skip("a network of the test's own needs unshare and ip")
    (here / "lsl.cfg").write_text(SETTINGS)
    paths = os.pathsep.join([str(ROOT), str(ROOT / "host")])
    environment = {**os.environ, "LSLAPICFG": str(here / "lsl.cfg"), "PYTHONPATH": paths}
    command = [*ALONE, sys.executable, "-m", "tests.host.lsl.inlet"]
    subprocess.run(command, env=environment, check=True, timeout=600)
    got, runs = np.load("got.npz"), [zyon_host.open(name) for name in ("first", "second")]
    expected = []
    for run in runs:
        expected.append({"event": "run", "frame": 0, "id": run.run.id})
        pulse = {"event": "pulse", "line": 3, "width_us": 120}
        expected += [pulse | {"frame": frame} for frame in run.stimuli["frame"].tolist()]
    assert list(map(json.loads, got["markers"])) == expected
    assert (got["labels"].tolist(), got["rate_hz"]) == (["9", "2", "3"], 18_000)
    recorded_uv = np.concatenate([run.samples * run.uv_per_count for run in runs])
    assert got["samples_uv"] == pytest.approx(recorded_uv, rel=1e-6)
    assert (np.diff(got["samples_s"]) > 0).all()
    units = np.concatenate([run.units for run in runs])[["unit", "fit_percent"]].tolist()
    assert list(map(tuple, got["units"].tolist())) == units and len(units) > 20
    began_s, ended_s = got["second_run_s"]
    assert began_s < got["markers_s"][-1] < ended_s
    assert got["ending"][0] == "0" and str(len(recorded_uv)) in got["ending"][1]


def test_units_spikes_are_a_stream_on_the_markers_clock(monkeypatch):
    lsl = MagicMock(local_clock=lambda: 100.0)
    monkeypatch.setattr("zyon_host.lsl.require", lambda *_: lsl)
    units = np.array([(9000, 7, 95), (13_500, 2, 40)], DTYPES["units"])
    Bridge(profile_of(8), unit_spikes=True).push(Block(0, 18_000, 0, units=units), "a")
    values, times_s = lsl.StreamOutlet().push_chunk.call_args.args
    assert (values.tolist(), times_s) == ([[7, 95], [2, 40]], pytest.approx([99.5, 99.75]))


def test_a_stop_of_stimulation_and_its_end_are_markers(monkeypatch):
    lsl = MagicMock(local_clock=time.monotonic)
    monkeypatch.setattr("zyon_host.lsl.require", lambda *_: lsl)
    with serving(planted(40_000)) as address, zyon_host.connect(address) as board:
        board.upload(None)
        bridge, steps = Bridge(board.profile), [board.resume_stimulation, board.stop_stimulation]
        frames = []
        for block in board.run(seconds=2):
            bridge.push(block, "a")
            frames += block.stimulation_stops["frame"].tolist()
            if steps:
                steps.pop()()
    sent = [json.loads(call.args[0][0]) for call in lsl.StreamOutlet().push_sample.call_args_list]
    assert sent[1:] == [
        {"event": "stimulation", "frame": frame, "stopped": stopped}
        for frame, stopped in zip(frames, (True, False), strict=True)
    ]


@pytest.mark.parametrize("true_hz", [18_000, 17_840.74])
def test_time_stamps_follow_the_true_rate_through_jitter_and_a_stall(true_hz):
    clock, random, errors_s = FrameClock(18_000), np.random.default_rng(0), []
    for frame in range(180, 1_800_000, 180):
        true_s = 500 + frame / true_hz
        arrival_s = true_s + 0.001 + random.exponential(0.005)
        clock.arrived(frame, max(arrival_s, 543) if true_s > 540 else arrival_s)
        errors_s.append(clock.host_s(frame) - true_s)
    assert np.abs(errors_s).max() < 0.015
    assert errors_s[500:] == pytest.approx([0.001] * len(errors_s[500:]), abs=0.0005)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--name", "it's"], "cannot name a stream"),
        (["--samples", "8"], "channel 8 does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_stream_is_made(capsys, monkeypatch, flags, words):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with serving(planted(10)) as address:
        assert main(["lsl", "--board", address, *flags]) == 2
    assert words in capsys.readouterr().err
