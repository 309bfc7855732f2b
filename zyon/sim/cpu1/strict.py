"""CPU1 in Unicorn with its caches modelled: it faults where a board would, and pays for misses."""

import numpy as np
from unicorn import arm_const
from unicorn import unicorn_const as const

from zyon.abi.batch import Records
from zyon.abi.memory import CACHE_LINE_BYTES, HOST_QUEUES, RUNTIME, Partitions, Region
from zyon.abi.routine_records import Trap
from zyon.abi.schema import WORD_BYTES
from zyon.board.platform import Memory
from zyon.sim.core import DDR_CYCLES
from zyon.sim.cpu1.emulated import EmulatedCpu1

_WRITES_COPROCESSOR_15, _ITS_BITS = 0x0E00_0F10, 0x0FF0_0F10
_ALIGNMENT_FAULT, _WAS_A_WRITE = 1, 1 << 11
# A board would not say so, but go wrong in silence. Its own fault is worded by the runtime.
_WORDS = {
    "CPU1_FETCH_WITH_MMU_OFF": "turned on the instruction cache or prediction with the MMU off",
    "CPU1_STALE_SINCE_RESET": "turned on a cache or the MMU without emptying it first",
    "CPU1_STALE_LINE": "read {address:#x} from a cached line, though DDR has changed since",
    "CPU1_DIRTY_LINE_DROPPED": "dropped the cached line of {address:#x}, and a write with it",
    "CPU1_UNALIGNED_DEVICE": "made an unaligned access to device memory, at {address:#x}",
}


class StrictCpu1(EmulatedCpu1):
    """Several times slower than EmulatedCpu1, since every access to memory is looked at."""

    def __init__(self, memory: Memory, partitions: Partitions, entry_address: int) -> None:
        super().__init__(memory, partitions, entry_address)
        ffi, hooks, engine = self._ffi, self._hooks, self._engine
        start = partitions.exchange.address
        ddr = memory.map(Region(start, partitions.cpu1.end - start))
        self._model = model = ffi.new("cpu1_memory *")
        # Only the pages that the core uses are ever touched.
        self._buffers: dict[str, Records] = {
            "ddr": ddr,
            "copies": np.zeros(len(ddr), np.uint8),
            "marks": np.zeros(len(ddr) // CACHE_LINE_BYTES, np.uint32),
        }
        for name, buffer in self._buffers.items():
            setattr(model, name, ffi.cast("void *", buffer.ctypes.data))
        model.core, model.ddr_address, model.ddr_bytes = self._core, start, len(ddr)
        model.ddr_cycles, model.write_type = DDR_CYCLES, const.UC_MEM_WRITE
        model.registers = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(16)]
        engine.hook(const.UC_HOOK_MEM_READ | const.UC_HOOK_MEM_WRITE, hooks.cpu1_on_access, model)
        engine.hook(const.UC_HOOK_BLOCK, hooks.cpu1_on_fetch, model)
        words = memory.map(RUNTIME)[: HOST_QUEUES.line_table.address - RUNTIME.address].view(
            np.uint32
        )
        for index in np.flatnonzero(words & _ITS_BITS == _WRITES_COPROCESSOR_15).tolist():
            address = RUNTIME.address + index * WORD_BYTES
            engine.hook(const.UC_HOOK_CODE, hooks.cpu1_on_control, model, address)

    @property
    def violation(self) -> str | None:
        words = _WORDS.get(
            self._ffi.string(self._ffi.cast("cpu1_violation", self._model.violation))
        )
        return words and f"CPU1 {words.format(address=self._model.address)}"

    def _violated(self) -> int | None:
        """Each ends the run as a data abort does."""
        model = self._model
        status = _ALIGNMENT_FAULT | _WAS_A_WRITE * model.wrote
        return self._abort(Trap.BAD_READ, (model.pc, status, model.address))
