"""Ring records in the form in which they pass from the drivers to the client."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.records import GAP, LOG_LINE, NOTE, SPIKE, STIMULUS, Loss
from zyon.abi.sorter import UNIT_SPIKE

Records = NDArray[Any]

PARTS = {"spikes": SPIKE, "stimuli": STIMULUS, "notes": NOTE, "gaps": GAP, "log": LOG_LINE}
PARTS |= {"units": UNIT_SPIKE}
_NO_UNITS = np.frombuffer(b"", UNIT_SPIKE.dtype)


def gap(
    what: Loss, first_frame: int, end_frame: int, count: int, cause: int = 0
) -> tuple[int, ...]:
    """A row of the GAP record."""
    return (first_frame, max(end_frame - first_frame, 0), count, what, cause)


@dataclass(slots=True)
class Batch:
    """The spikes reported in a span of frames, and what else was logged meanwhile."""

    first_frame: int
    end_frame: int
    spikes: Records
    stimuli: Records
    notes: Records
    gaps: Records
    log: Records
    units: Records = field(default_factory=lambda: _NO_UNITS)

    @classmethod
    def of_gaps(cls, first_frame: int, end_frame: int, gaps: list[tuple[int, ...]]) -> "Batch":
        empty = {name: np.empty(0, record.dtype) for name, record in PARTS.items()}
        return cls(first_frame, end_frame, **{**empty, "gaps": np.array(gaps, GAP.dtype)})

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        parts = zip(*(batch.parts for batch in batches), strict=True)
        return cls(batches[0].first_frame, batches[-1].end_frame, *map(np.concatenate, parts))

    @property
    def parts(self) -> tuple[Records, ...]:
        return (self.spikes, self.stimuli, self.notes, self.gaps, self.log, self.units)

    @property
    def size_bytes(self) -> int:
        return sum([part.nbytes for part in self.parts])

    @property
    def is_empty(self) -> bool:
        return self.first_frame == self.end_frame and not any(map(len, self.parts))

    def lost(self, what: Loss) -> int:
        return int(self.gaps["count"][self.gaps["what"] == what].sum()) if len(self.gaps) else 0

    @property
    def lost_frames(self) -> int:
        """Frames dropped at the input, missed by the routine, or whose spikes were lost."""
        if not len(self.gaps):
            return 0
        of_spikes = self.gaps["frames"][self.gaps["what"] == Loss.SPIKES]
        return int(of_spikes.sum()) + self.lost(Loss.ROUTINE) + self.lost(Loss.INPUT)
