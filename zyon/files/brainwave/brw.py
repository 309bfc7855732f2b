"""Raw BRW recordings, read in blocks."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.memory import SAMPLE_BYTES
from zyon.array_types import Frames
from zyon.errors import BadInput
from zyon.files.brainwave.brw_header import BrwHeader, check_span, read_header
from zyon.files.brainwave.sparse_brw import SparseBrwFile
from zyon.files.hdf5 import Unreadable, open_hdf5, reading, values_held
from zyon.source import Source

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


class BrwFile(Source):
    """Plays a raw BRW file from its first stored frame. Through a pause, the last frame holds."""

    def __init__(self, path: Path, header: BrwHeader) -> None:
        _check(header)
        self._path, self._header = path, header
        self._file = header.raw.file
        self._channels = len(header.positions)
        self._raw = header.raw
        self._row_bytes = header.raw.dtype.itemsize * math.prod(header.raw.shape[1:])
        chunks = header.chunks[header.chunks[:, 1] > header.chunks[:, 0]]
        self._chunks = chunks - (chunks[0, 0], chunks[0, 0], 0)
        self.frames = int(self._chunks[-1, 1])
        # A scan would double the time that a search takes, so `read` guards against the rest.
        length = max(_PROBE_SAMPLES // self._channels, 1)
        starts = range(0, self.frames, max(length, self.frames // _PROBES))
        probes = [self._piece(start, min(start + length, self.frames)) for start in starts]
        lowest, highest = min(each.min() for each in probes), max(each.max() for each in probes)
        self._scaling = header.scaling(probes[0].dtype, int(lowest), int(highest))
        self.profile = header.profile(self._scaling.sample_bits)

    def describe(self) -> dict[str, Any]:
        return self._header.describe(self._path, self.frames)

    def read(self, first_frame: int, count: int) -> Frames:
        pieces = []
        frame, end = first_frame, first_frame + count
        while frame < end:
            pieces.append(self._piece(frame, end))
            frame += len(pieces[-1])
        stored = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        extreme = int(stored.max() if stored.dtype.kind == "u" else stored.min())
        if not -(1 << 15) <= extreme - self._scaling.zero < 1 << 15:
            raise BadInput(
                f"{self._path} is damaged: it claims {self._header.scale.sample_bits} bits, "
                f"but holds {extreme} between frames {first_frame} and {end}"
            )
        return self._scaling.apply(stored)

    def close(self) -> None:
        self._file.close()

    def _piece(self, frame: int, end: int) -> NDArray[Any]:
        """From `frame` to `end`, or to the end of the chunk or the pause that it is in."""
        index = int(np.searchsorted(self._chunks[:, 0], frame, side="right")) - 1
        start, stop, offset = self._chunks[index].tolist()
        if frame < stop:
            return self._stored(offset + (frame - start) * self._channels, min(end, stop) - frame)
        held = self._piece(stop - 1, stop)
        return np.repeat(held, min(end, int(self._chunks[index + 1, 0])) - frame, axis=0)

    def _stored(self, first_sample: int, frames: int) -> NDArray[Any]:
        channels = self._channels
        start, stop = (
            sample * SAMPLE_BYTES // self._row_bytes
            for sample in (first_sample, first_sample + frames * channels)
        )
        try:
            stored: NDArray[Any] = self._raw[start:stop]
        except OSError as error:
            raise BadInput(f"{self._path} is damaged at sample {first_sample}: {error}") from None
        return (stored.view("<u2") if stored.itemsize == 1 else stored).reshape(frames, channels)
