"""From a file's stored values to the signed 16-bit counts that the chain takes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Frames

_INT16 = np.iinfo(np.int16)
# With less noise than this, rounding would decide which spikes are found.
LEAST_NOISE_COUNTS = 4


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
