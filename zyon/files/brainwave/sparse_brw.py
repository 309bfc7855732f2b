"""Sparse BRW recordings, which keep only the samples around events."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Frames, Integers
from zyon.files.brainwave.brw_header import BrwHeader, Sparse, check_span
from zyon.files.brainwave.sparse_records import Ranges, parse, spread
from zyon.files.hdf5 import MAX_CHUNK_BYTES, Unreadable, dataset, reading
from zyon.source import Source

_WINDOW_SAMPLES = 1 << 21
_MOST_WINDOW_FRAMES = 1 << 14
_EDGES_KEPT = 1 << 18
# The median difference between two samples of white noise, in σ.
_MEDIAN_STEP = 0.954
_MEAN_WITHIN_SD = 8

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
    """Makes a whole signal of the ranges that a sparse recording kept.

    A flat filling would silence an adaptive detector, or bring its threshold down into the ranges'
    own noise. Random noise would cross the threshold now and then, where nothing was recorded.
    Three tones have the median and the power of noise, but no filter makes them peak above 2.45 σ.
    """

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


class SparseBrwFile(Source):
    """Plays a sparse BRW file. Checks it all at once, so a bad one is refused before a run."""

    def __init__(self, path: Path, header: BrwHeader, sparse: Sparse) -> None:
        check_span(header)
        self._path, self._header = path, header
        self._raw = dataset(header.raw.parent, header.raw.name)
        if self._raw.ndim != 1 or self._raw.dtype.itemsize != 1:
            raise Unreadable(f"has sparse data of {self._raw.dtype} {self._raw.shape}, not bytes")
        if header.scale.sample_bits > 15:
            raise Unreadable(
                "claims sparse samples of 16 bits, which its signed records cannot hold"
            )
        self._origin = header.timeline.origin
        self.frames, self.gaps = header.timeline.frames, header.timeline.gaps
        self._channel_of = {index: channel for channel, index in enumerate(sparse.indices.tolist())}
        self._bytes = self._chunk_bytes(sparse)
        self._index_bytes = self._fitting_width(sparse.index_bytes)
        self._spans = np.zeros((len(self._bytes), 2), np.int64)
        self._loaded: dict[int, Ranges] = {}
        kept, (lowest, highest), seen = self._survey()
        self._scaling = header.scaling(np.dtype(np.int16), lowest, highest)
        self.profile = header.profile(self._scaling.sample_bits)
        self._filling = GapFilling(*self._noise(sparse, seen), header.rate_hz)
        self._window = np.empty((0, self.profile.channels), np.int16)
        self._window_first = 0
        stored = header.timeline.stored_frames * self.profile.channels
        header.warnings.append(
            f"it is sparse, with {100 * kept / stored:.2g}% of its "
            "samples; the rest is filled with tones as strong as each channel's noise"
        )

    def describe(self) -> dict[str, Any]:
        return self._header.describe(self._path, self)

    def read(self, first_frame: int, count: int) -> Frames:
        start = first_frame - self._window_first
        if not 0 <= start <= start + count <= len(self._window):
            frames = min(_WINDOW_SAMPLES // self.profile.channels, _MOST_WINDOW_FRAMES)
            with reading(self._path, "is damaged"):
                self._window = self._filled(first_frame, max(count, frames))
            self._window_first, start = first_frame, 0
        return self._window[start : start + count]

    def close(self) -> None:
        if self._raw:
            self._raw.file.close()

    def _chunk_bytes(self, sparse: Sparse) -> list[tuple[int, int]]:
        size = len(self._raw)
        if len(sparse.offsets) and sparse.offsets.max() > size:
            raise Unreadable(
                f"is truncated: it claims over {sparse.offsets.max()} bytes of sparse data, "
                f"but holds {size}"
            )
        bounds = np.concatenate([[0], sparse.offsets, [size]])
        if (np.diff(bounds) < 0).any():
            raise Unreadable("has a table of contents that is out of order")
        if np.diff(bounds).max() > MAX_CHUNK_BYTES:
            raise Unreadable(f"stores sparse data in chunks of over {MAX_CHUNK_BYTES >> 20} MB")
        starts = np.unique(bounds).tolist()
        return list(pairwise(starts))

    def _fitting_width(self, widths: tuple[int, ...]) -> int:
        """No description of version 3's records is at hand, so they must prove their layout."""
        if len(widths) == 1 or not self._bytes:
            return widths[0]
        for width in widths:
            try:
                self._parsed(0, width)
            except Unreadable:
                continue
            return width
        raise Unreadable(
            f"has sparse data ({self._raw.name}) that is damaged, or in an encoding that Zyon "
            "does not know; export it from BrainWave as raw data"
        )

    def _parsed(self, chunk: int, index_bytes: int) -> Ranges:
        start, stop = self._bytes[chunk]
        try:
            return parse(
                self._raw[start:stop].tobytes(), index_bytes, self._channel_of, self._origin
            )
        except Unreadable as error:
            raise Unreadable(
                f"is damaged or truncated in its sparse data, after byte {start}: {error}"
            ) from None

    def _survey(self) -> tuple[int, tuple[int, int], Any]:
        """How many samples there are, their range, and the edges of the first ranges."""
        assert self.frames
        kept, lowest, highest = 0, self._header.scale.zero_count, self._header.scale.zero_count
        seen = np.empty((3, 0), np.float32)
        for chunk in range(len(self._bytes)):
            stored = self._parsed(chunk, self._index_bytes)
            if len(stored) and not (stored.first < self.frames).all():
                raise Unreadable(
                    f"is damaged: it has samples from frame {stored.first.max()}, "
                    f"but ends at {self.frames}"
                )
            ranges = stored.near(0, self.frames)
            if not len(ranges):
                continue
            self._spans[chunk] = ranges.first.min(), ranges.end.max()
            kept += len(ranges.samples)
            lowest = min(lowest, int(ranges.samples.min()))
            highest = max(highest, int(ranges.samples.max()))
            if seen.shape[1] < _EDGES_KEPT:
                second = ranges.at + (ranges.end - ranges.first > 1)
                steps = abs(ranges.samples[second] - ranges.samples[ranges.at].astype(np.float32))
                seen = np.hstack([seen, [ranges.channel, edges(ranges)[0], steps]])
        return kept, (lowest, highest), seen

    def _noise(self, sparse: Sparse, seen: Any) -> tuple[Levels, Levels]:
        """Each channel's mean and deviation. One with no figure gets the typical channel's."""
        noise = sparse.noise[np.isin(sparse.noise["index"], sparse.indices)]
        noise = noise[(abs(noise["mean"]) < 1 << 16) & (abs(noise["deviation"]) < 1 << 16)]
        channels = np.array([self._channel_of[index] for index in noise["index"].tolist()], int)
        means, deviations = noise["mean"], noise["deviation"]
        if not len(noise):
            self._header.warnings.append("it states no noise, so that is judged from its samples")
            channels, means = seen[0].astype(int), seen[1]
            # A channel's few ranges say too little, so all share one deviation.
            deviations = np.full(len(means), np.median(seen[2]) / _MEDIAN_STEP if len(means) else 0)
        stated = self._medians(channels, means, self._header.scale.zero_count)
        spreads = self._medians(channels, deviations, 0)
        # Some files count the mean from their zero, so the kept samples have the last word.
        at = seen[0].astype(int)
        off = self._medians(at, seen[1] - stated[at], 0)
        return stated + off * (abs(off) > _MEAN_WITHIN_SD * np.maximum(spreads, 1)), spreads

    def _medians(self, channels: Any, values: Any, default: float) -> Levels:
        typical = np.median(values) if len(values) else default
        medians = np.full(self.profile.channels, typical, np.float32)
        order = np.lexsort((values, channels))
        present, starts, counts = np.unique(channels[order], return_index=True, return_counts=True)
        medians[present] = values[order][starts + counts // 2]
        return medians

    def _filled(self, first_frame: int, count: int) -> Frames:
        low = first_frame - self._filling.reach_frames
        high = first_frame + count + self._filling.reach_frames
        begins, ends = self._spans.T
        near = np.flatnonzero((begins < high) & (ends > low) & (ends > begins)).tolist()
        held_bytes = sum(self._bytes[chunk][1] - self._bytes[chunk][0] for chunk in near)
        if held_bytes > 3 * MAX_CHUNK_BYTES:
            raise Unreadable("has chunks of sparse data that are out of order")
        self._loaded = {
            chunk: self._loaded.get(chunk) or self._parsed(chunk, self._index_bytes)
            for chunk in near
        }
        nothing = parse(b"", self._index_bytes, {}, 0)
        ranges = Ranges.joined([nothing, *(each.near(low, high) for each in self._loaded.values())])
        signal = self._filling.fill(first_frame, count, ranges)
        # Only a tone on a channel at its rail can lie outside what the samples' range allowed.
        half = 1 << self.profile.sample_bits - 1
        zero = float(self._scaling.zero)
        np.clip(signal, max(zero - half, -32768), min(zero + half - 1, 32767), out=signal)
        return self._scaling.apply(np.rint(signal, out=signal).astype(np.int16))
