"""BRW recordings, read in blocks."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.memory import SAMPLE_BYTES
from zyon.array_types import Frames
from zyon.errors import BadInput
from zyon.files.brainwave.brw_header import WAVELETS, BrwHeader, check_span, read_header
from zyon.files.brainwave.sparse_brw import SparseBrwFile
from zyon.files.brainwave.wavelets import Wavelets
from zyon.files.hdf5 import Unreadable, open_hdf5, reading, values_held
from zyon.source import Source
from zyon.spans import skipping

_PROBES = 32
_PROBE_SAMPLES = 1 << 16


def open_brw(path: Path, well: str | None = None) -> Source:
    file = open_hdf5(path)
    try:
        with reading(path, "has a damaged header"):
            header = read_header(path, file, well)
            if header.sparse:
                return SparseBrwFile(path, header, header.sparse)
            return BrwFile(path, header)
    except BaseException:
        file.close()
        raise


def _check(header: BrwHeader) -> None:
    channels, raw = len(header.positions), header.raw
    first, end, offset = header.chunks.T
    flat = raw.ndim == 1 or (raw.shape[1:] == (channels,) and raw.dtype.itemsize == 2)
    if raw.dtype.kind not in "iu" or raw.dtype.itemsize > 2 or not flat:
        raise Unreadable(f"has samples of {raw.dtype} {raw.shape}, not 16 bits × {channels}")
    frames = int((end - first).sum())
    held = values_held(raw) * raw.dtype.itemsize // SAMPLE_BYTES
    # In floating point, which an absurd claim cannot overflow.
    needed = int((offset + (end - first) * float(channels)).max())
    if held < needed:
        raise Unreadable(
            f"is truncated: it claims {frames} frames of {channels} channels "
            f"({needed} samples), but holds {held}"
        )
    check_span(header)
    # A little padding is harmless. A whole channel too many means that the rows would shear.
    if held - needed >= frames and (held - needed) % frames == 0:
        raise Unreadable(
            f"holds {held} samples, far more than its {frames} frames of {channels} channels"
        )


class _Raw:
    """Samples as they were taken."""

    def __init__(self, header: BrwHeader) -> None:
        _check(header)
        self._raw, self._channels = header.raw, len(header.positions)
        self._offsets = header.filled_chunks[:, 2]
        self._row_bytes = header.raw.dtype.itemsize * math.prod(header.raw.shape[1:])

    def __call__(self, chunk: int, frame: int, count: int) -> NDArray[Any]:
        first = int(self._offsets[chunk]) + frame * self._channels
        start, stop = (
            sample * SAMPLE_BYTES // self._row_bytes
            for sample in (first, first + count * self._channels)
        )
        stored: NDArray[Any] = self._raw[start:stop]
        return (stored.view("<u2") if stored.itemsize == 1 else stored).reshape(count, -1)


class BrwFile(Source):
    """Plays a raw or a wavelet BRW file from its first stored frame."""

    def __init__(self, path: Path, header: BrwHeader) -> None:
        self._stored = Wavelets(header) if header.raw.name.endswith(WAVELETS) else _Raw(header)
        self._path, self._header, self._file = path, header, header.raw.file
        self.frames, self.gaps = header.timeline.frames, header.timeline.gaps
        # A scan would double the time that a search takes, so `read` guards against the rest.
        length = max(_PROBE_SAMPLES // len(header.positions), 1)
        held = header.timeline.stored_frames
        starts = skipping(self.gaps, np.arange(0, held, max(length, held // _PROBES))).tolist()
        probes = [self._read(start, min(length, self.frames - start)) for start in starts]
        lowest, highest = min(each.min() for each in probes), max(each.max() for each in probes)
        self._scaling = header.scaling(probes[0].dtype, int(lowest), int(highest))
        self.profile = header.profile(self._scaling.sample_bits)

    def describe(self) -> dict[str, Any]:
        return self._header.describe(self._path, self)

    def read(self, first_frame: int, count: int) -> Frames:
        stored = self._read(first_frame, count)
        extreme = int(stored.max() if stored.dtype.kind == "u" else stored.min())
        if not -(1 << 15) <= extreme - self._scaling.zero < 1 << 15:
            raise BadInput(
                f"{self._path} is damaged: it claims {self._header.scale.sample_bits} bits, "
                f"but holds {extreme} between frames {first_frame} and {first_frame + count}"
            )
        return self._scaling.apply(stored)

    def close(self) -> None:
        self._file.close()

    def _read(self, first_frame: int, count: int) -> NDArray[Any]:
        with reading(self._path, f"is damaged in its samples, after frame {first_frame}"):
            return self._header.timeline.read(first_frame, count, self._stored)
