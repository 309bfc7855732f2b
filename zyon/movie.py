"""A movie as the overlay plays it: small grey frames, stored or from a seed, laid on the array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.abi.video_registers import (
    BURST_CELLS,
    CELLS_SIDE_BITS,
    MAP_FRACTION_BITS,
    MOST_CELLS,
    MOVIE_FRAME_BITS,
    VideoMode,
)
from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.light import GREYS, Projection, frame_of
from zyon.typed import check_range

Greys = NDArray[np.uint8]
MOST_FRAMES, MOST_SIDE = (1 << MOVIE_FRAME_BITS) - 1, (1 << CELLS_SIDE_BITS) - 1
# Threefry's, from Salmon et al. 2011.
ROTATIONS, KEY_PARITY, ROUNDS = (13, 15, 26, 6, 17, 29, 16, 24), 0x1BD11BDA, 20
MAP_REGISTERS = [
    f"MOVIE_{cell}_{name}" for cell in ("COLUMN", "ROW") for name in ("ACROSS", "DOWN", "FIRST")
]


def threefry(key: tuple[int, int], first: ArrayLike, second: ArrayLike) -> NDArray[np.uint32]:
    """Threefry-2x32-20 of each counter, with its two words along a last axis."""
    keys = np.array([*key, key[0] ^ key[1] ^ KEY_PARITY], np.uint32)
    a, b = (np.array(each, np.uint32, ndmin=1) for each in np.broadcast_arrays(first, second))
    for turn in range(ROUNDS + 1):
        if turn % 4 == 0:
            a, b = a + keys[turn // 4 % 3], b + keys[(turn // 4 + 1) % 3] + np.uint32(turn // 4)
        if turn < ROUNDS:
            a, bits = a + b, np.uint32(ROTATIONS[turn % 8])
            b = (b << bits | b >> np.uint32(32 - bits)) ^ a
    return np.stack([a, b], axis=-1)


def checker_bits(seed: int, frames: ArrayLike, cells: int) -> Greys:
    """(frames, cells): 1 for a bright cell. Any frame can be had without those before it."""
    words = threefry((seed, 0), np.reshape(frames, (-1, 1)), np.arange(-(-cells // 64)))
    data = words.astype("<u4").view(np.uint8).reshape(len(words), -(-cells // 64) * 8)
    return np.unpackbits(data, axis=1, count=cells, bitorder="little")


def cell_of_pixels(
    video: VideoMode, fixed_map: ArrayLike, columns: int, rows: int, step: int = 1
) -> Indices:
    """(height, width), as the gateware works it out. `columns × rows` stands for none."""
    y, x = np.ogrid[: video.height : step, : video.width : step]
    column, row = (
        (across * x + down * y + first) % (1 << 32) >> MAP_FRACTION_BITS
        for across, down, first in np.reshape(fixed_map, (2, 3)).astype(np.int64)
    )
    return np.where((column < columns) & (row < rows), row * columns + column, columns * rows)


@dataclass(frozen=True)
class Movie:
    """All about one but its stored frames."""

    columns: int
    rows: int
    frames: int
    refreshes: int = 1  # For which each frame stays.
    background: int = 0  # The grey around it, and after it.
    # With no size it fills the image, wherever that lands.
    centre_um: tuple[float, ...] = ()
    size_um: tuple[float, ...] = ()
    degrees: float = 0.0
    crc: int | None = None  # Of the stored frames. None for a checkerboard, which has these:
    seed: int = 0
    dark: int = 0
    bright: int = GREYS - 1

    def __post_init__(self) -> None:
        for name, least, most in (
            *(("columns", 1, MOST_SIDE), ("rows", 1, MOST_SIDE), ("frames", 1, MOST_FRAMES)),
            *(("refreshes", 1, 0xFFFF), ("seed", 0, 0xFFFF_FFFF), ("degrees", -360, 360)),
            *((name, 0, GREYS - 1) for name in ("background", "dark", "bright")),
        ):
            check_range(f"a movie's {name}", getattr(self, name), least, most)
        if self.cells > MOST_CELLS:
            raise BadInput(
                f"a movie of {self.columns} by {self.rows} has {self.cells} cells in a frame; "
                f"the most is {MOST_CELLS}, such as 128 by 128"
            )
        if (len(self.centre_um), len(self.size_um)) not in ((0, 0), (2, 2)):
            raise BadInput("a movie's centre_um and size_um go together, each as [x, y]")
        for centre_um, size_um in zip(self.centre_um, self.size_um, strict=True):
            check_range("a movie's centre_um", centre_um, -1e6, 1e6)
            check_range("a movie's size_um", size_um, 0.01, 1e6)

    @property
    def cells(self) -> int:
        return self.columns * self.rows

    @property
    def frame_bytes(self) -> int:
        return -(-self.cells // BURST_CELLS) * BURST_CELLS

    @property
    def size_bytes(self) -> int:
        return 0 if self.crc is None else self.frames * self.frame_bytes

    def greys(self, frames: ArrayLike, stored: Greys | None = None) -> Greys:
        """(frames, rows, columns). `stored` is all of its bytes."""
        if self.crc is None:
            cells = np.array([self.dark, self.bright], np.uint8)[
                checker_bits(self.seed, frames, self.cells)
            ]
        else:
            assert stored is not None
            cells = stored.reshape(self.frames, -1)[np.ravel(frames), : self.cells]
        return np.asarray(cells).reshape(-1, self.rows, self.columns)

    def um_of_cell(self, projection: Projection) -> Floats:
        """(3, 3), from a column, a row and 1."""
        if self.size_um:
            return frame_of(self.centre_um, self.size_um, self.degrees, (self.columns, self.rows))
        video = projection.video
        return projection.um_of_pixel * [video.width / self.columns, video.height / self.rows, 1]

    def fixed_map(self, projection: Projection) -> list[int]:
        """The values of MAP_REGISTERS."""
        cell_of_pixel = (np.linalg.inv(self.um_of_cell(projection)) @ projection.um_of_pixel)[:2]
        cell_of_pixel[:, 2] += cell_of_pixel[:, :2].sum(axis=1) / 2
        farthest = np.abs(cell_of_pixel) @ [projection.video.width, projection.video.height, 1]
        if farthest.max() >= 1 << 31 - MAP_FRACTION_BITS:
            raise BadInput("the movie is far finer than the pixels, or far outside the image")
        fixed: list[int] = (
            np.rint(cell_of_pixel * (1 << MAP_FRACTION_BITS)).astype(int).ravel().tolist()
        )
        return fixed

    def picture(self, greys: Greys, projection: Projection, step: int = 1) -> Greys:
        """One frame's `greys`, as the projector is sent them."""
        fixed_map = self.fixed_map(projection)
        cells = cell_of_pixels(projection.video, fixed_map, self.columns, self.rows, step)
        return np.append(greys, np.uint8(self.background))[cells]

    def registers(self, projection: Projection) -> dict[str, int]:
        plain = ("frames", "columns", "rows", "refreshes", "background", "seed", "dark", "bright")
        return {
            **{f"MOVIE_{name.upper()}": getattr(self, name) for name in plain},
            **dict(zip(MAP_REGISTERS, self.fixed_map(projection), strict=True)),
            "MOVIE_BURSTS": self.frame_bytes // BURST_CELLS,
            "MOVIE_IS_NOISE": self.crc is None,
        }
