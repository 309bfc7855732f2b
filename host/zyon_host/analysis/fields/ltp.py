"""Long-term potentiation: the responses after a tetanus against those before it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.analysis.arrays import mean_of_known, nan_unless_finite
from zyon_host.analysis.fields.signals import PURPOSE

PUBLISHED_BASELINE_PULSES = 5


@dataclass(frozen=True)
class Potentiation:
    """The response after a tetanus, by channel if there are several. 100% is no change."""

    percent: Floats
    error_percent: Floats  # One standard error.
    p_value: Floats  # Welch's two-sided test, with no correction for the number of channels.
    course_percent: Floats  # First axis: every pulse of the baseline, then of the follow-up.


def potentiation(
    baseline: ArrayLike, follow_up: ArrayLike, published: bool = False
) -> Potentiation:
    """From any measure of the responses, by pulse or by pulse and channel. NaN is passed over.

    The second half of the follow-up is set against the whole baseline; with `published`, all of
    it against the baseline's last five. A channel whose baseline averages 0 gives NaN.
    """
    before, after = nan_unless_finite(baseline), nan_unless_finite(follow_up)
    for name, responses in (("baseline", before), ("follow-up", after)):
        if not responses.ndim or not len(responses):
            raise BadInput(f"the {name} is empty; give a response for each of its pulses")
    if before.shape[1:] != after.shape[1:]:
        raise BadInput(
            f"the baseline (shape {before.shape}) and the follow-up (shape {after.shape}) "
            "must have the same channels"
        )
    old = _moments(before[-PUBLISHED_BASELINE_PULSES:] if published else before)
    new = _moments(after if published else after[len(after) // 2 :])
    (old_mean, old_sd, old_count), (new_mean, new_sd, new_count) = old, new
    unit = np.where(old_mean == 0, np.nan, old_mean)
    ratio = new_mean / unit
    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.sqrt(new_sd**2 / new_count + (ratio * old_sd) ** 2 / old_count) / np.abs(unit)
        test = require("scipy.stats", PURPOSE).ttest_ind_from_stats(*old, *new, equal_var=False)
    course = np.concatenate([before, after]) / unit
    return Potentiation(100 * ratio, 100 * error, np.asarray(test.pvalue), 100 * course)


def _moments(responses: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, standard deviation and number of those that are known."""
    mean, count = mean_of_known(responses), np.sum(~np.isnan(responses), axis=0, dtype=float)
    squares = np.nansum((responses - mean) ** 2, axis=0)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan)), count
