"""Classes of ripples, by where on the array they appear and in what order."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.fields.csd import current_source_density
from zyon_host.analysis.fields.signals import PURPOSE
from zyon_host.analysis.fields.sweeps import Sweeps

LEAST_EVENTS = 6


@dataclass(frozen=True)
class RippleClasses:
    """Which ripples share a pattern on the array, and how clearly the classes differ."""

    labels: Indices  # For each event. 0 is the largest class, and -1 an event that misses samples.
    silhouettes: Floats  # Of the split into 2, 3 and so on.
    distances: Floats  # Events by events: the squared distance between their time courses.

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def ripple_classes(
    sweeps: Sweeps,
    xy_um: ArrayLike | None = None,
    window_ms: tuple[float, float] = (-40.0, 40.0),
    level_ms: tuple[float, float] = (-100.0, -60.0),
    step_ms: float = 1.4,
    rank: int = 20,
    most_classes: int = 8,
    least_silhouette: float = 0.25,
) -> RippleClasses:
    """By the current source density if `xy_um` is given, and otherwise by the potential.

    An event's size does not count. All are one class unless a split reaches `least_silhouette`.
    Events that vary smoothly, such as by where they start, can reach it and be cut into classes.
    """
    check_positive(step_ms=step_ms, rank=rank, most_classes=most_classes)
    events = sweeps.minus_level(level_ms).uv[:, sweeps.span("window_ms", window_ms)]
    events = _binned(events, round(step_ms * sweeps.rate_hz / 1000))
    if xy_um is not None:
        events = current_source_density(events, xy_um)
    gaps = np.isnan(events).any(axis=1)
    recorded = 2 * gaps.sum(axis=0) <= len(events)
    events = events[:, :, recorded]
    # False for NaN too.
    whole = np.abs(events).sum(axis=(1, 2)) > 0
    if whole.sum() < LEAST_EVENTS:
        raise BadInput(
            f"classes need at least {LEAST_EVENTS} events that miss no sample, not {whole.sum()}"
        )
    courses = _time_courses(events[whole], rank)
    labels, distances = np.full(len(events), -1, np.intp), np.full((len(events),) * 2, np.nan)
    squared = require("sklearn.metrics", PURPOSE).euclidean_distances(courses, squared=True)
    distances[np.ix_(whole, whole)] = squared
    splits, silhouettes = _splits(courses, min(most_classes, len(courses) // 2))
    clear = silhouettes.max(initial=-np.inf) >= least_silhouette
    labels[whole] = largest_first(splits[silhouettes.argmax()]) if clear else 0
    return RippleClasses(labels, silhouettes, distances)


def largest_first(labels: Indices) -> Indices:
    """The same groups, numbered from 0 by falling size."""
    _, groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return np.asarray(np.argsort(np.argsort(-sizes, kind="stable"))[groups])


def _binned(events: Floats, step: int) -> Floats:
    count, samples, channels = events.shape
    step = min(max(step, 1), samples)
    bins = samples // step
    return np.asarray(events[:, : bins * step].reshape(count, bins, step, channels).mean(axis=2))


def _time_courses(events: Floats, rank: int) -> Floats:
    """A row for each event: how strongly it shows each of `rank` shared maps, at each time."""
    sizes = np.sqrt((events**2).sum(axis=(1, 2), keepdims=True))
    frames = (events / sizes).reshape(-1, events.shape[2]).astype(np.float32)
    # NMF takes nothing negative, so sources and sinks get a column each.
    parts = np.hstack([frames.clip(min=0), (-frames).clip(min=0)])
    model = require("sklearn.decomposition", PURPOSE).NMF(
        min(rank, *parts.shape), init="nndsvd", max_iter=100, tol=1e-3, random_state=0
    )
    with warnings.catch_warnings():
        # The distances settle long before the maps do.
        warnings.simplefilter("ignore", require("sklearn.exceptions", PURPOSE).ConvergenceWarning)
        courses = model.fit_transform(parts)
    # NMF can put a factor's scale in its map or in its course, and only the course is compared.
    courses *= np.linalg.norm(model.components_, axis=1)
    return np.asarray(courses.reshape(len(events), -1), dtype=np.float64)


def _splits(courses: Floats, most_classes: int) -> tuple[list[Indices], Floats]:
    """Ward's tree cut into 2, 3 and so on, and the silhouette of each cut."""
    hierarchy = require("scipy.cluster.hierarchy", PURPOSE)
    silhouette = require("sklearn.metrics", PURPOSE).silhouette_score
    # Events are of size 1, so what this drops is rounding error, which must not make classes.
    courses = courses.round(5)
    tree = hierarchy.linkage(courses, "ward")
    splits = [hierarchy.fcluster(tree, count, "maxclust") for count in range(2, most_classes + 1)]
    scores = [silhouette(courses, split) if np.ptp(split) else 0.0 for split in splits]
    return splits, np.array(scores, dtype=np.float64)
