"""A movie, which is read a frame at a time and as often as a method needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.errors import BadInput

PURPOSE = "the analysis of calcium movies"

Image = NDArray[np.float32]


@dataclass(frozen=True)
class Movie:
    """Gives a movie's frames one by one, each a new float32 array with NaN for unseen pixels."""

    read: Callable[[], Iterator[NDArray[Any]]]  # Each call starts again from the first frame.
    frame_count: int
    shape_px: tuple[int, int]  # Rows and columns.
    rate_hz: float | None = None  # What the file states.

    def __len__(self) -> int:
        return self.frame_count

    def __iter__(self) -> Iterator[Image]:
        for stored in self.read():
            frame = stored.astype(np.float32, order="C")
            if stored.dtype.kind == "f":
                frame[np.isinf(frame)] = np.nan
            yield frame


def check_layout(name: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if len(shape) != 3 or min(shape) < 1:
        raise BadInput(f"{name} has shape {shape}; a movie is frames by rows by columns, none 0")
    if dtype.kind not in "uif":
        raise BadInput(f"{name} holds {dtype}; a movie holds integers or real numbers")


def as_movie(frames: Movie | ArrayLike) -> Movie:
    if isinstance(frames, Movie):
        return frames
    array = np.asarray(frames)
    check_layout("the array", array.shape, array.dtype)
    return Movie(lambda: iter(array), len(array), (array.shape[1], array.shape[2]))


def binned(movie: Movie, frames_per_bin: int) -> Iterator[Image]:
    """The mean of each whole bin."""
    total = np.zeros(movie.shape_px, np.float32)
    for number, frame in enumerate(movie, 1):
        total += frame
        if number % frames_per_bin == 0:
            yield total / np.float32(frames_per_bin)
            total[:] = 0
