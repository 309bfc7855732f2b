"""Reads the simulated tracks of Quian Quiroga, Nadasdy and Ben-Shaul (2004).

| variable | holds |
|---|---|
| `data` | 1 × 1,440,000 samples, in which a spike has a height of 1 |
| `samplingInterval` | the time between two samples, in ms: 1/24 |
| `spike_times` | a cell, with the sample at which each waveform begins |
| `spike_class` | a cell, whose first row says which of three neurons fired |

The excerpt has `true_spike_times` and `true_spike_class` as plain rows, and no true interval.
"""

import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from tests.fixtures.ground_truth import HEIGHT_COUNTS, Recording, Train
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats
from zyon.errors import BadInput

# The thesis used four sets at four noise levels. Some copies write 0.10 as 010, not as 01.
TRACKS = 16
_NAME = re.compile(r"C_((?:Easy|Difficult)[12])_noise(005|01|015|02)0?(?:_5sec)?\.mat$")

EXCERPT_RATE_HZ = 24_000.0
RATES_HZ = (5_000, 50_000)
SHORTEST_S = 1.0
# The finest that any profile resolves.
SAMPLE_BITS = 14
HEIGHT = HEIGHT_COUNTS * 2 ** (SAMPLE_BITS - 12)
LATEST_PEAK_S = 0.002
LEAST_MEAN_PEAK = 0.5


def read_folder(folder: Path) -> list[Recording]:
    """The thesis's tracks that are there. Those of one rate and length share a recording."""
    if not folder.is_dir():
        raise BadInput(f"{folder} is not a folder; give the one that holds C_Easy1_noise005.mat")
    paths: dict[tuple[str, ...], Path] = {}
    # A whole track sorts ahead of its excerpt.
    for path in sorted(folder.iterdir()):
        # Wave_clus saves its results as times_*.mat, and macOS its attributes as ._*.mat.
        if (name := _NAME.search(path.name)) and not path.name.startswith(("times_", ".")):
            paths.setdefault(name.groups(), path)
    if not paths:
        raise BadInput(
            f"{folder} holds none of Quiroga's tracks, which have names from C_Easy1_noise005.mat "
            "to C_Difficult2_noise02.mat; give the folder that they were unpacked into"
        )
    alike: dict[tuple[float, int], list[Recording]] = {}
    for track in map(read_track, paths.values()):
        alike.setdefault((track.profile.rate_hz, len(track.frames)), []).append(track)
    return [_side_by_side(tracks) for tracks in alike.values()]


def read_track(path: Path) -> Recording:
    file = _load(path)
    if "true_spike_times" in file:
        prefix, rate_hz = "true_", EXCERPT_RATE_HZ
    else:
        prefix, rate_hz = "", _rate_hz(path, float(_row(path, file, "samplingInterval")[0]))
    trace, starts, cells = (
        _row(path, file, name) for name in ("data", f"{prefix}spike_times", f"{prefix}spike_class")
    )
    if len(trace) < SHORTEST_S * rate_hz:
        raise _refusal(path, f"lasts {len(trace) / rate_hz:.2g} s, not {SHORTEST_S:g} s or more")
    if (largest := np.abs(trace).max()) * HEIGHT >= 1 << SAMPLE_BITS - 1:
        raise _refusal(path, f"has a sample of size {largest:g}, where a spike should have 1")
    if len(cells) != len(starts):
        raise _refusal(path, f"has {len(starts)} spike times but {len(cells)} classes")
    if starts.min() < 1 or starts.max() > len(trace) or (starts % 1).any():
        raise _refusal(path, f"has spike times that are not sample numbers from 1 to {len(trace)}")
    peaks = np.concatenate(
        [_peaks(path, trace, starts[cells == cell], rate_hz) for cell in np.unique(cells)]
    )
    profile = ArrayProfile(path.stem, 1, rate_hz, SAMPLE_BITS, uv_per_count=1.0)
    frames = np.rint(trace * HEIGHT).astype(np.int16).reshape(-1, 1)
    return Recording(profile, frames, [np.sort(peaks[peaks < len(trace)])])


def _refusal(path: Path, fault: str) -> BadInput:
    return BadInput(f"{path} {fault}; replace it with the track as distributed, or move it away")


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            return dict(loadmat(file))
    except NotImplementedError:
        raise BadInput(f"{path} is in MATLAB's format 7.3; save it again with -v7") from None
    except (MatReadError, OSError, ValueError, TypeError, IndexError, zlib.error) as error:
        raise _refusal(path, f"cannot be read as a MATLAB file ({error})") from None


def _row(path: Path, file: dict[str, Any], name: str) -> Floats:
    """The variable's numbers, or those in its first cell."""
    if name not in file:
        raise _refusal(path, f"has no variable {name}")
    values = np.asarray(file[name])
    if values.dtype == object and values.size:
        values = np.asarray(values.flat[0])
    is_row = values.dtype.kind in "iuf" and values.size > 0 and values.size in values.shape
    if not is_row or not np.isfinite(values).all():
        raise _refusal(path, f"has a variable {name} that is not one row of finite numbers")
    return values.ravel().astype(np.float64)


def _rate_hz(path: Path, interval_ms: float) -> float:
    lowest_hz, highest_hz = RATES_HZ
    if not 1000 / highest_hz <= interval_ms <= 1000 / lowest_hz:
        raise _refusal(path, f"has a samplingInterval of {interval_ms:g} ms, far from 1/24 ms")
    return float(round(1000 / interval_ms))


def _peaks(path: Path, trace: Floats, starts: Floats, rate_hz: float) -> Train:
    """One neuron's peaks, which come about 0.9 ms after the listed times: too late to ignore."""
    first, lags = starts.astype(np.int64) - 1, np.arange(round(LATEST_PEAK_S * rate_hz))
    sizes = np.abs(trace.take(first[:, None] + lags, mode="clip").mean(axis=0))
    if sizes.max() < LEAST_MEAN_PEAK:
        raise _refusal(path, f"has no spikes within {LATEST_PEAK_S * 1000:g} ms of its spike times")
    return first + int(sizes.argmax())


def _side_by_side(tracks: list[Recording]) -> Recording:
    profile = replace(tracks[0].profile, name="quiroga", channels=len(tracks))
    frames = np.hstack([track.frames for track in tracks])
    return Recording(profile, frames, [track.trains[0] for track in tracks])
