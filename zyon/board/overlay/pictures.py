"""Copies a miniscope's pictures out of their ring."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np

from zyon import native
from zyon.abi.batch import Records
from zyon.abi.memory import Region
from zyon.abi.miniscope import FRACTION_BITS, MATCH_BITS, PICTURE_END, picture_dtype, slot_words
from zyon.abi.records import FrameFault
from zyon.board.platform import Memory
from zyon.board.shared import unwrap

_WHOLE = (FrameFault.NONE, FrameFault.UNMATCHED)


def picture_slots(room: Region, shape: tuple[int, int]) -> int:
    return room.size_bytes // (8 * slot_words(shape))


class PictureRing:
    """A frame that never began has no slot, so each says which frame it is."""

    def __init__(
        self,
        memory: Memory,
        room: Region,
        shape: tuple[int, int],
        shrink_shift: int,
        read_cursor: Callable[[], int],
    ) -> None:
        self.slots, self._slot_bytes = picture_slots(room, shape), 8 * slot_words(shape)
        self._dtype, self._px_per_step = picture_dtype(shape), 2.0 ** (shrink_shift - FRACTION_BITS)
        self._ffi, self._carry = native.load("carry")
        self._ring = self._ffi.from_buffer(memory.map(room))
        self._read_cursor, self._written = read_cursor, 0

    def frames(self) -> range:
        """From the oldest that it holds to the newest."""
        if not (held := self._held()):
            return range(0)
        first, last = (int(self._end_of(held[at])["frame"]) for at in (0, -1))
        return range(min(first, last), last + 1)

    def picture(self, frame: int | None) -> Records:
        """One record, or none if that frame's is gone or was not whole. None is the newest."""
        held, found = self._held(), np.zeros(1, self._dtype)
        at = len(held) - 1
        if frame is not None:
            at = bisect_left(held, frame, key=lambda number: int(self._end_of(number)["frame"]))
        if not 0 <= at < len(held):
            return found[:0]
        end, pixels = self._end_of(held[at]), np.empty(self._dtype["pixels"].shape, np.uint16)
        self._copy(pixels, held[at], 0)
        found[0] = (
            end["frame"],
            (end["down"] * self._px_per_step, end["right"] * self._px_per_step),
            end["match"] / (1 << MATCH_BITS),
            pixels,
        )
        if end["fault"]:
            found["shift_px"] = np.nan
        # Judged after the copy, since the writer may have come round while it was made.
        is_intact = held[at] in self._held() and end["fault"] in _WHOLE
        return found[: int(is_intact and frame in (None, end["frame"]))]

    def _held(self) -> range:
        """One slot is always being written."""
        written = self._written = unwrap(self._read_cursor(), self._written)
        return range(max(written - self.slots + 1, 0), written)

    def _end_of(self, number: int) -> Any:
        end = np.empty(1, PICTURE_END.dtype)
        self._copy(end, number, self._slot_bytes - end.nbytes)
        return end[0]

    def _copy(self, to: Records, number: int, offset_bytes: int) -> None:
        at = number % self.slots * self._slot_bytes + offset_bytes
        self._carry.carry_copy(self._ffi.from_buffer(to), self._ring, at, to.nbytes)
