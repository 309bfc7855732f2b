"""What in a noise stimulus drives a cell: the spike-triggered average, and a model built on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import check_positive
from zyon_host.analysis.spikes.trains import PURPOSE, as_times, bin_of


@dataclass(frozen=True)
class Average:
    """The mean stimulus before a spike, or NaN with none. Lag 0 is the frame shown at the spike."""

    values: Floats  # Lags by the shape of a frame, minus the stimulus's mean.
    z: Floats  # The same in standard errors, for a stimulus whose frames are independent.
    spikes: int  # Those that had a whole history.


@dataclass(frozen=True)
class LinearNonlinear:
    """Predicts a cell's rate from a stimulus, by a filter and then a rising curve."""

    kernel: Floats
    mean: Floats
    drives: Floats
    rates_hz: Floats  # At each of `drives`.
    held_out_r: float  # Between its rate and the counts, in frames that it was not fitted on.

    def predict_hz(self, stimulus: ArrayLike) -> Floats:
        """By frame, NaN until there is a whole history. Poisson counts of it are its spikes."""
        frames = _as_stimulus(stimulus, len(self.kernel))
        if frames.shape[1:] != self.mean.shape:
            raise BadInput(f"the model takes frames of {self.mean.shape}, not {frames.shape[1:]}")
        rates_hz = np.interp(_drive(self.kernel, frames - self.mean), self.drives, self.rates_hz)
        return np.concatenate([np.full(len(self.kernel) - 1, np.nan), rates_hz])


def _as_stimulus(stimulus: ArrayLike, lags: int) -> Floats:
    check_positive(lags=lags)
    frames = np.atleast_1d(np.asarray(stimulus, dtype=float))
    if len(frames) < lags:
        raise BadInput(f"the stimulus has {len(frames)} frames, fewer than the {lags} lags")
    if not np.isfinite(frames).all():
        raise BadInput("the stimulus holds NaN or infinity")
    return frames


def _frame_counts(times_s: ArrayLike, frames: int, frame_rate_hz: float) -> Floats:
    check_positive(frame_rate_hz=frame_rate_hz)
    shown = bin_of(as_times("times_s", times_s), 1 / frame_rate_hz)
    return np.bincount(shown[(shown >= 0) & (shown < frames)], minlength=frames).astype(float)


def _average(counts: Floats, frames: Floats, lags: int) -> Average:
    weights, centred = counts[lags - 1 :], frames - frames.mean(axis=0)
    sums = np.array(
        [
            np.tensordot(weights, centred[lags - 1 - lag : len(frames) - lag], 1)
            for lag in range(lags)
        ]
    )
    with np.errstate(invalid="ignore"):
        z = sums / (frames.std(axis=0) * np.sqrt((weights**2).sum()))
        return Average(sums / weights.sum(), z, int(weights.sum()))


def _drive(kernel: Floats, centred: Floats) -> Floats:
    """For each frame that has a whole history."""
    lags, flat = len(kernel), centred.reshape(len(centred), -1)
    by_lag = flat @ kernel.reshape(lags, -1).T
    return np.asarray(sum(by_lag[lags - 1 - lag : len(flat) - lag, lag] for lag in range(lags)))


def spike_triggered_average(
    times_s: ArrayLike, stimulus: ArrayLike, frame_rate_hz: float, lags: int
) -> Average:
    """The stimulus's first axis is its frames, of which the first begins at 0 s."""
    frames = _as_stimulus(stimulus, lags)
    return _average(_frame_counts(times_s, len(frames), frame_rate_hz), frames, lags)


def fit_linear_nonlinear(
    times_s: ArrayLike,
    stimulus: ArrayLike,
    frame_rate_hz: float,
    lags: int,
    held_out_share: float = 0.2,
) -> LinearNonlinear:
    """The filter is the average, which is unbiased for white noise. The end is held out."""
    frames = _as_stimulus(stimulus, lags)
    counts = _frame_counts(times_s, len(frames), frame_rate_hz)
    end = round(len(frames) * (1 - held_out_share)) if 0 < held_out_share < 1 else 0
    if min(end, len(frames) - end) <= lags:
        raise BadInput(
            f"holding out {held_out_share:g} of {len(frames)} frames must leave more than "
            f"{lags} on either side"
        )
    average, mean = _average(counts[:end], frames[:end], lags), frames[:end].mean(axis=0)
    if not average.spikes:
        raise BadInput(f"no spike falls in frames {lags - 1} to {end - 1}, which the fit uses")
    curve = require("sklearn.isotonic", PURPOSE).IsotonicRegression(out_of_bounds="clip")
    curve.fit(_drive(average.values, frames[:end] - mean), counts[lags - 1 : end] * frame_rate_hz)
    predicted = curve.predict(_drive(average.values, frames[end:] - mean))
    with np.errstate(invalid="ignore", divide="ignore"):
        r = float(np.corrcoef(predicted, counts[end + lags - 1 :])[0, 1])
    return LinearNonlinear(
        average.values, np.asarray(mean), curve.X_thresholds_, curve.y_thresholds_, r
    )
