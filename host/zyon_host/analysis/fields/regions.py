"""Where on the slice each electrode lies, judged by its evoked potential."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.fields.evoked import Evoked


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
