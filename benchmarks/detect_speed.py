"""`zyon detect` on a file, start-up and CSV included, beside SciPy on the same file."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np

from benchmarks.processes import used_processor_s
from benchmarks.tables import table_head, table_row
from tests.fixtures.offline import scipy_detect
from zyon.abi.profile import BIOCAM_X
from zyon.array_types import Floats, Frames
from zyon.sim.tissue.retina import Retina

SECONDS = 10
ROUNDS = 3
TARGET_RATIO = 8
BLOCK_FRAMES = 1800
FRAMES, CHANNELS = BIOCAM_X.frames(SECONDS), BIOCAM_X.channels


def _write_files(flat: Path, brw: Path) -> None:
    retina = Retina()
    with flat.open("wb") as flat_file, h5py.File(brw, "w") as brw_file:
        raw = brw_file.create_dataset("3BData/Raw", (FRAMES * CHANNELS,), np.uint16)
        for first in range(0, FRAMES, BLOCK_FRAMES):
            frames = retina.read(first, BLOCK_FRAMES).ravel()
            flat_file.write(frames.data)
            raw[first * CHANNELS : first * CHANNELS + len(frames)] = (frames + 2048).view(np.uint16)
        facts = {"BitDepth": 12, "MinVolt": -4125, "MaxVolt": 4125, "NRecFrames": FRAMES}
        for name, value in {**facts, "SamplingRate": BIOCAM_X.rate_hz}.items():
            brw_file[f"3BRecInfo/3BRecVars/{name}"] = [value]
        electrodes = [(row + 1, column + 1) for row, column in BIOCAM_X.grid()]
        layout = np.dtype([("Row", "i2"), ("Col", "i2")])
        brw_file["3BRecInfo/3BMeaStreams/Raw/Chs"] = np.array(electrodes, layout)


def _blocks(path: Path) -> Iterator[Frames]:
    with path.open("rb") as file:
        while len(samples := np.fromfile(file, np.int16, BLOCK_FRAMES * CHANNELS)):
            yield samples.reshape(-1, CHANNELS)


def _speeds(work: Callable[[], object]) -> Floats:
    """By processor time, and by the wall clock."""
    started_s = np.array([used_processor_s(), time.perf_counter()])
    work()
    return np.asarray(SECONDS / ([used_processor_s(), time.perf_counter()] - started_s))


def report() -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        flat, brw, csv = (Path(scratch) / name for name in ("a.raw", "a.brw", "a.csv"))
        _write_files(flat, brw)
        # A user's Python keeps its bytecode.
        kept = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": scratch}

        def detect(*arguments: object) -> None:
            command = [sys.executable, "-m", "zyon_host", "detect", *arguments, "-o", csv]
            subprocess.run(list(map(str, command)), check=True, capture_output=True, env=kept)

        peer = "SciPy, flat binary, no start-up and no output"
        contenders: dict[str, Callable[[], object]] = {
            "`zyon detect`, BRW": lambda: detect(brw),
            "`zyon detect`, flat binary": lambda: detect(
                flat, "--rate", BIOCAM_X.rate_hz, "--channels", CHANNELS
            ),
            peer: lambda: scipy_detect(_blocks(flat), BIOCAM_X.rate_hz),
        }
        rounds = [{name: _speeds(work) for name, work in contenders.items()} for _ in range(ROUNDS)]
    best = {name: np.max([each[name] for each in rounds], axis=0) for name in contenders}
    return [
        *table_head(
            f"{SECONDS} s of {CHANNELS} channels, best of {ROUNDS}",
            *("times real time, by processor time", "by the wall clock"),
            *(f"times SciPy (target {TARGET_RATIO}), by processor time", "by the wall clock"),
        ),
        *(
            table_row(name, *(f"{each:.1f}" for each in (*speeds, *speeds / best[peer])))
            for name, speeds in best.items()
        ),
    ]
