"""The overlay and CPU1, simulated in this process while the guest's clock stands still."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.daemon_on_arm import doorbell
from benchmarks.daemon_on_arm.doorbell import Call
from benchmarks.daemon_on_arm.machine import Counts, Machine
from benchmarks.wire.ledger import Tissue
from zyon.abi.memory import Partitions, Region
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.abi.schema import WORD_BYTES, RegisterAccess
from zyon.array_types import Frames
from zyon.dsp.reference import Detections
from zyon.sim.board import SimulatedBoard
from zyon.sim.ddr import Ddr
from zyon.source import SpikeSource

SAMPLE_EVERY_S = 0.5
_RUN, _KICK, _BUSY, _FRAMES, _SPIKES = (
    REGISTERS[name].offset for name in ("RUN", "KICK", "BUSY", "FRAMES_WRITTEN", "SPIKES_WRITTEN")
)
_READABLE = [each.offset for each in REGISTERS if each.access is RegisterAccess.READ]
_SETTINGS = np.concatenate(
    [each.offset // WORD_BYTES + np.arange(each.count) for each in doorbell.SETTINGS]
)


@dataclass(frozen=True)
class Sample:
    """Totals at one moment of the guest's clock."""

    time_s: float
    counts: Counts
    polls: int
    spikes: int
    resident_mb: float


class _Changeable(SpikeSource):
    def __init__(self) -> None:
        self.use(Tissue(0, 1))

    def use(self, tissue: Tissue) -> None:
        self._tissue, self.profile, self.frames = tissue, tissue.profile, tissue.frames

    def describe(self) -> dict[str, Any]:
        return self._tissue.describe()

    def spikes_in(self, first_frame: int, count: int) -> Detections:
        return self._tissue.spikes_in(first_frame, count)


class Outside:
    """At each poll, the rings are brought up to the guest's own time."""

    def __init__(self, machine: Machine) -> None:
        self.source = _Changeable()
        self.spins: list[Sample] = []
        self.at_rest: list[Sample] = []
        self.in_run: list[Sample] = []  # Of the latest run, each as a poll begins.
        self._machine = machine
        memory, partitions = machine.memory, Partitions()
        self._board = SimulatedBoard(self.source, partitions, memory=Ddr(partitions, memory))
        self._message = memory.map(doorbell.REGION).data
        self._words = memory.map(Region(BASE_ADDRESS, REGISTERS.size_bytes)).view(np.uint32)
        self._passed_on = np.zeros_like(self._words)
        self._started_s = self._resident_mb = 0.0
        self._polls = self._ticks = 0
        self._show_registers()

    def hold_polls(self, poll_s: float) -> None:
        """From the next run. A guest as quick as this would never slow its polls by itself."""
        doorbell.POLL_S.pack_into(self._machine.memory.map(doorbell.POLL_REGION).data, 0, poll_s)
        ticks = self._ticks
        while self._ticks < ticks + 2 and self._machine.alive:
            time.sleep(0.05)

    def fill_samples(self, counts: Frames) -> None:
        """The tissue has only spikes, and how well samples pack depends on what they are."""
        ring = Partitions().lay_out_rings(counts.shape[1]).samples
        slots = self._machine.memory.map(ring.region).view(np.int16).reshape(-1, *counts.shape)
        slots[:] = counts

    def serve(self) -> None:
        """Until QEMU ends."""
        bell = self._machine.doorbell
        try:
            while bell.recv(1):
                self._answer(*doorbell.MESSAGE.unpack(self._message))
                self._show_registers()
                bell.send(b"\0")
        except ConnectionError:
            pass
        finally:
            bell.close()  # Which ends QEMU, if this has failed.
            self._board.close()

    def _answer(self, call: int, argument: int, time_s: float) -> None:
        board = self._board
        match call:
            case Call.WRITE:
                self._write(argument, time_s)
            case Call.START_CPU1:
                board.start(argument)
            case Call.STOP_CPU1:
                board.stop()
            case Call.NOTIFY_CPU1:
                board.notify()
            case Call.CATCH_UP:
                self._catch_up(time_s)
            case Call.SPIN:
                self.spins.append(self._sample(time_s))
            case Call.TICK:
                self._resident_mb, self._ticks = argument * 1024 / 1e6, self._ticks + 1
                if not self._polls:
                    self.at_rest.append(self._sample(time_s))

    def _write(self, offset: int, time_s: float) -> None:
        board, words = self._board, self._words
        changed = _SETTINGS[words[_SETTINGS] != self._passed_on[_SETTINGS]]
        for index in [*changed.tolist(), offset // WORD_BYTES]:
            board.write(index * WORD_BYTES, int(words[index]))
        self._passed_on[changed] = words[changed]
        if offset == _RUN and words[offset // WORD_BYTES]:
            self._started_s, self.in_run = time_s, []
        elif offset == _KICK and board.read(_BUSY):
            if time_s >= self._started_s + SAMPLE_EVERY_S * (len(self.in_run) + 1):
                self.in_run.append(self._sample(time_s))
            self._polls += 1
            self._catch_up(time_s)

    def _catch_up(self, time_s: float) -> None:
        board, due_frame = self._board, self.source.profile.frames(time_s - self._started_s)
        board.permit(due_frame)
        while board.read(_BUSY) and board.read(_FRAMES) < due_frame:
            time.sleep(0.0002)

    def _show_registers(self) -> None:
        with self._board.between_steps():
            for offset in _READABLE:
                self._words[offset // WORD_BYTES] = self._board.overlay.read(offset)

    def _sample(self, time_s: float) -> Sample:
        spikes = self._board.read(_SPIKES)
        return Sample(time_s, self._machine.counts(), self._polls, spikes, self._resident_mb)
