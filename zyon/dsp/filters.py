"""Designs the FIR, and rounds it to the integers that the chain multiplies by."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import FULL_SCALE, MAX_TAPS
from zyon.dsp.settings import FieldSettings, FilterSettings
from zyon.errors import BadInput

Taps = NDArray[np.float64]

LOW_HZ = 300.0
HIGH_HZ = {"fast": 4500.0, "linear": 3400.0, "lowpass": 300.0}
# A default edge gives way to a slow recording; an edge that the user chose does not.
HIGHEST_DEFAULT_EDGE = 0.45
# A band that passes less than this before scaling is too narrow to be the one asked for.
LEAST_GAIN = 0.01
# What `mains_hz` leaves of hum. To leave none would cost twice as much of the spikes' accuracy.
MAINS_GAIN = 0.015
# Of the field band's rate: the default edge, and the highest at which little is aliased.
FIELD_EDGE, HIGHEST_FIELD_EDGE = 0.3, 0.4
# An odd number, so that the delay is a whole frame.
MOST_FIELD_TAPS = MAX_TAPS - 1
# The filter spans this many cycles of its edge if it can. More would only delay it.
FIELD_CYCLES = 1.6

MAX_SHIFT = 15
# With any int16 input, taps whose sizes sum to this keep the rounded sum within 32 bits.
MAX_TAP_SUM = 65535


def design(settings: FilterSettings, rate_hz: float) -> Taps:
    """The taps, newest sample first. Built-in filters have a greatest gain of 1."""
    if settings.kind == "custom":
        return np.array(settings.taps, dtype=np.float64)
    lowest_hz = rate_hz / (2 * MAX_TAPS)
    for name, edge_hz in (("low_hz", settings.low_hz), ("high_hz", settings.high_hz)):
        if edge_hz is not None and edge_hz < lowest_hz:
            raise BadInput(
                f"filter {name} of {edge_hz:g} Hz is below the {lowest_hz:.4g} Hz that {MAX_TAPS} "
                f"taps can resolve at {rate_hz:g} frames a second; raise it"
            )
    high_hz = _high_edge_hz(settings, rate_hz)
    if settings.kind == "lowpass":
        return _lowpass(high_hz / rate_hz)
    low_hz = settings.low_hz or LOW_HZ
    if low_hz >= high_hz:
        raise BadInput(
            f"the {settings.kind} filter has no band from {low_hz:g} Hz up to {high_hz:g} Hz at "
            f"{rate_hz:g} frames a second; lower low_hz, or use the lowpass filter"
        )
    band = _fast if settings.kind == "fast" else linear_band
    taps = band(low_hz / rate_hz, high_hz / rate_hz)
    gain = float(np.abs(np.fft.rfft(taps, 4096)).max())
    if gain < LEAST_GAIN:
        raise BadInput(
            f"{MAX_TAPS} taps cannot pick out {low_hz:g} to {high_hz:g} Hz at {rate_hz:g} frames "
            "a second; widen the band"
        )
    if settings.mains_hz:
        taps = _without_hum(taps / gain, settings.mains_hz / rate_hz, low_hz / rate_hz)
        gain = float(np.abs(np.fft.rfft(taps, 4096)).max())
    return taps / gain


def field_step_frames(settings: FieldSettings, rate_hz: float) -> int:
    return max(round(rate_hz / settings.rate_hz), 1)


def field_high_hz(settings: FieldSettings, rate_hz: float) -> float:
    field_rate_hz = rate_hz / field_step_frames(settings, rate_hz)
    # Below, the taps are too few to put the edge where it was asked for, or to stop aliases.
    lowest_hz = rate_hz / MOST_FIELD_TAPS
    high_hz = settings.high_hz or max(FIELD_EDGE * field_rate_hz, lowest_hz)
    if not lowest_hz <= high_hz <= HIGHEST_FIELD_EDGE * field_rate_hz:
        raise BadInput(
            f"field high_hz of {high_hz:.4g} Hz is not possible at {rate_hz:g} frames a second "
            f"with a field rate_hz of {field_rate_hz:.4g}: it must be at least {lowest_hz:.4g} Hz, "
            f"and at most {HIGHEST_FIELD_EDGE:g} of that rate; change high_hz or rate_hz"
        )
    return high_hz


def design_field(settings: FieldSettings, rate_hz: float) -> Taps:
    edge = field_high_hz(settings, rate_hz) / rate_hz
    return _lowpass(edge, min(round(FIELD_CYCLES / edge) | 1, MOST_FIELD_TAPS))


def half_gain_edge(taps: Sequence[float]) -> float:
    """Of a low-pass, in cycles a frame."""
    gains = np.abs(np.fft.rfft(taps, 1 << 14))
    return int(np.count_nonzero(gains >= gains[0] / 2)) / (1 << 14)


def delay_frames(taps: Taps) -> int:
    """How much later a peak leaves the filter than it entered."""
    if np.allclose(taps, taps[::-1]):
        return len(taps) // 2
    return int(np.abs(taps).argmax())


def quantise(taps: Taps, fraction_bits: int) -> tuple[tuple[int, ...], int]:
    """The finest integer taps that cannot overflow, and the shift that follows them."""
    shifts = range(MAX_SHIFT, -1, -1) if np.abs(taps).max() <= FULL_SCALE else range(0)
    for shift in shifts:
        # Rounding the running sum keeps the gain at DC: taps that sum to zero still do.
        running = np.rint(np.cumsum(taps * 2.0 ** (shift + fraction_bits)))
        whole = np.diff(running, prepend=0.0)
        if np.abs(whole).max() <= FULL_SCALE and np.abs(whole).sum() <= MAX_TAP_SUM:
            if not whole.any():
                raise BadInput(
                    f"the filter's largest tap, {np.abs(taps).max():g}, rounds to 0; "
                    "scale the taps to a gain near 1"
                )
            return tuple(int(tap) for tap in whole), shift
    raise BadInput(
        f"the filter's largest tap, {np.abs(taps).max():g}, overflows its arithmetic; "
        "scale the taps to a gain near 1"
    )


def _high_edge_hz(settings: FilterSettings, rate_hz: float) -> float:
    if settings.high_hz is None:
        return min(HIGH_HZ[settings.kind], HIGHEST_DEFAULT_EDGE * rate_hz)
    if settings.high_hz >= rate_hz / 2:
        raise BadInput(
            f"filter high_hz of {settings.high_hz:g} Hz is not below half the frame rate "
            f"({rate_hz / 2:g} Hz); lower it"
        )
    return settings.high_hz


def _lowpass(edge: float, length: int = MAX_TAPS) -> Taps:
    """Edges here and below are in cycles a frame."""
    lags = np.arange(length) - (length - 1) / 2
    taps: Taps = np.sinc(2 * edge * lags) * np.hamming(length)
    return taps / float(taps.sum())


def linear_band(low: float, high: float, length: int = MAX_TAPS) -> Taps:
    # Each half has a gain of exactly 1 at DC, so their difference passes no offset.
    return _lowpass(high, length) - _lowpass(low, length)


def _without_hum(taps: Taps, mains: float, low: float) -> Taps:
    """The least change that passes no offset, and at most MAINS_GAIN of hum."""
    delay, lags = delay_frames(taps), np.arange(MAX_TAPS)
    if np.allclose(taps, taps[::-1]):
        centre, freedom = (MAX_TAPS - 1) / 2, np.hamming(MAX_TAPS)
    else:
        # As in `_fast`: nothing changes ahead of a spike, and what follows it fades.
        fading = np.exp(-2 * np.pi * low * lags)
        centre, freedom = delay, (fading - fading[-1]) * (lags > 2 * delay)
    taps = np.pad(taps, (0, MAX_TAPS - len(taps)))
    angles = 2 * np.pi * mains * (lags - centre)
    waves = np.array([np.ones(MAX_TAPS), np.sin(angles), np.cos(angles)])
    gains = waves @ taps
    # Most of it is in the sine, which is cheap to take out. The cosine is left as far as it may be.
    excess = gains - [0, 0, MAINS_GAIN]
    change = np.linalg.solve((waves[:2] * freedom) @ waves[:2].T, excess[:2]) @ waves[:2]
    if abs(left := waves[2] @ (taps - freedom * change)) > MAINS_GAIN:
        excess[2] = gains[2] - np.copysign(MAINS_GAIN, left)
        change = np.linalg.solve((waves * freedom) @ waves.T, excess) @ waves
    return np.asarray(taps - freedom * change)


def _fast(low: float, high: float) -> Taps:
    """A short Gaussian, less a baseline that is drawn from earlier samples alone.

    No tap ahead of the centre is negative, so nothing rings ahead of a spike.
    """
    width_frames = np.sqrt(np.log(2)) / (2 * np.pi * high)
    reach = int(np.clip(round(2 * width_frames), 1, MAX_TAPS // 4))
    smooth = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width_frames) ** 2)
    fade_frames = 1 / (2 * np.pi * low)
    length = int(np.clip(round(3.15 * fade_frames), reach + 1, MAX_TAPS - reach - 1))
    # It fades to nothing, because a sudden end would echo every spike.
    baseline = np.exp(-np.arange(length) / fade_frames) - np.exp(-length / fade_frames)
    taps = np.zeros(reach + 1 + length)
    taps[: len(smooth)] = smooth / smooth.sum()
    taps[reach + 1 :] -= baseline / baseline.sum()
    return taps
