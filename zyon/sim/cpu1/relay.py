"""A real CPU1 under the mock overlay. A page of memory stands in for its registers."""

import time
from collections.abc import Sequence

import numpy as np

from zyon.abi.memory import Partitions
from zyon.abi.registers import BASE_ADDRESS, REGISTERS, ROUTINE
from zyon.abi.routine_records import MAILBOX, CoreState
from zyon.abi.schema import WORD_BYTES, RegisterAccess
from zyon.abi.video_registers import DRAW_QUEUE
from zyon.board.platform import Core, Memory
from zyon.board.shared import ahead, view
from zyon.sim.core import Write

# Longer than any callback may take, so a core that is silent for this long is dead.
PATIENCE_S = 10.0
POLL_S = 0.0005
_ARGUMENTS = [
    REGISTERS[each.name].offset
    for each in ROUTINE.registers
    if each.access is RegisterAccess.READ_WRITE
]


def _place(offset: int) -> int:
    return (offset - ROUTINE.offset) // WORD_BYTES


class RelayedCpu1:
    """Gives a real CPU1 the mock's frames in blocks, and holds it until each command is taken.

    The mock's clock knows nothing of the core's: a command counts from its frame's arrival.
    """

    def __init__(self, core: Core, memory: Memory, partitions: Partitions, entry: int) -> None:
        self.idle = False
        self.cycle = 0
        self._core = core
        self._mailbox = view(MAILBOX, memory.map(partitions.mailbox))
        self._page = memory.map(partitions.relay).view(np.uint32)
        self._page[_place(REGISTERS["DRAWS_PENDING"].offset)] = 0
        self._show(int(self._mailbox.frames_done))
        self._holding = self._dead = False
        self._frames_before = int(self._mailbox.frames_done)
        core.start(entry)

    def set_clock(self, cycle: int) -> None:
        self.cycle = cycle

    def await_draws(self, done_cycles: Sequence[int]) -> None:
        """The core always finds the queue empty, so the time that it would wait is added here."""
        if len(done_cycles) >= DRAW_QUEUE:
            self.cycle = max(self.cycle, min(done_cycles))

    def set_answer(self, word: int) -> None:
        self._page[_place(REGISTERS["ANSWER"].offset)] = word

    def run(
        self, until_cycle: int, frames_ready: int, frame_cycles: int = 0, latency_cycles: int = 0
    ) -> list[Write]:
        mailbox = self._mailbox
        # One that is starting would join at the cursor, and these frames may yet be taken back.
        starting = mailbox.state == CoreState.STARTING
        self._show(self._frames_before if starting else frames_ready)
        if self._holding:
            mailbox.relayed, self._holding = 0, False
        deadline_s = time.monotonic() + PATIENCE_S
        while not mailbox.relayed:
            behind = ahead(frames_ready, mailbox.frames_done)
            waiting = mailbox.state == CoreState.READY and behind <= 0 and not mailbox.stop
            parked = mailbox.state not in (CoreState.STARTING, CoreState.READY)
            self._dead = self._dead or time.monotonic() > deadline_s
            self.idle = waiting or parked or self._dead
            if not self.idle:
                time.sleep(POLL_S)
            if self.idle or starting:
                self._frames_before = frames_ready
                return []
        self._holding, self.idle = True, False
        frame = min(frames_ready - ahead(frames_ready, mailbox.frames_done), frames_ready - 1)
        self.cycle = max(self.cycle + 1, (frame + 1) * frame_cycles + latency_cycles)
        offsets = [*_ARGUMENTS, mailbox.relayed - BASE_ADDRESS]
        return [Write(self.cycle, at, int(self._page[_place(at)])) for at in offsets]

    def close(self) -> None:
        self._core.stop()

    def _show(self, frames: int) -> None:
        self._page[_place(REGISTERS["FRAMES_WRITTEN"].offset)] = frames % (1 << 32)
