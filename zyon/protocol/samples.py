"""Filtered samples, waveforms and levels in the user's terms. See docs/python-api.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import NO_SAMPLE

Counts = NDArray[np.int16]


def microvolts(counts: Counts, uv_per_count: float) -> NDArray[np.float32]:
    """NaN where there is no sample."""
    uv = np.array(counts, np.float32)
    uv *= np.float32(uv_per_count)
    uv[counts == NO_SAMPLE] = np.nan
    return uv


@dataclass(frozen=True)
class Samples:
    """Filtered samples: row n is of frame `first_frame` + n × `step_frames`, as spikes count.

    Lost is NO_SAMPLE.
    """

    first_frame: int
    channels: NDArray[np.int64]
    counts: Counts  # (frames, channels)
    uv_per_count: float
    step_frames: int = 1

    @property
    def end_frame(self) -> int:
        return self.first_frame + len(self.counts) * self.step_frames

    @property
    def frames(self) -> NDArray[np.int64]:
        """Of each row."""
        return np.arange(self.first_frame, self.end_frame, self.step_frames, dtype=np.int64)

    @property
    def uv(self) -> NDArray[np.float32]:
        return microvolts(self.counts, self.uv_per_count)

    @property
    def dff(self) -> NDArray[np.float32]:
        """Of a miniscope's field band, whose counts are in percent: 0.05 is 5%."""
        return microvolts(self.counts, self.uv_per_count / 100)


@dataclass(frozen=True)
class Levels:
    """Each channel's noise and threshold before `frame`. NaN is masked, or a flat threshold."""

    noise_uv: NDArray[np.float32]
    threshold_uv: NDArray[np.float32]
    estimated: bool  # The thresholds are worked out from the noise, not read from the detector.
    frame: int = 0


def waveform_dtype(frames: int) -> np.dtype[np.void]:
    return np.dtype([("frame", "<i8"), ("channel", "<i4"), ("counts", "<i2", (frames,))])
