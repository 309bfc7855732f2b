"""A floating-point copy of the `median` detector, with room for rules that the chain lacks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal, stats

from tests.fixtures.accuracy import default_parameters
from tests.fixtures.ground_truth import Recording, Train
from zyon.abi.chain_registers import ALPHA_FRACTION_BITS, MAX_TAPS
from zyon.array_types import Floats
from zyon.dsp import filters
from zyon.dsp import parameters as chain
from zyon.dsp.parameters import SETTLE_EPOCHS, ChainParameters
from zyon.dsp.settings import FilterSettings
from zyon.dsp.thresholds import ALPHA_FALL, ALPHA_RISE, FADE_EPOCHS

HUM_HZ = 60.0
# The first level is guessed from the first epoch's highest sample.
EPOCH_PEAK_SIGMAS = 2.7
_ALPHA_STEP = chain.MEDIAN_PER_SIGMA / 2**ALPHA_FRACTION_BITS


@dataclass(frozen=True)
class Rule:
    """Sizes are in σ of the noise. These values are the chain's."""

    share_above: float = 1 / 2  # Of the samples, those that the noise level leaves above it.
    alpha_range: tuple[float, float] = chain.ALPHA_RANGE["median"]
    alpha_quiet: float = chain.ALPHA_QUIET
    clear: float = chain.ALPHA_CLEAR
    # α rises after a clear peak above aim_slope × α + margin, and falls after one below.
    aim_slope: float = 1.0
    margin: float = chain.ALPHA_MARGIN
    rise: float = ALPHA_RISE * _ALPHA_STEP
    fall: float = ALPHA_FALL * _ALPHA_STEP
    shadow_ms: float = chain.SHADOW_MS
    own_shadow: float = 1.0  # How much of the shadow falls on a peak of the same sign.


# A level that feels the tail of a spiky background, where the median feels only its middle.
# Chosen on the even electrodes' cells. It needs nothing but shifts beyond what the chain has.
TAIL_RULE = Rule(
    share_above=1 / 8,
    alpha_range=(3.3, 7.7),
    alpha_quiet=4.9,
    clear=4.0,
    aim_slope=2.0,
    margin=-2.9,
    rise=0.013,
    fall=0.073,
    shadow_ms=0.93,
    own_shadow=0.5,
)


def whitened_taps(waveforms: Floats, own_hz: float, rate_hz: float, white: float) -> Floats:
    """Matched to the mean waveform, in a background of such waveforms plus `white` times its power.

    Like `fast`, it has that filter's delay, passes no offset, and passes no more hum for a spike.
    """
    fast = filters.design(FilterSettings("fast"), rate_hz)
    shapes = signal.resample(waveforms, round(waveforms.shape[1] * rate_hz / own_hz), axis=1)
    mean, lags = shapes.mean(axis=0), np.arange(MAX_TAPS)
    seen = -mean[mean.argmin() + filters.delay_frames(fast) :: -1]
    targets = np.column_stack([np.pad(seen, (0, MAX_TAPS - len(seen))), np.ones(MAX_TAPS)])
    power = (np.abs(np.fft.rfft(shapes, 2 * MAX_TAPS)) ** 2).mean(axis=0)
    background = np.fft.irfft(power)[:MAX_TAPS]
    noise = background / background[0] + white * rate_hz / own_hz * (lags == 0)
    hum = np.exp(2j * np.pi * HUM_HZ / rate_hz * lags)

    def spike_gain(taps: Floats) -> float:
        return float(-signal.convolve(shapes, [taps]).min(axis=1).mean())

    most_hum = abs(fast @ hum[: len(fast)]) / spike_gain(fast)
    for hum_power in 2 ** np.arange(-4, 16, 0.25):
        matched, offset = linalg.solve_toeplitz(noise + hum_power * hum.real, targets).T
        taps: Floats = matched - offset * matched.sum() / offset.sum()
        taps /= spike_gain(taps)
        if abs(taps @ hum) <= most_hum:
            return taps
    raise ValueError(f"{MAX_TAPS} taps cannot reject hum as well as fast does at {rate_hz:g} Hz")


def filtered(trace: Floats, taps: Floats, delay_frames: int) -> Floats:
    """With the delay taken out."""
    return np.convolve(trace - trace.mean(), taps)[delay_frames : delay_frames + len(trace)]


def detect(recording: Recording, taps: Floats, rule: Rule) -> list[Train]:
    """With the epochs, the confirmation and the dead time of the chain's defaults."""
    timing = default_parameters(recording.profile)
    epoch_frames, channels = 1 << timing.epoch_shift, recording.profile.channels
    whole = recording.frames[: len(recording.frames) // epoch_frames * epoch_frames]
    traces = np.array([filtered(trace, taps, timing.delay_frames) for trace in whole.T], np.float32)
    epochs = traces.reshape(channels, -1, epoch_frames)
    negative, positive = _thresholds(epochs, rule, 1 << timing.window_shift)[..., None]
    over = ((epochs < -negative) | (epochs > positive)).reshape(channels, -1)
    decay = math.exp(-1000 / (rule.shadow_ms * recording.profile.rate_hz))
    return [
        _peaks(trace, np.flatnonzero(crossed), timing, decay, rule.own_shadow)
        for trace, crossed in zip(traces, over, strict=True)
    ]


def _thresholds(epochs: NDArray[np.float32], rule: Rule, oldest: int) -> Floats:
    """By sign, channel and epoch."""
    channels, count, _ = epochs.shape
    thresholds = np.full((2, channels, count), np.inf)
    alpha = np.full((2, channels), rule.alpha_quiet)
    level_per_sigma = stats.norm.isf(rule.share_above / 2)
    level = np.abs(epochs[:, 0]).max(axis=1) * level_per_sigma / EPOCH_PEAK_SIGMAS
    for age in range(1, count):
        epoch = epochs[:, age]
        if age >= SETTLE_EPOCHS:
            sigma = level / level_per_sigma
            thresholds[..., age] = np.maximum(alpha * sigma, chain.FLOOR_COUNTS)
            lobes = np.array([-epoch.min(axis=1), epoch.max(axis=1)])
            clear = (lobes == lobes.max(axis=0)) & (lobes > rule.clear * sigma)
            beyond = lobes > (rule.aim_slope * alpha + rule.margin) * sigma
            alpha += clear * np.where(beyond, rule.rise, -rule.fall)
            if age % FADE_EPOCHS == 0:
                alpha += (rule.alpha_quiet - alpha) / 32
            alpha = alpha.clip(*rule.alpha_range)
        excess = (np.abs(epoch) > level[:, None]).mean(axis=1) - rule.share_above
        level *= 1 + excess * 2 / 2 ** int(math.log2(min(age, oldest) + 1))
    return thresholds


def _peaks(
    trace: Floats, crossed: Train, timing: ChainParameters, decay: float, own_shadow: float
) -> Train:
    """As ReferenceChain finds them, but visiting only the frames that are over the threshold."""
    peaks: list[int] = []
    highest, previous, confirmed, dead_until = 0.0, -1, -1, -1
    for frame, value in zip(crossed.tolist(), trace[crossed].tolist(), strict=True):
        idle, shadow = frame > dead_until, 1.0
        if idle:
            highest *= decay ** (frame - max(dead_until, previous) - 1)
            shadow = own_shadow if value * highest > 0 else 2.0
        previous = frame
        if abs(value) > shadow * abs(highest):
            highest = value
            if idle:
                peaks.append(frame)
            if idle or frame <= confirmed:
                peaks[-1], confirmed = frame, frame + timing.confirm_frames
            dead_until = max(frame, confirmed) + timing.dead_frames
    return np.array(peaks, dtype=np.int64)
