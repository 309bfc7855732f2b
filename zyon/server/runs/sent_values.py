"""The arrays and images of one run, for any client that records it."""

import zlib
from collections import deque
from typing import Literal

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.protocol.limits import MAX_COPIED_BYTES
from zyon.protocol.messages import SentInfo

# Of those that have been replaced, for a reader that is behind.
MAX_REPLACED_BYTES = 16 << 20
_OVERHEAD_BYTES = 500


class SentValues:
    """Keeps those in force, and the latest that they replaced."""

    def __init__(self) -> None:
        self._values: dict[int, memoryview] = {}
        self._in_force: dict[str, int] = {}
        self._replaced: deque[int] = deque()
        self._count = self._replaced_bytes = 0

    def add(self, name: str, values: Records, after_frame: int) -> SentInfo:
        is_image = name.startswith("image ")
        data = values.astype("<u4" if is_image else "<f8", copy=False).ravel().view("u1").data
        self._count += 1
        if replaced := self._in_force.get(name):
            self._replaced.append(replaced)
            self._replaced_bytes += len(self._values[replaced]) + _OVERHEAD_BYTES
        while self._replaced_bytes > MAX_REPLACED_BYTES:
            oldest = self._values.pop(self._replaced.popleft())
            self._replaced_bytes -= len(oldest) + _OVERHEAD_BYTES
        self._in_force[name], self._values[self._count] = self._count, data
        dtype: Literal["f8", "u4"] = "u4" if is_image else "f8"
        return SentInfo(self._count, name, after_frame, dtype, len(data), zlib.crc32(data))

    def piece(self, number: int, offset_bytes: int) -> bytes:
        """Empty past the end, and if it is gone."""
        if offset_bytes < 0:
            raise BadInput(f"offset_bytes of {offset_bytes} is below 0")
        return bytes(self._values.get(number, b"")[offset_bytes : offset_bytes + MAX_COPIED_BYTES])
