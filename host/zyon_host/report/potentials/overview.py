"""A first look at the potentials: some traces, and their spectrum."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from zyon.array_types import Floats, Indices
from zyon.extras import require
from zyon_host.analysis.arrays import mean_of_known, nan_unless_finite
from zyon_host.analysis.fields.signals import PURPOSE
from zyon_host.report.figures import panel, picture, wide_figure
from zyon_host.report.page import Note, Part
from zyon_host.report.potentials.inputs import Potentials, evenly
from zyon_host.words import counted

_TRACES, _TRACE_S = 8, 5.0
_SPECTRUM_CHANNELS, _SPECTRUM_STRETCHES, _STRETCH_S = 32, 60, 1.0
_LEAST_STRETCH_FRAMES = 16


def overview_parts(potentials: Potentials) -> Iterator[Part]:
    uv = potentials.uv
    live = np.flatnonzero(np.fmax.reduce(uv, axis=0) > np.fmin.reduce(uv, axis=0))
    if not len(live):
        yield Note("Every electrode is flat, so there is nothing to draw.")
        return
    if len(live) < uv.shape[1]:
        yield Note(f"Flat or missing: {counted(uv.shape[1] - len(live), 'electrode')}.")
    figure, spectrum = wide_figure(3.8), panel("spectrum")
    _draw_traces(figure.subplots(), potentials, live[evenly(len(live), _TRACES)])
    yield picture(
        figure,
        f"Up to {_TRACE_S:g} s from the start, on {min(len(live), _TRACES)} of the electrodes, "
        "each "
        f"minus its mean.{' Stimuli are red.' * bool(len(potentials.pulses))}",
    )
    if not _draw_spectrum(spectrum, potentials, live[evenly(len(live), _SPECTRUM_CHANNELS)]):
        yield Note("There is no spectrum: too few samples follow one another with no gap.")
        return
    yield picture(
        [spectrum],
        f"The mean power of up to {_SPECTRUM_STRETCHES} stretches of a second, by Welch's method. "
        f"The line is the median of up to {_SPECTRUM_CHANNELS} electrodes, and the band runs from "
        "the 10th to the 90th percentile.",
    )


def _draw_traces(axes: Axes, potentials: Potentials, columns: Indices) -> None:
    first = int(np.isfinite(potentials.uv[:, columns]).any(axis=1).argmax())
    uv = nan_unless_finite(
        potentials.uv[first : first + int(_TRACE_S * potentials.rate_hz), columns]
    )
    uv -= mean_of_known(uv)
    times_s = (first + np.arange(len(uv))) / potentials.rate_hz
    apart_uv = float(f"{8 * np.sqrt(np.nanmean(uv**2)):.1g}") or 1.0
    levels_uv = -apart_uv * np.arange(len(columns))
    axes.plot(times_s, uv + levels_uv, color="0.2", linewidth=0.4)
    pulses_s = potentials.pulses.times_s
    pulses_s = pulses_s[(pulses_s >= times_s[0]) & (pulses_s <= times_s[-1])]
    axes.vlines(pulses_s, 0.97, 1, color="tab:red", transform=axes.get_xaxis_transform())
    axes.set_yticks(levels_uv, list(map(str, potentials.channels[columns])))
    axes.set(xlabel="time (s)", ylabel=f"electrode, {apart_uv:g} µV apart")
    axes.margins(x=0)


def _draw_spectrum(axes: Axes, potentials: Potentials, columns: Indices) -> bool:
    hz, power = _spectra(potentials, columns)
    if not power.size:
        return False
    low, middle, high = np.percentile(power, (10, 50, 90), axis=1)
    axes.fill_between(hz, low, high, alpha=0.3, linewidth=0)
    axes.loglog(hz, middle, linewidth=1)
    axes.set(xlabel="frequency (Hz)", ylabel="power (µV²/Hz)")
    return True


def _spectra(potentials: Potentials, columns: Indices) -> tuple[Floats, Floats]:
    """Welch's method by hand, so that a gap costs only its own stretch. Frequencies by channels."""
    frames = min(int(_STRETCH_S * potentials.rate_hz), len(potentials.uv))
    if frames < _LEAST_STRETCH_FRAMES:
        return np.empty(0), np.empty((0, 0))
    periodogram, powers = require("scipy.signal", PURPOSE).periodogram, []
    for first in frames * evenly(len(potentials.uv) // frames, _SPECTRUM_STRETCHES):
        uv = nan_unless_finite(potentials.uv[first : first + frames, columns])
        hz, power = periodogram(np.nan_to_num(uv), potentials.rate_hz, "hann", axis=0)
        powers.append(np.where(np.isnan(uv).any(axis=0), np.nan, power)[1:-1])
    mean = mean_of_known(np.array(powers))
    return hz[1:-1], mean[:, mean.max(axis=0) > 0]
