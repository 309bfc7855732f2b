"""Writes a DDR ring as the gateware's DMA does."""

from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import Ring
from zyon.board.platform import Memory


class RingWriter:
    """What is staged is in memory but beyond the cursor, and may be staged again."""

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
