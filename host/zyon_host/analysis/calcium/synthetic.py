"""Traces and movies whose truth is known, for trying the methods."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE, Movie
from zyon_host.analysis.arrays import check_not_negative, check_positive
from zyon_host.analysis.calcium.cells import THESIS_CELL_PX
from zyon_host.analysis.calcium.traces import as_dff

_DECAY_S = 1.0
_GLOW_SHARE = 0.05


@dataclass(frozen=True)
class PlantedActivity:
    """Synthetic traces with their true events, for scoring a detector."""

    dff: Floats  # Frames by cells, with no noise.
    times_s: Floats
    cells: Indices


@dataclass(frozen=True)
class PlantedMovie:
    """A synthetic movie with its true cells and motion, for scoring the methods."""

    movie: Movie
    centres_px: Floats
    shifts_px: Floats


def planted_activity(
    groups: ArrayLike,
    duration_s: float,
    rate_hz: float = 10.0,
    events_per_s: float = 0.05,
    shared: float = 0.7,
    peak_dff: float = 0.2,
    seed: int = 0,
) -> PlantedActivity:
    """`groups` has each cell's group or -1. A member takes `shared` of its events from that."""
    labels = np.asarray(groups, np.intp)
    check_positive(duration_s=duration_s, rate_hz=rate_hz)
    check_not_negative(events_per_s=events_per_s, shared=shared, **{"1 - shared": 1 - shared})
    random, shape = np.random.default_rng(seed), (round(duration_s * rate_hz), len(labels))
    own = random.random(shape) < events_per_s / rate_hz
    common = random.random((shape[0], labels.max(initial=0) + 1)) < events_per_s / rate_hz
    fired = np.where((random.random(shape) < shared) & (labels >= 0), common[:, labels], own)
    decay = [1, -math.exp(-1 / (_DECAY_S * rate_hz))]
    dff = require("scipy.signal", PURPOSE).lfilter([peak_dff], decay, fired, axis=0)
    frames, cells = np.nonzero(fired)
    return PlantedActivity(dff, frames / rate_hz, cells)


def planted_movie(
    dff: ArrayLike,
    rate_hz: float = 10.0,
    shape_px: tuple[int, int] = (96, 128),
    cell_px: float = THESIS_CELL_PX,
    motion_px: float = 1.5,
    photons: float = 1000.0,
    seed: int = 0,
) -> PlantedMovie:
    """Gaussian cells in mottled tissue that moves, bleaches and glows, with shot noise.

    `dff` is reached at a cell's centre. Frames are drawn at each position, not interpolated.
    """
    traces, random = as_dff(dff), np.random.default_rng(seed)
    check_positive(rate_hz=rate_hz, cell_px=cell_px, photons=photons)
    check_not_negative(motion_px=motion_px)
    centres_px = _scattered(traces.shape[1], shape_px, cell_px, 3 * motion_px + cell_px, random)
    spots_px = random.uniform(0, shape_px, (math.prod(shape_px) // 60, 2))
    spot_sizes, spot_widths_px = (
        random.normal(0, 0.08, len(spots_px)),
        random.uniform(1, 4, len(spots_px)),
    )
    # Three slow courses with a deviation of 1: two of motion, and the glow.
    slow = require("scipy.signal", PURPOSE).lfilter(
        [0.6], [1, -0.8], random.normal(size=(len(traces), 3)), axis=0
    )
    shifts_px = motion_px * (slow[:, :2] - np.median(slow[:, :2], axis=0))
    lighting = np.outer(*(1 - 0.3 * np.linspace(-1, 1, side) ** 2 for side in shape_px))

    def read() -> Iterator[NDArray[np.uint16]]:
        noise = np.random.default_rng([seed, 1])
        for number, (levels, shift_px) in enumerate(zip(traces, shifts_px, strict=True)):
            tissue = 1 + _bells(shape_px, spots_px + shift_px, spot_widths_px, spot_sizes)
            tissue += _bells(shape_px, centres_px + shift_px, cell_px / 3, levels)
            tissue += _GLOW_SHARE * slow[number, 2]
            bleaching = math.exp(-number / rate_hz / 1800)
            counts = noise.poisson((photons * bleaching * lighting * tissue).clip(0))
            yield counts.clip(max=2**16 - 1).astype(np.uint16)

    return PlantedMovie(Movie(read, len(traces), shape_px, rate_hz), centres_px, shifts_px)


def _bells(
    shape_px: tuple[int, int], centres_px: Floats, widths_px: Floats | float, heights: Floats
) -> Floats:
    down, across = (
        np.exp(-(((np.arange(side)[:, None] - along) / widths_px) ** 2).clip(max=100) / 2)
        for side, along in zip(shape_px, centres_px.T, strict=True)
    )
    return np.asarray((down * heights) @ across.T)


def _scattered(
    count: int,
    shape_px: tuple[int, int],
    apart_px: float,
    margin_px: float,
    random: np.random.Generator,
) -> Floats:
    centres_px, room_px = np.zeros((0, 2)), np.subtract(shape_px, 2 * margin_px)
    for position_px in margin_px + room_px * random.random((100 * count * (room_px.min() > 0), 2)):
        if len(centres_px) < count and (np.hypot(*(centres_px - position_px).T) >= apart_px).all():
            centres_px = np.vstack([centres_px, position_px])
    if len(centres_px) < count:
        raise BadInput(f"{count} cells do not fit in {shape_px} px; raise shape_px")
    return centres_px
