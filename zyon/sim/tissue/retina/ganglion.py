"""The simulated retina's cells, and what they see. docs/tissue.md says which numbers are real."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from zyon.array_types import Floats, Integers


class Kind(IntEnum):
    """Whether a cell answers to light going on, going off, both or neither."""

    UNRESPONSIVE = 0
    ON = 1
    OFF = 2
    ON_OFF = 3


# Measured on mouse retinas, as these quantiles; `python -m benchmarks real_retina` has the method.
_QUANTILES = (0, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 1)
_SHARES = {Kind.UNRESPONSIVE: 0.13, Kind.ON: 0.49, Kind.OFF: 0.32, Kind.ON_OFF: 0.06}
_RESTING_HZ = (0.2, 1.6, 2.9, 6.8, 12, 19, 26, 28, 30)
_FANO = (0.2, 0.21, 0.31, 0.5, 0.87, 1.5, 2.5, 4, 4)
# The answer to a step from black to white or back, as a mean over its first 0.4 s.
_STEP_HZ = (6, 13, 19, 33, 60, 94, 133, 155, 220)
_ON_OFF_STEP_HZ = (5, 8.4, 9.2, 13, 22, 36, 54, 80, 83)
# As parts of that: the answer to the opposite step, and what is left after 4 s.
_OPPOSITE = (-1, -0.82, -0.61, -0.43, -0.27, -0.11, 0.05, 0.16, 0.32)
_SUSTAINED = (0, 0, 0.06, 0.19, 0.37, 0.52, 0.67, 0.76, 0.9)
_DIRECTION_INDEX = (0.2, 0.22, 0.24, 0.32, 0.44, 0.63, 0.78, 0.87, 0.95)
STEP_WINDOW_S = (4 / 60, 28 / 60)
_ON_DELAY_S, _OFF_DELAY_S = (0.09, 0.12), (0.1, 0.2)
_ON_DECAY_S, _OFF_DECAY_S = (0.04, 0.25), (0.1, 0.5)

# Chosen, since those recordings do not tell.
CELLS_PER_MM2 = 170
SELECTIVE_SHARE = 0.2
FIELD_SIGMA_UM, FIELD_OFFSET_UM = (50, 120), 40
SURROUND_WEIGHT, SURROUND_WIDTHS = (0.2, 0.6), (2, 5)


@dataclass(frozen=True)
class GanglionCells:
    """The ground truth: each array has a value for each cell. Angles turn from +x towards +y."""

    x_um: Floats
    y_um: Floats
    spike_uv: Floats
    spread_um: Floats
    kind: Integers
    resting_hz: Floats  # Under grey.
    fano: Floats  # Of its spike counts at a steady, low rate.
    sustained_hz: Floats  # Under white, less that under black.
    on_step_hz: Floats
    off_step_hz: Floats
    delay_s: Floats
    decay_s: Floats
    field_x_um: Floats
    field_y_um: Floats
    field_sigma_um: Floats
    surround_weight: Floats
    surround_sigma_um: Floats
    direction_index: Floats  # 0 for a cell that is not selective.
    preferred_deg: Floats

    @classmethod
    def scatter(
        cls, width_um: float, height_um: float, random: np.random.Generator
    ) -> "GanglionCells":
        count = max(round(width_um * height_um * 1e-6 * CELLS_PER_MM2), 1)

        def measured(quantiles: tuple[float, ...]) -> Floats:
            return np.asarray(np.interp(random.random(count), _QUANTILES, quantiles))

        def between(limits: tuple[float, float]) -> Floats:
            return np.exp(random.uniform(math.log(limits[0]), math.log(limits[1]), count))

        x_um, y_um = random.uniform(0, width_um, count), random.uniform(0, height_um, count)
        kind = random.choice(list(_SHARES), count, p=list(_SHARES.values()))
        both, responsive = kind == Kind.ON_OFF, kind != Kind.UNRESPONSIVE
        prefers_light = np.where(both, random.random(count) < 0.5, kind == Kind.ON)
        step_hz = np.where(both, measured(_ON_OFF_STEP_HZ), measured(_STEP_HZ)) * responsive
        opposite_hz = step_hz * np.where(both, random.uniform(1 / 3, 1, count), measured(_OPPOSITE))
        is_off = kind == Kind.OFF
        selective = responsive & (random.random(count) < SELECTIVE_SHARE)
        sigma_um = random.uniform(*FIELD_SIGMA_UM, count)
        return cls(
            x_um=x_um,
            y_um=y_um,
            spike_uv=random.lognormal(math.log(160), 0.35, count),
            spread_um=random.uniform(22, 32, count),
            kind=kind,
            resting_hz=measured(_RESTING_HZ),
            fano=measured(_FANO),
            sustained_hz=step_hz * measured(_SUSTAINED) * ~both * np.where(is_off, -1, 1),
            on_step_hz=np.where(prefers_light, step_hz, opposite_hz),
            off_step_hz=np.where(prefers_light, opposite_hz, step_hz),
            delay_s=np.where(is_off, between(_OFF_DELAY_S), between(_ON_DELAY_S)),
            decay_s=np.where(is_off, between(_OFF_DECAY_S), between(_ON_DECAY_S)),
            field_x_um=x_um + random.normal(0, FIELD_OFFSET_UM, count),
            field_y_um=y_um + random.normal(0, FIELD_OFFSET_UM, count),
            field_sigma_um=sigma_um,
            surround_weight=random.uniform(*SURROUND_WEIGHT, count),
            surround_sigma_um=sigma_um * between(SURROUND_WIDTHS),
            direction_index=measured(_DIRECTION_INDEX) * selective,
            preferred_deg=random.uniform(0, 360, count),
        )

    def __len__(self) -> int:
        return len(self.x_um)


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
