"""Five marks to look for under the microscope, where nothing answers the light."""

import zlib

import numpy as np

from zyon.abi.video_registers import VideoMode
from zyon.movie import Movie
from zyon_host.client.movies import Reel

_SIDE = 128
# The column and the row of each cross. They are near the middle, since the array may see no more.
_CROSSES = ((64, 64), (48, 40), (80, 40), (48, 88), (80, 88))


def marks(video: VideoMode) -> tuple[Reel, list[tuple[float, float]]]:
    """A still picture, and the pixel of each cross. As many dots as its number stand beside it."""
    cells = np.zeros((_SIDE, _SIDE), np.uint8)
    for number, (column, row) in enumerate(_CROSSES, 1):
        cells[row - 4 : row + 5, column] = cells[row, column - 2 : column + 3] = 255
        cells[row + 7, column - 4 : column - 4 + 2 * number : 2] = 255
    movie = Movie(_SIDE, _SIDE, 1, 0xFFFF, crc=zlib.crc32(data := cells.tobytes()))
    pixels = [
        ((x + 0.5) * video.width / _SIDE, (y + 0.5) * video.height / _SIDE) for x, y in _CROSSES
    ]
    return Reel(movie, data), pixels
