"""Sharp waves and ripples in a recording, found offline."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import SD_PER_MAD, check_not_negative, check_positive
from zyon_host.analysis.fields.signals import (
    PURPOSE,
    analytic,
    as_traces,
    check_band,
    filtered_blocks,
)

# The noise is learnt from the recording itself, so most of that must be free of ripples.
LEAST_S = 1.0
_SMOOTH_S = 0.004
# A bell of this deviation, in the band's slowest cycles, keeps the sharp wave out of the band.
_TONE_CYCLES = 1.1
# Of a channel's strongest envelope. Below this, its usual one is rounding error and not noise.
_SILENT_SHARE = 1e-6


@dataclass(frozen=True)
class Ripples:
    """When and where ripples were found. Each array has a value for each, in order of time."""

    start_s: Floats
    peak_s: Floats
    end_s: Floats
    peak_sd: Floats
    channel: Indices  # Where the envelope is highest at `peak_s`, against that channel's usual.
    amplitude_uv: Floats  # Of that envelope.
    frequency_hz: Floats  # On that channel, around `peak_s`.

    def __len__(self) -> int:
        return len(self.peak_s)


@dataclass(frozen=True)
class SharpWaves:
    """The sharp waves found. Each array has a value for each trough, in order of time."""

    peak_s: Floats
    depth_uv: Floats
    channel: Indices

    def __len__(self) -> int:
        return len(self.peak_s)


def detect_ripples(
    uv: ArrayLike,
    rate_hz: float,
    band_hz: tuple[float, float] = (110.0, 250.0),
    threshold_sd: float = 7.0,
    edge_sd: float = 2.0,
    shortest_ms: float = 15.0,
    least_purity: float = 2.5,
) -> Ripples:
    """Stretches where the band's envelope stays above `edge_sd` and reaches `threshold_sd`.

    Several channels give one list, from the mean of their strongest few envelopes. A click has
    power in every band, so a ripple's must be `least_purity` times the size of any just above it.
    A step or a population spike passes that, so set a stimulus's response to NaN first.
    """
    traces = as_traces(uv)
    check_band(band_hz, rate_hz, len(traces))
    check_positive(threshold_sd=threshold_sd, edge_sd=edge_sd, **{"band_hz[0]": band_hz[0]})
    check_not_negative(shortest_ms=shortest_ms, least_purity=least_purity)
    if edge_sd > threshold_sd:
        raise BadInput(f"edge_sd ({edge_sd:g}) exceeds threshold_sd ({threshold_sd:g}); lower it")
    if len(traces) < LEAST_S * rate_hz:
        raise BadInput(
            f"{len(traces) / rate_hz:g} s is too short to learn the noise; "
            f"give at least {LEAST_S:g} s"
        )
    envelope, channel, amplitude_uv = _pooled_envelope(traces, rate_hz, band_hz)
    sd = _in_deviations(envelope)
    starts, ends = np.flatnonzero(np.diff(sd > edge_sd, prepend=0, append=0)).reshape(-1, 2).T
    peaks = np.array([a + sd[a:b].argmax() for a, b in zip(starts, ends, strict=True)], np.intp)
    kept = (sd[peaks] >= threshold_sd) & (ends - starts >= shortest_ms * rate_hz / 1000)
    starts, peaks, ends = starts[kept], peaks[kept], ends[kept]
    tones = [_tone(traces[:, channel[peak]], peak, rate_hz, band_hz) for peak in peaks]
    frequency_hz, purity = np.reshape(tones, (-1, 2)).T
    pure = purity >= least_purity
    starts, peaks, ends = starts[pure], peaks[pure], ends[pure]
    return Ripples(
        starts / rate_hz,
        peaks / rate_hz,
        ends / rate_hz,
        sd[peaks],
        channel[peaks],
        amplitude_uv[peaks],
        frequency_hz[pure],
    )


def _pooled_envelope(
    traces: NDArray[Any], rate_hz: float, band_hz: tuple[float, float]
) -> tuple[Floats, Indices, Floats]:
    """By frame: the pooled envelope, and the strongest channel with its size."""
    convolve, bell = require("scipy.signal", PURPOSE).oaconvolve, _bell(_SMOOTH_S * rate_hz)
    # A ripple runs along a layer: a mean of the whole array would drown it, and the strongest
    # electrode alone would follow one cell's bursts.
    strongest = np.zeros((math.ceil(math.sqrt(traces.shape[1]) / 2), len(traces)), np.float32)
    best_uv, best_channel = np.zeros(len(traces)), np.zeros(len(traces), np.intp)
    for channels, band_uv, missing in filtered_blocks(traces, rate_hz, band_hz):
        envelopes_uv = convolve(np.abs(analytic(band_uv)), bell[None], "same", axes=1)
        for channel, envelope_uv, gaps in zip(channels, envelopes_uv, missing, strict=True):
            usual_uv = np.median(envelope_uv[~gaps])
            if usual_uv <= _SILENT_SHARE * envelope_uv.max():
                continue
            relative = np.where(gaps, 0, envelope_uv / usual_uv).astype(np.float32)
            better = np.flatnonzero(relative > strongest[0])
            best_uv[better], best_channel[better] = envelope_uv[better], channel
            for rank in strongest:
                rank[:], relative = np.maximum(rank, relative), np.minimum(rank, relative)
    recorded = (strongest > 0).sum(axis=0)
    return strongest.sum(axis=0) / np.where(recorded, recorded, np.nan), best_channel, best_uv


def _bell(sigma_frames: float) -> Floats:
    reach = math.ceil(4 * sigma_frames)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_frames) ** 2)
    return np.asarray(weights / weights.sum())


def _tone(
    trace: NDArray[Any], peak: int, rate_hz: float, band_hz: tuple[float, float]
) -> tuple[float, float]:
    """The band's strongest frequency around a frame, and its size over the strongest above it."""
    bell = _bell(_TONE_CYCLES * rate_hz / band_hz[0])
    frames = peak + np.arange(len(bell)) - len(bell) // 2
    uv = trace[frames.clip(0, len(trace) - 1)].astype(float)
    uv = np.interp(frames, frames[np.isfinite(uv)], uv[np.isfinite(uv)])
    sizes = np.abs(np.fft.rfft(bell * (uv - bell @ uv), 16 * len(bell)))
    hz = np.fft.rfftfreq(16 * len(bell), 1 / rate_hz)
    low_hz, high_hz = band_hz
    within = np.where((hz >= low_hz) & (hz <= high_hz), sizes, 0)
    above = float(sizes[(hz >= 1.2 * high_hz) & (hz <= 2 * high_hz)].max(initial=0))
    return float(hz[within.argmax()]), float(within.max()) / above if above else math.inf


def _in_deviations(envelope: Floats) -> Floats:
    """By the median and its absolute deviation, which the ripples themselves hardly move."""
    known = envelope[~np.isnan(envelope)]
    if not len(known):
        return envelope
    middle = np.median(known)
    spread = SD_PER_MAD * np.median(np.abs(known - middle))
    return np.asarray((envelope - middle) / (spread or np.nan))


def detect_sharp_waves(
    uv: ArrayLike,
    rate_hz: float,
    threshold_uv: float = 400.0,
    high_hz: float = 500.0,
    apart_ms: float = 100.0,
) -> SharpWaves:
    """The published rule: troughs in the lowest potential of any channel, each minus its median.

    It asks for no ripple, and one bad electrode can set it off. Of two troughs closer than
    `apart_ms`, the deeper stays.
    """
    traces = as_traces(uv)
    check_positive(rate_hz=rate_hz, threshold_uv=threshold_uv, high_hz=high_hz, apart_ms=apart_ms)
    # A slow recording has nothing above its own limit to remove.
    band_hz = (0.0, min(high_hz, 0.45 * rate_hz))
    check_band(band_hz, rate_hz, len(traces))
    depth_uv, deepest = np.zeros(len(traces)), np.zeros(len(traces), np.intp)
    for channels, slow_uv, missing in filtered_blocks(traces, rate_hz, band_hz):
        for channel, trace_uv, gaps in zip(channels, slow_uv, missing, strict=True):
            below_uv = np.median(trace_uv[~gaps]) - trace_uv
            deeper = (below_uv > depth_uv) & ~gaps
            depth_uv[deeper], deepest[deeper] = below_uv[deeper], channel
    # Prominence keeps the shoulders of one long wave from counting as more.
    peaks, _ = require("scipy.signal", PURPOSE).find_peaks(
        depth_uv,
        height=threshold_uv,
        prominence=threshold_uv / 2,
        distance=max(apart_ms * rate_hz / 1000, 1),
    )
    return SharpWaves(peaks / rate_hz, depth_uv[peaks], deepest[peaks])
