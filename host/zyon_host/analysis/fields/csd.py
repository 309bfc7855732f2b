"""Current source density: where current leaves the cells and where it enters them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.fields.signals import PURPOSE

# The thesis smooths twice by 2 electrodes, which is the same as once by this at a pitch of 42 µm.
SMOOTH_UM = 2 * 42 * math.sqrt(2)
_UA_PER_MM3 = 1000  # In 1 S/m times 1 µV/µm².
_LEAST_KNOWN_SHARE = 0.5
_MOST_OFF_PITCHES = 0.05


@dataclass(frozen=True)
class _Grid:
    shape: tuple[int, ...]
    pitch_um: tuple[float, ...]
    cells: Indices  # Each electrode's index in the flattened grid.


def current_source_density(
    uv: ArrayLike,
    xy_um: ArrayLike,
    smooth_um: float = SMOOTH_UM,
    conductivity_s_per_m: float = 0.3,
) -> Floats:
    """In µA/mm³ and in the shape of `uv`, whose last axis is the channels. A sink is negative.

    Take each electrode's offset away first. The electrodes must lie on a grid or an even line.
    Missing ones are filled from their neighbours; a frame that misses over half the grid is NaN.
    No current is taken to cross the border, so a slope there shows as a source or a sink.
    """
    check_not_negative(smooth_um=smooth_um)
    check_positive(conductivity_s_per_m=conductivity_s_per_m)
    potentials, grid = nan_unless_finite(uv), _grid_of(xy_um)
    if potentials.shape[-1:] != grid.cells.shape:
        raise BadInput(
            f"the potentials' last axis (shape {potentials.shape}) must have a value for each "
            f"of the {len(grid.cells)} positions in xy_um"
        )
    frames = np.full((potentials.size // len(grid.cells), math.prod(grid.shape)), np.nan)
    frames[:, grid.cells] = potentials.reshape(-1, len(grid.cells))
    laplacian = _laplacian(grid)
    _fill(frames, laplacian)
    curvature = (frames @ laplacian).reshape(-1, *grid.shape)
    sigmas = [0, *(smooth_um / pitch_um for pitch_um in grid.pitch_um)]
    smooth = require("scipy.ndimage", PURPOSE).gaussian_filter(curvature, sigmas, mode="reflect")
    density = -conductivity_s_per_m * _UA_PER_MM3 * smooth.reshape(frames.shape)[:, grid.cells]
    return np.asarray(density.reshape(potentials.shape))


def _grid_of(xy_um: ArrayLike) -> _Grid:
    positions_um = np.asarray(xy_um, dtype=float)
    if positions_um.ndim != 2 or positions_um.shape[1] != 2 or not np.isfinite(positions_um).all():
        raise BadInput(
            f"xy_um (shape {positions_um.shape}) must be an x and a y for each channel, with no NaN"
        )
    axes = [_steps(along_um) for along_um in positions_um.T]
    steps, pitch_um = zip(*axes, strict=True)
    shape = tuple(int(along.max(initial=0)) + 1 for along in steps)
    if max(shape) < 3:
        raise BadInput("a current source density needs at least 3 electrodes in a line")
    if len(positions_um) < _LEAST_KNOWN_SHARE * math.prod(shape):
        raise BadInput(
            f"the {len(positions_um)} electrodes fill less than half of their grid of "
            f"{shape[0]} by {shape[1]}; choose a block, or every few rows and columns"
        )
    cells = np.ravel_multi_index(steps, shape)
    if len(np.unique(cells)) < len(cells):
        raise BadInput("two electrodes have the same position in xy_um; leave one out")
    return _Grid(shape, pitch_um, cells)


def _steps(along_um: Floats) -> tuple[Indices, float]:
    """Each electrode's row or column, and their pitch."""
    gaps_um = np.diff(np.sort(along_um))
    gaps_um = gaps_um[gaps_um >= 1]  # Anything closer is rounding in a probe's table.
    if not len(gaps_um):
        return np.zeros(len(along_um), np.intp), 1.0
    span_um = float(np.ptp(along_um))
    pitch_um = span_um / np.rint(gaps_um / gaps_um.min()).sum()
    steps = (along_um - along_um.min()) / pitch_um
    if np.abs(steps - np.rint(steps)).max() > _MOST_OFF_PITCHES:
        raise BadInput("the electrodes are not evenly spaced, so they do not form a grid")
    return np.rint(steps).astype(np.intp), float(pitch_um)


def _laplacian(grid: _Grid) -> Any:
    """A symmetric sparse matrix, in 1/µm²."""
    sparse = require("scipy.sparse", PURPOSE)
    along = []
    for count, pitch_um in zip(grid.shape, grid.pitch_um, strict=True):
        identity = sparse.identity(count, format="csr")
        slope = (identity[1:] - identity[:-1]) / pitch_um
        along.append(-slope.T @ slope)
    return sparse.kronsum(along[1], along[0], format="csr")


def _fill(frames: Floats, laplacian: Any) -> None:
    """Gives each missing electrode the potential at which it is neither a source nor a sink."""
    missing = np.isnan(frames)
    alike: dict[bytes, list[int]] = {}
    for frame in np.flatnonzero(missing.any(axis=1)).tolist():
        alike.setdefault(missing[frame].tobytes(), []).append(frame)
    for rows in map(np.array, alike.values()):
        holes, known = np.flatnonzero(missing[rows[0]]), np.flatnonzero(~missing[rows[0]])
        if len(known) < _LEAST_KNOWN_SHARE * frames.shape[1]:
            frames[rows] = np.nan
            continue
        around_holes = laplacian[holes].tocsc()
        factors = require("scipy.sparse.linalg", PURPOSE).splu(around_holes[:, holes])
        pull = around_holes[:, known] @ frames[np.ix_(rows, known)].T
        frames[np.ix_(rows, holes)] = -factors.solve(pull).T
