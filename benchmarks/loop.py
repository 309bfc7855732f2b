"""The whole simulated loop, as `zyon run` with a recording: its speed, losses and memory."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import zyon_host
from benchmarks.processes import zyon
from benchmarks.tables import table_head, table_row

SECONDS, ROUNDS = 10, 3
TARGET_SPEED = 4
# So low that the noise gives about ten times the retina's own spikes.
NOISY = "detector: {alpha: 2.35}"


@dataclass(frozen=True)
class Measured:
    """What one `zyon run` cost, and what it lost."""

    spikes: int
    loop_s: float
    command_s: float
    peak_mb: float
    lost_or_late: int  # Frames and spikes.


def measure(seconds: float, config: str = "", units: Path | None = None) -> Measured:
    with tempfile.TemporaryDirectory() as scratch:
        folder, settings = Path(scratch) / "run", Path(scratch) / "zyon.yaml"
        settings.write_text(config)
        flags = "--seconds", seconds, "--config", settings, "-o", folder, "--json"
        cost = zyon("run", "rate-flash", *flags, *(("--units", units) if units else ()))
        summary = json.loads(cost.printed)
        recording = zyon_host.open(folder)
        assert recording.outcome, "the run did not end cleanly"
        missing_spikes = recording.outcome.spikes - len(recording.spikes)
    faults = missing_spikes + summary["lost_frames"] + summary["late_frames"]
    return Measured(summary["spikes"], summary["elapsed_s"], cost.wall_s, cost.peak_mb, faults)


def report() -> list[str]:
    measure(0.1)  # The first run on a machine compiles the simulator.
    with tempfile.TemporaryDirectory() as scratch:
        zyon("learn", "-o", units := Path(scratch) / "retina.units")
        return _table(units)


def _table(units: Path) -> list[str]:
    cases: dict[str, tuple[int, str, Path | None]] = {
        f"{SECONDS} s": (SECONDS, "", None),
        f"{SECONDS} s, with units": (SECONDS, "", units),
        f"{10 * SECONDS} s": (10 * SECONDS, "", None),
        f"{SECONDS} s, low threshold": (SECONDS, NOISY, None),
    }
    rounds = [{name: measure(*case) for name, case in cases.items()} for _ in range(ROUNDS)]
    lines = [
        *table_head(
            f"tissue, middle of {ROUNDS} runs",
            "spikes",
            f"loop, times real time (target {TARGET_SPEED})",
            "whole command",
            "lost or late, in all",
            "peak memory",
            "spikes, time and memory over the first row's",
        )
    ]
    first = None
    for name, (seconds, *_) in cases.items():
        runs = sorted((each[name] for each in rounds), key=lambda run: run.loop_s)
        run = runs[ROUNDS // 2]
        first = first or run
        lines.append(
            table_row(
                name,
                f"{run.spikes:,}",
                f"{seconds / run.loop_s:.1f} "
                f"({seconds / runs[-1].loop_s:.1f} to {seconds / runs[0].loop_s:.1f})",
                f"{seconds / run.command_s:.1f}",
                sum(each.lost_or_late for each in runs),
                f"{run.peak_mb:.0f} MB",
                f"{run.spikes / first.spikes:.1f}, {run.command_s / first.command_s:.1f}, "
                f"{run.peak_mb / first.peak_mb:.2f}",
            )
        )
    return lines
