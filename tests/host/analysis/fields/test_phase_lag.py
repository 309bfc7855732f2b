from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.metrics import adjusted_rand_score

from tests.fixtures.fields import EVENT_MS, planted_regions, shuffled, square_um
from zyon.errors import BadInput
from zyon_host.analysis.fields import Sweeps, phase_lags, synchrony_regions

EVENTS, TRUTH = planted_regions(100)
LAGS = phase_lags(EVENTS)


def test_only_a_true_lag_scores():
    waves = np.sin(2 * np.pi * 0.17 * EVENT_MS[:, None] + [0, 0, np.pi, 0.5, -2])
    index = phase_lags(Sweeps(waves[None] * [1, 3, 1, 1, 1], 1000, 100), threshold_sd=0).index
    assert_array_equal(index[0], [0, 0, 0, 1, 1])


def test_the_index_agrees_with_elephants_phase_differences():
    phase_analysis = pytest.importorskip("elephant.phase_analysis")
    band = signal.butter(3, (110, 250), "bandpass", fs=1000, output="sos")
    waves = signal.hilbert(signal.sosfiltfilt(band, EVENTS.uv[:, :, :48], axis=1), axis=1)
    phases = np.angle(waves[:, 80:121]).reshape(-1, 48)
    theirs = np.abs(np.sign(phase_analysis.phase_difference(phases[:, :1], phases)).mean(axis=0))
    assert_allclose(LAGS.index[0], theirs, atol=0.02)


def test_the_active_channels_and_their_regions_are_those_planted():
    assert_array_equal(LAGS.channels, np.flatnonzero(TRUTH >= 0))
    regions = synchrony_regions(LAGS.index)
    assert adjusted_rand_score(TRUTH[LAGS.channels], regions.labels) == 1
    assert regions.mean_index.diagonal().min() > 0.7 and regions.agreement > 0.5


def test_shuffled_events_have_no_lags_and_one_region():
    index = phase_lags(shuffled(EVENTS, 0)).index
    assert index.mean() < 0.1 and synchrony_regions(index).count == 1


def test_a_wave_common_to_all_electrodes_has_no_density():
    common = replace(EVENTS, uv=EVENTS.uv[:, :, :1] + EVENTS.uv[:, :, 48:])
    assert len(phase_lags(common).channels) == 16
    assert len(phase_lags(common, square_um(4, 168.0)).channels) == 0


def test_only_the_most_active_are_kept():
    kept = phase_lags(EVENTS, most_channels=5).channels
    assert set(kept) == set(np.argsort(LAGS.activity_sd)[-5:])


def test_gaps_and_dead_channels_are_passed_over():
    uv = EVENTS.uv.copy()
    uv[0], uv[1:15, 100, 2], uv[15:, 100, 3], uv[:, :, 0] = np.nan, np.nan, np.nan, 5
    lags = phase_lags(replace(EVENTS, uv=uv))
    assert_array_equal(lags.channels, np.arange(1, 48))
    assert np.isnan(lags.index[1, 2]) and lags.index[1, 10] > 0.9
    assert synchrony_regions(lags.index).count == 3


def test_no_active_channel_gives_no_region_and_one_gives_one():
    quiet = phase_lags(replace(EVENTS, uv=EVENTS.uv[:, :, 48:]))
    assert synchrony_regions(quiet.index).count == 0
    assert synchrony_regions([[0]]).labels.tolist() == [0]


def test_bad_input_is_named():
    with pytest.raises(BadInput, match="at least one event"):
        phase_lags(replace(EVENTS, uv=EVENTS.uv[:0]))
    with pytest.raises(BadInput, match="symmetric"):
        synchrony_regions([[0, 1], [0, 0]])
