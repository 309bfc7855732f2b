"""Spikes by channel and time, as counts: millions of dots would be a black wall."""

import numpy as np
from matplotlib.axes import Axes

from zyon.array_types import Floats, Indices

# Fewer than any figure has pixels for them, or a lone spike could fall between two.
COLUMNS, MOST_ROWS = 720, 256


class Raster:
    """Counts any number of spikes into an image of fixed size, and draws it."""

    def __init__(self, channels: int, start_s: float, end_s: float) -> None:
        rows = min(channels, MOST_ROWS)
        self._row_of = np.arange(channels) * rows // channels
        self.edges_s = np.linspace(start_s, end_s, COLUMNS + 1)
        self.counts = np.zeros((rows, COLUMNS), np.int64)

    def add(self, times_s: Floats, channels: Indices) -> None:
        start_s, end_s = self.edges_s[[0, -1]]
        columns = ((times_s - start_s) * (COLUMNS / (end_s - start_s))).astype(np.intp)
        cells = self._row_of[channels] * COLUMNS + columns.clip(0, COLUMNS - 1)
        self.counts += np.bincount(cells, minlength=self.counts.size).reshape(-1, COLUMNS)

    def draw(self, axes: Axes) -> None:
        image = self.counts / np.bincount(self._row_of)[:, None]
        axes.imshow(
            image,
            cmap="Greys",
            vmin=0,
            vmax=np.percentile(image[image > 0], 95) if image.any() else 1,
            extent=(self.edges_s[0], self.edges_s[-1], len(self._row_of) - 0.5, -0.5),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_ylabel("channel")
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
