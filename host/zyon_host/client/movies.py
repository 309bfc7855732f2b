"""Makes a movie or a checkerboard of what a script gives, and takes it to a board and back."""

import math
import os
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.video_registers import MOST_CELLS
from zyon.errors import BadInput
from zyon.extras import require
from zyon.light import Projection, extent_um
from zyon.movie import MOST_FRAMES, MOST_SIDE, Movie
from zyon.protocol import messages
from zyon_host.client.inputs import read_npy
from zyon_host.client.pictures import (
    MOST_PIXELS,
    Placement,
    as_picture,
    check_number,
    greys_of,
    opened_picture,
    shrunk,
    values_of,
)
from zyon_host.client.sample_fetcher import Ask

MOST_BYTES, MOST_FILE_BYTES, PIECE_BYTES = 384 << 20, 1 << 30, 4 << 20
VIDEO_ENDINGS = (".avi", ".mkv", ".mov", ".mp4", ".webm")
_GREY_OF_RGB = np.array([0.2126, 0.7152, 0.0722])


@dataclass(frozen=True)
class Reel:
    """A movie, with its stored frames. A checkerboard has none."""

    movie: Movie
    data: bytes = b""


def _refreshes(rate_hz: float | None, projection: Projection) -> int:
    refresh_hz = projection.video.refresh_hz
    if rate_hz is None:
        return 1
    check_number("a movie's rate", rate_hz, 0.001, 1.01 * refresh_hz)
    refreshes = max(round(refresh_hz / rate_hz), 1)
    if abs(refresh_hz / refreshes / rate_hz - 1) > 0.01:
        words = f"the movie plays at {refresh_hz / refreshes:.4g} Hz and not {rate_hz:.4g}"
        warnings.warn(f"{words}, since each frame stays for whole refreshes", stacklevel=4)
    return refreshes


def _share(name: str, value: float) -> float:
    check_number(name, value, 0, 1)
    return value


def _video(path: Path) -> Iterator[Any]:
    av = require("av", "reading a video")
    try:
        # As a file, and with no protocol allowed, so that it can name no other.
        with (
            path.open("rb") as file,
            av.open(file, options={"protocol_whitelist": "none"}) as video,
        ):
            stream = video.streams.video[0]
            if stream.width * stream.height > MOST_PIXELS:
                raise BadInput(f"{path} has over {MOST_PIXELS} pixels in a frame")
            yield float(stream.guessed_rate or 0) or None
            yield from (each.to_ndarray(format="rgb24") for each in video.decode(stream))
    except (av.FFmpegError, IndexError, OSError) as error:
        raise BadInput(
            f"cannot read {path} as a video: {getattr(error, 'strerror', 'it has none')}"
        ) from None


def _rate_and_frames(given: Any) -> Iterator[Any]:
    """First the rate that a file gives, or None."""
    path = Path(given) if isinstance(given, str | os.PathLike) else None
    if path and path.suffix.lower() in VIDEO_ENDINGS:
        yield from _video(path)
    elif path and path.suffix.lower() != ".npy":
        with opened_picture(path, MOST_FILE_BYTES) as stored:
            yield 1000 / duration_ms if (duration_ms := stored.info.get("duration")) else None
            for number in count():
                try:
                    stored.seek(number)
                except EOFError:
                    return
                yield values_of(stored)
    else:
        frames = read_npy(path, MOST_FILE_BYTES, MOST_FILE_BYTES) if path else given
        if not np.iterable(frames) or getattr(frames, "ndim", 3) not in (3, 4):
            raise BadInput(f"a movie has the shape (frames, rows, columns), not {np.shape(frames)}")
        yield None
        yield from frames


def _fitting(columns: int, rows: int) -> tuple[int, int]:
    scale = min(math.sqrt(MOST_CELLS / columns / rows), MOST_SIDE / max(columns, rows), 1)
    return max(int(columns * scale + 1e-9), 1), max(int(rows * scale + 1e-9), 1)


def stored_reel(
    given: Any,
    projection: Projection,
    rate_hz: float | None,
    placement: Placement,
    background: float,
    linear: bool,
) -> Reel:
    frames, data = _rate_and_frames(given), bytearray()
    own_hz, movie, shape = next(frames), None, None
    refreshes = _refreshes(own_hz if rate_hz is None else rate_hz, projection)
    for shares in map(as_picture, frames):
        if movie is None:
            shape = shares.shape[1::-1]
            centre_um, size_um = (
                tuple(each.tolist()) for each in placement.box_um(projection, *shape)
            )
            grey = int(greys_of(np.array(_share("background", background)), projection, linear))
            movie = Movie(
                *_fitting(*shape), 1, refreshes, grey, centre_um, size_um, placement.degrees
            )
            if (movie.columns, movie.rows) != shape:
                sizes = f"from {shape[0]} by {shape[1]} to {movie.columns} by {movie.rows}"
                warnings.warn(f"the movie is shrunk {sizes}, the most that fits", stacklevel=3)
        if shares.shape[1::-1] != shape:
            raise BadInput(
                f"frame {len(data) // movie.frame_bytes} of the movie is of another size than the "
                "first"
            )
        shares = shrunk(shares, movie.columns, movie.rows)
        greys = greys_of(
            shares @ _GREY_OF_RGB if shares.shape[2] == 3 else shares, projection, linear
        )
        data += greys.tobytes().ljust(movie.frame_bytes, b"\0")
        if len(data) > MOST_BYTES:
            raise BadInput(f"the movie comes to over {MOST_BYTES >> 20} MB, which no board holds")
    if movie is None:
        raise BadInput("the movie has no frames")
    return Reel(
        replace(movie, frames=len(data) // movie.frame_bytes, crc=zlib.crc32(data)), bytes(data)
    )


def checker_reel(
    check_um: float, projection: Projection, rate_hz: float | None, seed: int, contrast: float
) -> Reel:
    """It covers the array, around the mean of its two lights."""
    check_number("check_um", check_um, 0.1, 1e5)
    centre_um, size_um = extent_um(projection.profile)
    columns, rows = np.ceil(size_um / check_um - 1e-9).astype(int).tolist()
    if columns * rows > MOST_CELLS or max(columns, rows) > MOST_SIDE:
        least_um = max(math.sqrt(size_um.prod() / MOST_CELLS), size_um.max() / MOST_SIDE)
        raise BadInput(
            f"checks of {check_um:g} µm would be {columns} by {rows}, and a frame holds "
            f"{MOST_CELLS}; make them about {math.ceil(least_um)} µm or more"
        )
    if not isinstance(seed, int | np.integer):
        raise BadInput(f"the seed must be a whole number, not {seed!r}")
    dark, grey, bright = projection.greys(
        0.5 + _share("contrast", contrast) * np.array([-0.5, 0, 0.5])
    ).tolist()
    box = tuple(centre_um.tolist()), (columns * check_um, rows * check_um)
    plain = Movie(columns, rows, MOST_FRAMES, _refreshes(rate_hz, projection), grey, *box)
    return Reel(replace(plain, seed=int(seed), dark=dark, bright=bright))


def send_reel(ask: Ask, reel: Reel) -> None:
    for offset in range(0, len(reel.data), PIECE_BYTES):
        request = messages.SendMovie(len(reel.data), offset)
        ask("movie", request, messages.NoArguments, [reel.data[offset : offset + PIECE_BYTES]])


def fetch_frames(ask: Ask, movie: Movie) -> bytes | None:
    """None if the board no longer has them."""
    data = bytearray()
    while len(data) < movie.size_bytes and (
        piece := b"".join(ask("read_movie", messages.ReadMovie(len(data)), messages.NoArguments)[1])
    ):
        data += piece
    return bytes(data) if zlib.crc32(data) == movie.crc else None
