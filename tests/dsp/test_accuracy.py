"""The chain against offline detection and real recordings, by the benchmark's own measures."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures import DATA, accuracy, offline, public_recordings
from tests.fixtures.ground_truth import Population, Recording, Score, build, real_waveforms, score
from zyon.abi.profile import BIOCAM_X
from zyon.dsp.settings import FilterSettings

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"no public recordings in {DATA}")


def drawn_recording(background):
    lags, widths = np.arange(-9, 19), np.linspace(3, 8, 6)[:, None]
    waveforms = 0.4 * np.exp(-((lags - 7) ** 2) / (4 * widths)) - np.exp(-(lags**2) / widths)
    return build(waveforms, 18_000.0, Population(background), channels=8, seconds=5, seed=1)


def test_spikes_are_matched_one_to_one_within_half_a_millisecond():
    true, found = np.array([100, 104, 200, 300, 400]), np.array([102, 209, 310, 399, 401])
    assert score(true, found, 18_000.0) == Score(true=5, missed=2, false=2)
    assert Score(true=5, missed=2, false=2).accuracy == pytest.approx(0.2)


@pytest.mark.parametrize("kind", ["fast", "linear"])
def test_static_mode_finds_the_spikes_of_a_floating_point_detector(kind):
    result = accuracy.static_agreement(drawn_recording(0.1), FilterSettings(kind), sigmas=5)
    assert result.true > 2000
    assert result.accuracy > 0.99


def test_the_defaults_find_clear_spikes():
    (result,) = accuracy.evaluate([drawn_recording(0.1)], accuracy.default_parameters)
    assert result.accuracy > 0.92


def test_alpha_does_not_slide_down_over_a_minute_of_noise():
    profile = replace(BIOCAM_X, channels=8)
    frames = np.rint(np.random.default_rng(0).normal(0, 6, (profile.frames(60), 8)))
    noise = Recording(profile, frames.astype(np.int16), [])
    assert accuracy.false_spikes_per_second(noise, accuracy.default_parameters(profile)) < 0.5


def test_the_scipy_peer_does_real_work_whatever_the_blocks():
    recording = drawn_recording(0.1)
    true = sum(map(len, recording.trains))
    count = offline.scipy_detect([recording.frames], 18_000.0)
    assert count == pytest.approx(true, rel=0.15)
    assert offline.scipy_detect(np.array_split(recording.frames, 77), 18_000.0) == count


@needs_data
@pytest.mark.parametrize("name", public_recordings.NOISE_FILES)
def test_real_noise_gives_under_one_spike_a_second(name):
    noise = public_recordings.noise(name)
    assert accuracy.false_spikes_per_second(noise, accuracy.default_parameters(noise.profile)) < 1


@needs_data
def test_every_real_waveform_is_one_spike_even_at_200_sigma():
    waveforms, rate_hz = real_waveforms(held_out=True)
    signal = np.random.default_rng(0).normal(0, 5, (1000, len(waveforms)))
    signal[700:728] += 1000 * waveforms.T
    profile = replace(BIOCAM_X, channels=len(waveforms), rate_hz=rate_hz)
    recording = Recording(profile, np.rint(signal).astype(np.int16), [])
    found = accuracy.detect(recording, accuracy.default_parameters(profile))
    assert {len(train) for train in found} == {1}
