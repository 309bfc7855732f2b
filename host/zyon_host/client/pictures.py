"""Reads a picture of any size, and lays it on the array."""

import io
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from zyon import typed
from zyon.abi.batch import Records
from zyon.array_types import Floats, Singles
from zyon.disk import read_whole
from zyon.errors import BadInput, unknown_name
from zyon.extras import check_installed
from zyon.light import Projection, extent_um, frame_of
from zyon_host.client.inputs import MAX_FILE_BYTES, read_npy

Fit = Literal["contain", "cover", "stretch"]
MOST_PIXELS = 1 << 25
# Pillow reads dozens more, some of them by starting another program.
PICTURE_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")


def check_number(name: str, value: object, least: float, most: float) -> None:
    if isinstance(value, str) or (number := typed.as_number(value)) is None:
        raise BadInput(f"{name} must be a number, not {value!r}")
    typed.check_range(name, number, least, most)


@dataclass(frozen=True)
class Placement:
    """Where a picture goes. With no width, it is fitted to the array; its pixels are square."""

    fit: Fit = "contain"
    centre_um: Sequence[float] | None = None
    width_um: float | None = None
    degrees: float = 0.0

    def __post_init__(self) -> None:
        if self.fit not in get_args(Fit):
            raise unknown_name("fit", str(self.fit), get_args(Fit))
        centre_um = (0, 0) if self.centre_um is None else np.ravel(self.centre_um).tolist()
        if len(centre_um) != 2:
            raise BadInput("centre_um is (x, y)")
        for name, value, least, most in (
            *(("centre_um", each, -1e6, 1e6) for each in centre_um),
            ("width_um", 1 if self.width_um is None else self.width_um, 1, 1e6),
            ("degrees", self.degrees, -360, 360),
        ):
            check_number(name, value, least, most)

    def box_um(self, projection: Projection, columns: int, rows: int) -> tuple[Floats, Floats]:
        """Its centre and its size."""
        centre_um, size_um = extent_um(projection.profile)
        shape = np.array([columns, rows])
        if self.width_um:
            size_um = shape * self.width_um / columns
        elif self.fit != "stretch":
            size_um = shape * (min if self.fit == "contain" else max)(size_um / shape)
        return centre_um if self.centre_um is None else np.array(
            self.centre_um, float
        ).ravel(), size_um


@contextmanager
def opened_picture(path: Path, most_bytes: int = MAX_FILE_BYTES) -> Iterator[Any]:
    """As Pillow's, with none of its pixels yet unpacked."""
    check_installed("reading a picture", "PIL")
    from PIL import Image

    file, too_large = (
        io.BytesIO(read_whole(path, most_bytes)),
        f"{path} has over {MOST_PIXELS} pixels",
    )
    Image.init()
    formats = [name for name in PICTURE_FORMATS if name in Image.OPEN]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            stored = Image.open(file, formats=formats)
        if math.prod(stored.size) > MOST_PIXELS:
            raise BadInput(too_large)
        yield stored
    except BadInput:
        raise
    except Image.DecompressionBombError:
        raise BadInput(too_large) from None
    except (OSError, ValueError, SyntaxError, TypeError, EOFError):
        raise BadInput(
            f"cannot read {path}: it is not a picture ({', '.join(formats)}), or is damaged"
        ) from None


def values_of(stored: Any) -> Records:
    from PIL import ImageOps

    picture = ImageOps.exif_transpose(stored) or stored  # A camera may have stored it on its side.
    if picture.mode.startswith("I"):  # 16 bits of grey, which a conversion would clip.
        return np.asarray(np.asarray(picture) / 0xFFFF)
    return np.asarray(picture if picture.mode in ("F", "L") else picture.convert("RGBA"))


def as_picture(picture: Any) -> Singles:
    """(rows, columns, 1 or 3), from 0 to 1. uint32 is 0xRRGGBB; what is transparent is black."""
    if isinstance(picture, str | os.PathLike) and Path(picture).suffix.lower() == ".npy":
        picture = read_npy(Path(picture), MOST_PIXELS)
    elif isinstance(picture, str | os.PathLike):
        with opened_picture(Path(picture)) as stored:
            picture = values_of(stored)
    try:
        pixels = np.asarray(picture)
    except ValueError:
        raise BadInput("a picture's rows must be of one length") from None
    if (
        pixels.ndim < 2
        or pixels.shape[2:] not in ((), (1,), (3,), (4,))
        or not 0 < math.prod(pixels.shape[:2]) <= MOST_PIXELS
    ):
        raise BadInput(
            f"a picture has the shape (rows, columns) or (rows, columns, 3), and from 1 to "
            f"{MOST_PIXELS} pixels; this has {pixels.shape}"
        )
    if pixels.dtype == np.uint32 and pixels.ndim == 2 and pixels.max() <= 0xFFFFFF:
        pixels = (pixels[..., None] >> np.array([16, 8, 0], np.uint32)).astype(np.uint8)
    highest = {"b": 1, "f": 1, "i": 255, "u": 255}.get(pixels.dtype.kind)
    if highest is None or not 0 <= pixels.min() <= pixels.max() <= highest:
        raise BadInput("an image's values are whole numbers from 0 to 255, or floats from 0 to 1")
    shares = np.atleast_3d(
        pixels / highest if pixels.size < 1 << 22 else pixels / np.float32(highest)
    )
    return np.asarray(shares[..., :3] * shares[..., 3:] if shares.shape[2] == 4 else shares)


def shrunk(shares: Singles, columns: int, rows: int) -> Singles:
    """Each new pixel is the mean of those that begin in it, so that fine detail makes no moiré."""
    for axis, count in enumerate((rows, columns)):
        if count < shares.shape[axis]:
            edges = np.arange(count + 1) * shares.shape[axis] // count
            sizes = np.expand_dims(np.diff(edges), (1, 2) if axis == 0 else (0, 2))
            shares = np.add.reduceat(shares, edges[:-1], axis) / sizes
    return shares


def greys_of(shares: Singles, projection: Projection, linear: bool) -> Records:
    return projection.greys(shares) if linear else np.rint(shares * 255).astype(np.uint8)


def as_pixels(
    picture: Any, projection: Projection, placement: Placement | None = None, linear: bool = False
) -> Records:
    """Rows of 0xRRGGBB. One of just the projector's size goes pixel for pixel, unless placed."""
    shares, placement, video = as_picture(picture), placement or Placement(), projection.video
    if shares.shape[:2] != (video.height, video.width) or placement != Placement():
        box = *placement.box_um(projection, *shares.shape[1::-1]), placement.degrees

        def of_pixel() -> Floats:
            return np.asarray(
                np.linalg.inv(frame_of(*box, shares.shape[1::-1])) @ projection.um_of_pixel
            )

        steps = np.maximum(np.abs(of_pixel()[:2, :2]).max(axis=1).astype(int), 1)
        shares = shrunk(shares, *np.maximum(shares.shape[1::-1] // steps, 1))
        y, x = np.ogrid[: video.height, : video.width]
        columns, rows = (
            np.floor(a * (x + 0.5) + b * (y + 0.5) + c).astype(int) for a, b, c in of_pixel()[:2]
        )
        framed = np.pad(shares, ((1, 1), (1, 1), (0, 0)))
        shares = framed[
            (rows + 1).clip(0, len(framed) - 1), (columns + 1).clip(0, framed.shape[1] - 1)
        ]
    levels = np.broadcast_to(
        greys_of(shares, projection, linear).astype("<u4"), (*shares.shape[:2], 3)
    )
    return np.asarray(levels[..., 0] << 16 | levels[..., 1] << 8 | levels[..., 2], "<u4")
