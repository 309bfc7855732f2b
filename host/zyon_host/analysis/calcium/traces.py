"""Each cell's ΔF/F, minus the glow of the tissue around it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE, Image, Movie, as_movie
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.calcium.cells import THESIS_CELL_PX

# The surround reaches 33 µm from the centre of a cell that is 20 µm across.
_SURROUND_CELLS = 33 / 20
_BASELINE_RMS = 2.0


@dataclass(frozen=True)
class Traces:
    """Each cell's fluorescence, in the movie's units. NaN while over half of it is unseen."""

    change: Floats  # ΔF, as frames by cells.
    resting: Floats  # F, by cell: the mean of its pixels' minima.

    @property
    def dff(self) -> Floats:
        """0.05 is 5%. NaN where F is not above 0, as in a movie whose background was removed."""
        return self.change / np.where(self.resting > 0, self.resting, np.nan)


def as_dff(dff: ArrayLike) -> Floats:
    """Frames by cells. One trace is one cell."""
    traces = nan_unless_finite(dff)
    if traces.ndim not in (1, 2):
        raise BadInput(f"dff has shape {traces.shape}; give frames by cells")
    return traces[:, None] if traces.ndim == 1 else traces


def extract_traces(
    frames: Movie | ArrayLike,
    centres_px: ArrayLike,
    rate_hz: float,
    cell_px: float = THESIS_CELL_PX,
    surround_share: float = 1.0,
    baseline_s: float = 300.0,
) -> Traces:
    """The mean of a disc on each centre, minus that of the ring around it. The baseline is 0."""
    movie, centres = as_movie(frames), np.array(centres_px, dtype=np.float64)
    check_positive(rate_hz=rate_hz, cell_px=cell_px, baseline_s=baseline_s)
    check_not_negative(surround_share=surround_share)
    if not centres.size:
        return Traces(np.zeros((len(movie), 0)), np.zeros(0))
    if centres.ndim != 2 or centres.shape[1] != 2:
        raise BadInput(f"centres_px has shape {centres.shape}; give a row and a column per cell")
    inside = ((centres >= 0) & (centres <= np.subtract(movie.shape_px, 1))).all(axis=1)
    if not inside.all():
        cell = inside.argmin()
        raise BadInput(
            f"cell {cell} at {centres[cell].tolist()} is outside the frame of {movie.shape_px}"
        )
    regions = regions_of(centres, cell_px, movie.shape_px)
    bodies, surrounds = (_by_cell(each, math.prod(movie.shape_px)) for each in regions)
    darkest = np.full(movie.shape_px, np.nan, np.float32)
    for frame in movie:
        np.fmin(darkest, frame, out=darkest)
    half_px = bodies.sum(axis=1) / 2
    change = np.empty((len(movie), len(centres)))
    for number, frame in enumerate(movie):
        frame -= darkest
        change[number] = _means(bodies, frame, half_px)
        if surround_share:
            change[number] -= surround_share * _means(surrounds, frame, 1)
    for trace in change.T:
        trace -= baseline_of(trace, baseline_s * rate_hz)
    return Traces(change, _means(bodies, darkest, half_px))


def motion_likeness(dff: ArrayLike, shifts_px: ArrayLike) -> Floats:
    """By cell, from 0 to 1: how well the steps of the shifts predict the steps of its trace.

    Near 1, the trace shows motion that was not undone, or a mark on the sensor sweeping past.
    """
    steps, moves = np.diff(as_dff(dff), axis=0), np.diff(as_dff(shifts_px), axis=0)
    if len(steps) != len(moves):
        raise BadInput("dff and shifts_px must each have a row for every frame")
    steps, moves = np.nan_to_num(steps), np.nan_to_num(moves)
    predicted = moves @ np.linalg.lstsq(moves, steps, rcond=None)[0]
    sizes = np.linalg.norm(steps, axis=0)
    return np.asarray(np.linalg.norm(predicted, axis=0) / np.where(sizes, sizes, 1))


def _by_cell(regions: list[Indices], pixels: int) -> Any:
    """A sparse array of cells by pixels."""
    starts = np.cumsum([0, *map(len, regions)])
    return require("scipy.sparse", PURPOSE).csr_array(
        (np.ones(starts[-1], np.float32), np.concatenate(regions), starts),
        shape=(len(regions), pixels),
    )


def regions_of(
    centres_px: Floats, cell_px: float, shape_px: tuple[int, int]
) -> tuple[list[Indices], list[Indices]]:
    """The pixels of each cell's disc, and of its ring."""
    disk = require("skimage.draw", PURPOSE).disk

    def within(radius_px: float) -> list[Indices]:
        discs = (disk(tuple(centre), max(radius_px, 1), shape=shape_px) for centre in centres_px)
        return [np.asarray(np.ravel_multi_index(disc, shape_px)) for disc in discs]

    bodies, surrounds = within(cell_px / 2), []
    taken = np.zeros(shape_px[0] * shape_px[1], bool)
    taken[np.concatenate(bodies)] = True
    for body, disc in zip(bodies, within(_SURROUND_CELLS * cell_px), strict=True):
        # A neighbour's transient would be a dip in this cell, unless there is nothing else.
        free = disc[~taken[disc]]
        surrounds.append(free if len(free) >= len(body) else np.setdiff1d(disc, body))
    return bodies, surrounds


def _means(regions: Any, image: Image, least_px: ArrayLike) -> Floats:
    known = ~np.isnan(image.ravel())
    seen_px = regions @ known.astype(np.float32)
    total = regions @ np.where(known, image.ravel(), 0)
    return np.asarray(total / np.where(seen_px >= least_px, seen_px, np.nan), np.float64)


def baseline_of(trace: Floats, stretch_frames: float) -> Floats:
    """A line through the level of each stretch, found without the points beyond 2 RMS."""
    clip = require("scipy.stats", PURPOSE).sigmaclip
    known = np.flatnonzero(~np.isnan(trace))
    if not len(known):
        return np.zeros(len(trace))
    stretches = np.array_split(known, min(max(round(len(known) / stretch_frames), 1), len(known)))
    levels = [clip(trace[at], _BASELINE_RMS, _BASELINE_RMS).clipped.mean() for at in stretches]
    return np.asarray(np.interp(np.arange(len(trace)), [at.mean() for at in stretches], levels))
