"""Calcium movies: see docs/calcium-analysis.md."""

from zyon.files.movies.movie import Movie, as_movie
from zyon.files.movies.opening import open_movie
from zyon_host.analysis.calcium.cells import (
    Cells,
    Projections,
    estimate_cell_px,
    find_cells,
    project,
)
from zyon_host.analysis.calcium.clusters import Clusters, meta_kmeans, windowed_kmeans
from zyon_host.analysis.calcium.coactivity import Coactivation, coactivation
from zyon_host.analysis.calcium.decoding import (
    AMBULATING,
    IMMOBILE,
    Decoding,
    decode_behaviour,
    locomotion_states,
)
from zyon_host.analysis.calcium.events import Events, detect_events, write_events
from zyon_host.analysis.calcium.pipeline import MovieAnalysis, analyse_movie
from zyon_host.analysis.calcium.registration import Motion, aligned, measure_motion
from zyon_host.analysis.calcium.synthetic import (
    PlantedActivity,
    PlantedMovie,
    planted_activity,
    planted_movie,
)
from zyon_host.analysis.calcium.traces import Traces, extract_traces, motion_likeness

__all__ = [
    "AMBULATING",
    "IMMOBILE",
    "Cells",
    "Clusters",
    "Coactivation",
    "Decoding",
    "Events",
    "Motion",
    "Movie",
    "MovieAnalysis",
    "PlantedActivity",
    "PlantedMovie",
    "Projections",
    "Traces",
    "aligned",
    "analyse_movie",
    "as_movie",
    "coactivation",
    "decode_behaviour",
    "detect_events",
    "estimate_cell_px",
    "extract_traces",
    "find_cells",
    "locomotion_states",
    "measure_motion",
    "meta_kmeans",
    "motion_likeness",
    "open_movie",
    "planted_activity",
    "planted_movie",
    "project",
    "windowed_kmeans",
    "write_events",
]
