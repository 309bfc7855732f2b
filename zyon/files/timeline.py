"""Where a file's stored frames lie in time, by its own counter or table of contents."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Integers
from zyon.files import Unreadable
from zyon.spans import Spans, between

MOST_STRETCHES = 1 << 20
_AT_ONCE = 1 << 20


class Timeline:
    """Frame 0 is the first that is stored."""

    def __init__(self, recorded: Spans) -> None:
        """The stretches that are stored, in order, in frames of the file's own clock."""
        self.origin = int(recorded[0, 0])
        self.recorded = np.asarray(recorded - self.origin, np.int64)
        self.frames = int(self.recorded[-1, 1])
        self.gaps = between(self.recorded, self.frames)
        lengths = np.diff(self.recorded).ravel()
        self.stored_firsts = np.cumsum(lengths) - lengths
        self.stored_frames = int(lengths.sum())

    @classmethod
    def unbroken(cls, frames: int) -> "Timeline":
        return cls(np.array([[0, frames]]))

    @classmethod
    def of_counter(cls, numbers: Any, frames_each: int = 1) -> "Timeline":
        """`numbers` are of every stored frame, or each block's first. They are read in pieces."""
        if not len(numbers):
            raise Unreadable("is empty: it has no frames")
        breaks, missing = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
        for start in range(0, len(numbers) - 1, _AT_ONCE):
            jumps = _steps(np.asarray(numbers[start : start + _AT_ONCE + 1])) - frames_each
            if len(back := np.flatnonzero(jumps < 0)):
                raise Unreadable(
                    "has a frame counter that repeats or goes back at stored frame "
                    f"{(start + back[0] + 1) * frames_each}; it may be several recordings joined"
                )
            breaks.append(start + 1 + np.flatnonzero(jumps))
            missing.append(jumps[jumps > 0])
            if sum(map(len, breaks)) > MOST_STRETCHES:
                raise Unreadable(f"has a frame counter that jumps over {MOST_STRETCHES} times")
        edges = np.concatenate([*breaks, [len(numbers)]]) * frames_each
        # In floating point, which an absurd jump cannot overflow.
        if (skipped := np.concatenate(missing)).sum(dtype=float) + abs(float(numbers[0])) > 2**60:
            raise Unreadable("has a frame counter that is out of all range")
        shifts = np.cumsum(skipped) + int(numbers[0])
        return cls(np.column_stack([edges[:-1] + shifts, edges[1:] + shifts]))

    def read(
        self, first_frame: int, count: int, stored: Callable[[int, int, int], NDArray[Any]]
    ) -> NDArray[Any]:
        """`stored` takes a stretch, a frame within it, and a count. A gap holds the last frame."""
        pieces, frame, end = [], first_frame, first_frame + count
        while frame < end:
            stretch = int(np.searchsorted(self.recorded[:, 0], frame, side="right")) - 1
            start, stop = self.recorded[stretch].tolist()
            if frame < stop:
                pieces.append(stored(stretch, frame - start, min(end, stop) - frame))
            else:
                held = min(end, int(self.recorded[stretch + 1, 0])) - frame
                pieces.append(np.repeat(stored(stretch, stop - start - 1, 1), held, axis=0))
            frame += len(pieces[-1])
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _steps(numbers: NDArray[Any]) -> Integers:
    """A counter of 32 bits wraps within a day."""
    steps = np.diff(numbers.astype(np.int64))
    return np.asarray(steps.astype(np.int32) if numbers.itemsize == 4 else steps, np.int64)
