"""A file of samples whose header does not bound them, so that it is read once for their range."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Frames
from zyon.errors import BadInput
from zyon.files.scaling import Scaling
from zyon.source import Source, describe_file

_SCAN_SAMPLES = 1 << 18
PROBE_FRAMES = 256


class ScannedFile(Source):
    """Plays samples that no header bounds, after reading them once to find their range."""

    # What else to try, if the file holds NaN or infinity.
    remedy = "replace such values"

    def __init__(
        self, path: Path, frames: int, channels: int, rate_hz: float, uv_per_value: float
    ) -> None:
        if not frames or not channels:
            raise BadInput(f"{path} is empty: it has no frames")
        self.path, self.frames = path, frames
        self.options: dict[str, object] = {}  # To open it again.
        self.warnings: list[str] = []
        lowest, highest = self._scan(frames, max(_SCAN_SAMPLES // channels, 64))
        probe_frames = min(PROBE_FRAMES, frames)
        probe = self.read_stored((frames - probe_frames) // 2, probe_frames)
        self._scaling = Scaling.to_fit(probe, lowest, highest)
        if self._scaling.clips:
            self.warnings.append(
                f"it ranges from {lowest:g} to {highest:g}, too wide for 16 bits that resolve "
                f"its noise; values more than {32767 / self._scaling.gain:g} "
                "from their channel's median are clipped"
            )
        self.profile = ArrayProfile(
            path.name,
            channels,
            rate_hz,
            self._scaling.sample_bits,
            uv_per_value / self._scaling.gain,
            columns=math.isqrt(channels - 1) + 1,
        )

    @abstractmethod
    def read_stored(self, first_frame: int, count: int) -> NDArray[Any]:
        """(count, channels) in C order, which the caller may change."""

    def describe(self) -> dict[str, Any]:
        return describe_file(self.path, self.warnings, frames=self.frames, **self.options)

    def read(self, first_frame: int, count: int) -> Frames:
        return self._scaling.apply(self.read_stored(first_frame, count))

    def _scan(self, frames: int, step: int) -> tuple[float, float]:
        """The file's range decides how many of the filter's 16 bits can be fraction."""
        lowest, highest = math.inf, -math.inf
        for first in range(0, frames, step):
            stored = self.read_stored(first, min(step, frames - first))
            low, high = float(stored.min()), float(stored.max())
            if not math.isfinite(low) or not math.isfinite(high):
                frame, channel = np.argwhere(~np.isfinite(stored))[0]
                raise BadInput(
                    f"{self.path} holds {stored[frame, channel]} at frame {first + frame}, "
                    f"channel {channel}; {self.remedy}"
                )
            lowest, highest = min(lowest, low), max(highest, high)
        return lowest, highest
