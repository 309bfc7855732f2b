"""Numbers a signal's frames from a later one, so that a run can be tried as if days old."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Frames
from zyon.source import Source, Wrapper
from zyon.typed import check_range

# CPU1's cycles since frame 0 must fit 63 bits at any frame rate.
LATEST_FIRST_FRAME = 1 << 36


class Later(Wrapper):
    """The signal is the same as from frame 0."""

    def __init__(self, inner: Source, first_frame: int) -> None:
        check_range("first_frame", first_frame, 0, LATEST_FIRST_FRAME)
        self.inner, self.first_frame, self.profile = inner, first_frame, inner.profile
        self.frames = inner.frames and inner.frames + first_frame
        self.faults = {frame + first_frame: fault for frame, fault in inner.faults.items()}
        self.gaps = inner.gaps + first_frame
        self.triggers = {frame + first_frame: bits for frame, bits in inner.triggers.items()}

    def describe(self) -> dict[str, Any]:
        facts = self.inner.describe() | {"first_frame": self.first_frame}
        return facts | ({"frames": self.frames} if facts.get("frames") else {})

    def read(self, first_frame: int, count: int) -> Frames:
        return self.inner.read(first_frame - self.first_frame, count)

    def show(self, frame: int, luminance: NDArray[np.float64]) -> None:
        self.inner.show(frame - self.first_frame, luminance)

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        self.inner.pulse(frame - self.first_frame, line, width_us)

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:
        self.inner.analog_pulse(frame - self.first_frame, line, width_us, volts)

    def level(self, frame: int, line: int, ramp_us: int, volts: float) -> None:
        self.inner.level(frame - self.first_frame, line, ramp_us, volts)

    def rest(self, frame: int) -> None:
        self.inner.rest(frame - self.first_frame)
