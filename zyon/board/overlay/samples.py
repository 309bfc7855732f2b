"""Copies filtered samples out of their ring, under the frame numbers that spikes have."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon import native
from zyon.abi import records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.memory import Rings
from zyon.array_types import Flags, Frames, Integers
from zyon.board.platform import Memory
from zyon.board.shared import padded_frames
from zyon.dsp.parameters import ChainParameters


class SampleRing:
    """Copies one band's samples out of DDR. A frame's are written the filter's delay later.

    The field band has samples only for the frames that are multiples of its step.
    """

    def __init__(
        self,
        rings: Rings,
        memory: Memory,
        chain: ChainParameters,
        written: Callable[[], int],
        first_frame: int = 0,
        field: bool = False,
    ) -> None:
        self.channels, self._written, self._first_frame = chain.channels, written, first_frame
        self._ring = rings.field if field else rings.samples
        self._delay_frames = chain.field_delay_frames if field else chain.delay_frames
        self._step = chain.field_step_frames if field else 1
        # The sample ring has a slot for every frame, and the field's none before its first row.
        self._first_slot = 0 if field else chain.delay_frames
        self._slots = padded_frames(memory, self._ring.region, chain.channels)
        self._ffi, self._carry = native.load("carry")
        self._bytes = self._ffi.from_buffer(self._slots)
        self._headers = memory.map(rings.frames.region).view(records.FRAME_HEADER.dtype)

    def held(self) -> range:
        written = self._written()
        oldest = written - self._ring.span * self._step
        return range(*(max(at, self._first_frame) for at in (oldest, written - self._delay_frames)))

    def rows(self, wanted: range, channels: Integers | None) -> tuple[range, Frames]:
        """Those of the frames that the ring holds, and their samples."""
        wanted = within(wanted, self.held())
        frames = np.arange(wanted.start, wanted.stop, wanted.step, dtype=np.int64)
        slots = self._slots_of(frames)
        counts = self._whole_rows(slots) if channels is None else self._some(slots, channels)
        counts[self._hit_by_drop(frames, frames)] = NO_SAMPLE
        # Judged after the copy, since the writer may have come round while it was made.
        kept = within(wanted, self.held())
        return kept, counts[len(wanted) - len(kept) :]

    def windows(self, first_frames: Integers, channels: Integers, frames: int) -> Frames:
        """A row for each first frame and channel: whole, or else all NO_SAMPLE."""
        last_frames = first_frames + frames - 1
        too_new = last_frames >= self.held().stop
        counts = self._stretches(first_frames, channels, frames)
        lost = too_new | self._hit_by_drop(first_frames, last_frames)
        counts[lost | (first_frames < self.held().start)] = NO_SAMPLE
        return counts

    def _whole_rows(self, slots: NDArray[np.int32]) -> Frames:
        counts = np.empty((len(slots), self._slots.shape[1]), np.int16)
        to, row_bytes = self._ffi.from_buffer(counts), self._slots.strides[0]
        firsts = np.flatnonzero(np.diff(slots, prepend=-2) != 1).tolist()
        for first, end in pairwise([*firsts, len(slots)]):
            at, size_bytes = int(slots[first]) * row_bytes, (end - first) * row_bytes
            self._carry.carry_copy(to + first * row_bytes, self._bytes, at, size_bytes)
        return counts[:, : self.channels]

    def _some(self, slots: NDArray[np.int32], channels: Integers) -> Frames:
        counts = np.empty((len(slots), len(channels)), np.int16)
        firsts = np.flatnonzero(np.diff(channels.astype(np.int32), prepend=-2) != 1)
        runs = np.column_stack([channels[firsts], np.diff(firsts, append=len(channels))])
        to, rows, pairs = self._pointers(counts, slots, runs.astype(np.int32))
        row_bytes = self._slots.strides[0]
        self._carry.carry_gather(to, self._bytes, row_bytes, rows, len(slots), pairs, len(runs))
        return counts

    def _stretches(self, first_frames: Integers, channels: Integers, frames: int) -> Frames:
        counts, ring = np.empty((len(channels), frames), np.int16), self._slots
        to, *places = self._pointers(
            counts, self._slots_of(first_frames), channels.astype(np.int32)
        )
        self._carry.carry_windows(
            to, self._bytes, ring.strides[0], self._ring.capacity, *places, *counts.shape
        )
        return counts

    def _pointers(self, *arrays: NDArray[Any]) -> list[Any]:
        return [native.pointer(self._ffi, each) for each in arrays]

    def _slots_of(self, frames: Integers) -> NDArray[np.int32]:
        rows = frames if self._step == 1 else frames // self._step
        return ((rows + self._first_slot) & (self._ring.capacity - 1)).astype(np.int32)

    def _hit_by_drop(self, first_frames: Integers, last_frames: Integers) -> Flags:
        """A dropped frame leaves its slot stale, and puts off what was on its way through."""
        held = self.held()
        # Seldom has any been dropped, and then two headers say so for all.
        first = max(int(first_frames.min(initial=held.stop)), held.start)
        last = min(int(last_frames.max(initial=held.start)), held.stop - 1)
        if not self._drops_between(np.array([first]), np.array([last]))[0]:
            return np.zeros(len(first_frames), np.bool_)
        return self._drops_between(first_frames, last_frames)

    def _drops_between(self, first_frames: Integers, last_frames: Integers) -> Flags:
        first = (first_frames % len(self._headers)).astype(np.intp)
        last = ((last_frames + self._delay_frames) % len(self._headers)).astype(np.intp)
        dropped, faults = self._headers["dropped"], self._headers["fault"]
        return np.asarray((dropped[first] != dropped[last]) | (faults[first] != 0))


def within(wanted: range, held: range) -> range:
    """Keeps the step of `wanted`, and its phase."""
    skipped = max(-((wanted.start - held.start) // wanted.step), 0)
    start = wanted.start + skipped * wanted.step
    return range(start, max(min(wanted.stop, held.stop), start), wanted.step)
