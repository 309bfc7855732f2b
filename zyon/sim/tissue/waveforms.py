"""Each cell's own waveform, drawn from those of real spikes."""

import numpy as np

from zyon.array_types import Floats, Singles

LENGTH_MS, TROUGH_MS, TAPER_MS = 2.0, 0.5, 0.4
# From spike to spike, as a standard deviation.
SIZE_SPREAD = 0.1
# The arguments of `shape`, fitted to a BioCam's spikes by `python -m benchmarks real_retina`.
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
MEASURED = {
    "fall_ms": (0.09, 0.11, 0.16, 0.19, 0.22),
    "rise_ms": (0.11, 0.13, 0.17, 0.19, 0.3),
    "rebound": (0.12, 0.28, 0.34, 0.41, 0.52),
    "rebound_ms": (0.23, 0.37, 0.41, 0.49, 0.69),
    "rebound_width_ms": (0.22, 0.38, 0.44, 0.49, 0.69),
}


def shape(time_ms: Floats, *parameters: Floats) -> Floats:
    """A trough of about −1 at time 0, and a slower rebound."""
    fall_ms, rise_ms, rebound, rebound_ms, width_ms = parameters
    trough = np.exp(-((time_ms / np.where(time_ms < 0, fall_ms, rise_ms)) ** 2))
    return np.asarray(rebound * np.exp(-(((time_ms - rebound_ms) / width_ms) ** 2)) - trough)


def trough_frame(rate_hz: float) -> int:
    return round(TROUGH_MS * rate_hz / 1000)


def draw(cells: int, phases: int, rate_hz: float, random: np.random.Generator) -> Singles:
    """By cell, by where between two frames the trough falls, and by frame. Each is 1 deep."""
    drawn = [
        np.interp(random.uniform(QUANTILES[0], QUANTILES[-1], (cells, 1, 1)), QUANTILES, values)
        for values in MEASURED.values()
    ]
    frames = np.arange(round(LENGTH_MS * rate_hz / 1000)) - trough_frame(rate_hz)
    time_ms = (frames + (np.arange(phases)[:, None] + 0.5) / phases - 0.5) * 1000 / rate_hz
    taper = ((LENGTH_MS - TROUGH_MS - time_ms) / TAPER_MS).clip(0, 1)
    return np.asarray(shape(time_ms, *drawn) * taper / -shape(np.zeros(1), *drawn), np.float32)
