"""A long run with eight clients, of which six keep stalling, dying or losing their cable."""

import os
import signal
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from statistics import median

from benchmarks.wire.ledger import Ledger
from benchmarks.wire.rig import PATIENCE_S, Load, Rig, resident_mb, rig_for
from tests.fixtures.cable import Cable
from zyon.protocol.messages import RunStatus
from zyon.server.runs.run import KEEP_S

SPIKES_HZ = 4096 * 20
# In tissue time: one well within what the daemon keeps, and one beyond it.
SHORT_S, LONG_S = 0.3 * KEEP_S, 1.5 * KEEP_S
UP_S = 2 * KEEP_S
# Before this, a quarter of the run is too short to have seen every kind of outage.
LEAST_FOR_MEMORY_S = 4 * (LONG_S + UP_S)
FLAT_MB = 2.0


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
    name: str
    down_s: float
    outages: int
    ledger: Ledger
    exit_status: int | None


@dataclass(frozen=True)
class Endurance:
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
    load = Load(SPIKES_HZ, seconds, real_time)
    with rig_for(load) as rig, ExitStack() as stack:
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
