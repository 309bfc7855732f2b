"""Which electrodes keep a steady lead or lag on one another during events."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_not_negative, check_positive, mean_of_known
from zyon_host.analysis.fields.csd import current_source_density
from zyon_host.analysis.fields.signals import analytic, check_band, filtered_blocks
from zyon_host.analysis.fields.sweeps import Sweeps

# Two copies of one wave differ by rounding error, whose sign must not count as a lag.
_LEAST_LAG_RAD = 1e-5
_SAMPLES_PER_CYCLE = 4


@dataclass(frozen=True)
class PhaseLags:
    """How steadily each active electrode leads or lags each other one during events."""

    channels: Indices  # The active ones, in rising order.
    index: Floats  # Between each two of those, from 0 to 1. NaN if they share no event.
    activity_sd: Floats  # For every channel: its mean peak in the band, over the band's noise.


def phase_lags(
    sweeps: Sweeps,
    xy_um: ArrayLike | None = None,
    band_hz: tuple[float, float] = (110.0, 250.0),
    window_ms: tuple[float, float] = (-20.0, 20.0),
    quiet_ms: tuple[float, float] = (-100.0, -60.0),
    threshold_sd: float = 4.0,
    most_channels: int = 512,
) -> PhaseLags:
    """The phase lag index: the size of the mean sign of a phase difference, over all the events.

    Of the current source density if `xy_um` is given, and otherwise of the potential. Channels
    in step or in opposition score 0, as one source recorded twice would. The work grows with
    the square of the active channels, so only the `most_channels` most active are kept.
    """
    check_not_negative(threshold_sd=threshold_sd)
    check_positive(most_channels=most_channels, **{"band_hz[0]": band_hz[0]})
    check_band(band_hz, sweeps.rate_hz, sweeps.uv.shape[1])
    if not len(sweeps.uv):
        raise BadInput("phase lags need at least one event")
    window, quiet = sweeps.span("window_ms", window_ms), sweeps.span("quiet_ms", quiet_ms)
    step = max(int(sweeps.rate_hz / band_hz[1] / _SAMPLES_PER_CYCLE), 1)
    during, peaks, powers = [], [], []
    for event in range(len(sweeps.uv)):
        uv = replace(sweeps, uv=sweeps.uv[event : event + 1]).minus_level(quiet_ms).uv[0]
        values = uv if xy_um is None else current_source_density(uv, xy_um)
        wave = _wave(values, sweeps.rate_hz, band_hz)
        during.append(wave[:, window][:, ::step].copy())
        peaks.append(np.abs(wave.real[:, window]).max(axis=1))
        powers.append((wave.real[:, quiet] ** 2).mean(axis=1))
    with np.errstate(invalid="ignore", divide="ignore"):
        activity_sd = mean_of_known(np.array(peaks)) / np.sqrt(mean_of_known(np.array(powers)))
    strongest = np.argsort(-activity_sd, kind="stable")[:most_channels]
    active = np.sort(strongest[activity_sd[strongest] >= threshold_sd])
    return PhaseLags(active, _index(np.hstack([wave[active] for wave in during])), activity_sd)


def _wave(values: Floats, rate_hz: float, band_hz: tuple[float, float]) -> NDArray[np.complex128]:
    """One event's analytic signal, channels by samples. NaN where a channel misses any of it."""
    wave = np.full(values.T.shape, np.nan, np.complex128)
    for channels, band, missing in filtered_blocks(values, rate_hz, band_hz):
        whole = ~missing.any(axis=1)
        wave[channels[whole]] = analytic(band)[whole]
    return wave


def _index(waves: NDArray[np.complex128]) -> Floats:
    known = ~np.isnan(waves)
    phase = np.angle(np.where(known, waves, 1))
    cosine, sine = ((known * part(phase)).astype(np.float32) for part in (np.cos, np.sin))
    leads = np.zeros((len(waves), len(waves)))
    for row in range(len(waves)):
        lag = sine[row] * cosine[:row] - cosine[row] * sine[:row]
        leads[row, :row] = (lag > _LEAST_LAG_RAD).sum(axis=1) - (lag < -_LEAST_LAG_RAD).sum(axis=1)
    shared = known.astype(float) @ known.T.astype(float)
    return np.asarray(np.abs(leads + leads.T) / np.where(shared > 0, shared, np.nan))
