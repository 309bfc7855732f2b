"""`make day`: a long run through the commands themselves, across the wrap of 32-bit frames."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import zyon_host
from benchmarks.wire.rig import resident_mb
from zyon.abi.batch import Records
from zyon.abi.profile import PROFILES
from zyon.mapped import pieces
from zyon.recording import Recording

PROFILE = PROFILES["small-64"]
WRAP = 1 << 32
PARTS, STAGES = 72, 48
FLAT_MB = 2.0
_SERIES = ("spikes", "stimuli", "changes", "annotations")


@dataclass(frozen=True)
class Day:
    """What came of it."""

    wall_s: float
    memory_mb: dict[str, list[list[float]]]  # Resident: the samples of each quarter of the run.
    host: Recording
    card: Recording
    joined: Recording
    open_s: float
    stages: int

    def mismatches(self) -> Iterator[str]:
        host, outcome = self.host, self.host.outcome
        if not outcome or outcome.fault or outcome.spikes != len(host.spikes):
            yield f"the host has {len(host.spikes)} spikes of this run: {outcome}"
        if not host.first_frame < WRAP < host.frames or len(host.annotations) != self.stages:
            yield "the host's recording lacks the wrap, or an annotation"
        for name, other in (("host", host), ("card", self.card), ("joined", self.joined)):
            if other.cut_short or len(other.losses[other.losses["cause"] != "edge"]):
                yield f"{name}: it lost something"
            for series in _SERIES:
                ours, theirs = getattr(host, series), getattr(other, series)
                same = _same(ours[len(ours) - len(theirs) :], theirs)
                if not same or (other is self.card and len(ours) != len(theirs)):
                    yield f"{name}: its {series} differ from the host's"

    def growth(self) -> Iterator[str]:
        for name, quarters in self.memory_mb.items():
            # By the peaks: the view fills a store, keeps half of it, and fills it again.
            if max(quarters[3]) - max(quarters[1]) > FLAT_MB:
                yield f"{name}: its memory grew by over {FLAT_MB:g} MB"


def _same(ours: Records, theirs: Records) -> bool:
    return all(np.array_equal(ours[piece], theirs[piece]) for piece in pieces(len(theirs)))


def live_through(seconds: float, folder: Path, parts: int = PARTS) -> Day:
    """The wrap comes halfway. Each stage changes a parameter, and is annotated."""
    first_frame, frames = WRAP - PROFILE.frames(seconds / 2), PROFILE.frames(seconds)
    (folder / "zyon.yaml").write_text(f"profile: {PROFILE.name}\n")
    with ExitStack() as stack:

        def start(*words: object) -> "subprocess.Popen[str]":
            command = [sys.executable, "-m", "zyon_host", *map(str, words)]
            process = subprocess.Popen(
                command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        flags = ("--config", "zyon.yaml", "--storage", "card", "--first-frame", first_frame)
        watched = {"sim": start("sim", "--fast", "--port", 0, *flags)}
        assert watched["sim"].stdout
        address = watched["sim"].stdout.readline().split()[5]
        at = ("--board", address, "--split", seconds / parts)
        both = ("-o", "host", "--record-on-board", "day", "--seconds", seconds)
        watched["run"] = start("run", "rate-flash", *at, *both, "--grace", 120)
        board = stack.enter_context(zyon_host.connect(address, timeout_s=120))
        while board.status().run is None:
            time.sleep(0.01)
        started_s, stages = time.monotonic(), 0
        watched["record"] = start("record", *at, "-o", "joined", "--past", 0)
        watched["view"] = start("view", "--board", address, "--no-browser", "--port", 0)
        memory_mb: dict[str, list[list[float]]] = {name: [[], [], [], []] for name in watched}
        while (run := board.status().run) and run.running:
            share = (run.frames - first_frame) / frames
            for name, process in watched.items() if share < 0.99 else ():
                memory_mb[name][int(4 * share)].append(resident_mb(process))
            if stages < share * STAGES and share < 0.9:
                stages += 1
                board.set(flash_ms=500 + stages)
                board.annotate(f"stage {stages}")
            time.sleep(0.1)
        wall_s = time.monotonic() - started_s
        watched["run"].wait(), watched["record"].wait()
    opened_s, host = time.monotonic(), zyon_host.open(folder / "host")
    open_s = time.monotonic() - opened_s
    card, joined = (zyon_host.open(folder / name) for name in ("card/day", "joined"))
    return Day(wall_s, memory_mb, host, card, joined, open_s, stages)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.day", description=__doc__)
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--keep", type=Path, help="a new folder for the recordings")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=not arguments.keep)
        day = live_through(3600 * arguments.hours, folder)
        print(
            f"{arguments.hours:g} h in {day.wall_s:.0f} s: {len(day.host.spikes):,} spikes in "
            f"{len(day.host.parts)} parts, which open in {day.open_s:.2f} s.\n\n"
            "| resident MB, at most | quarter 1 | 2 | 3 | 4 |\n|---|---|---|---|---|"
        )
        for name, quarters in day.memory_mb.items():
            peaks = " | ".join(f"{max(each):.1f}" for each in quarters)
            print(f"| `zyon {name}` | {peaks} |")
        failures = [*day.mismatches(), *day.growth()]
    for failure in failures:
        print(f"FAILED: {failure}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
