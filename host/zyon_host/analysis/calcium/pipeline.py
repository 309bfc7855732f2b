"""From a movie to its events in one call."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon.files.movies.movie import Movie, as_movie
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.calcium.cells import (
    THESIS_CELL_PX,
    Cells,
    Projections,
    estimate_cell_px,
    find_cells,
    project,
)
from zyon_host.analysis.calcium.events import Events, detect_events
from zyon_host.analysis.calcium.registration import Motion, aligned, measure_motion
from zyon_host.analysis.calcium.traces import Traces, extract_traces


@dataclass(frozen=True)
class MovieAnalysis:
    """The result of every step of `analyse_movie`, from the motion to the events."""

    rate_hz: float
    cell_px: float
    motion: Motion
    projections: Projections
    cells: Cells
    traces: Traces
    relative: bool  # Whether every cell has an F. If not, events come from ΔF and its noise alone.
    events: Events

    @property
    def activity(self) -> Floats:
        """What the events were found in: ΔF/F if `relative`, or else ΔF."""
        return self.traces.dff if self.relative else self.traces.change


def analyse_movie(
    frames: Movie | ArrayLike, rate_hz: float | None = None, cell_px: float | None = None
) -> MovieAnalysis:
    """Every step with its defaults. Unless given, the rate is the file's and the size estimated."""
    movie = as_movie(frames)
    rate_hz = movie.rate_hz if rate_hz is None else rate_hz
    if rate_hz is None:
        raise BadInput("the movie states no frame rate; give rate_hz")
    check_positive(rate_hz=rate_hz)
    motion = measure_motion(movie)
    still = aligned(movie, motion.shifts_px)
    projections = project(still, rate_hz)
    if cell_px is None:
        estimate_px = estimate_cell_px(projections.peak)
        cell_px = THESIS_CELL_PX if math.isnan(estimate_px) else estimate_px
        cell_px = min(cell_px, min(movie.shape_px) / 2)
    cells = find_cells(still, rate_hz, cell_px)
    traces = extract_traces(still, cells.centres_px, rate_hz, cell_px)
    relative = bool((traces.resting > 0).all())
    if relative:
        events = detect_events(traces.dff, rate_hz)
    else:
        events = detect_events(traces.change, rate_hz, threshold_dff=0)
    return MovieAnalysis(rate_hz, cell_px, motion, projections, cells, traces, relative, events)
