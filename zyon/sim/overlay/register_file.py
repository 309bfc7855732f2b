"""The mock's register values."""

from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import CHAIN_REGISTERS, CHANNEL_TABLE
from zyon.abi.lines import LINES
from zyon.abi.memory import Ring
from zyon.abi.registers import LIMITS, REGISTERS
from zyon.abi.schema import RegisterAccess
from zyon.board.platform import Memory
from zyon.dsp.parameters import ChainParameters


class RingWriter:
    """Fills a ring. What is staged is in memory but beyond the cursor, and may be restaged."""

    def __init__(self, memory: Memory, address: int, size_bytes: int, dtype: np.dtype[Any]) -> None:
        self.ring = Ring.within(address, size_bytes, dtype.itemsize)
        self.written = 0
        self._slots = np.frombuffer(memory.map(self.ring.region).data, dtype)

    def free_slots(self) -> Records:
        """Those that may be staged in one piece."""
        return self._slots[self.written % self.ring.capacity :][: self.ring.guard]

    def stage(self, records: Records) -> None:
        if len(records) > self.ring.guard:
            raise ValueError(f"{len(records)} records would reach past the ring's guard")
        before_wrap = self.free_slots()[: len(records)]
        before_wrap[:] = records[: len(before_wrap)]
        self._slots[: len(records) - len(before_wrap)] = records[len(before_wrap) :]

    def publish(self, count: int) -> None:
        self.written += count


class RegisterFile:
    """Holds the mock's registers: by name for the mock, and by offset for the bus."""

    def __init__(self) -> None:
        self.tables = {register.name: [0] * register.count for register in REGISTERS}
        self.lines: dict[int, dict[str, int]] = {}  # The limits that each was given.

    def __getitem__(self, name: str) -> int:
        return self.tables[name][0]

    def __setitem__(self, name: str, value: int) -> None:
        """Wraps, as a counter does."""
        self.tables[name][0] = REGISTERS[name].decode(value)

    def read(self, offset: int) -> int:
        """Every address answers, since silence would hang the processor."""
        found = REGISTERS.at(offset)
        if found is None or found[0].access is RegisterAccess.WRITE:
            return 0
        register, index = found
        return register.encode(self.tables[register.name][index])

    def write(self, offset: int, word: int) -> str | None:
        """The name of the register that took it, if one did."""
        found = REGISTERS.at(offset)
        if found is None or found[0].access is RegisterAccess.READ:
            return None
        register, index = found
        self.tables[register.name][index] = register.decode(word)
        return register.name

    def store_line(self) -> None:
        if self["STORE_LINE"] < LINES:
            self.lines[self["STORE_LINE"]] = {
                each.name: self[each.name] for each in LIMITS.registers
            }

    def per_channel(self, name: str) -> list[int]:
        return self.tables[name][: self["CHANNELS"]]

    def chain_parameters(self) -> ChainParameters:
        fields: dict[str, Any] = {
            each.name.lower(): tuple(self.tables[each.name]) if each.count > 1 else self[each.name]
            for each in CHAIN_REGISTERS
        }
        return ChainParameters(**fields, channel_table=tuple(self.per_channel(CHANNEL_TABLE.name)))

    def ring(self, name: str, memory: Memory, dtype: np.dtype[Any]) -> RingWriter:
        return RingWriter(memory, self[f"{name}_RING_ADDRESS"], self[f"{name}_RING_BYTES"], dtype)
