"""Measures the potential that a stimulus evokes, and judges from it where each electrode lies."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.fields.signals import PURPOSE
from zyon_host.analysis.fields.sweeps import Sweeps

SLOPE_SHARES = (0.2, 0.9)


@dataclass(frozen=True)
class Evoked:
    """The size and timing of each response, as sweeps by channels. NaN if a sample is missing."""

    peak_uv: Floats  # How far the trough lies below the level before the stimulus.
    crest_uv: Floats  # How far the highest point lies above that level.
    fall_uv: Floats  # Down to the trough, from the highest point before it.
    slope_uv_per_ms: Floats  # Of that fall, so negative. NaN if nothing falls.
    delay_ms: Floats  # From the stimulus to the trough. NaN if nothing falls.
    width_ms: Floats  # The time spent deeper than half of the peak.


def measure_evoked(
    sweeps: Sweeps,
    window_ms: tuple[float, float] = (3.0, 25.0),
    level_ms: tuple[float, float] = (-7.0, -2.0),
    smooth_ms: float = 0.2,
    upward: bool = False,
) -> Evoked:
    """Of the lowest point in `window_ms`, which must start after the stimulus's artefact.

    `smooth_ms` is the standard deviation of a Gaussian. `upward` measures the sweeps turned over.
    Noise has a lowest point too, so a sweep with no response still gives a small peak.
    """
    check_not_negative(smooth_ms=smooth_ms)
    window, level = sweeps.span("window_ms", window_ms), sweeps.span("level_ms", level_ms)
    times_ms = sweeps.times_ms[window]
    if len(times_ms) < 3:
        raise BadInput(f"window_ms holds {len(times_ms)} samples, and a trough needs 3; widen it")
    smooth = require("scipy.ndimage", PURPOSE).gaussian_filter
    measures = np.empty((6, len(sweeps.uv), sweeps.uv.shape[2]))
    for index, sweep_uv in enumerate(sweeps.uv):
        uv = (sweep_uv[window] - sweep_uv[level].mean(axis=0)) * (-1 if upward else 1)
        # Smoothed after the cut, or the artefact would leak into the window.
        uv = smooth(uv, (smooth_ms * sweeps.rate_hz / 1000, 0), mode="nearest")
        measures[:, index] = np.where(np.isnan(uv).any(axis=0), np.nan, _measure(times_ms, uv))
    return Evoked(*measures)


def _measure(times_ms: Floats, uv: Floats) -> Floats:
    """The fields of `Evoked`, for one sweep of samples by channels."""
    samples = np.arange(len(uv))[:, None]
    trough, trough_uv = uv.argmin(axis=0), uv.min(axis=0)
    falling = samples <= trough
    top_uv = np.where(falling, uv, -np.inf).max(axis=0)
    fall_uv = top_uv - trough_uv
    upper_uv, lower_uv = (top_uv - share * fall_uv for share in SLOPE_SHARES)
    # The last crossing of the upper mark, so that a fibre volley or noise cannot start the line.
    first = np.where(falling & (uv >= upper_uv), samples, 0).max(axis=0)
    last = ((samples > first) & (uv <= lower_uv)).argmax(axis=0)
    fitted = (samples >= first) & (samples <= last)
    centred_ms = fitted * (times_ms[:, None] - (times_ms[first] + times_ms[last]) / 2)
    with np.errstate(invalid="ignore"):
        slope = (centred_ms * uv).sum(axis=0) / (centred_ms**2).sum(axis=0)
    slope, delay_ms = np.where(fall_uv > 0, [slope, times_ms[trough]], np.nan)
    width_ms = (uv < trough_uv / 2).sum(axis=0) * (times_ms[1] - times_ms[0])
    return np.array([-trough_uv, uv.max(axis=0), fall_uv, slope, delay_ms, width_ms])


class Shape(IntEnum):
    """The kind of evoked response on an electrode, which shows the layer that it lies under."""

    NONE = 0
    EPSP = 1
    POPULATION_SPIKE = 2
    MIXED = 3


def response_shapes(
    evoked: Evoked,
    least_uv: float = 80.0,
    epsp_ratio: float = 2.2,
    spike_ratio: float = 1.0,
    spike_ms: float = 3.0,
) -> Indices:
    """A `Shape` for each sweep and channel, by the trough's depth over the crest's height.

    A large population spike has the ratio of an EPSP, so a trough narrower than `spike_ms` is
    always a spike; 0 leaves the published rule. Noise above `least_uv` gets a shape like anything
    else, so measure the mean of several sweeps.
    """
    check_not_negative(spike_ms=spike_ms)
    check_positive(least_uv=least_uv, epsp_ratio=epsp_ratio, spike_ratio=spike_ratio)
    if spike_ratio > epsp_ratio:
        raise BadInput(f"spike_ratio ({spike_ratio:g}) exceeds epsp_ratio ({epsp_ratio:g})")
    peak_uv, crest_uv = evoked.peak_uv, evoked.crest_uv
    shapes = np.full(peak_uv.shape, Shape.MIXED, np.intp)
    shapes[peak_uv > epsp_ratio * crest_uv] = Shape.EPSP
    shapes[(peak_uv < spike_ratio * crest_uv) | (evoked.width_ms < spike_ms)] = (
        Shape.POPULATION_SPIKE
    )
    shapes[~(np.maximum(peak_uv, crest_uv) >= least_uv)] = Shape.NONE
    return shapes


def delay_regions(delay_ms: ArrayLike, chosen: ArrayLike, regions: int = 3) -> Indices:
    """Splits the chosen channels into equal parts by delay: 0 is the earliest, -1 is left out.

    Of three, the parts are proximal, medial and distal. Equal delays are never parted.
    """
    check_positive(regions=regions)
    delays_ms, mask = nan_unless_finite(delay_ms), np.asarray(chosen)
    if delays_ms.ndim != 1 or mask.shape != delays_ms.shape or (mask.size and mask.dtype != bool):
        raise BadInput(
            f"give a delay and a truth value for each channel, not delays of shape "
            f"{delays_ms.shape} and {mask.dtype} of shape {mask.shape}"
        )
    used = mask.astype(bool) & ~np.isnan(delays_ms)
    labels = np.full(len(delays_ms), -1, np.intp)
    if used.any():
        edges_ms = np.quantile(delays_ms[used], np.arange(1, regions) / regions)
        labels[used] = np.searchsorted(edges_ms, delays_ms[used])
    return labels
