"""A NumPy .npy file of frames by channels, or of channels by frames."""

import math
import tokenize
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.errors import BadInput
from zyon.files.flat import SAMPLE_OPTIONS, FlatLayout
from zyon.files.scanned import ScannedFile
from zyon.files.timeline import Timeline

# Nobody searches fewer frames than this, since the detector would not have settled.
_FEWEST_FRAMES = 256
_DAMAGE = (ValueError, EOFError, OverflowError, SyntaxError, tokenize.TokenError)


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran's order, and the type. The values come next."""
    npy = np.lib.format
    first = npy.read_magic(file) == (1, 0)
    return npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)


def _is_truncated(path: Path) -> bool:
    with suppress(*_DAMAGE), path.open("rb") as file:
        shape, _, dtype = npy_header(file)
        needed_bytes = file.tell() + math.prod(shape) * dtype.itemsize
        return not dtype.hasobject and path.stat().st_size < needed_bytes
    return False


def mapped_npy(path: Path) -> NDArray[Any]:
    try:
        stored: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except _DAMAGE:
        if _is_truncated(path):
            raise BadInput(f"{path} is truncated: it ends before its header says") from None
        raise BadInput(
            f"{path} is not a plain NumPy array: it holds Python objects, or its header is damaged"
        ) from None
    if stored.dtype.kind not in "iuf" or stored.dtype.itemsize > 8 or stored.ndim not in (1, 2):
        raise BadInput(
            f"{path} holds {stored.dtype} {stored.shape}; "
            "save integers or floats, as frames by channels or channels by frames"
        )
    return stored if stored.ndim == 2 else stored[:, None]


def _by_frame(path: Path, stored: NDArray[Any], channels: int | None) -> NDArray[Any]:
    shorter, longer = sorted(stored.shape)
    if channels is None and shorter > _FEWEST_FRAMES and longer <= MAX_CHANNELS:
        raise BadInput(
            f"{path} has the shape {stored.shape}, and either could be its channels; "
            "give --channels"
        )
    if channels is not None and channels not in stored.shape:
        raise BadInput(f"{path} has the shape {stored.shape}, so --channels cannot be {channels}")
    return stored if stored.shape[1] == (channels or shorter) else stored.T


class NpyFile(ScannedFile):
    """Plays a NumPy array of frames by channels, or of channels by frames."""

    def __init__(self, path: Path, layout: FlatLayout) -> None:
        stored = mapped_npy(path)
        if layout.rate_hz is None:
            raise BadInput(f"{path} is a NumPy array, which has no frame rate; give its --rate")
        if layout.dtype not in (None, stored.dtype.name, stored.dtype.str, stored.dtype.str[1:]):
            raise BadInput(f"{path} holds {stored.dtype}, not {layout.dtype}; leave out --dtype")
        self._stored = _by_frame(path, stored, layout.channels)
        frames, channels = self._stored.shape
        super().__init__(
            path, Timeline.unbroken(frames), channels, layout.rate_hz, layout.uv_per_count or 1
        )
        self.options = layout.given(SAMPLE_OPTIONS)

    def read_stored(self, first_frame: int, count: int) -> NDArray[Any]:
        return np.array(self._stored[first_frame : first_frame + count], order="C")
