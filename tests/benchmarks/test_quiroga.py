"""Quiroga's tracks, on files in their layout and on the public excerpt."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.fixtures import public_recordings
from tests.support import public_recording
from zyon.errors import BadInput

quiroga = pytest.importorskip("benchmarks.design_space.quiroga", reason="needs zyon[gateware]")
command = pytest.importorskip("benchmarks.design_space.__main__")

STARTS = np.arange(1500, 23_500, 400)
CLASSES = np.arange(len(STARTS)) % 3 + 1
PEAK_LAGS, SIGNS = np.array([19, 21, 24])[CLASSES - 1], np.array([1, 1, -1])[CLASSES - 1]
# MATLAB counts from 1.
PEAKS = STARTS - 1 + PEAK_LAGS


def cell(*rows):
    cells = np.empty((1, len(rows)), dtype=object)
    for column, row in enumerate(rows):
        cells[0, column] = np.array([row], dtype=np.float64)
    return cells


def write_track(path, samples=24_000, **changed):
    trace, lags = np.random.default_rng(0).normal(0, 0.05, samples), np.arange(-12, 13)
    trace[PEAKS[:, None] + lags] += SIGNS[:, None] * np.exp(-((lags / 3) ** 2))
    variables = {
        "data": trace,
        "samplingInterval": 1 / 24,
        "spike_times": cell(STARTS),
        "spike_class": cell(CLASSES, 0 * CLASSES, 0 * CLASSES),
        "chan": 1,
        "startData": 0,
        **changed,
    }
    kept = {name: value for name, value in variables.items() if value is not None}
    savemat(path, kept, do_compression=True)
    return path


def test_each_neurons_listed_times_are_moved_to_its_own_peak(tmp_path):
    track = quiroga.read_track(write_track(tmp_path / "C_Easy1_noise005.mat"))
    assert track.profile.rate_hz == 24_000
    assert track.trains[0].tolist() == PEAKS.tolist()
    assert np.mean(track.frames[PEAKS, 0] * SIGNS) == pytest.approx(quiroga.HEIGHT, rel=0.05)


def test_a_folder_gives_only_the_theses_tracks_and_each_once(tmp_path):
    for name in ("Easy1_noise005", "Easy1_noise01", "Easy1_noise010", "Difficult2_noise020"):
        write_track(tmp_path / f"C_{name}.mat")
    write_track(tmp_path / "C_Easy2_noise015.mat", samples=25_000)
    for name in ("Easy1_noise025", "Easy1_noise01_short", "Burst_Easy2_noise015"):
        (tmp_path / f"C_{name}.mat").write_text("not to be read")
    for name in ("C_Easy2_noise015_5sec", "times_C_Difficult1_noise015", "._C_Easy2_noise02"):
        (tmp_path / f"{name}.mat").write_text("not to be read")
    shapes = [recording.frames.shape for recording in quiroga.read_folder(tmp_path)]
    assert shapes == [(24_000, 3), (25_000, 1)]


def test_the_excerpts_peaks_are_found_where_they_are_known_to_be():
    (excerpt,) = quiroga.read_folder(public_recording("C_Easy1_noise015_5sec.mat").parent)
    assert excerpt.profile.rate_hz == 24_000
    assert np.abs(excerpt.trains[0] - public_recordings.quiroga().trains[0]).max() <= 1


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"spike_times": None}, "has no variable spike_times"),
        ({"data": np.zeros((2, 24_000))}, "data that is not one row"),
        ({"data": np.full(24_000, np.nan)}, "data that is not one row of finite numbers"),
        ({"data": "text"}, "data that is not one row"),
        ({"data": np.zeros(2400)}, "lasts 0.1 s"),
        ({"data": np.full(24_000, 300)}, "a sample of size 300"),
        ({"spike_times": cell([])}, "spike_times that is not one row"),
        ({"spike_times": cell(STARTS[:5])}, "5 spike times but 55 classes"),
        ({"spike_times": cell(STARTS / 24)}, "not sample numbers from 1 to 24000"),
        ({"spike_times": cell(STARTS + 5000)}, "not sample numbers from 1 to 24000"),
        ({"spike_times": cell(STARTS + 100)}, "no spikes within 2 ms"),
        ({"samplingInterval": 1 / 24_000}, "samplingInterval of 4.16667e-05 ms"),
    ],
)
def test_a_bad_track_is_refused_by_name(tmp_path, changed, complaint):
    with pytest.raises(BadInput, match=f"track.mat .*{complaint}"):
        quiroga.read_track(write_track(tmp_path / "track.mat", **changed))


@pytest.mark.parametrize("kept_bytes", [0, 60, 130, 5000])
def test_a_download_that_was_cut_short_is_refused(tmp_path, kept_bytes):
    path = write_track(tmp_path / "track.mat")
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(BadInput, match="cannot be read as a MATLAB file"):
        quiroga.read_track(path)


def test_the_newer_matlab_format_is_refused_with_its_remedy(tmp_path):
    (tmp_path / "track.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(BadInput, match="save it again with -v7"):
        quiroga.read_track(tmp_path / "track.mat")


def test_the_command_scores_a_folder_at_every_profile(tmp_path, capsys):
    write_track(tmp_path / "C_Easy1_noise005.mat")
    assert command.main(["windows", "--quiroga", str(tmp_path)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "1 of Quiroga's 16 tracks, with 55 spikes" in lines[0]
    rows = [line.split(" | ") for line in lines if "%" in line]
    assert len(rows) == 9
    assert all(float(row[5].rstrip("%")) > 90 for row in rows)


def test_the_command_refuses_bad_input_before_any_work(tmp_path, capsys):
    for arguments, complaint in (
        (["--quiroga", str(tmp_path)], "holds none of Quiroga's tracks"),
        (["--quiroga", str(tmp_path / "absent")], "is not a folder"),
        (["filter"], "did you mean 'filters'"),
    ):
        assert command.main(arguments) == 2
        assert complaint in capsys.readouterr().err
