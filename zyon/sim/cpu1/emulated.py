"""CPU1 in Unicorn: the board's own ELF, on a clock made by counting its instructions."""

from collections.abc import Sequence

import numpy as np
from unicorn import arm_const
from unicorn import unicorn_const as const

from zyon import native
from zyon.abi import registers
from zyon.abi.batch import Records
from zyon.abi.memory import Partitions, Region
from zyon.abi.routine_records import MAILBOX, Trap
from zyon.board.platform import Memory
from zyon.sim.core import BUS_CYCLES, INSTRUCTION_CYCLES, NEVER, PRIVATE_CYCLES, Write
from zyon.sim.cpu1.engine import Engine

COST = np.dtype([("instructions", "u4"), ("cycles", "u4")])

_OVERLAY_PAGE = Region(registers.BASE_ADDRESS + registers.ROUTINE.offset, registers.PAGE_BYTES)
_PRIVATE_PAGES = Region(0xF8F0_0000, 0x2000)
_THUMB, _INTERRUPTS_MASKED = 1 << 5, 1 << 7
_UNICORN_DATA_ABORT = 4
_FAULT_STATUS, _FAULT_ADDRESS = 5, 6  # In coprocessor 15.
# Those that Unicorn gives as an error, not to the hook.
_ERRORS = {
    const.UC_ERR_INSN_INVALID: Trap.UNDEFINED_INSTRUCTION,
    const.UC_ERR_FETCH_UNMAPPED: Trap.BAD_JUMP,
    const.UC_ERR_FETCH_PROT: Trap.BAD_JUMP,
}


class EmulatedCpu1:
    """Runs a routine in Unicorn. The runtime and the emulated MMU decide what it may touch."""

    def __init__(self, memory: Memory, partitions: Partitions, entry_address: int) -> None:
        self.idle = False
        self._resume_address: int | None = entry_address
        self._aborted = False
        self._mailbox = memory.map(partitions.mailbox)
        self._engine = engine = Engine()
        for region in partitions.reserved().values():
            engine.map_memory(region, memory.map(region))
        self._ffi, self._hooks = _, hooks = native.load("cpu1")
        self._core = core = self._ffi.new("cpu1_core *")
        core.stop_engine, core.read_register, core.write_register = engine.functions
        core.cpsr, core.spsr = arm_const.UC_ARM_REG_CPSR, arm_const.UC_ARM_REG_SPSR
        core.lr, core.pc = arm_const.UC_ARM_REG_LR, arm_const.UC_ARM_REG_PC
        core.instruction_cycles, core.bus_cycles = INSTRUCTION_CYCLES, BUS_CYCLES
        core.private_cycles, core.timers.interrupt_cycle = PRIVATE_CYCLES, NEVER
        core.vectors = entry_address
        core.cursor_offset, core.draws_offset, core.answer_offset = (
            registers.REGISTERS[name].offset - registers.ROUTINE.offset
            for name in ("FRAMES_WRITTEN", "DRAWS_PENDING", "ANSWER")
        )
        engine.map_device(_OVERLAY_PAGE, hooks.cpu1_on_read, hooks.cpu1_on_write, core)
        engine.map_device(
            _PRIVATE_PAGES, hooks.cpu1_on_private_read, hooks.cpu1_on_private_write, core
        )
        engine.hook(const.UC_HOOK_BLOCK, hooks.cpu1_on_block, core)
        engine.hook(const.UC_HOOK_INTR, hooks.cpu1_on_exception, core)

    @property
    def cycle(self) -> int:
        return int(self._core.cycle)

    @property
    def instructions(self) -> int:
        return int(self._core.instructions)

    def set_clock(self, cycle: int) -> None:
        self._core.cycle = cycle

    def await_draws(self, done_cycles: Sequence[int]) -> None:
        self._core.draw_count = len(done_cycles)
        self._core.draw_done_cycles[0 : len(done_cycles)] = done_cycles

    def set_answer(self, word: int) -> None:
        self._core.answer = word

    def meter(self, frames: int) -> Records:
        """Will hold the COST of the run's first frames, the runtime's share included.

        The background is not counted. A frame that was skipped, or never finished, costs 0.
        """
        self._costs = np.zeros(frames, COST)
        cursor = self._mailbox[MAILBOX.offset_of("frames_done") :]
        self._core.frames_done = self._ffi.cast("uint32_t *", cursor.ctypes.data)
        self._core.costs = self._ffi.cast("cpu1_cost *", self._costs.ctypes.data)
        self._core.cost_count = frames
        return self._costs

    def run(
        self, until_cycle: int, frames_ready: int, frame_cycles: int = 0, latency_cycles: int = 0
    ) -> list[Write]:
        core, running = self._core, self._hooks.CPU1_RUNNING
        core.until_cycle, core.frames_ready = until_cycle, frames_ready
        core.frame_cycles, core.write_count = frame_cycles, 0
        core.latency_cycles = latency_cycles
        core.state = running
        while self._resume_address is not None and core.state == running:
            self._resume_address = self._execute(self._resume_address)
        self.idle = self._resume_address is None or core.state == self._hooks.CPU1_IDLE
        return [
            Write(write.cycle, registers.ROUTINE.offset + write.offset, write.word)
            for write in core.writes[0 : core.write_count]
        ]

    def close(self) -> None:
        self._resume_address = None
        self._engine.close()

    def _execute(self, address: int) -> int | None:
        """Returns where to go on from, or None if the core will do nothing more."""
        engine, core = self._engine, self._core
        error = engine.run(address)
        if core.state == self._hooks.CPU1_VIOLATED:
            core.state = self._hooks.CPU1_RUNNING
            return self._violated()
        if error:
            return self._abort(_ERRORS.get(error, Trap.BAD_READ))
        if core.state == self._hooks.CPU1_ABORTED:
            core.state = self._hooks.CPU1_RUNNING
            is_data = core.exception == _UNICORN_DATA_ABORT
            return self._abort(Trap.BAD_READ if is_data else Trap.BAD_JUMP)
        status = engine.read_register(arm_const.UC_ARM_REG_CPSR)
        if core.state != self._hooks.CPU1_RUNNING:
            return int(core.block_address) | bool(status & _THUMB)
        # Asleep, until an interrupt.
        if status & _INTERRUPTS_MASKED or core.timers.interrupt_cycle == NEVER:
            return None
        core.cycle = max(core.cycle, core.timers.interrupt_cycle)
        return engine.read_register(arm_const.UC_ARM_REG_PC) | bool(status & _THUMB)

    def _violated(self) -> int | None:
        raise AssertionError("only the strict core finds violations")

    def _abort(self, trap: Trap, known: tuple[int, int, int] | None = None) -> int | None:
        """`known` is the pc, the status and the address of an abort that Unicorn did not see."""
        if self._aborted:
            return None  # The handler has trapped too, and would do so for ever.
        self._aborted, engine = True, self._engine
        link = (known[0] if known else engine.read_register(arm_const.UC_ARM_REG_PC)) + 4
        if trap is Trap.BAD_READ:
            link += 4
            status, address = known[1:] if known else engine.last_data_abort()
            engine.write_control_register(_FAULT_STATUS, status)
            engine.write_control_register(_FAULT_ADDRESS, address)
        self._hooks.cpu1_take_vector(engine.handle, self._core, trap, link % (1 << 32))
        return engine.read_register(arm_const.UC_ARM_REG_PC)
