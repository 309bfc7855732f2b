"""Reads a DDR ring whose writer never waits."""

from collections.abc import Callable

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import Ring
from zyon.abi.schema import Record
from zyon.board.platform import Memory
from zyon.board.shared import unwrap


class RingReader:
    """Positions count records since the run began, and do not wrap as the cursor does.

    What it returns is a copy, and read-only.
    """

    def __init__(
        self, ring: Ring, record: Record, memory: Memory, read_cursor: Callable[[], int]
    ) -> None:
        self.position = 0
        self.fill = 0.0  # The share of it that was unread at the last `take`.
        self.nothing: Records = np.frombuffer(b"", record.dtype)
        self._span, self._record_bytes = ring.span, record.size_bytes
        self._bytes = memory.map(ring.region).data
        self._read_cursor = read_cursor

    def written(self) -> int:
        return unwrap(self._read_cursor(), self.position)

    def peek(self, start: int, end: int) -> Records:
        """Those of the records from `start` up to `end` that are still intact."""
        if start == end:
            return self.nothing
        start = max(start, end - self._span)
        records = np.frombuffer(self._copy(start, end), self.nothing.dtype)
        # Judged after the copy, since the writer may have come round while it was made.
        overwritten = self.written() - self._span - start
        return records[overwritten:] if overwritten > 0 else records

    def take(self, end: int) -> tuple[int, Records]:
        """Moves on to `end`. Returns how many records were lost, and those that follow them."""
        count = end - self.position
        if not count:
            self.fill = 0.0
            return 0, self.nothing
        records = self.peek(self.position, end)
        self.fill, self.position = min(count / self._span, 1.0), end
        return count - len(records), records

    def _copy(self, start: int, end: int) -> bytes:
        # Whole records, all multiples of 8 bytes: uncached memory faults on an unaligned access.
        first = start * self._record_bytes % len(self._bytes)
        size_bytes = (end - start) * self._record_bytes
        data = self._bytes[first : first + size_bytes].tobytes()
        if len(data) < size_bytes:
            data += self._bytes[: size_bytes - len(data)].tobytes()
        return data
