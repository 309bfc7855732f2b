"""The commands, each in a process of its own, as a user runs them."""

import json
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

import zyon_host
from tests.support import (
    noisy_recording,
    public_recording,
    routine_file,
    wait_until,
    write_brw3,
    zyon,
    zyon_command,
)

FLAT = ("--rate", 18000, "--channels", 6)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here")]


def succeeds(*arguments):
    done = zyon(*arguments)
    assert done.returncode == 0, done.stderr
    return done


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, ndmin=1)


@contextmanager
def started(*arguments):
    with subprocess.Popen(zyon_command(*arguments), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_demo_closes_the_loop_and_leaves_a_recording_and_a_picture():
    Path("zyon-demo").mkdir()
    done = succeeds("demo", "--seconds", 4)
    assert "4096 channels at 18000 Hz" in done.stdout
    assert "0 frames lost, 0 late" in done.stdout
    assert "100%" in done.stderr
    recording = zyon_host.open("zyon-demo-2")
    flash = recording.stimuli[0]
    assert (recording.frames, flash["kind"], flash["rgb"]) == (72_000, "image", 0xFFFFFF)
    before, _, after = np.histogram(
        recording.spikes["frame"], flash["frame"] + np.array([-900, 0, 1800, 2700])
    )[0]
    assert after > 4 * before > 0, "the retina answers the flash"
    assert imread("zyon-demo-2/overview.png")[..., :3].std() > 0.1


@pytest.mark.parametrize("kind", ["brw", "flat"])
def test_detect_and_run_find_the_same_planted_spikes(kind):
    counts, troughs = noisy_recording()
    if kind == "brw":
        source, step_uv = [write_brw3(Path("a $1$.brw"), counts)], 8250 / 4096
    else:
        (counts + 2048).astype("<u2").tofile("a.raw")
        source, step_uv = ["a.raw", *FLAT, "--dtype", "uint16", "--uv-per-count", 0.5], 0.5
    succeeds("detect", *source, "-o", "spikes.csv")
    found = table("spikes.csv")
    assert found.dtype.names == ("frame", "time_s", "channel", "amplitude_uv")
    assert np.allclose(found["time_s"], found["frame"] / 18000, atol=1e-6)
    large = found[found["amplitude_uv"] < -80 * step_uv]
    assert np.abs(large[["frame", "channel"]].tolist() - np.array(troughs)).max() <= 1
    assert len(found) <= len(troughs) + 2

    run = succeeds("run", "rate-flash", "--source", *source, "--json", "-o", "run")
    summary, spikes = json.loads(run.stdout), zyon_host.open("run").spikes
    assert (summary["frames"], summary["spikes"], summary["fault"]) == (9000, len(found), None)
    assert (summary["lost_frames"], summary["late_frames"]) == (0, 0)
    assert summary["results"]["rate_hz"]["count"] > 0
    assert spikes[["frame", "channel"]].tolist() == found[["frame", "channel"]].tolist()
    assert np.allclose(spikes["amplitude_uv"], found["amplitude_uv"], rtol=1e-5)


def test_detect_finds_a_spike_still_in_the_filter_when_the_file_ends():
    counts, troughs = noisy_recording()
    counts[: troughs[-1][0] + 12].tofile("a.raw")
    Path("c.yaml").write_text("filter: {kind: linear}")
    succeeds("detect", "a.raw", *FLAT, "--config", "c.yaml")
    assert table("a-spikes.csv")["frame"][-1] == pytest.approx(troughs[-1][0], abs=1)


def test_one_glitch_costs_a_float_file_no_spike_and_is_reported():
    counts, troughs = noisy_recording()
    samples = counts.astype(np.float32)
    samples[700, 1] = 1e7
    samples.tofile("a.raw")
    done = succeeds("detect", "a.raw", *FLAT, "--dtype", "float32", "-o", "/dev/stdout")
    assert "to 1e+07, too wide" in done.stderr
    found = table(done.stdout.splitlines())
    assert ((found["frame"] > 1000) & (found["amplitude_uv"] < -80)).sum() == len(troughs)


def test_detect_takes_any_number_of_channels():
    counts = np.zeros((150, 70_000), np.int16)
    counts[100:103, 69_999] = -500
    counts.tofile("a.raw")
    Path("c.yaml").write_text("detector: {kind: static, threshold_uv: 100, sign: negative}")
    succeeds("detect", "a.raw", "--rate", 20000, "--channels", 70_000, "--config", "c.yaml")
    assert table("a-spikes.csv")["channel"].tolist() == [69_999]


@pytest.mark.parametrize(
    ("name", "channel_seconds"),
    [("biocam_hw3.0_fw1.6.brw", 36.0), ("biocam_hw3.0_fw1.7.0.12_raw.brw", 25.0)],
)
def test_real_noise_gives_under_one_spike_a_second(name, channel_seconds):
    summary = json.loads(
        succeeds("run", "rate-flash", "--source", public_recording(name), "--json").stdout
    )
    assert summary["spikes"] < channel_seconds
    assert summary["stimuli"] == 1, "so quiet an array gets its flash"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("detect short.brw", "short.brw is truncated"),
        ("detect empty.raw --rate 18000 --channels 6", "empty.raw is empty"),
        ("detect bad.yaml", "bad.yaml is text"),
        ("detect a.raw --rate 18000 --channels 7", "not a whole number of frames of 7 channels"),
        ("detect a.raw --rate 18000 --channels 6 --config bad.yaml", "bad.yaml, line 2: bad YAML"),
        ("detect a.raw --rate 18000 --channels 6 --config mask.yaml", "masked channel 5000"),
        ("detect a.raw --rate 18000 --channels 6 -o a.raw", "is an input"),
        ("detect a.raw --rate 18000 --channels 6 -o no/such.csv", "cannot write no/such.csv"),
        ("run rate-flash --source short.brw", "short.brw is truncated"),
        ("run rate-flash --source a.raw", "give its --rate and --channels"),
        ("run rate-flash --config bad.yaml", "bad.yaml, line 2: bad YAML"),
        ("run rate-flash --config mask.yaml", "masked channel 5000"),
        ("run rate-flash --set treshold_hz=1", "did you mean 'threshold_hz'"),
        ("run rate-flash --seconds -1", "a run of -1 s is not possible"),
        ("run rate-flash --seed -1", "seed must be 0 or more"),
        ("run rate-flash -o .", "already exists"),
        ("run routine.c", "routine.c:2:1: error"),
        ("demo -o a.raw/x", "cannot record to"),
    ],
)
def test_bad_input_gets_one_message_status_2_and_no_output(arguments, cause):
    counts, _ = noisy_recording()
    counts.tofile("a.raw")
    write_brw3(Path("short.brw"), counts, claimed_frames=99_999)
    routine_file(Path(), "nonsense here;")
    for name, text in {
        "empty.raw": "",
        "bad.yaml": "filter: [\n}",
        "mask.yaml": "detector: {masked_channels: [5000]}",
    }.items():
        Path(name).write_text(text)
    before = {path: path.stat().st_size for path in Path().iterdir()}
    done = zyon(*arguments.split(), *([] if " -o " in arguments else ["-o", "out"]))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("zyon: ") and done.stderr.count("zyon: ") == 1
    assert cause in done.stderr and "Traceback" not in done.stderr
    assert {path: path.stat().st_size for path in Path().iterdir()} == before


def test_damage_found_halfway_leaves_the_old_csv_alone():
    counts = np.tile(noisy_recording()[0], (30, 1))
    with h5py.File(write_brw3(Path("a.brw"), counts), "r+") as file:
        samples = file.pop("3BData/Raw")[()]
        raw = file.create_dataset("3BData/Raw", data=samples, chunks=(60_000,), compression="gzip")
        raw.id.write_direct_chunk((1_200_000,), b"not gzip")
    Path("old.csv").write_text("old")
    done = zyon("detect", "a.brw", "-o", "old.csv")
    assert (done.returncode, "a.brw is damaged" in done.stderr) == (2, True)
    assert sorted(map(str, Path().iterdir())) == ["a.brw", "old.csv"]
    assert Path("old.csv").read_text() == "old"


def test_a_fault_is_status_1_and_keeps_its_recording():
    routine_file(Path(), "void zyon_on_frame(const zyon_frame *f) { *(volatile int *)0 = 1; }")
    done = zyon("run", "routine.c", "--json", "-o", "run")
    assert done.returncode == 1
    assert json.loads(done.stdout)["fault"] == zyon_host.open("run").outcome.fault is not None


@pytest.mark.parametrize(
    ("profile", "channels", "rate_hz"),
    [("biocam-7k8", 4096, 7800), ("cmos-4225", 4225, 25_000), ("sinaps", 1024, 25_000)],
)
def test_every_profile_closes_the_loop_and_passes_its_selftest(profile, channels, rate_hz):
    Path("c.yaml").write_text(f"profile: {profile}")
    run = ("run", "rate-flash", "--set", "threshold_hz=99", "--seconds", 0.5, "-o", "run")
    summary = json.loads(succeeds(*run, "--config", "c.yaml", "--json").stdout)
    assert (summary["channels"], summary["frames"]) == (channels, rate_hz // 2)
    assert (summary["stimuli"], summary["lost_frames"], summary["late_frames"]) == (1, 0, 0)
    assert summary["spikes"] > 500
    printed = succeeds("selftest", "--config", "c.yaml").stdout
    assert printed.count("same as the reference") == 4 + (channels <= 4096), "with the sorter"


def test_losing_the_board_is_a_fault_with_a_summary():
    with started("sim", "--port", 0) as sim:
        board = ("--board", sim.stdout.readline().split()[5], "--reconnect", 0)
        with started("run", "rate-flash", *board, "--seconds", 600, "--json", "-o", "run") as run:
            wait_until(Path("run/recording.yaml").exists)
            sim.kill()
            assert "the recording holds the run up to there" in json.load(run.stdout)["fault"]
            assert run.wait() == 1


def test_sim_serves_status_run_and_stop():
    with started("sim", "--port", 0) as sim:
        board = ("--board", sim.stdout.readline().split()[5])

        def run_status():
            return json.loads(succeeds("status", *board, "--json").stdout)["run"]

        assert "4096 channels at 18000 Hz, from retina" in succeeds("status", *board).stdout
        with started("run", "rate-flash", *board, "--seconds", 600, "--json") as run:
            wait_until(run_status)
            assert "ended" in succeeds("stop", *board).stdout
            assert json.load(run.stdout)["spikes"] == run_status()["spikes"]
            assert run.wait() == 0
        sim.send_signal(signal.SIGINT)
        assert sim.wait() == 0


def test_a_served_board_that_has_had_no_run_ends_cleanly():
    with started("sim", "--port", 0) as sim:
        assert "until Ctrl-C" in sim.stdout.readline()
        sim.send_signal(signal.SIGINT)
        assert sim.wait() == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_ends_the_run_and_closes_its_recording(number):
    with started("run", "rate-flash", "--seconds", 3600, "--json", "-o", "run") as run:
        wait_until(
            lambda: Path("run/spikes.bin").exists() and Path("run/spikes.bin").stat().st_size
        )
        run.send_signal(number)
        summary = json.load(run.stdout)
        assert run.wait() == 0
    recording = zyon_host.open("run")
    assert summary["interrupted"] and not recording.cut_short
    assert len(recording.spikes) == summary["spikes"] == recording.outcome.spikes


def test_a_killed_client_takes_its_simulator_along():
    command = zyon_command("run", "rate-flash", "--seconds", 3600, "-o", "run")
    with subprocess.Popen(command, stderr=subprocess.PIPE) as run:
        wait_until(Path("run/recording.yaml").exists)
        run.kill()
        # The simulator shares this pipe, so it closes only once both are gone.
        assert b"Traceback" not in run.communicate(timeout=60)[1]
    assert zyon_host.open("run").cut_short
