"""The methods of `on-off`, `receptive-field` and `direction` in plain NumPy, on spike counts."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zyon.array_types import Floats, Integers
from zyon.sim.tissue.retina.ganglion import Kind

MIN_Z, SECOND_Z, REACH, SMOOTHING = 3.5, 2, 12, 5


def _z(more: Floats, fewer: Floats) -> Floats:
    return np.asarray((more - fewer) / np.sqrt(more + fewer + 1))


def classes_by_steps(counts: Floats) -> Integers:
    """`counts` are by pair of flashes, half of a flash, and cell."""
    kind = np.zeros(counts.shape[-1], np.int64)
    for early_white, late_white, early_black, late_black in counts.cumsum(axis=0):
        rises = np.stack([early_white - late_black, early_black - late_white])
        z = np.stack([_z(early_white, late_black), _z(early_black, late_white)])
        lean = np.abs(_z(early_white + late_white, early_black + late_black))
        both = (z.min(axis=0) > SECOND_Z - (kind == Kind.ON_OFF)) & (
            3 * rises.min(0) >= rises.max(0)
        )
        neither = np.maximum(z.max(axis=0), lean) <= MIN_Z - (kind > 0)
        kind = np.select(
            [neither, both, rises[0] > rises[1]],
            [Kind.UNRESPONSIVE, Kind.ON_OFF, Kind.ON],
            Kind.OFF,
        )
    return kind


def classes_by_means(white_hz: Floats, black_hz: Floats, grey_hz: Floats) -> Integers:
    on, off = (
        (white_hz > grey_hz) & (black_hz < grey_hz),
        (white_hz < grey_hz) & (black_hz > grey_hz),
    )
    return np.select([on, off], [Kind.ON, Kind.OFF], Kind.UNRESPONSIVE)


def stripe_profile(patterns: Floats, counts: Floats, stripe: int) -> Floats:
    """The spike-triggered average of patterns of ±1, around one stripe."""
    average = (counts - counts.mean()) @ patterns
    return np.pad(average, REACH)[stripe : stripe + 2 * REACH + 1]


def fit_bump(profile: Floats) -> tuple[float, float]:
    """Its centre and its σ, in stripes from the middle."""
    centre, sigma = 0.0, 2.5
    for _ in range(8):
        away = np.arange(-REACH, REACH + 1) - centre
        z = np.abs(away) / sigma
        flanks = profile[(z > 2.5) & (z < 4.5)]
        weights = np.exp(-(z**2) / 2) * (z < 4) * (profile - (flanks.mean() if len(flanks) else 0))
        if weights.sum() <= 0:
            return np.nan, np.nan
        shift = np.average(away, weights=weights)
        centre += np.clip(1.5 * shift, -1, 1)
        sigma = np.sqrt(np.clip(2 * np.average((away - shift) ** 2, weights=weights), 0.5, 25))
    return centre, sigma


def curtain_peak(steps: Integers, counts: Floats) -> float:
    """The step at which one sweep's smoothed count is highest. Its first image is left out."""
    if len(counts) <= SMOOTHING or not counts[1:].any():
        return np.nan
    smoothed = sliding_window_view(counts[1:], SMOOTHING).sum(axis=1)
    return float(steps[1 + smoothed.argmax() + SMOOTHING // 2])


def tuning(degrees: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Index, preferred direction and its error, from counts by trial and cell."""
    vector = np.exp(1j * np.radians(degrees)) @ counts
    variance = np.mean([counts[degrees == each].var(0, ddof=1) for each in set(degrees)], axis=0)
    error = np.sqrt(variance * len(degrees) / 2)
    index = np.abs(vector) / counts.sum(axis=0).clip(1)
    return index, np.angle(vector, deg=True) % 360, np.degrees(np.arctan2(error, np.abs(vector)))
