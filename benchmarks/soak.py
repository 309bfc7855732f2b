"""`make soak`: the daemon for a long time with troubled clients, and then at its highest rate."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from statistics import median

import numpy as np

from benchmarks.wire.ledger import Ledger
from benchmarks.wire.rig import PATIENCE_S, Load, Rig, resident_mb
from tests.fixtures.cable import Cable
from zyon.protocol.messages import RunStatus
from zyon.server.runs.run import KEEP_S

TARGET_HZ = 2e6
LADDER_HZ = (1e6, 2e6, 3e6, 4e6, 6e6, 8e6, 12e6, 16e6, 24e6)
SPIKES_HZ = 4096 * 20
# In tissue time: one well within what the daemon keeps, and one beyond it.
SHORT_S, LONG_S = 0.3 * KEEP_S, 1.5 * KEEP_S
UP_S = 2 * KEEP_S
# Before this, a quarter of the run is too short to have seen every kind of outage.
LEAST_FOR_MEMORY_S = 4 * (LONG_S + UP_S)
FLAT_MB = 2.0
# The simulator lags where a board would not, and a buffer hides a slow reader for a while.
MOST_BEHIND_S = 0.25


class Observer:
    """Its outages go by the run's own time."""

    def __init__(
        self, rig: Rig, trouble: str | None, down_s: float, first_s: float, stack: ExitStack
    ) -> None:
        self.name = f"{trouble} for {down_s:g} s" if trouble else "steady observer"
        self.down_s, self.outages = down_s, 0
        self._rig, self._trouble, self._next_s, self._down = rig, trouble, first_s, False
        self._cable = None
        if trouble == "unplugged":
            self._cable = stack.enter_context(closing(Cable(rig.address)))
            rig.pin(self._cable.address)
        self.process = rig.observer(self.name, self._cable.address if self._cable else rig.address)

    def advance(self, tissue_s: float) -> None:
        if self._trouble is None or tissue_s < self._next_s:
            return
        if self._down:
            self.come_back()
        elif self.process.is_alive():
            self._go_down()
        self._next_s = tissue_s + (self.down_s if self._down else UP_S)

    def come_back(self) -> None:
        if not self._down:
            return
        self._down = False
        if self._cable:
            self._cable.plug()
        elif self._trouble == "killed":
            self.process = self._rig.observer(self.name, self._rig.address)
        else:
            self._signal(signal.SIGCONT)

    def _go_down(self) -> None:
        self._down, self.outages = True, self.outages + 1
        if self._cable:
            self._cable.pull()
        elif self._trouble == "killed":
            self.process.kill()
            self.process.join()
        else:
            self._signal(signal.SIGSTOP)

    def _signal(self, number: int) -> None:
        if self.process.pid and self.process.is_alive():
            os.kill(self.process.pid, number)


@dataclass(frozen=True)
class Account:
    """One client's outages, and what it had received by the end."""

    name: str
    down_s: float
    outages: int
    ledger: Ledger
    exit_status: int | None


@dataclass(frozen=True)
class Endurance:
    """The outcome of a long run with troubled clients, and the judge of it."""

    load: Load
    wall_s: float
    run: RunStatus
    accounts: list[Account]
    memory_mb: dict[str, list[list[float]]]  # Resident: the samples of each quarter of the run.

    @property
    def produced(self) -> int:
        """By the tissue's own count, and not the daemon's."""
        tissue = self.load.tissue()
        return tissue.count_before(tissue.frames)

    def failures(self) -> list[str]:
        found = []
        if self.run.fault or self.run.lost_frames or self.run.spikes != self.produced:
            found.append(f"the board itself fell short: {self.run}")
        for each in self.accounts:
            ledger = each.ledger
            if ledger.received + ledger.in_gaps != self.produced or ledger.wrong_blocks:
                found.append(f"{each.name}: its account is wrong")
            if each.exit_status != 0:
                found.append(f"{each.name}: its process ended with {each.exit_status}")
            if self.load.real_time and each.down_s < KEEP_S and ledger.in_gaps:
                found.append(f"{each.name}: it lost spikes within the buffer's span")
        if self.load.seconds >= LEAST_FOR_MEMORY_S:
            # Medians, since a hiccup of the machine makes one large batch, and that is no leak.
            for name, quarters in self.memory_mb.items():
                if median(quarters[3]) - median(quarters[1]) > FLAT_MB:
                    found.append(f"{name}: its memory grew by over {FLAT_MB:g} MB")
        return found


def endure(seconds: float, real_time: bool) -> Endurance:
    """A long run with eight clients, of which six keep stalling, dying or losing their cable."""
    load = Load(SPIKES_HZ, seconds, real_time)
    with ExitStack() as stack:
        rig = Rig(load, stack)
        kinds = ("stalled", "killed", "unplugged")
        troubles = [(None, 0.0), *((kind, s) for kind in kinds for s in (SHORT_S, LONG_S))]
        observers = [Observer(rig, *each, n / 2, stack) for n, each in enumerate(troubles)]
        while any(
            each.process.is_alive() and not rig.has_connected(each.name) for each in observers
        ):
            time.sleep(0.01)
        controller = rig.controller("controller")
        watched = {"daemon": rig.daemon, "controller": controller, "observer": observers[0].process}
        memory_mb: dict[str, list[list[float]]] = {name: [[], [], [], []] for name in watched}
        started_s = None
        for run in rig.statuses(controller, 0.1 if real_time else 0.01):
            started_s = started_s or time.monotonic()
            tissue_s = run.frames / rig.board.profile.rate_hz
            for observer in observers if run.running else ():
                observer.advance(tissue_s)
            quarter = min(int(4 * tissue_s / seconds), 3)
            for name, process in watched.items():
                memory_mb[name][quarter].append(resident_mb(process))
        wall_s = time.monotonic() - (started_s or 0)
        for observer in observers:
            observer.come_back()
        clients = [("controller", 0.0, 0, controller)]
        clients += [(each.name, each.down_s, each.outages, each.process) for each in observers]
        accounts = []
        for name, down_s, outages, process in clients:
            process.join(PATIENCE_S)
            accounts.append(Account(name, down_s, outages, rig.ledger(name), process.exitcode))
    return Endurance(load, wall_s, run, accounts, memory_mb)


def _endurance_lines(result: Endurance) -> Iterator[str]:
    load, run = result.load, result.run
    yield (
        f"{load.seconds:g} s of tissue in {result.wall_s:.1f} s: {result.produced:,} spikes "
        f"produced, {run.stimuli:,} pulses, {run.lost_frames} frames lost on the board.\n"
    )
    yield "| client | outages | spikes received | in gaps | unaccounted for | wrong blocks |"
    yield "|---|---|---|---|---|---|"
    for each in result.accounts:
        ledger = each.ledger
        yield (
            f"| {each.name} | {each.outages} | {ledger.received:,} | {ledger.in_gaps:,} "
            f"| {result.produced - ledger.received - ledger.in_gaps} | {ledger.wrong_blocks} |"
        )
    yield "\n| resident MB | median in quarter 1 | 2 | 3 | 4 | peak |\n|---|---|---|---|---|---|"
    for name, quarters in result.memory_mb.items():
        medians = " | ".join(f"{np.median(each):.1f}" if each else "-" for each in quarters)
        yield f"| {name} | {medians} | {max(max(each, default=0) for each in quarters):.1f} |"
    if load.seconds >= LEAST_FOR_MEMORY_S:
        yield f"\nFlat is at most {FLAT_MB:g} MB more in quarter 4 than in quarter 2."
    else:
        yield f"\nMemory is judged only in runs of {LEAST_FOR_MEMORY_S:g} s or more."


@dataclass(frozen=True)
class Step:
    """How one client fared at one spike rate."""

    load: Load
    produced: int
    ledger: Ledger
    behind_s: float  # From when the run should have ended until the client had all of it.
    round_trips_ms: list[float]

    @property
    def served(self) -> bool:
        whole = self.ledger.received == self.produced and not self.ledger.wrong_blocks
        return whole and self.behind_s <= MOST_BEHIND_S


def step(spikes_hz: float, seconds: float) -> Step:
    """Whether this rate reaches a client in real time, and how soon a request is answered then."""
    load = Load(spikes_hz, seconds)
    tissue = load.tissue()
    round_trips_ms: list[float] = []
    with ExitStack() as stack:
        rig = Rig(load, stack)
        controller, began_s = rig.controller("controller"), float("inf")
        for run in rig.statuses(controller, 0.02):
            asked_s = time.monotonic()
            began_s = min(began_s, asked_s - run.frames / tissue.profile.rate_hz)
            if run.running:
                rig.board.set(width_us=100 + len(round_trips_ms) % 2)
                round_trips_ms.append((time.monotonic() - asked_s) * 1000)
        give_up_s = time.monotonic() + PATIENCE_S
        while rig.ledger("controller").frames < run.frames and time.monotonic() < give_up_s:
            time.sleep(0.005)
        behind_s = time.monotonic() - began_s - seconds
        ledger = rig.ledger("controller")
    return Step(load, tissue.count_before(tissue.frames), ledger, behind_s, round_trips_ms)


def _step_line(result: Step) -> str:
    trips = " | ".join(f"{ms:.1f}" for ms in np.percentile(result.round_trips_ms, [50, 99, 100]))
    return (
        f"| {result.load.spikes_hz / 1e6:g} | {result.produced - result.ledger.received:,} "
        f"| {result.behind_s:.2f} | {'yes' if result.served else 'no'} | {trips} |"
    )


def _climb(seconds: float) -> float:
    """Returns the last rate that was served before the first that was not."""
    print(
        f"\nOne client for {seconds:g} s at each rate, and `set` from a second. Served means "
        f"every spike, the last within {MOST_BEHIND_S:g} s of real time.\n\n"
        "| million spikes/s | lost | behind, s | served | round trip: median ms | 99% | worst |\n"
        "|---|---|---|---|---|---|---|"
    )
    highest_hz = 0.0
    for spikes_hz in LADDER_HZ:
        result = step(spikes_hz, seconds)
        print(_step_line(result), flush=True)
        if not result.served:
            break
        highest_hz = spikes_hz
    print(f"\nHighest served: {highest_hz / 1e6:g} million spikes/s; target {TARGET_HZ / 1e6:g}.")
    return highest_hz


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of tissue time; 0 skips it")
    parser.add_argument("--fast", action="store_true", help="as fast as the quickest client reads")
    parser.add_argument(
        "--step-seconds", type=float, default=20, help="at each high rate; 0 skips them"
    )
    arguments = parser.parse_args()
    failures = []
    if arguments.minutes > 0:
        result = endure(arguments.minutes * 60, not arguments.fast)
        print(*_endurance_lines(result), sep="\n", flush=True)
        failures += result.failures()
    if arguments.step_seconds > 0 and _climb(arguments.step_seconds) < TARGET_HZ:
        failures.append("the highest rate served is below the target")
    for failure in failures:
        print(f"FAILED: {failure}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
