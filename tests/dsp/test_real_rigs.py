"""The chain on what a real rig gives: changing noise, hum, common mode, and both bands."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tests.dsp.test_reference import LAGS, SPIKE
from tests.fixtures.ground_truth import score
from zyon.abi.chain_registers import FULL_SCALE
from zyon.abi.profile import BIOCAM_X
from zyon.config import parse_config
from zyon.dsp import filters
from zyon.dsp.parameters import derive_parameters, field_high_hz
from zyon.dsp.reference import FieldRows
from zyon.dsp.settings import FilterSettings
from zyon.errors import BadInput
from zyon.sim.chain import NativeChain

RATE = 18_000


def chain_for(channels, bits=12, rate_hz=RATE, **sections):
    profile = replace(BIOCAM_X, channels=channels, sample_bits=bits, rate_hz=rate_hz)
    return NativeChain(derive_parameters(parse_config(sections).chain, profile))


def counts(samples, bits=12):
    return np.rint(samples).clip(-(1 << bits - 1), (1 << bits - 1) - 1).astype(np.int16)


def detect(samples, **sections):
    return chain_for(samples.shape[1], **sections).process(counts(samples))


def noise(seconds, channels, size=5.0, seed=0):
    return np.random.default_rng(seed).normal(0, size, (round(seconds * RATE), channels))


def plant(samples, peaks, height, channels=slice(None)):
    for peak in peaks:
        samples[peak + LAGS, channels] += height * SPIKE[:, None]


def share_found(spikes, peaks, channels):
    trains = (spikes["frame"][spikes["channel"] == channel] for channel in channels)
    missed = sum(score(np.array(peaks), train, RATE).missed for train in trains)
    return 1 - missed / (len(peaks) * len(channels))


def any_history(random, frames, rail):
    """A few stretches, each of one kind of trouble."""
    pieces = []
    for count in random.multinomial(frames, random.dirichlet([1, 1, 1])):
        white, steps = random.normal(size=count), np.arange(count)
        size, level = 10 ** random.uniform(-1, np.log10(rail)), random.choice([-rail, 0, rail])
        kinds = (
            size * white,
            level + 0 * white,
            0.99 * level + (white > random.uniform(0, 3)),
            0.99 * level + (white > 1) * random.integers(2, 5),
            level * np.exp(-steps / 800) + size * white / 100,
            size * np.sin(steps * random.uniform(0.01, 3)),
            size * np.sign(np.sin(steps * random.uniform(0.001, 1))),
            # Spikes that barely clear the noise pull α down.
            5 * white + 30 * random.choice([-1, 1], count) * (random.random(count) < 0.01),
        )
        pieces.append(kinds[random.integers(len(kinds))])
    return np.concatenate(pieces)


@pytest.mark.parametrize("kind", ["median", "window"])
@pytest.mark.parametrize(("bits", "rate_hz"), [(8, 7800), (12, 18_000), (14, 25_000), (16, 30_000)])
def test_after_any_history_a_channel_is_quiet_and_alert_within_a_second(kind, bits, rate_hz):
    random, rail, channels = np.random.default_rng(bits), 1 << bits - 1, 96
    history = np.column_stack([any_history(random, rate_hz, rail) for _ in range(channels)])
    sizes = 10 ** random.uniform(0.3, np.log10(rail / 20), channels)
    plain = counts(random.standard_normal((3 * rate_hz, channels), np.float32) * sizes, bits)
    chain = chain_for(channels, bits, rate_hz, detector={"kind": kind})
    chain.process(counts(history, bits))
    filtered = np.empty_like(plain[:rate_hz])
    chain.process(plain[:rate_hz], filtered)
    sigmas = (chain.thresholds() + 0.5) / filtered[100:].std(axis=0)
    false = np.bincount(chain.process(plain[rate_hz:])["channel"], minlength=channels)
    # 4.1 σ gives one a second in theory, and the estimate of σ may be 3% out. A chance peak
    # lowers a channel's α for a moment.
    assert np.quantile(sigmas, 0.05) > 3.95 and 3.6 < sigmas.min() <= sigmas.max() < 6.5
    assert false.mean() / 2 < 0.3 and false.max() <= 4


@pytest.mark.parametrize("rate_hz", [7800, 18_000, 30_000])
@pytest.mark.parametrize(
    ("factor", "alpha"), [*((n, None) for n in (1.25, 1.5, 2, 3, 10)), (2, [3.5, 6]), (3, 5)]
)
def test_noise_that_grows_gives_few_false_spikes_from_a_tenth_of_a_second_on(
    factor, rate_hz, alpha
):
    samples = noise(1.5 * rate_hz / RATE, 128)
    samples[rate_hz:] *= factor
    chain = chain_for(128, rate_hz=rate_hz, detector={"alpha": alpha})
    frames = chain.process(counts(samples))["frame"] / rate_hz
    for start_s in (1.1, 1.3):
        assert np.count_nonzero((frames >= start_s) & (frames < start_s + 0.2)) / 128 / 0.2 < 2


@pytest.mark.parametrize("burst_hz", [100, 300])
@pytest.mark.parametrize("height", [40, 100, 400])
def test_a_true_burst_keeps_its_spikes(height, burst_hz):
    samples, peaks = noise(1.6, 32), range(RATE, 3 * RATE // 2, RATE // burst_hz)
    plant(samples, peaks, height)
    assert share_found(detect(samples), peaks, range(32)) >= 0.95


@pytest.mark.parametrize("kind", ["fast", "linear"])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_hides_spikes_unless_mains_hz_is_set(kind, mains_hz):
    samples, peaks = noise(2, 4), range(2000, 34_000, 1600)
    plant(samples, peaks, 50)
    hum = np.sin(2 * np.pi * (mains_hz + 0.2) * np.arange(len(samples)) / RATE)[:, None]
    samples += 100 * hum
    spikes = detect(samples, filter={"kind": kind, "mains_hz": mains_hz})
    assert share_found(spikes, peaks, range(4)) >= 0.95
    assert len(spikes) <= 4 * len(peaks) + 3
    assert kind == "linear" or share_found(detect(samples), peaks, range(4)) < 0.2


@pytest.mark.parametrize("rate_hz", [7800, 18_000, 25_000, 40_000])
@pytest.mark.parametrize("kind", ["fast", "linear"])
def test_mains_hz_adds_no_delay_and_passes_no_offset(kind, rate_hz):
    plain = filters.design(FilterSettings(kind), rate_hz)
    taps = filters.design(FilterSettings(kind, mains_hz=60), rate_hz)
    offset, hum, spike = np.abs(signal.freqz(taps, worN=[0, 60, 1500], fs=rate_hz)[1])
    assert filters.delay_frames(taps) == filters.delay_frames(plain)
    assert offset < 1e-9 and hum < 0.017 and spike > 0.85


def test_the_reference_removes_what_the_array_shares_and_keeps_one_channels_spikes():
    samples, peaks = noise(2, 64), range(2500, 34_000, 4000)
    plant(samples, peaks, 60, slice(5, 6))
    plant(samples, range(2000, 34_000, 4000), 1500)
    samples += 100 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / RATE)[:, None]
    # None of these may dilute the mean, or come to show it upside down.
    samples[:, 0], samples[:, 1], samples[1000:, 2] = 17, -2048, samples[1000, 2]
    samples[:, 3] = noise(2, 1, 800)[:, 0]
    sections = {"detector": {"masked_channels": [3]}}
    spikes = detect(samples, filter={"reference": True}, **sections)
    assert share_found(spikes, peaks, [5]) == 1
    assert len(spikes) - len(peaks) < 0.1 * 2 * 64
    assert not np.isin(spikes["channel"], [0, 1, 3]).any()
    assert len(detect(samples, **sections)) >= 8 * 60


def test_the_reference_is_the_mean_that_numpy_takes_off():
    samples = counts(noise(0.2, 16, 20) + noise(0.2, 1, 200, seed=1))
    plain, referenced = np.empty_like(samples), np.empty_like(samples)
    chain_for(16).process(samples, plain)
    chain_for(16, filter={"reference": True}).process(samples, referenced)
    assert np.abs(referenced - (plain - plain.mean(axis=1, keepdims=True)))[5:].max() < 1.5


@pytest.mark.parametrize("rate_hz", [7800, 18_000, 25_000, 30_000])
def test_the_field_band_is_the_signal_at_its_own_frames_with_no_alias(rate_hz):
    chain = chain_for(3, rate_hz=rate_hz, field={"rate_hz": 2000} if rate_hz > 25_000 else True)
    parameters, times_s = chain.parameters, np.arange(rate_hz // 2)[:, None] / rate_hz
    step = parameters.field_step_frames
    waves = 1000 * np.sin(2 * np.pi * times_s * [8, 60, rate_hz / step - 100]) + [500, 0, 0]
    rows = np.empty((parameters.field_rows(len(waves)), 3), np.int16)
    chain.process(counts(waves), field=FieldRows(parameters.field_delay_frames, rows))
    errors = (rows / 8 - waves[::step][: len(rows)] * [1, 1, 0])[8:]
    assert np.abs(errors).max() < 20
    assert 1000 <= rate_hz / step <= 2000
    high_hz = field_high_hz(parameters, replace(BIOCAM_X, rate_hz=rate_hz))
    assert high_hz == pytest.approx(0.3 * rate_hz / step, rel=0.12)


def test_a_rate_slow_enough_to_stream_the_whole_array_needs_no_other_setting():
    parameters = chain_for(3, field={"rate_hz": 900}).parameters
    assert field_high_hz(parameters, BIOCAM_X) < 0.4 * RATE / parameters.field_step_frames == 360


def test_the_field_band_changes_no_spike():
    samples = noise(0.5, 8)
    plant(samples, [4000], 100)
    assert detect(samples, field=True).tolist() == detect(samples).tolist() != []


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"filter": {"mains_hz": 55}}, "give 50 or 60"),
        ({"filter": {"kind": "lowpass", "mains_hz": 50}}, "no effect with kind lowpass"),
        ({"filter": {"reference": True}, "detector": {"masked_channels": [0]}}, "2 or more"),
        ({"field": {"rate_hz": 100}}, "outside 500 to 4000"),
        ({"field": {"high_hz": 900}}, "at most 0.4 of that rate"),
        ({"field": {"high_hz": 100}}, "at least 285.7 Hz"),
        ({"field": "yes"}, "field must be a mapping or true or false"),
        ({"detector": {"blanking_inputs": [4]}}, "run from 0 to 3"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(sections, words):
    with pytest.raises(BadInput, match=words):
        chain_for(2, **sections)


def test_a_channel_that_flickers_at_its_rail_is_not_left_at_the_floor():
    random = np.random.default_rng(0)
    held = -32768 + (random.random((10_000, 8)) < 0.1)
    leaving = -32768 * np.exp(-np.arange(10_000) / 800)[:, None] + random.normal(0, 5, (10_000, 8))
    chain = chain_for(8, 16, 20_000)
    chain.process(counts(np.r_[held, leaving, random.normal(0, 5, (10_000, 8))], 16))
    assert 15 < chain.thresholds().min() <= chain.thresholds().max() < FULL_SCALE
    assert len(chain.process(counts(random.normal(0, 5, (30_000, 8)), 16))) <= 3
