"""The mock's register values."""

from typing import Any

import numpy as np

from zyon.abi.chain_registers import CHAIN_REGISTERS, CHANNEL_TABLE
from zyon.abi.registers import REGISTERS
from zyon.abi.schema import Access
from zyon.board.platform import Memory
from zyon.dsp.parameters import ChainParameters
from zyon.sim.overlay.dma import RingWriter


class RegisterFile:
    def __init__(self) -> None:
        self.tables = {register.name: [0] * register.count for register in REGISTERS}

    def __getitem__(self, name: str) -> int:
        return self.tables[name][0]

    def __setitem__(self, name: str, value: int) -> None:
        """Wraps, as a counter does."""
        self.tables[name][0] = REGISTERS[name].decode(value)

    def read(self, offset: int) -> int:
        """Every address answers, since silence would hang the processor."""
        found = REGISTERS.at(offset)
        if found is None or found[0].access is Access.WRITE:
            return 0
        register, index = found
        return register.encode(self.tables[register.name][index])

    def write(self, offset: int, word: int) -> str | None:
        """The name of the register that took it, if one did."""
        found = REGISTERS.at(offset)
        if found is None or found[0].access is Access.READ:
            return None
        register, index = found
        self.tables[register.name][index] = register.decode(word)
        return register.name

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
