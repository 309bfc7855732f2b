"""From a first movie to a file of cells: the offline analysis finds them, and the loop is tried."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.miniscope import CELL, CELLS, MATCH_BITS, PERCENT_PER_COUNT, STEADY_MATCH
from zyon.array_types import Floats, Indices
from zyon.cells import Cells
from zyon.dsp.imaging import ImagingProgram, rise_taps
from zyon.dsp.parameters import MEDIAN_PER_SIGMA
from zyon.errors import BadInput
from zyon.miniscope import MiniscopeSettings
from zyon.sim.overlay.imaging import measure_natively
from zyon_host.analysis import calcium
from zyon_host.analysis.calcium.traces import baseline_of
from zyon_host.imaging.program import edge_px, program_for, rests_percent, with_rests_raised
from zyon_host.words import counted

TEMPLATE_FRAMES, CLUSTER_RUNS, LEAST_CLUSTER_S = 40, 100, 30.0
# An event's rise must pass all three. The last keeps out a neighbour's light.
LEAST_RISE_PERCENT, NOISE_SIGMAS, OWN_PEAK_SHARE = 3.0, 5.0, 0.25
LEAST_MATCHED_SHARE, DOUBTED_BELOW, RAILED_SHARE = 0.8, 0.9, 0.01


@dataclass(frozen=True)
class Learnt:
    """The cells, with what the user should see and know of them."""

    cells: Cells
    peak: Floats  # The picture in which they stand out.
    online: Floats  # The movie's ΔF/F as the overlay would measure it; NaN where it would not.
    offline: Floats
    warnings: list[str]

    @cached_property
    def agreement(self) -> Floats:
        """By cell, the correlation of those two."""
        both = np.isfinite(self.online + self.offline)
        pairs = zip(self.online.T, self.offline.T, both.T, strict=True)
        return np.array([np.corrcoef(one[seen], other[seen])[0, 1] for one, other, seen in pairs])


def online_percent(movie: calcium.Movie, program: ImagingProgram, cells: int) -> Floats:
    """Each frame's ΔF/F, or NaN."""
    traces = np.full((len(movie), cells), np.nan)
    for number, frame in enumerate(movie):
        if not np.isnan(frame).any():
            found = measure_natively(frame.astype(np.uint16), program)
            traces[number] = found.dff[:cells] * PERCENT_PER_COUNT if found.matched else np.nan
    return traces


def _chosen(found: calcium.MovieAnalysis, warnings: list[str]) -> Indices:
    centres_px, margin_px = found.cells.centres_px, edge_px(found.cell_px)
    ends_px = np.subtract(found.projections.mean.shape, margin_px)
    inside = np.flatnonzero(((centres_px >= margin_px) & (centres_px < ends_px)).all(axis=1))
    if at_edge := len(centres_px) - len(inside):
        warnings.append(f"left out {counted(at_edge, 'cell')} that motion could take out of view")
    if len(inside) > CELLS:
        warnings.append(f"left out the {len(inside) - CELLS} faintest cells; a run takes {CELLS}")
    if not len(inside):
        raise BadInput(
            "no cell stood out of the noise; check the focus and the LED with `zyon view`, or "
            "learn for longer"
        )
    return np.sort(inside[np.argsort(-found.cells.contrast_sd[inside])[:CELLS]])


def _still_frames(movie: calcium.Movie, found: calcium.MovieAnalysis) -> Floats:
    mean = np.nan_to_num(found.projections.mean, nan=float(np.nanmean(found.projections.mean)))
    step = math.ceil(len(movie) / TEMPLATE_FRAMES)
    frames = islice(calcium.aligned(movie, found.motion.shifts_px), 0, None, step)
    return np.array([np.where(np.isnan(frame), mean, frame) for frame in frames])


def _clusters(found: calcium.MovieAnalysis, chosen: Indices) -> Indices:
    if len(chosen) < 4 or found.events.duration_s < LEAST_CLUSTER_S:
        return np.full(len(chosen), -1)
    return calcium.meta_kmeans(found.activity[:, chosen], runs=CLUSTER_RUNS).labels


def _table(
    found: calcium.MovieAnalysis, chosen: Indices, online: Floats, rests: Floats, rate_hz: float
) -> Records:
    table, events = np.zeros(len(chosen), CELL.dtype), found.events
    table["row_px"], table["column_px"] = found.cells.centres_px[chosen].T
    table["contrast_sd"], table["cluster"] = (
        found.cells.contrast_sd[chosen],
        _clusters(found, chosen),
    )
    steps = np.abs(np.diff(online[~np.isnan(online[:, 0])], axis=0))
    table["noise_percent"] = np.median(steps, axis=0) / MEDIAN_PER_SIGMA / math.sqrt(2)
    table["events_per_min"] = np.bincount(events.cells, minlength=chosen[-1] + 1)[chosen] * 60
    table["events_per_min"] /= events.duration_s
    # Of the online trace, whose scale is its own, and in the frames of the offline one's events.
    own_peaks = np.zeros(len(chosen))
    for number, cell in enumerate(chosen):
        starts = np.rint(events.times_s[events.cells == cell] * found.rate_hz).astype(int)
        peaks = [np.nan_to_num(online[at : at + 3, number]).max() for at in starts]
        own_peaks[number] = np.median(peaks) if peaks else 0
    of_noise = NOISE_SIGMAS * np.linalg.norm(rise_taps(rate_hz)) * table["noise_percent"]
    # So much of a change of light is not allowed for, and must be no event.
    of_noise += np.abs(rests) * STEADY_MATCH / (1 << MATCH_BITS)
    table["threshold_percent"] = np.maximum(of_noise, OWN_PEAK_SHARE * own_peaks).clip(
        LEAST_RISE_PERCENT
    )
    return table


def learn_cells(movie: calcium.Movie, settings: MiniscopeSettings) -> Learnt:
    """`movie` is pictures that the sensor gave with `settings`, which are settled."""
    assert settings.rate_hz
    found, warnings = calcium.analyse_movie(movie), list[str]()
    chosen, still = _chosen(found, warnings), _still_frames(movie, found)
    if (railed := float(np.mean(still >= 1022))) > RAILED_SHARE:
        warnings.append(f"{railed:.0%} of the pixels are saturated; lower the LED or the exposure")
    if not found.relative:
        warnings.append(
            "some cells rest at 0, as when the background has been removed, so ΔF/F is a share of "
            "the brightest pixel"
        )
    whole_light = None if found.relative else float(still.max())
    program = program_for(still, found.cells.centres_px[chosen], found.cell_px, whole_light)
    online = online_percent(movie, program, len(chosen))
    whole = sum(not np.isnan(frame).any() for frame in movie)
    if (matched := np.count_nonzero(~np.isnan(online[:, 0])) / whole) < LEAST_MATCHED_SHARE:
        raise BadInput(
            f"the overlay could follow the tissue in only {matched:.0%} of the pictures: it moves "
            "too far, or shows too little structure; check the focus and the mount"
        )
    rests = np.array([baseline_of(trace, math.inf)[0] for trace in online.T])
    program, online = with_rests_raised(program, rests), online - rests
    table = _table(found, chosen, online, rests_percent(program)[: len(chosen)], settings.rate_hz)
    cells = Cells(
        replace(settings, rate_hz=None), found.events.duration_s, found.cell_px, table, program
    )
    learnt = Learnt(
        cells,
        found.projections.peak.astype(float),
        online / 100,
        found.activity[:, chosen],
        warnings,
    )
    if len(doubted := np.flatnonzero(learnt.agreement < DOUBTED_BELOW)):
        warnings.append(
            f"the on-line traces of {counted(len(doubted), 'cell')} correlate with the offline "
            f"ones by less than {DOUBTED_BELOW}; the table has each one's agreement"
        )
    return learnt
