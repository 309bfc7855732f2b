import numpy as np
import pytest
from numpy.testing import assert_array_equal

from zyon.errors import BadInput
from zyon_host.analysis.fields import Sweeps, cut_sweeps

RAMP = np.arange(100.0)


def test_sweeps_keep_the_order_given_and_are_nan_beyond_the_ends():
    sweeps = cut_sweeps(RAMP, 1000, [0.0504, 0.0, 0.099, 7.0], before_ms=1, after_ms=1)
    nan = np.nan
    assert_array_equal(sweeps.uv[:, :, 0], [[49, 50, 51], [nan, 0, 1], [98, 99, nan], [nan] * 3])
    assert_array_equal(sweeps.times_ms, [-1, 0, 1])


def test_the_mean_leaves_out_a_sweep_with_a_gap():
    sweeps = cut_sweeps(RAMP, 1000, [0.01, 0.03, 0.099], before_ms=1, after_ms=1)
    assert_array_equal(sweeps.mean().uv.ravel(), [19, 20, 21])


def test_no_events_give_no_sweeps_and_a_mean_of_nan():
    sweeps = cut_sweeps(RAMP, 1000, [])
    assert sweeps.uv.shape == (0, 51, 1) and np.isnan(sweeps.mean().uv).all()


def test_the_level_is_taken_away_and_a_flat_channel_is_missing():
    sweeps = cut_sweeps(np.column_stack([RAMP, np.full(100, 5)]), 1000, 0.05, 2, 0)
    assert_array_equal(sweeps.minus_level((-2, -2)).uv[0].T, [[0, 1, 2], [np.nan] * 3])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cut_sweeps([], 1000, [0]), "empty"),
        (lambda: cut_sweeps(["a"], 1000, [0]), "must be numbers"),
        (lambda: cut_sweeps(RAMP, 0, [0]), "rate_hz"),
        (lambda: cut_sweeps(RAMP, 1000, [np.nan]), "NaN"),
        (lambda: cut_sweeps(RAMP, 1000, [[0]]), "list of times"),
        (lambda: Sweeps(np.zeros((2, 2)), 1000, 0), "events by samples by channels"),
        (lambda: cut_sweeps(RAMP, 1000, [0]).minus_level((-50, 0)), "too short for level_ms"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(BadInput, match=words):
        call()
