"""What the chain does with spikes and with the faults of real electrodes."""

from dataclasses import replace

import numpy as np
import pytest

from zyon.abi.chain_registers import FULL_SCALE
from zyon.abi.profile import BIOCAM_X
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings

RATE_HZ = BIOCAM_X.rate_hz
NOISE_COUNTS = 5.0
LAGS = np.arange(-10, 30)
SPIKE = 0.45 * np.exp(-((LAGS - 7) ** 2) / 24) - np.exp(-(LAGS**2) / 5)

each_detector = pytest.mark.parametrize("detector", ["median", "window", "static"])
adaptive_detectors = pytest.mark.parametrize("detector", ["median", "window"])
band_passes = pytest.mark.parametrize("kind", ["fast", "linear"])


def make_chain(channels, detector="median", kind="fast", sample_bits=12, **options):
    if detector == "static":
        options.setdefault("threshold_uv", 60.0)
    taps = (0.0, 0.0, 0.0, 1.0) if kind == "custom" else ()
    settings = ChainSettings(FilterSettings(kind, taps=taps), DetectorSettings(detector, **options))
    profile = replace(BIOCAM_X, channels=channels, sample_bits=sample_bits)
    return ReferenceChain(derive_parameters(settings, profile))


def noise(frames, channels, counts=NOISE_COUNTS):
    return np.random.default_rng(7).normal(0, 1, (frames, channels)) * counts


def plant(signal, channel, peaks, height=100):
    for peak in peaks:
        signal[peak + LAGS, channel] += height * SPIKE


def digitise(signal):
    return np.rint(signal).clip(-2048, 2047).astype(np.int16)


def detect(signal, *choices, **options):
    return make_chain(signal.shape[1], *choices, **options).process(digitise(signal))


def assert_found(spikes, channel, peaks):
    found = spikes["frame"][spikes["channel"] == channel]
    assert len(found) == len(peaks), found
    assert np.abs(found - peaks).max() <= 1


def most_on_a_channel(spikes):
    return np.bincount(spikes["channel"], minlength=1).max()


@pytest.mark.slow
@each_detector
@pytest.mark.parametrize("kind", ["fast", "linear", "custom"])
def test_a_spike_carries_the_frame_of_its_peak(detector, kind):
    signal, peaks = noise(3000, 1), [700, 1501, 2602]
    plant(signal, 0, peaks)
    assert_found(detect(signal, detector, kind), 0, peaks)


def test_a_slow_wave_through_the_lowpass_carries_the_frame_of_its_peak():
    wave = -400 * np.exp(-(((np.arange(1000)[:, None] - 500) / 40) ** 2))
    assert_found(detect(wave, "static", "lowpass"), 0, [500])


def test_the_amplitude_is_the_filtered_peak_and_comes_within_a_quarter_millisecond():
    signal = noise(1000, 1)
    plant(signal, 0, [700])
    chain, filtered = make_chain(1), np.empty((1000, 1), dtype=np.int16)
    (spike,) = chain.process(digitise(signal), filtered)
    assert spike["amplitude"] == filtered.min()
    assert spike["frame"] == filtered.argmin() - chain.parameters.delay_frames
    assert 0 < (spike["reported"] - spike["frame"]) / RATE_HZ < 0.25e-3
    amplitude_uv = spike["amplitude"] * BIOCAM_X.uv_per_filtered_count
    assert amplitude_uv == pytest.approx(-100 * BIOCAM_X.uv_per_count, rel=0.35)


@each_detector
@band_passes
@pytest.mark.parametrize("sign", ["both", "negative"])
def test_one_spike_is_reported_once_however_large(detector, kind, sign):
    heights = [80, 200, 500, 1000, 2000]
    signal = noise(1200, len(heights))
    for channel, height in enumerate(heights):
        plant(signal, channel, [800], height)
    spikes = detect(signal, detector, kind, sign=sign)
    for channel in range(len(heights)):
        assert_found(spikes, channel, [800])


def test_a_spike_of_three_phases_is_reported_once():
    lags = np.arange(-200, 200)[:, None]
    phases = [(300, -6, 4), (-500, 0, 16), (250, 14, 60)]
    wave = sum(size * np.exp(-((lags - at) ** 2) / width) for size, at, width in phases)
    assert len(detect(wave, "static", threshold_uv=200.0)) == 1


@pytest.mark.parametrize(
    ("sign", "expected"), [("negative", [-1]), ("positive", [1]), ("both", [-1, 1])]
)
def test_sign_chooses_the_direction(sign, expected):
    signal = np.zeros((600, 1))
    signal[200], signal[400] = -100, 100
    assert np.sign(detect(signal, "static", sign=sign)["amplitude"]).tolist() == expected


@pytest.mark.parametrize(("refractory_ms", "peaks"), [(0.5, [200, 236]), (3.0, [200])])
def test_refractory_time_hides_a_close_second_spike(refractory_ms, peaks):
    signal = noise(500, 1)
    plant(signal, 0, [200, 236])
    assert_found(detect(signal, "static", refractory_ms=refractory_ms), 0, peaks)


@each_detector
def test_a_masked_channel_is_silent(detector):
    signal = noise(1000, 3)
    for channel in range(3):
        plant(signal, channel, [800], 2000)
    assert detect(signal, detector, masked_channels=(1,))["channel"].tolist() == [0, 2]


def test_static_thresholds_may_differ_by_channel():
    signal = noise(500, 2)
    plant(signal, 0, [300])
    plant(signal, 1, [300])
    assert detect(signal, "static", threshold_uv=(400.0, 60.0))["channel"].tolist() == [1]


@each_detector
@band_passes
def test_offsets_change_nothing(detector, kind):
    signal = np.rint(noise(1500, 3))
    plant(signal, 1, [900])
    shifted = signal + np.array([900, -700, 300])
    spikes = detect(shifted, detector, kind)
    assert spikes.tolist() == detect(signal, detector, kind).tolist()
    assert_found(spikes, 1, [900])


@pytest.mark.slow
@each_detector
@band_passes
def test_hum_gives_no_spikes_and_hides_none(detector, kind):
    seconds = np.arange(5000)[:, None] / RATE_HZ
    signal = noise(5000, 2) + 50 * np.sin(2 * np.pi * np.array([50, 60]) * seconds)
    peaks = list(range(1000, 4900, 777))
    for channel in range(2):
        plant(signal, channel, peaks, 150)
    spikes = detect(signal, detector, kind)
    for channel in range(2):
        assert_found(spikes, channel, peaks)


@adaptive_detectors
def test_overwhelming_hum_gives_no_flood(detector):
    seconds = np.arange(9000)[:, None] / RATE_HZ
    signal = noise(9000, 16) + 1500 * np.sin(2 * np.pi * np.linspace(50, 60, 16) * seconds)
    assert most_on_a_channel(detect(signal, detector)) <= 1


@pytest.mark.slow
@each_detector
def test_a_transient_at_the_start_gives_no_flood_and_leaves_the_channel_alive(detector):
    decay_frames = np.array([3, 30, 100, 300, 1000])
    signal = noise(7000, 5) + 2000 * np.exp(-np.arange(7000)[:, None] / decay_frames)
    for channel in range(5):
        plant(signal, channel, [6500])
    spikes = detect(signal, detector)
    late = spikes["frame"] > 6400
    # A fixed threshold is crossed a few times as a slow transient sinks through it.
    assert most_on_a_channel(spikes[~late]) <= (8 if detector == "static" else 2)
    assert sorted(spikes["channel"][late]) == list(range(5))


@pytest.mark.slow
@each_detector
@band_passes
def test_flat_railed_and_nearly_constant_channels_give_no_spikes(detector, kind):
    flicker = np.random.default_rng(3).random((6000, 3)) < [0.001, 0.03, 0.5]
    signal = np.column_stack([np.tile([0, 2047, -2048], (6000, 1)), 500 + flicker])
    assert len(detect(signal, detector, kind)) == 0


@pytest.mark.slow
@each_detector
@pytest.mark.parametrize("stuck_at", [0, 2047, -2048])
def test_a_channel_that_sticks_and_comes_back_gives_no_flood(detector, stuck_at):
    stuck = [(0, 3000), (1500, 1600), (1500, 1800), (1511, 3000), (1540, 3037)]
    signal = noise(8500, len(stuck))
    for channel, (begin, end) in enumerate(stuck):
        signal[begin:end, channel] = stuck_at
        plant(signal, channel, [8200])
    spikes = detect(signal, detector)
    late = spikes["frame"] > 8100
    assert most_on_a_channel(spikes[~late]) <= 3
    assert sorted(spikes["channel"][late]) == list(range(len(stuck)))


@pytest.mark.slow
@adaptive_detectors
def test_thresholds_follow_a_change_in_the_noise(detector):
    signal = noise(14000, 2, counts=10)
    signal[5000:] *= [4, 0.25]
    chain = make_chain(2, detector, alpha=5.0)
    chain.process(digitise(signal[:5000]))
    before = chain.thresholds()
    spikes = chain.process(digitise(signal[5000:]))
    assert chain.thresholds() / before == pytest.approx([4, 0.25], rel=0.15)
    assert (spikes["frame"] > 8000).sum() <= 3


@pytest.mark.slow
@adaptive_detectors
@pytest.mark.parametrize(("sample_bits", "counts"), [(12, 2), (12, 5), (12, 200), (16, 3), (16, 5)])
def test_a_fixed_alpha_is_that_many_sigmas(detector, sample_bits, counts):
    chain = make_chain(16, detector, sample_bits=sample_bits, alpha=5.0)
    filtered = np.empty((6000, 16), dtype=np.int16)
    chain.process(digitise(noise(6000, 16, counts)), filtered)
    assert chain.thresholds().mean() + 0.5 == pytest.approx(5 * filtered.std(), rel=0.06)


@pytest.mark.slow
def test_alpha_falls_for_small_spikes_and_rises_for_large_ones():
    signal = noise(12000, 3)
    plant(signal, 0, range(600, 11900, 300), height=26)
    plant(signal, 2, range(600, 11900, 300), height=100)
    adaptive, fixed = make_chain(3, sign="negative"), make_chain(3, sign="negative", alpha=5.0)
    for chain in (adaptive, fixed):
        chain.process(digitise(signal))
    small, none, large = 5.0 * adaptive.thresholds() / fixed.thresholds()
    assert small < 4.2 and 4.7 < none < 5.3 and large > 5.7


@pytest.mark.slow
@each_detector
@band_passes
def test_a_stimulus_gives_no_spikes_and_leaves_thresholds_alone(detector, kind):
    clean = noise(6000, 4)
    stimuli = range(1000, 5500, 150)
    plant(clean, 0, [stimuli[-1] + 120])
    signal = clean.copy()
    for frame in stimuli:
        signal[frame : frame + 30] += 2000 * np.cos(np.arange(30) / 4)[:, None]
    chain, undisturbed = make_chain(4, detector, kind), make_chain(4, detector, kind)
    spikes = []
    for block in np.split(digitise(signal), stimuli):
        spikes.append(chain.process(block))
        chain.blank()
    undisturbed.process(digitise(clean))
    assert np.concatenate(spikes)["channel"].tolist() == [0]
    assert chain.thresholds()[1:] == pytest.approx(undisturbed.thresholds()[1:], rel=0.1)
    assert len(detect(signal, detector, kind)) > 0


@pytest.mark.slow
@each_detector
def test_blocks_of_1_7_and_199_frames_agree(detector):
    signal = noise(1600, 3)
    plant(signal, 1, range(600, 1500, 97))
    frames = digitise(signal)

    def run(size):
        chain, filtered = make_chain(3, detector), np.empty_like(frames)
        cuts = [slice(start, start + size) for start in range(0, len(frames), size)]
        spikes = np.concatenate([chain.process(frames[cut], filtered[cut]) for cut in cuts])
        return spikes.tolist(), filtered.tolist(), chain.thresholds().tolist()

    whole = run(len(frames))
    assert len(whole[0]) == 10
    assert run(1) == run(7) == run(199) == whole


@each_detector
def test_a_spike_swept_across_a_block_edge_is_found_once(detector):
    edge, peaks = 640, range(620, 660)
    signal = noise(800, len(peaks))
    for channel, peak in enumerate(peaks):
        plant(signal, channel, [peak])
    chain = make_chain(len(peaks), detector)
    spikes = np.concatenate([chain.process(part) for part in np.split(digitise(signal), [edge])])
    for channel, peak in enumerate(peaks):
        assert_found(spikes, channel, [peak])


def test_a_neighbour_that_crosses_without_end_costs_nothing():
    signal, peaks = noise(5000, 2) * [100, 1], range(200, 5000, 120)
    plant(signal, 1, peaks)
    spikes = detect(signal, "static")
    assert (spikes["channel"] == 0).sum() > 50
    assert len(peaks) == 40
    assert_found(spikes, 1, peaks)


@each_detector
def test_spikes_are_found_from_the_end_of_settling_on(detector):
    chain = make_chain(2, detector)
    settle = chain.parameters.settle_frames
    assert settle / RATE_HZ < 0.03
    signal = noise(settle + 100, 2)
    plant(signal, 0, [settle - 20])
    plant(signal, 1, [settle + 2])
    assert chain.process(digitise(signal))["channel"].tolist() == [1]


def test_filtered_samples_saturate_instead_of_wrapping():
    frames = np.repeat([[-32768, 32767], [32767, -32768]], 50, axis=0).astype(np.int16)
    filtered = np.empty_like(frames)
    make_chain(2).process(frames, filtered)
    assert filtered[52].tolist() == [FULL_SCALE, -FULL_SCALE]
    assert filtered[:, 0].min() == 0
