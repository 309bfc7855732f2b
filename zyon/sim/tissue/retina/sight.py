"""What each ganglion cell makes of a new image."""

from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats
from zyon.sim.tissue.retina.ganglion import GanglionCells


@dataclass(frozen=True)
class ImageChange:
    """What a new image changes for each cell. From black to white everywhere is 1."""

    centre: Floats
    light: Floats  # With the surround's part.
    preference: Floats  # The log of a selective cell's gain, for the way that the light moved.


def _weights(centre_um: Floats, sigma_um: Floats, extent_um: float, pixels: int) -> Floats:
    pixel_um = (np.arange(pixels) + 0.5) * extent_um / pixels
    spread = ((pixel_um - centre_um[:, None]) / sigma_um[:, None]) ** 2
    # From the nearest pixel, or a coarse image would leave no weight at all.
    weight: Floats = np.exp((spread.min(axis=1, keepdims=True) - spread) / 2)
    # Tiny weights would be subnormal in single precision, and slow.
    weight[weight < 1e-9] = 0
    return np.asarray(weight / weight.sum(axis=1, keepdims=True))


class Sight:
    """Shows images to the cells: a Gaussian centre, less a wider surround. It starts dark."""

    def __init__(self, cells: GanglionCells, width_um: float, height_um: float) -> None:
        self._cells, self._width_um, self._height_um = cells, width_um, height_um
        self._selective = chosen = np.flatnonzero(cells.direction_index)
        # A selective cell also looks a little to the right, left, below and above its centre.
        every, sigma_um = np.arange(len(cells)), cells.field_sigma_um
        owner = np.concatenate([every, every, *[chosen] * 4])
        sizes = [len(cells)] * 2 + [len(chosen)] * 4
        self._x_um = cells.field_x_um[owner] + sigma_um[owner] * np.repeat(
            [0, 0, 0.5, -0.5, 0, 0], sizes
        )
        self._y_um = cells.field_y_um[owner] + sigma_um[owner] * np.repeat(
            [0, 0, 0, 0, 0.5, -0.5], sizes
        )
        self._sigma_um = np.concatenate(
            [sigma_um, cells.surround_sigma_um, *[sigma_um[chosen]] * 4]
        )
        self._weights: dict[tuple[int, ...], tuple[Floats, Floats]] = {}
        self._seen = np.zeros(len(owner))

    def look(self, luminance: Floats) -> ImageChange:
        count, weight = len(self._cells), self._cells.surround_weight
        before, self._seen = self._seen, self._means(luminance)
        centre, surround = (self._seen - before)[: 2 * count].reshape(2, count)
        light = (centre - weight * surround) / (1 - weight)
        right, left, below, above = ((self._seen + before) / 2)[2 * count :].reshape(4, -1)
        preference = np.zeros(count)
        preference[self._selective] = self._preference(
            centre[self._selective], right - left, below - above
        )
        return ImageChange(centre, light, preference)

    def _means(self, image: Floats) -> Floats:
        if image.shape not in self._weights:
            self._weights[image.shape] = (
                _weights(self._y_um, self._sigma_um, self._height_um, len(image)).astype("f4"),
                _weights(self._x_um, self._sigma_um, self._width_um, image.shape[1]).astype("f4"),
            )
        rows, columns = self._weights[image.shape]
        return np.asarray(np.einsum("cx,cx->c", rows @ image.astype("f4"), columns), np.float64)

    def _preference(self, change: Floats, slope_x: Floats, slope_y: Floats) -> Floats:
        """A field that brightens is being entered from its brighter side. A flash has no side."""
        preferred = np.radians(self._cells.preferred_deg[self._selective])
        along = -np.sign(change) * (slope_x * np.cos(preferred) + slope_y * np.sin(preferred))
        slope = np.hypot(slope_x, slope_y)
        # A von Mises curve, sharp enough for about this index, and with a mean of 1.
        index = self._cells.direction_index[self._selective]
        sharpness = index * (2 - index**2) / (1 - index**2)
        return np.asarray(
            (sharpness * along - np.log(np.i0(sharpness)) * slope)
            / np.sqrt(slope**2 + (change / 2) ** 2 + 1e-8)
        )
