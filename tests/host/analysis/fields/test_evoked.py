import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.fixtures.fields import EVOKED_RESULTS, EVOKED_TRACES, evoked_against_authors
from tests.support import public_recording
from zyon.errors import BadInput
from zyon_host.analysis.fields import (
    Shape,
    Sweeps,
    cut_sweeps,
    delay_regions,
    measure_evoked,
    response_shapes,
)

RATE_HZ = 10_000
TIMES_MS = np.arange(-100, 401) / 10


def response(depth_uv, delay_ms, crest_uv=0):
    """An offset, an artefact, a straight fall over 4 ms, and a swing the other way."""
    corners = [delay_ms - 4, delay_ms, delay_ms + 5, delay_ms + 10]
    artefact_uv = -5000 * ((TIMES_MS >= 0) & (TIMES_MS < 2.9))
    return 300 + artefact_uv + np.interp(TIMES_MS, corners, [0, -depth_uv, crest_uv, 0])


def sweep_of(*channels):
    return Sweeps(np.column_stack(channels)[None], RATE_HZ, 100)


def test_peak_slope_and_delay_are_those_planted():
    sweep = sweep_of(response(800, 9, 200), response(400, 14, 100))
    noise_uv = np.random.default_rng(0).normal(0, 11, (10, *sweep.uv.shape[1:]))
    evoked = measure_evoked(Sweeps(sweep.uv + noise_uv, RATE_HZ, 100))
    assert_allclose(evoked.peak_uv, [[800, 400]] * 10, rtol=0.08)
    assert_allclose(evoked.slope_uv_per_ms, [[-200, -100]] * 10, rtol=0.08)
    assert_allclose(evoked.delay_ms, [[9, 14]] * 10, atol=0.21)


def test_an_upward_response_is_measured_turned_over():
    evoked = measure_evoked(sweep_of(-response(800, 9, 200)), smooth_ms=0, upward=True)
    assert_allclose([evoked.peak_uv, evoked.crest_uv, evoked.fall_uv], [[[800]], [[200]], [[800]]])


def test_a_gap_spoils_only_its_own_channel_and_a_flat_one_has_no_delay():
    holed = np.where(TIMES_MS == 20, np.nan, response(800, 9))
    evoked = measure_evoked(sweep_of(holed, 0 * TIMES_MS, response(800, 9)), smooth_ms=0)
    assert_allclose(evoked.peak_uv[0], [np.nan, 0, 800])
    assert_allclose(evoked.delay_ms[0], [np.nan, np.nan, 9])
    assert_array_equal(response_shapes(evoked)[0], [Shape.NONE, Shape.NONE, Shape.EPSP])


def test_no_sweeps_give_no_measures():
    evoked = measure_evoked(cut_sweeps(np.zeros((99, 3)), RATE_HZ, []))
    assert evoked.peak_uv.shape == response_shapes(evoked).shape == (0, 3)


def test_shapes_follow_the_trough_over_the_crest():
    sizes_uv = [(900, 300), (300, 900), (600, 400), (60, 10)]
    evoked = measure_evoked(sweep_of(*(response(depth, 9, crest) for depth, crest in sizes_uv)))
    shapes = [Shape.EPSP, Shape.POPULATION_SPIKE, Shape.MIXED, Shape.NONE]
    assert_array_equal(response_shapes(evoked)[0], shapes)


def test_a_narrow_trough_is_a_population_spike_however_deep():
    evoked = measure_evoked(sweep_of(np.interp(TIMES_MS, [7, 8, 9], [0, -2000, 0])), smooth_ms=0)
    assert evoked.width_ms.item() == pytest.approx(1, abs=0.11)
    assert response_shapes(evoked).item() == Shape.POPULATION_SPIKE
    assert response_shapes(evoked, spike_ms=0).item() == Shape.EPSP


def test_shuffled_times_evoke_nothing():
    random, uv = np.random.default_rng(0), np.zeros((100, RATE_HZ // 2))
    uv[:, 1000:1400] = (response(600, 9) - 300)[101:] * (TIMES_MS[101:] > 3)
    trace = uv.ravel() + random.normal(0, 30, uv.size)

    def shape(times_s):
        return response_shapes(measure_evoked(cut_sweeps(trace, RATE_HZ, times_s).mean())).item()

    assert shape(0.1 + np.arange(100) / 2) == Shape.EPSP
    assert shape(random.uniform(0, 50, 100)) == Shape.NONE


def test_regions_are_thirds_by_delay():
    delays_ms, chosen = [12, 7, np.nan, 9, 8, 11, 10, 1], [True] * 7 + [False]
    assert_array_equal(delay_regions(delays_ms, chosen), [2, 0, -1, 1, 0, 2, 1, -1])
    assert_array_equal(delay_regions([5, 5, 5], [True] * 3), [0, 0, 0])
    assert_array_equal(delay_regions([5], [True]), [0])
    assert delay_regions([], []).shape == (0,)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: measure_evoked(sweep_of(TIMES_MS), window_ms=(3, 90)), "too short for window_ms"),
        (lambda: measure_evoked(sweep_of(TIMES_MS), window_ms=(3, 3.1)), "needs 3"),
        (lambda: measure_evoked(sweep_of(TIMES_MS), window_ms=(9, 3)), "holds no sample"),
        (lambda: response_shapes(measure_evoked(sweep_of(TIMES_MS)), spike_ratio=3), "exceeds"),
        (lambda: delay_regions([1, 2], [0, 1]), "truth value"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(BadInput, match=words):
        call()


def test_real_amplitudes_at_the_three_strongest_currents_agree_with_the_authors():
    paths = public_recording(EVOKED_TRACES), public_recording(EVOKED_RESULTS)
    _, amplitude, slope = evoked_against_authors(*paths, smooth_ms=0)
    assert_allclose([amplitude[:, 2:], slope[:, 2:]], 1, atol=0.1)
    # The default smoothing blunts the third channel's population spike.
    _, amplitude, _ = evoked_against_authors(*paths)
    assert_allclose(amplitude[:2, 2:], 1, atol=0.1)
    assert_allclose(amplitude[2, 2:], 0.9, atol=0.05)
