"""Converts between a run's frames and another instrument's seconds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats


def _through(values: ArrayLike, known: Floats, images: Floats) -> Floats:
    """From point to point, and beyond the ends at the mean slope."""
    values = np.asarray(values, float)
    slope = (images[-1] - images[0]) / (known[-1] - known[0])
    beyond = values - values.clip(known[0], known[-1])
    return np.asarray(np.interp(values, known, images) + beyond * slope)


@dataclass(frozen=True)
class Clock:
    """Converts between frames and vendor time, pulse by pulse, so it follows a changing drift."""

    pulse_frames: Floats
    pulse_times_s: Floats
    rate_hz: float

    def to_vendor_s(self, frames: ArrayLike) -> Floats:
        return _through(frames, self.pulse_frames, self.pulse_times_s)

    def to_frames(self, vendor_s: ArrayLike) -> Floats:
        """With fractions."""
        return _through(vendor_s, self.pulse_times_s, self.pulse_frames)

    @property
    def offset_s(self) -> float:
        """The vendor's time at frame 0."""
        return float(self.to_vendor_s(0))

    @property
    def drift_ppm(self) -> float:
        """How much longer a second of the run's is by the vendor's clock."""
        return float(self._line()[0] * self.rate_hz - 1) * 1e6

    @property
    def wander_ms(self) -> float:
        """How far the worst pulse lies from a steady drift."""
        steady_s = np.polyval(self._line(), self.pulse_frames)
        return float(np.abs(self.pulse_times_s - steady_s).max()) * 1000

    def _line(self) -> Floats:
        return np.polyfit(self.pulse_frames, self.pulse_times_s, 1)
