"""What a statistic could reach if every channel's threshold were chosen from the answers."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, ndimage

from benchmarks.design_space.whitening import filtered
from tests.fixtures.ground_truth import TOLERANCE_MS, Recording, Score, Train, score
from zyon.array_types import Floats

# From a channel's samples and its true spikes, a trace that is high at a spike.
Statistic = Callable[[Floats, Train], Floats]

# A peak is the highest sample within this many frames: as long as the chain waits at 18 kHz.
REACH_FRAMES = 3
WIENER_TAPS = 48


def best_score(recording: Recording, statistic: Statistic) -> Score:
    total, rate_hz = Score(), recording.profile.rate_hz
    for trace, true in zip(recording.frames.T, recording.trains, strict=True):
        heights = statistic(trace.astype(np.float64), true)
        total += score(true, _best_peaks(heights, true, rate_hz), rate_hz)
    return total


def _best_peaks(heights: Floats, true: Train, rate_hz: float) -> Train:
    peaks = np.flatnonzero(heights == ndimage.maximum_filter1d(heights, 2 * REACH_FRAMES + 1))
    peaks = peaks[np.argsort(-heights[peaks])]
    nearest = np.searchsorted((true[1:] + true[:-1]) / 2, peaks)
    close = np.flatnonzero(np.abs(true[nearest] - peaks) <= TOLERANCE_MS * rate_hz / 1000)
    # Going down by height, a spike's first peak saves an error and every other peak adds one.
    saved = np.full(len(peaks), -1)
    saved[close[np.unique(nearest[close], return_index=True)[1]]] = 1
    return np.sort(peaks[: np.cumsum(np.append(0, saved)).argmax()])


def trough(taps: Floats, delay_frames: int) -> Statistic:
    return lambda trace, _: -filtered(trace, taps, delay_frames)


def energy(inner: Statistic, lag: int, smoothing: tuple[float, ...] = (1.0,)) -> Statistic:
    """The nonlinear energy operator, NEO, and with `smoothing` SNEO."""

    def statistic(trace: Floats, true: Train) -> Floats:
        values = inner(trace, true)
        return np.convolve(
            values**2 - np.roll(values, lag) * np.roll(values, -lag), smoothing, "same"
        )

    return statistic


def rebounding(inner: Statistic) -> Statistic:
    """A test of shape: a peak counts for at most twice what it has lost when it is confirmed."""

    def statistic(trace: Floats, true: Train) -> Floats:
        values = inner(trace, true)
        return np.minimum(values, 2 * (values - np.roll(values, -REACH_FRAMES)))

    return statistic


def own_wiener(delay_frames: int) -> Statistic:
    """The filter that best turns this very channel into its true spikes, by least squares."""

    def statistic(trace: Floats, true: Train) -> Floats:
        centred, lags = trace - trace.mean(), np.arange(WIENER_TAPS)
        correlation = [centred[lag:] @ centred[: len(centred) - lag] for lag in lags]
        at_spikes = centred.take(true[:, None] + delay_frames - lags, mode="clip").sum(axis=0)
        return filtered(trace, linalg.solve_toeplitz(correlation, at_spikes), delay_frames)

    return statistic
