"""Finds the samples, and what they mean, in a 3Brain BRW file of version 3 or 4."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import BIOCAM_X, GRID_SIDE, ArrayProfile
from zyon.files.brainwave.chip import CHIP_SIDE, Scale, Well, scale_of_variables, wells_of
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, column, member, number, small
from zyon.files.scanned import Scaling
from zyon.files.spikes.spike_times import LONGEST_S, RATES_HZ
from zyon.files.timeline import Timeline
from zyon.source import Source, describe_file

WAVELETS = "WaveletBasedEncodedRaw"
_NOISE_BLOCKS = 16
_NOISE = np.dtype([("index", "i8"), ("mean", "f8"), ("deviation", "f8")])


@dataclass(frozen=True)
class Sparse:
    """What it takes to read a file that keeps only the samples around events."""

    offsets: NDArray[np.int64]  # Where each chunk of records begins, in bytes.
    indices: NDArray[np.int64]  # The number by which records name each channel.
    index_bytes: tuple[int, ...]  # How wide that number may be.
    noise: NDArray[np.void]  # What BrainWave measured, in counts; a channel may have none or many.


@dataclass(frozen=True)
class BrwHeader:
    """Where a BRW file's samples are and what they mean, whichever version it is."""

    name: str
    raw: Any  # The h5py dataset.
    # A row for each stretch of frames: its first frame, its end, and its first sample in `raw`.
    chunks: NDArray[np.int64]
    positions: tuple[tuple[int, int], ...]
    rate_hz: float
    scale: Scale
    pitch_um: float = BIOCAM_X.pitch_um
    sparse: Sparse | None = None
    well: str | None = None
    warnings: list[str] = field(default_factory=list)

    def scaling(self, dtype: np.dtype[Any], lowest: int, highest: int) -> Scaling:
        """Takes more bits than the header claims if the samples need them."""
        zero, stated_bits = self.scale.zero_count, max(self.scale.sample_bits, 8)
        bits = max(max(highest - zero, zero - lowest - 1, 0).bit_length() + 1, stated_bits)
        if bits > 16:
            zero, bits = (1 << 15) * (dtype.kind == "u"), 16
        if bits > stated_bits:
            self.warnings.append(
                f"it claims {self.scale.sample_bits} bits but holds values from {lowest} to "
                f"{highest}, so it is read with {bits}"
            )
        return Scaling(zero, math.copysign(1, self.scale.uv_per_count), bits)

    def profile(self, sample_bits: int) -> ArrayProfile:
        return ArrayProfile(
            self.name,
            len(self.positions),
            self.rate_hz,
            sample_bits,
            abs(self.scale.uv_per_count),
            self.positions,
            pitch_um=self.pitch_um,
        )

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.filled_chunks[:, :2])

    @property
    def filled_chunks(self) -> NDArray[np.int64]:
        return np.asarray(self.chunks[self.chunks[:, 1] > self.chunks[:, 0]])

    def describe(self, path: Path, source: Source) -> dict[str, Any]:
        well = {"well": self.well} if self.well else {}
        return describe_file(path, source, self.warnings, **well)


def read_header(path: Path, file: h5py.File, well: str | None) -> BrwHeader:
    if "3BRecInfo" in file:
        if well is not None:
            raise Unreadable("is of a single chip, with no wells; leave out --well")
        header = _version_3(path, file)
    elif wells_of(file):
        header = _version_4(file, Well(path, file, well))
    else:
        raise Unreadable(
            "is HDF5 but not BRW, nor from Maxwell or MCS: "
            "it has neither 3BRecInfo nor a Well_ group"
        )
    _check(header)
    return header


def _check(header: BrwHeader) -> None:
    first, end, _ = header.chunks.T
    if not 0 < header.rate_hz <= RATES_HZ[1]:
        raise Unreadable(f"claims a sampling rate of {header.rate_hz:g} Hz")
    if not header.positions or not (end > first).any():
        raise Unreadable("is empty: it has no frames")
    if (end < first).any() or (first[1:] < end[:-1]).any() or (header.chunks < 0).any():
        raise Unreadable("has a table of contents that is out of order")
    if not 0 <= np.min(header.positions) <= np.max(header.positions) < GRID_SIDE:
        raise Unreadable(f"does not put each electrode in a row and column below {GRID_SIDE}")


def check_span(header: BrwHeader) -> None:
    if (span := int(header.chunks[-1, 1] - header.chunks[0, 0])) > LONGEST_S * header.rate_hz:
        raise Unreadable(f"claims to span {span} frames, which is over a year")


def _version_3(path: Path, file: h5py.File) -> BrwHeader:
    streams = member(file, "3BRecInfo/3BMeaStreams")
    encoded = "3BData/Raw" not in file and "3BData/RawEncoded" in file
    if "3BData/Raw" not in file and "WaveletCoefficients" in streams:
        raise Unreadable(
            "holds lossy wavelet data of BrainWave 4 or earlier, of which no description is "
            "public; export it from BrainWave as raw data"
        )
    variables = member(file, "3BRecInfo/3BRecVars")
    stream = "RawRanges" if encoded and "RawRanges" in streams else "Raw"
    electrodes = small(streams, f"{stream}/Chs", MAX_ELECTRODES).ravel()
    rows, columns = (electrodes[axis].astype(np.int64) - 1 for axis in ("Row", "Col"))
    raw = member(file, "3BData/RawEncoded" if encoded else "3BData/Raw")
    frames, sparse, warnings = int(number(variables, "NRecFrames")), None, []
    if encoded and raw.dtype.itemsize == 1:
        offsets = small(file, "3BData/RawEncodedTOC").astype(np.int64).ravel()
        sparse = Sparse(offsets, _indices_3(rows, columns), (2, 4), _noise_3(file))
    elif encoded and len(rows):
        held, left_over = divmod(math.prod(raw.shape), len(rows))
        if left_over:
            raise Unreadable(
                f"is truncated: {raw.name} is not whole frames of {len(rows)} channels"
            )
        if held != frames:
            warnings.append(
                f"it spans {frames} frames but stores {held}, which are played end to end, "
                "so times after a pause are too early"
            )
        frames = held
    return BrwHeader(
        name=path.name,
        raw=raw,
        chunks=np.array([[0, frames, 0]], np.int64),
        positions=tuple(zip(rows.tolist(), columns.tolist(), strict=True)),
        rate_hz=number(variables, "SamplingRate"),
        scale=scale_of_variables(variables),
        sparse=sparse,
        warnings=warnings,
    )


def _indices_3(rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.int64]:
    return np.asarray(rows.astype(np.int64) * CHIP_SIDE + columns, np.int64)


def _noise_3(file: h5py.File) -> NDArray[np.void]:
    name = "3BData/3BInfo/3BNoise/StdMean"
    if name not in file:
        return np.empty(0, _NOISE)
    listed = small(file, name).ravel()
    noise = np.empty(len(listed), _NOISE)
    noise["index"] = _indices_3(listed["Row"] - 1, listed["Col"] - 1)
    noise["mean"], noise["deviation"] = listed["Mean"], listed["Std"]
    return noise


def _version_4(file: h5py.File, well: Well) -> BrwHeader:
    group, sparse = well.group, None
    rate_hz, scale, spans = well.rate_hz, well.scale, small(file, "TOC")
    if well.stored is None:
        raise Unreadable(f"lacks {group.name}/StoredChIdxs")
    if "Raw" not in group and "EventsBasedSparseRaw" in group:
        raw = member(group, "EventsBasedSparseRaw")
        starts = small(group, "EventsBasedSparseRawTOC").astype(np.int64).ravel()
        sparse = Sparse(starts, well.stored, (4,), _noise_4(well))
        offsets = np.zeros(len(spans), np.int64)
    elif "Raw" not in group and WAVELETS in group:
        raw, offsets = member(group, WAVELETS), small(group, f"{WAVELETS}TOC")
    else:
        raw = member(group, "Raw")
        # Where the samples are stored as bytes, so are the offsets.
        offsets = small(group, "RawTOC") // (2 if raw.dtype.itemsize == 1 else 1)
    if len(offsets) != len(spans):
        raise Unreadable(f"lists {len(spans)} chunks of frames, and {len(offsets)} of samples")
    return BrwHeader(
        name=well.label,
        raw=raw,
        chunks=np.column_stack([spans, offsets]).astype(np.int64),
        positions=tuple(divmod(index, well.side) for index in well.within(well.stored).tolist()),
        rate_hz=rate_hz,
        scale=scale,
        pitch_um=well.pitch_um,
        sparse=sparse,
        well=well.name,
        warnings=well.warnings,
    )


def _noise_4(well: Well) -> NDArray[np.void]:
    """Some of its measurements, from start to end."""
    names = (well.name_of_indices("Noise"), "NoiseMean", "NoiseStdDev")
    if not all(name in well.group for name in names):
        return np.empty(0, _NOISE)
    columns = [column(well.group, name) for name in names]
    length, most = min(map(len, columns)), 2 * well.side**2
    starts = range(0, length, max(most, length // _NOISE_BLOCKS))
    parts = [slice(start, min(start + most, length)) for start in starts]
    noise = np.empty(sum(part.stop - part.start for part in parts), _NOISE)
    for field_name, stored in zip(("index", "mean", "deviation"), columns, strict=True):
        noise[field_name] = np.concatenate([stored[:0], *(stored[part] for part in parts)])
    return noise
