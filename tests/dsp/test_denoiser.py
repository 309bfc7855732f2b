"""The denoiser's reference, its calibration, and the simulated ADCs that they are tried on."""

import math
from dataclasses import replace
from fractions import Fraction
from unittest.mock import Mock, call

import numpy as np
import pytest

from zyon.abi.denoiser_registers import LANES, MAX_SHIFT, OVERSAMPLES
from zyon.abi.profile import BIOCAM_X
from zyon.dsp.denoiser import calibrate, denoise
from zyon.errors import BadInput
from zyon.sim.oversampled import OversampledArray
from zyon.sim.tissue.retina import Retina
from zyon.source import Source

SHIFTS = range(MAX_SHIFT + 1)
NOISE_COUNTS = 5.0


class Steady(Source):
    """Electrodes held at fixed levels, at 1 µV a count."""

    def __init__(self, levels):
        self.levels = np.asarray(levels, np.int16)
        self.profile = replace(BIOCAM_X, channels=len(self.levels), uv_per_count=1.0)

    def describe(self):
        return {"name": "steady"}

    def read(self, first_frame, count):
        return np.tile(self.levels, (count, 1))


def steady_array(settling=2.0, seed=0, spread=300, noise_uv=NOISE_COUNTS):
    source = Steady(np.random.default_rng(seed).integers(-spread, spread + 1, 256))
    return source.levels, OversampledArray(source, noise_uv, settling, seed)


def errors(raw, levels):
    return [np.sqrt(np.mean((denoise(raw, m) - levels.astype(float)) ** 2)) for m in SHIFTS]


@pytest.mark.parametrize("shift", SHIFTS)
def test_denoise_is_the_mean_with_halves_rounded_up(shift):
    rows = np.random.default_rng(shift).integers(-32768, 32768, (300, OVERSAMPLES), np.int16)
    rows[0], rows[1] = 32767, -32768
    means = [Fraction(sum(row[-(2**shift) :]), 2**shift) for row in rows.tolist()]
    assert denoise(rows, shift).tolist() == [math.floor(mean + Fraction(1, 2)) for mean in means]


@pytest.mark.parametrize(
    ("oversamples", "shift", "message"),
    [
        ([0] * 32, 6, "0 to 5, not 6"),
        ([0] * 32, -1, "0 to 5, not -1"),
        ([0] * 31, 0, r"shape \(31,\)"),
        ([0.5] * 32, 0, "not float64"),
    ],
)
def test_denoise_refuses_bad_input(oversamples, shift, message):
    with pytest.raises(BadInput, match=message):
        denoise(oversamples, shift)


def test_noise_falls_by_about_four_at_m_4():
    levels, array = steady_array()
    error = errors(array.oversamples(0, 100), levels)
    assert error[0] == pytest.approx(NOISE_COUNTS, rel=0.02)
    assert error[0] / error[4] == pytest.approx(3.9, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("settling", "shift"), [(0, 5), (2, 4), (5, 3), (7, 2), (9, 1), (16, 0)])
def test_slower_settling_gets_a_smaller_m_and_it_has_the_least_error(settling, shift, seed):
    levels, array = steady_array(settling, seed)
    picked = calibrate(array.oversamples(0, 1)[0]).shift
    assert picked == shift == np.argmin(errors(array.oversamples(1, 50), levels))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_near_a_tie_the_choice_costs_little(seed):
    for settling in np.geomspace(0.1, 20, 40):
        levels, array = steady_array(settling, seed)
        error = errors(array.oversamples(1, 20), levels)
        assert error[calibrate(array.oversamples(0, 1)[0]).shift] < 1.05 * min(error)


@pytest.mark.parametrize("settling", [1, 3, 6])
def test_the_fitted_figures_are_the_true_ones(settling):
    levels, array = steady_array(settling)
    fit = calibrate(array.oversamples(0, 1)[0])
    assert fit.settling == pytest.approx(settling, rel=0.03)
    assert fit.noise_counts == pytest.approx(NOISE_COUNTS, rel=0.05)
    assert fit.error_counts == pytest.approx(errors(array.oversamples(1, 50), levels), rel=0.1)


@pytest.mark.parametrize(
    "transient",
    [
        lambda step, time: step * np.exp(-time / 2) * np.cos(time),
        lambda step, time: step * np.exp(-time / 5) * np.cos(time / 2),
        lambda step, time: np.sign(step) * np.maximum(np.abs(step) - 50 * time, 0),
    ],
    ids=["rings", "rings long", "slews"],
)
def test_the_transient_need_not_be_an_exponential(transient):
    random = np.random.default_rng(0)
    levels, before = random.integers(-300, 300, (2, 4000, 1))
    clean = levels + transient(before - levels, np.arange(1, OVERSAMPLES + 1))
    raw = np.rint(random.normal(clean, NOISE_COUNTS)).astype(np.int16)
    assert calibrate(raw[:256]).shift == np.argmin(errors(raw, levels[:, 0]))


def test_one_electrode_captured_many_times_will_do():
    array = OversampledArray(Steady([-200] * LANES + [200] * LANES), NOISE_COUNTS, settling=2)
    assert calibrate(array.oversamples(0, 64)[:, 20]).shift == 4


def test_railed_electrodes_are_left_out():
    captures = steady_array()[1].oversamples(0, 1)[0]
    assert calibrate(np.vstack([captures, np.full((500, 32), 2047)])) == calibrate(captures)


@pytest.mark.parametrize(
    ("captures", "message"),
    [
        (np.zeros(32), r"shape \(n, 32\), not \(32,\)"),
        (np.zeros((64, 16)), r"not \(64, 16\)"),
        ([[1, 2], [3]], "rows of 32 numbers"),
        (np.full((64, 32), np.nan), "not finite"),
        (np.zeros((0, 32)), "16 captures or more, not 0"),
        (np.eye(15, 32, 17), "16 captures or more, not 15"),
        (np.full((64, 32), 2047), "64 of 64 captures are flat or railed"),
    ],
)
def test_captures_that_cannot_decide_are_refused(captures, message):
    with pytest.raises(BadInput, match=message):
        calibrate(captures)


@pytest.mark.parametrize("count", [16, 256])
def test_electrodes_at_one_level_cannot_decide(count):
    for seed in range(10):
        with pytest.raises(BadInput, match="no switching transient"):
            calibrate(steady_array(seed=seed, spread=0)[1].oversamples(0, 1)[0, :count])


def test_each_lane_settles_from_its_own_previous_electrode():
    levels, array = steady_array(settling=3, noise_uv=0)
    raw = array.oversamples(0, 1)[0]
    for channel in (0, 15, 16, 100, 255):
        step = int(levels[channel - LANES]) - int(levels[channel])
        wanted = levels[channel] + step * np.exp(-np.arange(1, OVERSAMPLES + 1) / 3)
        assert raw[channel] == pytest.approx(wanted, abs=0.501)


def test_the_noise_is_white_and_differs_by_seed():
    noise = steady_array(spread=0)[1].oversamples(0, 100).astype(float)
    others = [np.roll(noise, 1, axis) for axis in range(3)]
    for other in [*others, steady_array(spread=0, seed=1)[1].oversamples(0, 100)]:
        assert abs(np.corrcoef(noise.ravel(), other.ravel())[0, 1]) < 0.01


def test_the_adcs_clip_at_their_rails():
    raw = OversampledArray(Steady([2047, -2048] * 8)).oversamples(0, 10)
    assert (raw.min(), raw.max()) == (-2048, 2047)


def test_frames_can_be_read_again_and_are_the_denoised_oversamples():
    array = OversampledArray(Retina(profile=replace(BIOCAM_X, channels=256, columns=16)))
    raw = array.oversamples(0, 10)
    assert (raw.shape, raw.dtype) == ((10, 256, OVERSAMPLES), np.int16)
    for array.shift in SHIFTS:
        assert np.array_equal(array.read(3, 7), denoise(raw[3:], array.shift))


def test_stimuli_rewind_and_close_reach_the_source():
    source = Mock(profile=BIOCAM_X, frames=7, describe=lambda: {"name": "file"})
    array = OversampledArray(source, seed=3)
    array.show(1, "image")
    array.pulse(2, 3, 100)
    array.rewind()
    array.close()
    wanted = [call.show(1, "image"), call.pulse(2, 3, 100), call.rewind(), call.close()]
    assert (source.mock_calls, array.frames) == (wanted, 7)
    assert (array.describe()["name"], array.describe()["oversampled"]["seed"]) == ("file", 3)


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        (4225, {}, "multiple of 16 channels"),
        (16, {"noise_uv": -1}, "noise_uv must be 0 or more"),
        (16, {"settling": math.nan}, "settling must be 0 or more"),
        (16, {"seed": -1}, "seed must be 0 or more"),
    ],
)
def test_impossible_adcs_are_refused(channels, options, message):
    with pytest.raises(BadInput, match=message):
        OversampledArray(Steady([0] * channels), **options)
