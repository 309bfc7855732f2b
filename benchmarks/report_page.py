"""How the report, the exports and the picture grow with a recording of the whole array.

Memory is the process's peak resident size. That counts the pages of a mapped file for as long as
they stay mapped in, and not the system's cache of them. It is read from /proc, so this needs Linux.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import zyon_host
from benchmarks.tables import table_head, table_row
from zyon.array_types import Floats
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES, RESULT_DTYPE
from zyon.recording import Recording
from zyon.recording.writer import RecordingWriter

SECONDS, SPIKES, EVENTS = 60, 1_000_000, 150_000
# Each is given the recording, and a folder to write in.
WORK = {
    "`zyon report`": "assert not main(['report', run, '-o', f'{out}/a.html'])",
    "`zyon export` to CSV": "assert not main(['export', run, '-o', f'{out}/a.csv'])",
    "`zyon export` to NWB": "assert not main(['export', run, '-o', f'{out}/a.nwb'])",
    "the picture of a run": "from zyon_host.offline.picture import draw; "
    "draw(open(run), f'{out}/a.png')",
}
# Not ru_maxrss, which a child inherits from the process that wrote the recording.
_CHILD = """
import pathlib, sys, time
from zyon_host import open
from zyon_host.cli import main
from zyon.array_types import Floats
run, out = sys.argv[1:]
{work}
status = pathlib.Path("/proc/self/status").read_text()
print(time.process_time(), status.partition("VmHWM:")[2].split()[0])
"""
_FLASH_S = 0.2


def _second(model: Recording, second: int, count: int, shares: Floats) -> Block:
    """A third of its spikes answer a flash, and the rest fall anywhere."""
    random, frames = np.random.default_rng(second), round(model.profile.rate_hz)
    arrays: dict[str, Any] = {name: np.zeros(0, dtype) for name, dtype in DTYPES.items()}
    times_s = np.where(
        random.random(count) < 1 / 3, random.gamma(4, 0.02, count), random.random(count)
    )
    spikes = arrays["spikes"] = np.zeros(count, DTYPES["spikes"])
    spikes["frame"] = (second + np.sort(times_s % 1)) * frames
    spikes["channel"], spikes["amplitude_uv"] = random.choice(len(shares), count, p=shares), -100
    stimuli = arrays["stimuli"] = np.zeros(2, DTYPES["stimuli"])
    stimuli["frame"] = (second + np.array([0, _FLASH_S])) * frames
    stimuli["kind"], stimuli["rgb"] = "image", (0xFFFFFF, 0)
    results = {name: np.zeros(0, RESULT_DTYPE) for name in model.results}
    first = second * frames
    return Block(
        **arrays, results=results, first_frame=first, end_frame=first + frames, lost_frames=0
    )


def _with_events(block: Block, count: int) -> Block:
    """So many more pulses with their blanking, results and gaps, all within the block."""
    frames = np.linspace(block.first_frame, block.end_frame, count, endpoint=False).astype(np.int64)
    pulses, blind, gaps = (np.zeros(count, DTYPES[name]) for name in ("stimuli", "blind", "gaps"))
    pulses["frame"], pulses["kind"], pulses["image"] = frames, "pulse", -1
    blind["first_frame"], gaps["first_frame"] = frames, frames + 2
    blind["frames"], gaps["frames"], gaps["count"], gaps["what"] = 1, 1, 1, "spikes"
    results = np.zeros(count, RESULT_DTYPE)
    results["frame"], results["value"] = frames, np.sin(frames)
    stimuli = np.sort(np.concatenate([block.stimuli, pulses]), order="frame")
    reported = dict.fromkeys(block.results, results)
    return replace(block, stimuli=stimuli, blind=blind, gaps=gaps, results=reported)


def _write(folder: Path, model: Recording, seconds: int, spikes: int, events: int = 0) -> None:
    rates = np.random.default_rng(0).lognormal(0, 1, model.profile.channels)
    writer = RecordingWriter(folder, model.board, model.run, None)
    for second in range(seconds):
        block = _second(model, second, -(-spikes // seconds), rates / rates.sum())
        writer.append(_with_events(block, events // seconds) if events else block)
    writer.close(model.outcome)


def _measure(work: str, run: Path) -> tuple[float, float]:
    """Processor seconds, start-up included, and the peak in megabytes."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _CHILD.format(work=work), str(run), out]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    processor_s, peak_kb = map(float, printed.split()[-2:])
    return processor_s, peak_kb * 1024 / 1e6


def report() -> Iterator[str]:
    sizes = {
        f"{SECONDS} s, {SPIKES:,} spikes": (SECONDS, SPIKES),
        "ten times the duration": (10 * SECONDS, 10 * SPIKES),
        "ten times the rate": (SECONDS, 10 * SPIKES),
    }
    yield from table_head("", *sizes)
    with tempfile.TemporaryDirectory() as scratch:
        model, runs = Path(scratch, "model"), [Path(scratch, str(n)) for n in range(len(sizes))]
        with zyon_host.connect("sim") as board:
            board.upload("rate-flash")
            list(board.run(seconds=0.1, record=model))
        for run, size in zip(runs, sizes.values(), strict=True):
            _write(run, zyon_host.open(model), *size)
        for name, work in WORK.items():
            (first_s, first_mb), *larger = (_measure(work, run) for run in runs)
            ratios = (
                f"{s:.1f} s (× {s / first_s:.1f}), {mb:.0f} MB (× {mb / first_mb:.2f})"
                for s, mb in larger
            )
            yield table_row(name, f"{first_s:.1f} s, {first_mb:.0f} MB", *ratios)
        yield ""
        yield from table_head("", f"{EVENTS:,} of each", "ten times as many")
        measured = []
        for events in (EVENTS, 10 * EVENTS):
            run = Path(scratch, f"events-{events}")
            _write(run, zyon_host.open(model), 10 * SECONDS, SPIKES, events)
            measured.append(_measure(WORK["`zyon report`"], run))
        (few_s, few_mb), (many_s, many_mb) = measured
        many = (
            f"{many_s:.1f} s (× {many_s / few_s:.1f}), {many_mb:.0f} MB (× {many_mb / few_mb:.2f})"
        )
        yield table_row("`zyon report`", f"{few_s:.1f} s, {few_mb:.0f} MB", many)
