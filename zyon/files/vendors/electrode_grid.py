"""From electrodes' places in µm to the rows and columns that routines use."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import GRID_SIDE

_STEPS_PER_UM = 100


class Grid(NamedTuple):
    positions: tuple[tuple[int, int], ...]
    pitch_um: float
    error_um: float  # The furthest that an electrode was moved.


def grid_of(xy_um: NDArray[Any]) -> Grid:
    """The coarsest grid that holds every electrode, or else the finest that fits. Rows follow y."""
    steps = np.rint(xy_um[:, ::-1] * _STEPS_PER_UM).astype(np.int64)
    # From the chip's own corner where possible, so that two recordings of it agree.
    for origin in (np.minimum(steps.min(axis=0), 0), steps.min(axis=0)):
        places = steps - origin
        pitch = int(np.gcd.reduce((steps - steps.min(axis=0)).ravel())) or _STEPS_PER_UM
        if pitch >= _STEPS_PER_UM and places.max() // pitch < GRID_SIDE:
            return Grid(_pairs(places // pitch), pitch / _STEPS_PER_UM, 0.0)
    places_um = places / _STEPS_PER_UM
    pitch_um = max(math.ceil(places_um.max() / (GRID_SIDE - 1)), 1)
    nearest = np.rint(places_um / pitch_um)
    return Grid(_pairs(nearest), float(pitch_um), float(abs(nearest * pitch_um - places_um).max()))


def _pairs(places: NDArray[Any]) -> tuple[tuple[int, int], ...]:
    return tuple((row, column) for row, column in places.astype(int).tolist())
