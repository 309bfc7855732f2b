"""The form in which every method takes its potentials, and the filter that they share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Flags, Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_positive, nan_unless_finite

PURPOSE = "analysing field potentials"
_BLOCK_SAMPLES = 1 << 21
_FILTER_ORDER = 3
# SciPy pads each end with this many frames, for a band-pass of that order.
_PADDING_FRAMES = 3 * (2 * _FILTER_ORDER + 1)


def as_traces(uv: ArrayLike) -> NDArray[Any]:
    """Frames by channels, and not a copy: the array may be a map of a large file."""
    traces = np.asarray(uv)
    if traces.ndim not in (1, 2) or traces.dtype.kind not in "fiu":
        raise BadInput(
            "potentials must be numbers, as one trace or as frames by channels, "
            f"not {traces.dtype} of shape {traces.shape}"
        )
    if not traces.size:
        raise BadInput(f"the potentials are empty: their shape is {traces.shape}")
    return traces.reshape(len(traces), -1)


def check_band(band_hz: tuple[float, float], rate_hz: float, frames: int) -> None:
    """A band that starts at 0 is a low-pass."""
    check_positive(rate_hz=rate_hz)
    low_hz, high_hz = band_hz
    if not 0 <= low_hz < high_hz < rate_hz / 2:
        raise BadInput(
            f"the band of {low_hz:g} to {high_hz:g} Hz must rise, and end below half the "
            f"sampling rate ({rate_hz / 2:g} Hz)"
        )
    least = max(math.ceil(rate_hz / (low_hz or high_hz)), _PADDING_FRAMES + 1)
    if frames < least:
        raise BadInput(
            f"{frames} frames are too short to filter at {low_hz:g} to {high_hz:g} Hz; "
            f"give at least {least}"
        )


def filtered_blocks(
    traces: NDArray[Any], rate_hz: float, band_hz: tuple[float, float]
) -> Iterator[tuple[Indices, Floats, Flags]]:
    """A few channels at a time: their numbers, their band with no delay, and what was missing.

    Both arrays are channels by frames. Flat and wholly missing channels are left out. A straight
    line bridges each gap, since one NaN would spread over all the filter's output.
    """
    signal = require("scipy.signal", PURPOSE)
    edges, kind = (band_hz, "bandpass") if band_hz[0] else (band_hz[1], "lowpass")
    sections = signal.butter(_FILTER_ORDER, edges, kind, fs=rate_hz, output="sos")
    step = max(_BLOCK_SAMPLES // len(traces), 1)
    for first in range(0, traces.shape[1], step):
        block = nan_unless_finite(traces[:, first : first + step].T)
        alive = np.flatnonzero(np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1))
        block = block[alive]
        missing = np.isnan(block)
        for row in np.flatnonzero(missing.any(axis=1)):
            gaps, known = np.flatnonzero(missing[row]), np.flatnonzero(~missing[row])
            block[row, gaps] = np.interp(gaps, known, block[row, known])
        if len(alive):
            yield first + alive, signal.sosfiltfilt(sections, block), missing


def analytic(band_uv: Floats) -> NDArray[np.complex128]:
    """Along the last axis. The padding keeps the end from wrapping around to the start."""
    frames = band_uv.shape[-1]
    padded = require("scipy.fft", PURPOSE).next_fast_len(frames + min(frames, 4096))
    return np.asarray(require("scipy.signal", PURPOSE).hilbert(band_uv, padded)[..., :frames])
