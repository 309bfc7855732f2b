"""The frames that never reach the chain, in stretches, since a file's gap may last hours."""

from bisect import bisect_right

import numpy as np

from zyon.abi.records import FrameFault
from zyon.array_types import Integers
from zyon.source import Source
from zyon.spans import skipping


class Faults:
    """A source's faulty frames and its gaps, which arrive as no signal. None, with no source."""

    def __init__(self, source: Source | None = None) -> None:
        faults, gaps = (source.faults, source.gaps.tolist()) if source else ({}, [])
        single = [(frame, frame + 1, fault) for frame, fault in faults.items()]
        self._stretches = sorted(single + [(a, b, FrameFault.NO_SIGNAL) for a, b in gaps])
        self._spans = np.array([each[:2] for each in self._stretches], np.int64).reshape(-1, 2)
        self.firsts: list[int] = self._spans[:, 0].tolist()
        self.gap_ends = {end for _, end in gaps}
        self._first_frame = source.first_frame if source else 0

    def at(self, frame: int) -> tuple[FrameFault, int]:
        """Its fault, and the end of the stretch that has it."""
        if index := bisect_right(self.firsts, frame):
            _, end, fault = self._stretches[index - 1]
            if frame < end:
                return fault, end
        return FrameFault.NONE, frame

    def add(self, frame: int, fault: FrameFault) -> None:
        """One that is found as its frame arrives."""
        index = bisect_right(self.firsts, frame)
        if index and self._stretches[index - 1][1:] == (frame, fault):
            self._stretches[index - 1] = self.firsts[index - 1], frame + 1, fault
            self._spans[index - 1, 1] += 1
            return
        self._stretches.insert(index, (frame, frame + 1, fault))
        self.firsts.insert(index, frame)
        self._spans = np.insert(self._spans, index, (frame, frame + 1), axis=0)

    def numbered(self, seen: Integers) -> Integers:
        """The chain counts from 0, and never saw the dropped frames, which keep their numbers."""
        seen = seen + self._first_frame
        return skipping(self._spans, seen) if self.firsts else seen
