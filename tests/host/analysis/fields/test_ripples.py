import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.fixtures.experiments.ripple_scores import RAT_RATE_HZ, RAT_TRACE, offline_ripples_s
from tests.fixtures.fields import SLOW_LATTICE, record, score_ripples
from tests.support import public_recording
from zyon.errors import BadInput
from zyon.sim.tissue.slice import Slice
from zyon.sim.tissue.slice.anatomy import bell
from zyon_host.analysis.fields import detect_ripples, detect_sharp_waves

# The time, channel and frequency of each.
PLANTED = [(1.0, 2, 130), (2.5, 0, 180), (4.0, 3, 220)]
TIMES_S, CHANNELS, FREQUENCIES_HZ = zip(*PLANTED, strict=True)


def planted(rate_hz=2000, ripple_uv=80):
    times_s = np.arange(5 * rate_hz) / rate_hz
    uv = np.random.default_rng(0).normal([0, 500, -500, 90], 11, (len(times_s), 4))
    for at_s, channel, hz in PLANTED:
        ripple = bell(times_s - at_s, 0.012) * np.sin(2 * np.pi * hz * times_s)
        uv[:, channel] += ripple_uv * ripple - 700 * bell(times_s - at_s, 0.015)
    return uv


@pytest.mark.parametrize("rate_hz", [1000, 18_000])
def test_planted_ripples_are_found_with_their_channel_size_and_frequency(rate_hz):
    ripples = detect_ripples(planted(rate_hz), rate_hz)
    assert_allclose(ripples.peak_s, TIMES_S, atol=0.005)
    assert_array_equal(ripples.channel, CHANNELS)
    assert_allclose(ripples.frequency_hz, FREQUENCIES_HZ, atol=4)
    assert_allclose(ripples.amplitude_uv, 80, rtol=0.25)
    assert_allclose(ripples.end_s - ripples.start_s, 0.07, atol=0.03)


def test_a_bare_sharp_wave_is_no_ripple():
    uv = planted(ripple_uv=0)
    waves = detect_sharp_waves(uv, 2000)
    assert_allclose(waves.peak_s, TIMES_S, atol=0.005)
    assert_allclose(waves.depth_uv, 700, rtol=0.05)
    assert_array_equal(waves.channel, CHANNELS)
    assert len(detect_ripples(uv, 2000)) == 0


def test_shuffled_frames_hold_no_ripple():
    uv = np.random.default_rng(0).permutation(planted())
    assert len(detect_ripples(uv, 2000)) == 0


def test_a_click_is_refused_for_its_breadth():
    uv = planted()
    uv[6000, 1] += 3000
    assert len(detect_ripples(uv, 2000)) == 3
    assert len(detect_ripples(uv, 2000, least_purity=0)) == 4


def test_gaps_and_dead_channels_cost_only_what_they_hide():
    uv = np.column_stack([planted(), np.full(10_000, np.nan), np.full(10_000, 7.0)])
    uv[4800:5200], uv[8040] = np.nan, np.inf
    assert_allclose(detect_ripples(uv, 2000).peak_s, [1, 4], atol=0.005)
    assert_allclose(detect_sharp_waves(uv, 2000).peak_s, [1, 4], atol=0.005)


@pytest.mark.parametrize("value", [0, np.nan])
def test_silence_holds_nothing(value):
    uv = np.full(3000, value)
    assert len(detect_ripples(uv, 1000)) == len(detect_sharp_waves(uv, 1000)) == 0


@pytest.mark.parametrize(
    ("uv", "rate_hz", "options", "words"),
    [
        ([], 1000, {}, "empty"),
        (np.ones(500), 1000, {}, "too short to learn"),
        (np.ones(5), 1000, {}, "too short to filter"),
        (np.ones(5000), 400, {}, "below half the sampling rate"),
        (np.ones(5000), 1000, {"edge_sd": 9}, "exceeds threshold_sd"),
    ],
)
def test_bad_input_is_named(uv, rate_hz, options, words):
    with pytest.raises(BadInput, match=words):
        detect_ripples(uv, rate_hz, **options)


@pytest.mark.slow
def test_most_of_the_simulated_slices_ripples_are_found():
    tissue = Slice(0, SLOW_LATTICE, keep_truth=True)
    score = score_ripples(tissue, detect_ripples(record(tissue, 25), SLOW_LATTICE.rate_hz))
    assert score.found > score.true / 2 and score.false == 0


def test_real_events_are_among_a_second_detectors():
    trace = np.load(public_recording(RAT_TRACE)).astype(float)
    peaks_s = detect_ripples(trace, RAT_RATE_HZ, least_purity=0).peak_s
    others_s = offline_ripples_s(trace, RAT_RATE_HZ)
    assert ((peaks_s >= others_s[:, :1]) & (peaks_s <= others_s[:, 1:])).any(axis=0).all()
    assert len(peaks_s) > 0.8 * len(others_s)
    assert len(detect_ripples(np.random.default_rng(0).permutation(trace), RAT_RATE_HZ)) == 0
