"""What `rate-flash` costs CPU1, and how soon a routine that has just been saved is running."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import zyon_host
from benchmarks.processes import used_processor_s
from zyon.config import Config
from zyon.sim.core import CLOCK_HZ
from zyon_host.compiler import find_routine
from zyon_host.testing.scenarios import scenarios
from zyon_host.testing.trial import Inputs, Trial

SECONDS = 2
TURNS = 5


def _costs() -> list[str]:
    config = Config()
    trial = Trial(find_routine("rate-flash"), config, config.array)
    budget_cycles = CLOCK_HZ / config.array.rate_hz
    lines = [
        "| rate-flash with the runtime | instructions a frame: median | mean | worst "
        "| worst frame, estimated cycles | of the budget |",
        "|---|---|---|---|---|---|",
    ]
    for name, script in scenarios(trial, config.array.frames(SECONDS), seed=0).items():
        costs = trial.run(script, Inputs(), strict=True).costs
        counts, cycles = costs["instructions"].tolist(), int(costs["cycles"].max())
        lines.append(
            f"| {name} | {statistics.median(counts):.0f} | {statistics.mean(counts):.0f} "
            f"| {max(counts)} | {cycles} | {cycles / budget_cycles:.1%} |"
        )
    return [*lines, "| target | 300 when ordinary | | | | under 100% for all channels |"]


def _after_saving(path: Path, work: Callable[[], object], turns: int = TURNS) -> list[float]:
    """Median seconds, by the wall and the processor. Each text is new, so no cache has it."""
    times_s = []
    for _ in range(turns):
        path.write_text(f"{find_routine('rate-flash').text}\nint edit = {time.time_ns() % 10**9};")
        started_s, used_s = time.perf_counter(), used_processor_s()
        work()
        times_s.append((time.perf_counter() - started_s, used_processor_s() - used_s))
    return list(map(statistics.median, zip(*times_s, strict=True)))


def _turnaround(folder: Path) -> list[str]:
    path = folder / "edited.c"

    def python(*arguments: str, **environment: str) -> None:
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)

    def run(*flags: str, **environment: str) -> None:
        python("-m", "zyon_host", "run", str(path), "--seconds", "0.001", *flags, **environment)

    def upload_and_run() -> None:
        board.upload(path)
        list(board.run(seconds=0.001))

    with zyon_host.connect("sim") as board:
        times_s = {
            "`upload` and `run` from a script that is connected": _after_saving(
                path, upload_and_run
            ),
            "`zyon run --board`": _after_saving(path, lambda: run("--board", board.address)),
        }
    times_s["`zyon run`, which also starts a simulated board"] = _after_saving(path, run)
    times_s["the same, the first time on a machine"] = _after_saving(
        path, lambda: run(ZYON_CACHE=str(folder / "cache")), turns=1
    )
    *_, (_, second_s), (_, first_s) = times_s.values()
    numpy_s, _ = _after_saving(path, lambda: python("-c", "import numpy"))
    return [
        "| from a saved file to the end of a run of 1 ms | seconds | times `import numpy` |",
        "|---|---|---|",
        *(f"| {name} | {s:.2f} | {s / numpy_s:.1f} |" for name, (s, _) in times_s.items()),
        "| target | under 2 | |",
        f"\nBy processor time, the first takes {first_s:.1f} s: {first_s / second_s:.1f} times a "
        "later one. The target is 5.",
    ]


def report() -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        return [*_costs(), "", *_turnaround(Path(scratch))]
