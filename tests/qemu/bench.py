"""The drivers and the mock overlay around QEMU, whose MMU, timers and GIC owe nothing to Zyon."""

import numpy as np

from tests.qemu import linux
from tests.qemu.machine import LOCKSTEP, TICK_INSTRUCTIONS, AddressSpace, Machine
from tests.support import SMALL, Bench, wait_until
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.abi.routine_records import MAILBOX, CoreState
from zyon.board.shared import view
from zyon.sim.core import CLOCK_HZ, INSTRUCTION_CYCLES, Write
from zyon.sim.ddr import Ddr

# So that a frame has as many instructions as on Unicorn.
TIMER_HZ = CLOCK_HZ / INSTRUCTION_CYCLES / TICK_INSTRUCTIONS


class QemuCpu1:
    """A CoreModel. Only instructions take the overlay's time: registers and sleep take none."""

    def __init__(self, memory, partitions, entry_address, linux_writes, logged):
        self.idle = self.parked = False
        self._mailbox = view(MAILBOX, memory.map(partitions.mailbox))
        linux.prepare_boot(memory, linux_writes, entry_address)
        settings = {
            "instruction_cycles": INSTRUCTION_CYCLES,
            "cursor_address": BASE_ADDRESS + REGISTERS["FRAMES_WRITTEN"].offset,
            "draws_address": BASE_ADDRESS + REGISTERS["DRAWS_PENDING"].offset,
            "answer_address": BASE_ADDRESS + REGISTERS["ANSWER"].offset,
            "frames_done_address": partitions.mailbox.address + MAILBOX.offset_of("frames_done"),
            "audited": bool(logged),
        }
        self.machine = Machine(memory, linux.BOOT_ADDRESS, settings, logged)
        self._shared = self.machine.shared
        self._lost = False

    @property
    def cycle(self):
        return self._shared.cycle

    def set_clock(self, cycle):
        self._shared.cycle = cycle

    def await_draws(self, done_cycles):
        self._shared.draw_count = len(done_cycles)
        self._shared.draw_done_cycles[0 : len(done_cycles)] = done_cycles

    def set_answer(self, word):
        self._shared.answer = word

    def run(self, until_cycle, frames_ready, frame_cycles=0, latency_cycles=0):
        shared = self._shared
        shared.until_cycle, shared.frames_ready = until_cycle, frames_ready
        shared.frame_cycles, shared.latency_cycles = frame_cycles, latency_cycles
        while not (self.parked or self._lost):
            # So that a machine that fails to answer is waited for only once.
            self._lost = True
            self.machine.give_turn()
            self._lost = False
            if shared.state != LOCKSTEP.LOCKSTEP_ASLEEP:
                self.idle = shared.state == LOCKSTEP.LOCKSTEP_IDLE
                return [
                    Write(write.cycle, write.address - BASE_ADDRESS, write.word)
                    for write in shared.writes[0 : shared.write_count]
                ]
            # Any other sleep is the routine's, and QEMU's watchdog must end it.
            self.parked = self._mailbox.state not in (CoreState.STARTING, CoreState.READY)
        self.idle = True
        return []

    def close(self):
        self.machine.close()

    def frame_instructions(self, frames):
        """Of the run's first frames, counted between the same points as by Unicorn's `meter`."""
        return np.fromiter(self._shared.frame_instructions[0:frames], np.int64)

    def pages_accessed(self):
        """The physical addresses of the pages that were read, and of those that were written."""
        pages = np.fromiter(self._shared.pages, np.uint8)
        return [
            set((np.flatnonzero(pages & how) * LOCKSTEP.LOCKSTEP_PAGE_BYTES).tolist())
            for how in (LOCKSTEP.LOCKSTEP_READ, LOCKSTEP.LOCKSTEP_WRITTEN)
        ]


class QemuBench(Bench):
    """Each reset of CPU1 is a new QEMU. With items for its -d in `logged`, pages are noted too."""

    def __init__(self, source, partitions=SMALL, linux_writes=linux.LEAST_WRITES, logged=()):
        self.memory = memory = AddressSpace()

        def core(ddr, partitions, entry_address):
            return QemuCpu1(memory, partitions, entry_address, linux_writes, logged)

        super().__init__(source, partitions=partitions, core=core, memory=Ddr(partitions, memory))
        self.simulator.timer_hz = TIMER_HZ

    def parked_core(self):
        """Once the routine has ended the run, and before the drivers reset the core."""
        core = self.advance(self.source.frames).simulator.cpu1
        assert self.simulator.overlay.frames_written < self.source.frames, "the run did not end"
        wait_until(lambda: core.parked)
        return core

    def close(self):
        with self.memory.file:
            super().close()
