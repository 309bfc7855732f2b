"""A filter that is matched to spikes in a background of other spikes."""

import numpy as np
from scipy import linalg, signal

from zyon.abi.chain_registers import MAX_TAPS
from zyon.array_types import Floats
from zyon.dsp import filters
from zyon.dsp.settings import FilterSettings

HUM_HZ = 60.0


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
