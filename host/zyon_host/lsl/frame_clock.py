"""Tells when a frame happened by the host's clock, from when the blocks arrive."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A profile's rate is nominal: a BioCam's "18 kHz" is 17.84.
MOST_RATE_ERROR = 0.02
STRETCH_S, STRETCHES = 0.25, 240


class FrameClock:
    """Converts frames to host time by a line under all arrivals, since no block comes early."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        # For each stretch of the run, the block that came soonest: its time, and its lateness.
        self._soonest: deque[tuple[float, float]] = deque(maxlen=STRETCHES)
        self._slope = self._offset_s = 0.0

    def arrived(self, end_frame: int, host_s: float) -> None:
        run_s = end_frame / self._rate_hz
        point = (run_s, host_s - run_s)
        if self._soonest and self._soonest[-1][0] // STRETCH_S == run_s // STRETCH_S:
            if point[1] < self._soonest[-1][1]:
                self._soonest[-1] = point
            self._offset_s = min(self._offset_s, point[1] - self._slope * run_s)
            return
        self._soonest.append(point)
        self._slope = float(np.clip(self._lower_slope(), -MOST_RATE_ERROR, MOST_RATE_ERROR))
        self._offset_s = min(late_s - self._slope * at_s for at_s, late_s in self._soonest)

    def host_s(self, frames: ArrayLike) -> NDArray[np.float64]:
        run_s: NDArray[np.float64] = np.asarray(frames, np.float64) / self._rate_hz
        return run_s * (1 + self._slope) + self._offset_s

    def _lower_slope(self) -> float:
        """Of the points' lower hull at its middle: the line that is nearest to them in all."""
        # The newest stretch has had only one block.
        points = np.array(self._soonest)[:-1]
        if len(points) < 4:
            return 0.0
        early = points[:, 0] < points[:, 0].mean()
        rise = points[~early][None] - points[early][:, None]
        return float((rise[..., 1] / rise[..., 0]).min(axis=1).max())
