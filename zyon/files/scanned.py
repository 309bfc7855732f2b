"""Finds the range of a file's samples, and scales them to the chain's signed 16-bit counts."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Frames
from zyon.errors import BadInput
from zyon.files.timeline import Timeline
from zyon.source import Source, describe_file

_SCAN_SAMPLES = 1 << 18
_GUESSED_FROM = 32  # Blocks.
PROBE_FRAMES = 256

_INT16 = np.iinfo(np.int16)
# With less noise than this, rounding would decide which spikes are found.
LEAST_NOISE_COUNTS = 4


class RangeMisjudged(Exception):
    """A file's range was guessed, and is wider. Whatever was made of it must be made again."""


@dataclass(frozen=True)
class Scaling:
    """Turns stored values into the chain's counts: count = (stored − zero) × gain."""

    zero: float | NDArray[np.float64]  # One for all channels, or one each.
    gain: float
    sample_bits: int
    clips: bool = False

    @classmethod
    def to_fit(cls, probe: NDArray[Any], lowest: float, highest: float) -> "Scaling":
        """Loses nothing of integers that fit 16 bits. `probe` is some frames of the file."""
        dtype = probe.dtype
        if dtype.kind == "u" and highest < 1 << 16:
            bits = max(int(highest).bit_length(), 12)
            return cls(1 << (min(bits, 8 * dtype.itemsize) - 1), 1, bits)
        if dtype.kind == "i" and _INT16.min <= lowest and highest <= _INT16.max:
            return cls(0, 1, max(max(int(highest), ~int(lowest)).bit_length() + 1, 12))
        zero = 0 if lowest <= 0 <= highest else lowest / 2 + highest / 2
        peak = max(highest - zero, zero - lowest)
        # Half of the range, which leaves the filter room to overshoot.
        gain = 2.0 ** (14 - math.frexp(peak)[1]) if peak > 1e-300 else 1
        steps = np.median(np.abs(np.diff(probe.astype(np.float64), axis=0, prepend=0)), axis=0)
        noise = float(np.median(steps[steps > 1e-300])) if (steps > 1e-300).any() else math.inf
        if noise * gain >= LEAST_NOISE_COUNTS:
            return cls(zero, gain, 16)
        # Offsets or a glitch dwarf the signal. Keep the signal, and let the glitch saturate.
        zeros = np.median(probe, axis=0).astype(np.float64)
        return cls(zeros, 2.0 ** math.ceil(math.log2(LEAST_NOISE_COUNTS / noise)), 16, clips=True)

    def apply(self, stored: NDArray[Any]) -> Frames:
        """May work in place."""
        if stored.dtype in (np.int16, np.uint16) and abs(self.gain) == 1:
            counts = stored.view(np.int16)
            if self.zero:
                # Wraps round to the right value even where the stored one is above 32767.
                counts -= np.array(self.zero).astype(np.int64).astype(np.int16)
            if self.gain < 0:
                np.negative(np.maximum(counts, -_INT16.max, out=counts), out=counts)
            return counts
        scaled = np.subtract(stored, self.zero, dtype=np.float64)
        scaled *= self.gain
        if self.clips:
            np.clip(scaled, -_INT16.max, _INT16.max, out=scaled)
        rounded: Frames = np.rint(scaled, out=scaled).astype(np.int16)
        return rounded


class ScannedFile(Source):
    """Plays samples that no header bounds, after reading them once to find their range."""

    # What else to try, if the file holds NaN or infinity.
    remedy = "replace such values"

    def __init__(
        self,
        path: Path,
        timeline: Timeline,
        channels: int,
        rate_hz: float,
        uv_per_value: float,
        guesses: bool = False,
    ) -> None:
        """If it `guesses` the range, which suits integers, `read` may raise RangeMisjudged."""
        if not (frames := timeline.stored_frames) or not channels:
            raise BadInput(f"{path} is empty: it has no frames")
        self.path, self._timeline = path, timeline
        self.frames, self.gaps = timeline.frames, timeline.gaps
        self.options: dict[str, object] = {}  # To open it again.
        self.warnings: list[str] = []
        step = max(_SCAN_SAMPLES // channels, 64)
        apart = max(frames // _GUESSED_FROM, step) if guesses else step
        lowest, highest = self._scan(frames, step, apart)
        probe_frames = min(PROBE_FRAMES, frames)
        probe = self.read_stored((frames - probe_frames) // 2, probe_frames)
        self._scaling = Scaling.to_fit(probe, lowest, highest)
        self._guessed_from = probe[:1].copy() if apart > step else None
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
        """(count, channels) in C order, which the caller may change. Gaps are not counted."""

    def describe(self) -> dict[str, Any]:
        return describe_file(self.path, self, self.warnings, **self.options)

    def read(self, first_frame: int, count: int) -> Frames:
        stored = self._timeline.read(first_frame, count, self._of_stretch)
        if self._guessed_from is not None:
            needed = Scaling.to_fit(self._guessed_from, float(stored.min()), float(stored.max()))
            if needed.sample_bits > self._scaling.sample_bits:
                raise RangeMisjudged
        return self._scaling.apply(stored)

    def _of_stretch(self, stretch: int, frame: int, count: int) -> NDArray[Any]:
        return self.read_stored(int(self._timeline.stored_firsts[stretch]) + frame, count)

    def _scan(self, frames: int, step: int, apart: int) -> tuple[float, float]:
        """The file's range decides how many of the filter's 16 bits can be fraction."""
        lowest, highest = math.inf, -math.inf
        for first in range(0, frames, apart):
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
