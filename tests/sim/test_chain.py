"""Every kernel of the C chain against the NumPy reference."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from zyon.abi.chain_registers import MASKED, MAX_TAPS, Detector
from zyon.abi.profile import BIOCAM_X
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.reference import FieldRows, ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FieldSettings, FilterSettings
from zyon.errors import BadInput
from zyon.sim.chain import MAX_ROLLBACK_FRAMES, NativeChain, available_kernels

DETECTORS = {
    "median": DetectorSettings("median"),
    "window": DetectorSettings("window", window_ms=57),
    "static": DetectorSettings("static", threshold_uv=50.0),
}


def parameters_for(channels, detector="median", kind="fast", everything=False):
    field = FieldSettings() if everything else None
    settings = ChainSettings(FilterSettings(kind, reference=everything), DETECTORS[detector], field)
    return derive_parameters(settings, replace(BIOCAM_X, channels=channels))


def extreme_input(rng, frames, channels):
    """Stretches of noise of every size with spikes in it, rails, and full-scale square waves."""
    samples = np.empty((frames, channels))
    for channel in range(channels):
        cuts = [0, *np.sort(rng.integers(0, frames, 3)), frames]
        for begin, end in pairwise(cuts):
            count = end - begin
            spiky = rng.normal(size=count) + rng.normal(0, 12, count) * (rng.random(count) < 0.01)
            choices = [
                spiky * 10 ** rng.uniform(-0.5, 4.5),
                spiky * 5 + rng.integers(-900, 900),
                np.full(count, rng.choice([-32768, 0, 32767])),
                np.where(np.arange(count) // rng.integers(1, 20) % 2, -32768, 32767),
            ]
            samples[begin:end, channel] = choices[rng.choice(4, p=[0.4, 0.4, 0.1, 0.1])]
    return samples.clip(-32768, 32767).astype(np.int16)


def assert_kernels_match(parameters, frames, rng):
    """Runs blocks of random length with stimuli between them, and counts the spikes."""
    reference = ReferenceChain(parameters)
    chains = [NativeChain(parameters, kernel) for kernel in available_kernels()]
    count = 0
    for block in np.split(frames, np.sort(rng.integers(0, len(frames), 40))):
        if rng.random() < 0.1:
            for chain in (reference, *chains):
                chain.blank()
        expected_samples = np.empty_like(block)
        expected_field = field = None
        if step := parameters.field_step_frames:
            first = int(rng.integers(200))
            rows = np.empty((len(block[first::step]), block.shape[1]), np.int16)
            expected_field, field = FieldRows(first, rows), FieldRows(first, rows.copy())
        expected = reference.process(block, expected_samples, expected_field)
        count += len(expected)
        for chain in chains:
            samples = np.full_like(block, 12345)
            if field:
                field.counts[:] = 12345
            assert chain.process(block, samples, field).tolist() == expected.tolist(), chain.kernel
            assert not field or np.array_equal(field.counts, expected_field.counts), chain.kernel
            assert np.array_equal(samples, expected_samples), chain.kernel
            assert np.array_equal(chain.thresholds(), reference.thresholds()), chain.kernel
    return count


@pytest.mark.slow
@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(("kind", "channels"), [("fast", 97), ("linear", 33), ("lowpass", 31)])
def test_kernels_equal_the_reference_on_extreme_input(detector, kind, channels):
    rng = np.random.default_rng(channels)
    frames = extreme_input(rng, 6000, channels)
    parameters = parameters_for(channels, detector, kind, everything=detector == "static")
    assert assert_kernels_match(parameters, frames, rng) > 10


def any_parameters(rng, seed):
    def any_of(bits):
        return int(rng.choice([0, 2**bits - 1, *(2 ** rng.uniform(0, bits, 4))]))

    channels = int(rng.integers(1, 70))
    lowest, quiet, highest = sorted(any_of(12) for _ in range(3))
    return ChainParameters(
        filter_shift=rng.integers(16),
        delay_frames=any_of(6),
        detector=Detector(seed % 3),
        sign=rng.integers(1, 4),
        confirm_frames=max(1, any_of(6)),
        dead_frames=any_of(12),
        shadow_decay=65535 - any_of(16),
        blanking_frames=any_of(8),
        settle_frames=any_of(9),
        epoch_shift=rng.integers(5, 8),
        window_shift=rng.integers(3, 8),
        alpha_lowest=lowest,
        alpha_quiet=quiet,
        alpha_highest=highest,
        alpha_clear=any_of(12),
        alpha_margin=any_of(12),
        taps=rng.integers(-32768, 32768, max(1, any_of(6) + 1)) >> rng.choice([0, 8, 12]),
        channel_table=[any_of(15) for _ in range(channels)],
        alpha_rise=any_of(8),
        alpha_fall=any_of(8),
        fade_shift=any_of(3),
        heeds_tail=rng.integers(2),
        reference=seed % 2,
        field_shift=rng.integers(16),
        field_step_frames=any_of(6),
        field_taps=rng.integers(-32768, 32768, any_of(6) + 1) >> rng.choice([0, 8, 12]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_kernels_equal_the_reference_for_any_register_values(seed):
    parameters = any_parameters(rng := np.random.default_rng(seed), seed)
    assert_kernels_match(parameters, extreme_input(rng, 5000, parameters.channels), rng)


@pytest.mark.parametrize("lowest", [-32768, -16385, -16384, -1])
@pytest.mark.parametrize("swing", [32766, 32767, 32768])
@pytest.mark.parametrize("second_tap", [12767, 12768])
def test_the_filter_is_exact_either_side_of_where_its_shortcut_overflows(lowest, swing, second_tap):
    rng = np.random.default_rng(3)
    taps = (20000, second_tap, -9000, -7000, 5)
    parameters = replace(parameters_for(32, "static"), taps=taps, filter_shift=15)
    frames = (lowest + swing * rng.integers(0, 2, (300, 32))).astype(np.int16)
    assert_kernels_match(parameters, frames, rng)


def test_every_channel_may_fire_as_often_as_it_can():
    parameters = replace(
        parameters_for(64, "static"),
        taps=(1,),
        filter_shift=0,
        confirm_frames=1,
        dead_frames=0,
        shadow_decay=0,
        settle_frames=0,
    )
    frames = np.zeros((640, 64), dtype=np.int16)
    frames[::2] = -1000 - np.arange(320)[:, None]
    assert len(NativeChain(parameters).process(frames)) == frames.size // 2


def test_channels_are_numbered_beyond_16_bits():
    channels = 70_001
    frames = np.zeros((130, channels), dtype=np.int16)
    frames[100, -1] = -500
    spikes = NativeChain(parameters_for(channels, "static")).process(frames)
    assert spikes[["frame", "channel"]].tolist() == [(100, channels - 1)]


@pytest.mark.parametrize("make_chain", [ReferenceChain, NativeChain])
def test_zeros_after_the_taps_change_nothing(make_chain):
    parameters = parameters_for(5)
    padded = replace(parameters, taps=np.pad(parameters.taps, (0, MAX_TAPS - len(parameters.taps))))
    frames = extreme_input(np.random.default_rng(1), 3000, 5)
    expected = make_chain(parameters).process(frames).tolist()
    assert expected and make_chain(padded).process(frames).tolist() == expected


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("epoch_shift", [5, 6])
def test_a_block_that_is_rolled_back_leaves_no_trace(detector, epoch_shift):
    rng = np.random.default_rng(2)
    parameters = replace(parameters_for(40, detector, everything=True), epoch_shift=epoch_shift)
    frames = extreme_input(rng, 8000, 40)
    straight, undone = NativeChain(parameters), NativeChain(parameters)
    start, lowest = 0, MASKED
    while start < len(frames):
        undone.checkpoint()
        undone.process(rng.integers(-3000, 3000, (MAX_ROLLBACK_FRAMES, 40), dtype=np.int16))
        undone.blank()
        undone.rollback()
        block = frames[start : start + rng.integers(1, 100)]
        assert undone.process(block).tolist() == straight.process(block).tolist()
        assert np.array_equal(undone.thresholds(), straight.thresholds())
        start += len(block)
        lowest = min(lowest, straight.thresholds().min())
    assert lowest < MASKED


def test_a_rollback_needs_a_recent_checkpoint():
    chain = NativeChain(parameters_for(3))
    with pytest.raises(RuntimeError, match="no checkpoint"):
        chain.rollback()
    chain.checkpoint()
    chain.process(np.zeros((MAX_ROLLBACK_FRAMES + 1, 3), dtype=np.int16))
    with pytest.raises(RuntimeError, match="no checkpoint"):
        chain.rollback()


@pytest.mark.parametrize("make_chain", [ReferenceChain, NativeChain])
def test_a_block_of_the_wrong_form_is_refused(make_chain):
    chain = make_chain(parameters_for(4))
    good = np.zeros((8, 4), dtype=np.int16)
    for frames in (good.astype(np.uint16), good[:, :3].copy(), np.asfortranarray(good)):
        with pytest.raises(ValueError, match="frames must be"):
            chain.process(frames)
    with pytest.raises(ValueError, match="filtered must be"):
        chain.process(good, good[:7].copy())
    assert len(chain.process(good[:0], good[:0])) == 0


def test_the_fastest_kernel_is_the_default_and_an_unknown_one_is_refused():
    assert NativeChain(parameters_for(1)).kernel == available_kernels()[-1]
    with pytest.raises(BadInput, match="portable"):
        NativeChain(parameters_for(1), "neon")
