"""Makes a whole signal of the ranges that a sparse recording kept.

A flat filling would silence an adaptive detector, or bring its threshold down into the ranges'
own noise. Random noise would cross the threshold now and then, where nothing was recorded. Three
tones have the median and the power of noise, but no filter can make them peak above 2.45 σ.
"""

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Integers
from zyon.files.brainwave.sparse_records import Ranges, spread

# Within every band-pass, and with no common period to speak of.
TONES_HZ = (700.0, 1133.0, 1833.0)
# Of BrainWave's figure for the noise. The filters passed 0.54 to 0.83 of it in two real files.
IN_BAND = 0.75
# Below this the detector would take a channel for flat.
LEAST_COUNTS = 1.0
# A range that ends away from the mean would leave a step, which a band-pass turns into a spike.
RAMP_S = 0.008
EDGE_SAMPLES = 4

Levels = NDArray[np.float32]


def edges(ranges: Ranges) -> tuple[Levels, Levels]:
    """The level at which each range begins, and at which it ends."""
    last = (ranges.end - ranges.first - 1)[:, None]
    inward = np.minimum(np.arange(EDGE_SAMPLES), last)
    begins, ends = (ranges.samples[ranges.at[:, None] + steps] for steps in (inward, last - inward))
    return begins.mean(axis=1, dtype=np.float32), ends.mean(axis=1, dtype=np.float32)


class GapFilling:
    def __init__(self, means: Levels, deviations: Levels, rate_hz: float) -> None:
        self._means = means
        self._sizes = np.maximum(IN_BAND * deviations, LEAST_COUNTS).astype(np.float32)
        self._turns = np.array(TONES_HZ) / max(rate_hz, 3 * TONES_HZ[-1])
        self._ramp_frames = min(max(round(RAMP_S * rate_hz), 1), 512)
        # How far outside a stretch of frames the ranges have an effect on it.
        self.reach_frames = self._ramp_frames + EDGE_SAMPLES

    def fill(self, first_frame: int, count: int, ranges: Ranges) -> Levels:
        """Depends only on the frames, not on how they are cut into blocks. `ranges` is sorted."""
        phases = np.arange(first_frame, first_frame + count)[:, None] * self._turns % 1
        tones = np.sin(2 * np.pi * phases).sum(axis=1) * np.sqrt(2 / len(TONES_HZ))
        signal: Levels = np.multiply.outer(tones.astype(np.float32), self._sizes)
        signal += self._means
        apart = np.full(len(ranges) + 1, self._ramp_frames)
        follows = ranges.channel[1:] == ranges.channel[:-1]
        gaps = np.clip(ranges.first[1:] - ranges.end[:-1], 0, self._ramp_frames)
        apart[1:-1][follows] = gaps[follows]
        begins, ends = edges(ranges)
        # In a short gap the two ramps add up to one, from edge to edge.
        self._ramp(signal, ranges.channel, ranges.first - 1 - first_frame, -1, apart[:-1], begins)
        self._ramp(signal, ranges.channel, ranges.end - first_frame, 1, apart[1:], ends)
        kept = ranges.near(first_frame, first_frame + count)
        which, steps = spread(kept.end - kept.first)
        signal[kept.first[which] + steps - first_frame, kept.channel[which]] = kept.samples
        return signal

    def _ramp(
        self,
        signal: Levels,
        channels: Integers,
        rows: Integers,
        direction: int,
        lengths: Integers,
        levels: Levels,
    ) -> None:
        which, steps = spread(lengths)
        at = rows[which] + direction * steps
        inside = (at >= 0) & (at < len(signal))
        which, steps, at = which[inside], steps[inside], at[inside]
        along = ((steps + 0.5) / lengths[which]).astype(np.float32)
        heights = (levels - self._means[channels])[which]
        signal[at, channels[which]] += heights * (1 - along * along * (3 - 2 * along))
