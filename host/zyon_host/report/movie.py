"""The report on a calcium movie."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from zyon.errors import BadInput
from zyon_host.analysis import calcium
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.calcium import Movie, MovieAnalysis
from zyon_host.analysis.calcium.cells import least_frames
from zyon_host.analysis.calcium.registration import LEAST_SIDE_PX
from zyon_host.report.figures import panel, picture, wide_figure
from zyon_host.report.page import Facts, Note, Page, Part, Picture, Section, table
from zyon_host.words import counted, shown

ASSUMED_RATE_HZ = 10.0
_MOST_TRACES = 30
_RUNS = 200
_MOST_MOTION_LIKENESS = 0.5
# Transients last about a second, so a shorter movie holds too few to compare cells by.
_LEAST_GROUPS_S = 60.0
_LEAST_EVENTS = 10


def movie_page(path: Path, rate_hz: float | None, channel: str | None = None) -> Page:
    if rate_hz is not None:
        check_positive(rate_hz=rate_hz)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        movie = calcium.open_movie(path, channel)
    used_hz = rate_hz or movie.rate_hz or ASSUMED_RATE_HZ
    cautions = [f"{each.message}." for each in caught]
    if movie.rate_hz is None and rate_hz is None:
        cautions.append(
            f"The file states no frame rate, so {used_hz:g} Hz was assumed. Every time and rate "
            "below depends on it, and so do the cells and events found. Give it with --rate."
        )
    elif movie.rate_hz and not math.isclose(movie.rate_hz, used_hz, rel_tol=1e-3):
        cautions.append(f"The file states {movie.rate_hz:g} Hz; {used_hz:g} was used, as asked.")
    facts = {
        "Frames": f"{len(movie):,} of {movie.shape_px[1]} × {movie.shape_px[0]} px",
        "Frame rate": f"{shown(used_hz)} Hz",
        "Length": f"{shown(len(movie) / used_hz)} s",
    }
    if len(movie) < least_frames(used_hz) or min(movie.shape_px) < LEAST_SIDE_PX:
        return Page(path.name, facts, cautions, [Section("Cells", _too_small(movie, used_hz))])
    found = calcium.analyse_movie(movie, used_hz)
    facts |= {"Cells": f"{len(found.cells):,}", "Events": f"{len(found.events):,}"}
    sections = [
        Section("Cells", _cells(found)),
        Section("Motion", _motion(found)),
        Section("Traces", _traces(found)),
        Section("Events", _events(found)),
        Section("Clusters", _clusters(found)),
        Section("Co-activation", _coactivation(found)),
    ]
    return Page(path.name, facts, cautions + _doubts(found), sections)


def _image(pixels: NDArray[Any], title: str) -> Axes:
    axes, known = panel(title), pixels[~np.isnan(pixels)]
    low, high = np.percentile(known, (0.5, 99.9)) if len(known) else (0, 1)
    axes.imshow(pixels, cmap="gray", vmin=low, vmax=high)
    axes.set(xlabel="column (px)", ylabel="row (px)")
    return axes


def _too_small(movie: Movie, rate_hz: float) -> list[Part]:
    axes = _image(calcium.project(movie, rate_hz).mean, "mean")
    needs = f"{least_frames(rate_hz)} frames of {LEAST_SIDE_PX} × {LEAST_SIDE_PX} px"
    return [
        Note(f"Finding cells needs at least {needs}."),
        picture([axes], "Each pixel's mean over the movie."),
    ]


def _doubts(found: MovieAnalysis) -> list[str]:
    doubts = []
    if unmatched := int(np.sum(~found.motion.matched)):
        doubts.append(
            f"{counted(unmatched, 'frame')} showed too little to measure motion by. Their shifts "
            "come from the frames around them, or are 0 if there are none."
        )
    if not found.relative:
        doubts.append(
            "Some cells rest at 0 or below, as when the background has been removed, so there is "
            "no ΔF/F. Traces are in the movie's own units, and events need only stand out of noise."
        )
    likeness = calcium.motion_likeness(found.activity, found.motion.shifts_px)
    if len(moved := np.flatnonzero(likeness > _MOST_MOTION_LIKENESS)):
        doubts.append(
            "These cells' traces follow the motion, so their events may be false: "
            f"{', '.join(map(str, moved))}."
        )
    return doubts


def _cells(found: MovieAnalysis) -> list[Part]:
    centres_px, axes = found.cells.centres_px, _image(found.projections.peak, "peak above the mean")
    drawn = [_image(found.projections.mean, "mean"), axes]
    rings = EllipseCollection(
        found.cell_px,
        found.cell_px,
        0,
        units="xy",
        offsets=centres_px[:, ::-1],
        offset_transform=axes.transData,
        facecolors="none",
        edgecolors="tab:orange",
        linewidths=0.7,
    )
    axes.add_collection(rings, autolim=False)
    caption = "Each pixel's mean in the aligned movie, and how far it rises above that at most."
    if not len(found.cells):
        return [picture(drawn, caption), Note("No cell stood out of the noise.")]
    counts = np.bincount(found.events.cells, minlength=len(found.cells))
    listed = (
        (cell, *centres_px[cell].round(1), found.cells.contrast_sd[cell].round(1), counts[cell])
        for cell in np.argsort(-found.cells.contrast_sd)
    )
    header = ("cell", "row (px)", "column (px)", "contrast (σ)", "events")
    caption += (
        f" A ring of {found.cell_px:.0f} px marks each cell whose rise stands out of the noise."
    )
    return [picture(drawn, caption), table("Cells by contrast", header, listed, len(counts))]


def _motion(found: MovieAnalysis) -> list[Part]:
    if not found.motion.matched.any():
        return [Note("No frame matched the others, so the movie was left as it is.")]
    figure, shifts_px = wide_figure(2.6), found.motion.shifts_px
    axes = figure.subplots()
    axes.plot(np.arange(len(shifts_px)) / found.rate_hz, shifts_px, linewidth=0.8)
    axes.set(xlabel="time (s)", ylabel="shift (px)", xlim=(0, found.events.duration_s))
    figure.legend(["down", "right"], loc="outside upper right", ncols=2, frameon=False)
    most_px = np.hypot(*shifts_px.T).max()
    return [
        picture(
            figure,
            f"The motion that was undone: at most {most_px:.1f} px. It is the shift at which each "
            "frame best matches the others.",
        )
    ]


def _traces(found: MovieAnalysis) -> list[Part]:
    if not len(found.cells):
        return [Note("There are no cells to trace.")]
    chosen = np.sort(np.argsort(-found.cells.contrast_sd)[:_MOST_TRACES])
    traces, events = found.activity[:, chosen], found.events
    step = float(f"{1.2 * np.median(np.nanmax(traces, axis=0) - np.nanmin(traces, axis=0)):.2g}")
    figure, levels = wide_figure(1.2 + 0.22 * len(chosen)), -step * np.arange(len(chosen))
    axes = figure.subplots()
    axes.plot(np.arange(len(traces)) / found.rate_hz, traces + levels, "C0", linewidth=0.6)
    drawn = np.isin(events.cells, chosen)
    rows = np.searchsorted(chosen, events.cells[drawn])
    axes.plot(events.times_s[drawn], levels[rows], "C1^", markersize=4)
    axes.set_yticks(levels, list(map(str, chosen)))
    axes.set(xlabel="time (s)", ylabel="cell", xlim=(0, events.duration_s))
    apart = f"{100 * step:g}% ΔF/F" if found.relative else f"{step:g} of the movie's units"
    which = f"The {len(chosen)} clearest cells" if len(chosen) < len(found.cells) else "Each cell"
    return [picture(figure, f"{which}, minus its surround, {apart} apart. Triangles are events.")]


def _events(found: MovieAnalysis) -> list[Part]:
    events = found.events
    if not len(events):
        return [Note("No trace rose from its baseline through the threshold and stayed there.")]
    figure = wide_figure(3.2)
    axes = figure.subplots()
    axes.vlines(events.times_s, events.cells - 0.45, events.cells + 0.45, "k", linewidth=1)
    axes.set(
        xlabel="time (s)", ylabel="cell", xlim=(0, events.duration_s), ylim=(events.cell_count, -1)
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    per_minute = 60 * len(events) / events.cell_count / events.duration_s
    return [
        picture(
            figure,
            f"The onsets of transients: {per_minute:.2g}/min per cell. Each is a rise of the "
            "trace from its baseline through a threshold set by its noise.",
        )
    ]


def _too_short(found: MovieAnalysis) -> list[Part]:
    if found.events.duration_s >= _LEAST_GROUPS_S:
        return []
    length = f"{shown(found.events.duration_s)} s"
    return [Note(f"Comparing cells needs {_LEAST_GROUPS_S:g} s or more; the movie has {length}.")]


def _clusters(found: MovieAnalysis) -> list[Part]:
    if notes := _too_short(found):
        return notes
    try:
        clusters = calcium.meta_kmeans(found.activity, runs=_RUNS)
    except BadInput as error:
        return [Note(f"{error}.")]
    if not len(clusters):
        return [Note("No group of cells was more alike than traces shifted in time are.")]
    members = [np.flatnonzero(clusters.labels == label) for label in range(len(clusters))]
    rows = ((n, len(cells), " ".join(map(str, cells))) for n, cells in enumerate(members))
    listing = table("Clusters", ("cluster", "size", "cells"), rows, len(members))
    return [_cluster_picture(found, clusters), listing]


def _cluster_picture(found: MovieAnalysis, clusters: calcium.Clusters) -> Picture:
    positions, shares = _image(found.projections.mean, "clusters"), panel("cells together")
    positions.images[0].set_alpha(0.4)
    labels = clusters.labels
    down, across = found.cells.centres_px.T
    positions.scatter(across[labels < 0], down[labels < 0], facecolors="none", edgecolors="k")
    for label in range(len(clusters)):
        positions.scatter(across[labels == label], down[labels == label], label=str(label))
    positions.figure.legend(loc="outside lower center", ncols=6, fontsize="small", frameon=False)
    order = np.argsort(np.where(labels < 0, len(clusters), labels), kind="stable")
    image = shares.imshow(clusters.cooccurrence[np.ix_(order, order)], vmin=0, vmax=1)
    shares.set(xlabel="cells, by cluster", ylabel="cells, by cluster", xticks=[], yticks=[])
    shares.figure.colorbar(image, ax=shares, label="share of runs together")
    return picture(
        [positions, shares],
        f"Cells whose traces are alike, by meta k-means over {_RUNS} runs. An open ring is a cell "
        "in no cluster.",
    )


def _coactivation(found: MovieAnalysis) -> list[Part]:
    events = found.events
    if notes := _too_short(found):
        return notes
    if len(events) < _LEAST_EVENTS or len(np.unique(events.cells)) < 2:
        return [Note(f"Co-activation needs at least {_LEAST_EVENTS} events, in two cells or more.")]
    result = calcium.coactivation(
        events.times_s, events.cells, events.cell_count, events.duration_s
    )
    axes, chance = panel(), result.chance_pairs
    edges = np.arange(
        chance.min(), chance.max() + 2 + np.ptp(chance) // 40, 1 + np.ptp(chance) // 40
    )
    axes.hist(chance, list(edges - 0.5), color="0.6", label="controls")
    axes.axvline(result.pairs, color="C1", label="this movie")
    axes.set(xlabel="pairs of events within 300 ms", ylabel="controls")
    axes.legend(frameon=False)
    facts = {
        "Pairs of events together": f"{result.pairs:,}",
        "By chance": shown(chance.mean()),
        "p": f"{result.p_value:.2g}",
    }
    caption = (
        f"How often two cells fire together, against {len(chance)} controls with each cell "
        "shifted in time."
    )
    return [Facts(facts), picture([axes], caption)]
