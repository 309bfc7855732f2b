"""The field potential that is always there, and the hum of the mains."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats
from zyon.sim.tissue.slice.anatomy import Anatomy

# The rat recording's spectrum, in its counts² a hertz, less the theta rhythm, which a slice lacks.
SPECTRUM = {1: 13_000, 8: 13_000, 15: 6700, 30: 2100, 50: 610, 100: 72, 150: 20, 200: 9.8, 400: 2}
# That file has no unit. With this, 30 ms vary as on the quietest channel of the evoked recordings.
UV_PER_RAT_COUNT = 0.13
NODE_SPACING_UM = 200.0
HUM_UV = {50: 20.0, 150: 3.0}
STRETCH_KNOTS = 2048


def density_uv2_per_hz(frequencies_hz: NDArray[np.floating[Any]]) -> Floats:
    known_hz, known = np.log(list(SPECTRUM.items())).T
    logarithm = np.interp(np.log(frequencies_hz.clip(1)), known_hz, known)
    return np.asarray(np.exp(logarithm) * UV_PER_RAT_COUNT**2)


def band_sigma_uv(low_hz: int, high_hz: int) -> float:
    return float(np.sqrt(density_uv2_per_hz(np.arange(low_hz, high_hz) + 0.5).sum()))


class Background:
    """Makes the resting field: a channel mixes the four grid sources around it, and the mains."""

    def __init__(self, anatomy: Anatomy, knot_hz: float, seed: list[int]) -> None:
        self._knot_hz, self._seed = knot_hz, seed
        rows, down = np.divmod((anatomy.y_um - anatomy.y_um.min()) / NODE_SPACING_UM, 1)
        columns, right = np.divmod((anatomy.x_um - anatomy.x_um.min()) / NODE_SPACING_UM, 1)
        corners = [(row, column) for row in (0, 1) for column in (0, 1)]
        nodes = [(rows + row) * (columns.max() + 2) + columns + column for row, column in corners]
        used, nearest = np.unique(np.ravel(nodes), return_inverse=True)
        weights = np.array([abs(1 - r - down) * abs(1 - c - right) for r, c in corners])
        weights *= anatomy.gain / np.linalg.norm(weights, axis=0)
        self._nodes = len(used)
        hum_gain = np.random.default_rng(seed).lognormal(0, 0.3, len(rows))
        mains = np.full(len(rows), self._nodes)
        self.sources = np.vstack([nearest.reshape(4, -1), mains]).T.astype(np.int32, order="C")
        self.weights = np.vstack([weights, hum_gain]).T.copy()
        frequencies_hz = np.fft.rfftfreq(2 * STRETCH_KNOTS, 1 / knot_hz)
        density = density_uv2_per_hz(frequencies_hz[frequencies_hz <= max(SPECTRUM)])
        self._sizes = np.sqrt(density * knot_hz * STRETCH_KNOTS / 2)
        self._piece = lru_cache(2)(self._draw_piece)
        self._stretch = lru_cache(2)(self._join_pieces)

    def sources_uv(self, first_knot: int, count: int) -> NDArray[np.float32]:
        """(count, sources), the same whenever it is asked for."""
        first, skipped = divmod(first_knot, STRETCH_KNOTS)
        last = (first_knot + count - 1) // STRETCH_KNOTS
        stretches = [self._stretch(number) for number in range(first, last + 1)]
        joined = stretches[0] if first == last else np.concatenate(stretches)
        return joined[skipped : skipped + count]

    def _draw_piece(self, number: int) -> Floats:
        random = np.random.default_rng([*self._seed, number + 1])
        spectra = random.standard_normal((self._nodes, 2 * len(self._sizes))).view(np.complex128)
        # The squares of two overlapping fades sum to 1, so the variance is steady across the joins.
        fade = np.sin(np.pi * (np.arange(2 * STRETCH_KNOTS) + 0.5) / (2 * STRETCH_KNOTS))
        return np.asarray(np.fft.irfft(spectra * self._sizes, 2 * STRETCH_KNOTS) * fade)

    def _join_pieces(self, number: int) -> NDArray[np.float32]:
        field = self._piece(number)[:, STRETCH_KNOTS:] + self._piece(number + 1)[:, :STRETCH_KNOTS]
        time_s = (number * STRETCH_KNOTS + np.arange(STRETCH_KNOTS)) / self._knot_hz
        hum = np.sum([uv * np.sin(2 * np.pi * hz * time_s) for hz, uv in HUM_UV.items()], axis=0)
        return np.vstack([field, hum]).T.astype(np.float32, order="C")
