"""Puts a script's settings, arrays and pictures into the form in which a board takes them."""

import io
import math
import os
import reprlib
import tokenize
import warnings
from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.video_registers import IMAGE_HEIGHT, IMAGE_WIDTH
from zyon.disk import read_whole
from zyon.errors import BadInput
from zyon.extras import check_installed
from zyon.protocol.wire import ARRAY_ITEM

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]

MAX_FILE_BYTES = 64 << 20
MAX_ITEMS = 1 << 22
# Pillow reads dozens more, some of them by starting another program.
PICTURE_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")

_SIZE = (IMAGE_HEIGHT, IMAGE_WIDTH)
# An array's header is in Python's own syntax, and brings all of that parser's ways to fail.
_BAD_HEADER = (
    ValueError,
    TypeError,
    SyntaxError,
    RecursionError,
    MemoryError,
    OverflowError,
    tokenize.TokenError,
)


def _check_items(name: object, items: int) -> None:
    if items > MAX_ITEMS:
        raise BadInput(f"{name} has {items} values; the limit is {MAX_ITEMS}")


def as_array(name: str, value: Any) -> Records:
    """A flat copy. The board checks it against the routine's declaration."""
    # Before the copy, since a range or a mapped file may be far larger than the memory.
    if isinstance(value, np.ndarray | list | tuple | range):
        _check_items(name, value.size if isinstance(value, np.ndarray) else len(value))
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, ARRAY_ITEM).ravel()
    except (TypeError, ValueError, OverflowError):
        raise BadInput(f"{name} must be numbers, not {reprlib.repr(value)}") from None


def split_values(values: Mapping[str, object]) -> tuple[dict[str, object], dict[str, Records]]:
    """Into those that travel as JSON, and the arrays."""

    def is_array(value: object) -> bool:
        is_many = isinstance(value, Sized) and not isinstance(value, str | bytes)
        return is_many and getattr(value, "ndim", 1) > 0

    arrays = {name: as_array(name, value) for name, value in values.items() if is_array(value)}
    return {name: value for name, value in values.items() if name not in arrays}, arrays


def read_npy(path: Path) -> Records:
    from zyon.files.npy import npy_header

    file = io.BytesIO(read_whole(path, MAX_FILE_BYTES))
    try:
        # The header first: NumPy makes room for whatever that claims.
        shape, _, dtype = npy_header(file)
        _check_items(path, math.prod(shape))
        if dtype.kind not in "biuf":
            raise BadInput(f"{path} holds {dtype.name}, not plain numbers")
        file.seek(0)
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
    except BadInput:
        raise
    except _BAD_HEADER as error:
        reason = str(error).partition("\n")[0][:200]
        raise BadInput(f"{path} is not a plain array from numpy.save: {reason}") from None


def _wrong_size(what: object, shape: object) -> BadInput:
    return BadInput(
        f"an image is {IMAGE_WIDTH} pixels wide and {IMAGE_HEIGHT} high, so of shape {_SIZE} "
        f"or {(*_SIZE, 3)}; {what} has {shape}"
    )


def _read_picture(path: Path) -> Records:
    if path.suffix.lower() == ".npy":
        return read_npy(path)
    check_installed("reading a picture", "PIL")
    from PIL import Image, ImageOps

    file = io.BytesIO(read_whole(path, MAX_FILE_BYTES))
    Image.init()
    formats = [name for name in PICTURE_FORMATS if name in Image.OPEN]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            stored = Image.open(file, formats=formats)
        # Before any pixel is unpacked. A camera may have stored it on its side.
        if stored.size not in (_SIZE, _SIZE[::-1]):
            raise _wrong_size(path, stored.size[::-1])
        picture = ImageOps.exif_transpose(stored) or stored
        if picture.mode.startswith("I"):  # 16 bits of grey, which a conversion would clip.
            return np.asarray(np.asarray(picture) / 0xFFFF)
        return np.asarray(picture.convert("RGBA"))
    except BadInput:
        raise
    except Image.DecompressionBombError:
        raise _wrong_size(path, "hundreds of times as many pixels") from None
    except (OSError, ValueError, SyntaxError, TypeError):
        raise BadInput(
            f"cannot read {path}: it is not a picture ({', '.join(formats)}), or is damaged"
        ) from None


def as_pixels(picture: Any) -> Records:
    """Rows of 0xRRGGBB, which pass as they are if uint32. What is transparent becomes black."""
    is_file = isinstance(picture, str | os.PathLike)
    try:
        pixels = _read_picture(Path(picture)) if is_file else np.asarray(picture)
    except BadInput:
        raise
    except ValueError:
        raise _wrong_size("this", "rows of unequal length") from None
    if pixels.shape not in (_SIZE, (*_SIZE, 3), (*_SIZE, 4)):
        raise _wrong_size(picture if is_file else "this", pixels.shape)
    if pixels.dtype == np.uint32 and pixels.ndim == 2 and pixels.max() <= 0xFFFFFF:
        return pixels.astype("<u4")
    highest = {"b": 1, "f": 1, "i": 255, "u": 255}.get(pixels.dtype.kind)
    if highest is None or not ((pixels >= 0) & (pixels <= highest)).all():
        raise BadInput("an image's values are whole numbers from 0 to 255, or floats from 0 to 1")
    shares = (pixels / highest).reshape(*_SIZE, -1)
    if shares.shape[2] == 4:
        shares = shares[..., :3] * shares[..., 3:]
    levels = np.broadcast_to(np.rint(shares * 255).astype("<u4"), (*_SIZE, 3))
    return np.asarray(levels[..., 0] << 16 | levels[..., 1] << 8 | levels[..., 2], "<u4")


def config_sections(config: ConfigLike | None) -> dict[str, Any]:
    if config is None:
        return {}
    from zyon.config import read_sections, with_tables

    if isinstance(config, Mapping):
        return with_tables(config, Path())
    return read_sections(Path(config))
