"""Fits electrodes to the rows and columns that routines need."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import GRID_SIDE, ArrayProfile
from zyon.errors import BadInput

# Its files state none. This is that of MCS's standard array.
MCS_PITCH_UM = 200.0
_STEPS_PER_UM = 100
_COLUMN_AND_ROW = re.compile(r"([1-8])([1-8])a?", re.IGNORECASE)


class Grid(NamedTuple):
    """Each electrode's row and column."""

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


def placed(
    path: Path, profile: ArrayProfile, xy_um: NDArray[Any] | None, warnings: list[str]
) -> ArrayProfile:
    """With no positions, its channels are laid in a square."""
    if xy_um is None:
        return replace(profile, columns=math.isqrt(max(profile.channels, 1) - 1) + 1)
    if xy_um.shape != (profile.channels, 2) or not (abs(xy_um) < 1e7).all():
        raise BadInput(f"{path} does not give every electrode a finite position")
    grid = grid_of(xy_um.astype(float))
    if grid.error_um:
        warnings.append(
            f"its electrodes are moved by up to {grid.error_um:.2g} µm, "
            f"onto a grid of {grid.pitch_um:g} µm"
        )
    return replace(profile, positions=grid.positions, pitch_um=grid.pitch_um)


def mcs_places(labels: Sequence[str]) -> tuple[tuple[int, int], ...] | None:
    """On an 8 × 8 array, a label is a column and a row, from 1. The reference is at 15."""
    found = [_COLUMN_AND_ROW.fullmatch("15" if each == "Ref" else each) for each in labels]
    places = tuple((int(each[2]) - 1, int(each[1]) - 1) for each in found if each)
    return places if len(set(places)) == len(labels) else None
