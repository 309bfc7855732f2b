from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from tests.support import public_recording
from zyon.abi.profile import PROFILES
from zyon.errors import BadInput
from zyon.sim.tissue.slice import Slice
from zyon.sim.tissue.slice.background import UV_PER_RAT_COUNT

SMALL = PROFILES["small-64"]
SLOW = replace(SMALL, rate_hz=2000.0)


def read_uv(tissue, first_s, seconds):
    frames = tissue.profile.frames
    return tissue.read(frames(first_s), frames(seconds)) * tissue.profile.uv_per_count


def sizes(tissue, width_us, count, first_s=0, apart_s=10):
    frames = [tissue.profile.frames(first_s + n * apart_s) for n in range(count)]
    return np.array([tissue.pathways[0].stimulate(frame, width_us).size for frame in frames])


def test_it_is_the_same_however_it_is_read():
    whole, pieces, random = Slice(3, SMALL, True), Slice(3, SMALL), np.random.default_rng(0)
    pulses, end = {5003: 300, 5183: 300, 60_000: 800}, 150_000
    for frame, width_us in pulses.items():
        whole.pulse(frame, 2, width_us)
    expected = whole.read(0, end + 200).copy()
    assert whole.true_sharp_waves()
    first = 0
    while first < end:
        if first in pulses:
            pieces.pulse(first, 2, pulses[first])
        count = int(random.integers(1, 180))
        kept = min([int(random.integers(count)) + 1, *(f - first for f in pulses if f > first)])
        assert np.array_equal(pieces.read(first, count)[:kept], expected[first : first + kept])
        first += kept
    pieces.rewind()
    assert np.array_equal(pieces.read(0, 5003), expected[:5003])
    assert not np.array_equal(pieces.read(5003, 500), expected[5003:5503])
    assert not np.array_equal(Slice(4, SMALL).read(0, 500), expected[:500])


ARRAYS = [profile for profile in PROFILES.values() if not profile.is_miniscope]


@pytest.mark.parametrize("profile", [*ARRAYS, replace(SMALL, channels=1, rate_hz=1000)])
def test_it_lies_on_any_array_and_stays_within_the_rails(profile):
    tissue = Slice(0, profile)
    tissue.pulse(10, 15, 1000)
    frames, full_scale = tissue.read(0, 400), 1 << (profile.sample_bits - 1)
    assert frames.shape == (400, profile.channels)
    assert -full_scale <= frames.min() < frames.max() < full_scale
    stuck = np.ptp(frames, axis=0) == 0
    assert stuck.sum() == (tissue.anatomy.dead.sum() + 1) // 2


def test_ripples_come_at_the_theses_rate_and_some_sharp_waves_have_none():
    tissue = Slice(1, replace(SMALL, channels=1, rate_hz=1000.0), keep_truth=True)
    read_uv(tissue, 0, 1200)
    waves = tissue.true_sharp_waves()
    rippling = sum(wave.ripple_uv > 0 for wave in waves)
    assert rippling / 20 == pytest.approx(20, abs=3)
    assert (len(waves) - rippling) / 20 == pytest.approx(3, abs=1.2)


def test_a_ripple_is_where_and_what_the_truth_says():
    tissue = Slice(2, SLOW, keep_truth=True)
    uv = read_uv(tissue, 0, 40)
    wave = max(tissue.true_sharp_waves(), key=lambda wave: wave.ripple_uv * wave.ripple_s)
    first, count = SLOW.frames(wave.ripple_start_s), SLOW.frames(wave.ripple_s)
    somatic = uv[:, tissue.anatomy.pyramidal.argmax()]
    band = signal.sosfiltfilt(signal.butter(3, (90, 260), "band", fs=2000, output="sos"), somatic)
    spectrum = np.abs(np.fft.rfft(band[first : first + count], 2000))
    assert spectrum.argmax() == pytest.approx(wave.ripple_hz, rel=0.06)
    assert 4 * spectrum.max() / count == pytest.approx(wave.ripple_uv, rel=0.3)
    dendritic = uv[:, tissue.anatomy.radiatum.argmax()]
    depth_uv = np.median(dendritic) - dendritic[first + count // 2]
    assert depth_uv == pytest.approx(wave.wave_uv, rel=0.35)


def test_the_background_has_the_real_spectrum_and_size():
    rat = np.load(public_recording("neurodsp_sample_data_2.npy")) * UV_PER_RAT_COUNT
    evoked = loadmat(public_recording("ExampleData_fepsp_traces.mat"))["traces"]
    tissue = Slice(0, SLOW)
    uv = read_uv(tissue, 0, 30)[:, ~tissue.anatomy.dead]
    real = signal.welch(rat, 1000, nperseg=250, average="median")[1]
    made = signal.welch(uv, 2000, nperseg=500, average="median", axis=0)[1].mean(axis=1)
    bins = np.array([24, 36, 72, 100, 128]) // 4
    assert made[bins] == pytest.approx(real[bins], rel=0.5)
    quietest_uv = min(np.median(1000 * np.hstack(row)[:590].std(axis=0)) for row in evoked)
    assert np.median(uv.reshape(1000, 60, -1).std(axis=1)) == pytest.approx(quietest_uv, rel=0.3)


def test_responses_saturate_and_vary_as_the_real_ones_do():
    tissue = Slice(5, SLOW)
    half_us = round(tissue.pathways[0].half_width_us)
    widths_us = (half_us // 4, half_us, 800, 1000)
    drawn = [sizes(tissue, width, 400, first_s=4000 * n) for n, width in enumerate(widths_us)]
    assert np.mean(drawn, axis=1) == pytest.approx([0, 0.5, 1, 1], abs=0.05)
    results = loadmat(public_recording("ExampleData_fepsp_results.mat"), simplify_cells=True)
    real = results["results"]["all_traces"]["Amp"][:, 1:].ravel()
    variation = np.median([each.std(ddof=1) / each.mean() for each in real])
    assert drawn[1].std() / drawn[1].mean() == pytest.approx(variation, abs=0.03)


def test_a_pulse_leaves_an_artefact_and_then_an_epsp_of_the_true_size():
    struck, left = Slice(6, SMALL, keep_truth=True), Slice(6, SMALL)
    struck.pulse(180, 7, 500)
    added_uv = read_uv(struck, 0, 0.06) - read_uv(left, 0, 0.06)
    dendritic = added_uv[:, struck.anatomy.synaptic.argmin()]
    assert not added_uv[:180].any()
    assert dendritic[180:189].min() > 1000
    assert (dendritic[220:].argmin() + 40) / 18 == pytest.approx(10.5, abs=1)
    size_uv = struck.true_responses()[0].size * struck.pathways[7].saturated_uv
    assert dendritic[220:].min() == pytest.approx(size_uv * struck.anatomy.synaptic.min(), rel=0.05)


def test_only_a_tetanus_potentiates_and_only_its_own_pathway():
    tissue = Slice(7, SLOW)
    pathway, other = tissue.pathways[:2]
    sizes(tissue, 800, 200, apart_s=1)
    assert pathway.stimulate(SLOW.frames(300), 200).potentiation == 1
    sizes(tissue, 800, 200, first_s=400, apart_s=0.01)
    early, late = (pathway.stimulate(SLOW.frames(s), 200).potentiation for s in (403, 2200))
    assert early == pytest.approx(1 + pathway.lasting_gain + pathway.early_gain, abs=0.02)
    assert late == pytest.approx(1 + pathway.lasting_gain, abs=0.01)
    assert other.stimulate(SLOW.frames(403), 200).potentiation == 1


def test_mistakes_are_named():
    with pytest.raises(BadInput, match="seed must be 0 or more"):
        Slice(-1)
    with pytest.raises(ValueError, match="without keep_truth"):
        Slice(0, SMALL).true_sharp_waves()
