"""When and where ripples occur, and their currents, classes and phase lags on the array."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis import fields
from zyon_host.analysis.arrays import mean_of_known
from zyon_host.report.figures import Places, draw_kinds, draw_map, draw_signed, panel, picture
from zyon_host.report.page import Facts, Note, Part
from zyon_host.report.potentials.inputs import Potentials, evenly
from zyon_host.words import counted, shown

_ENOUGH_HZ = 1500
_BLANK_S = (-0.002, 0.1)
_MOST_SEARCHED = 20_000_000
_BEFORE_MS, _AFTER_MS, _LEVEL_MS, _PEAK_MS = 100.0, 60.0, (-100.0, -60.0), (-10.0, 10.0)
_MOST_SWEPT, _MOST_EVENTS, _MOST_ACTIVE, _LEAST_ACTIVE = 10_000_000, 100, 200, 4
_STEP_MS, _MOST_CLASSES, _LEAST_GRID = 5.0, 6, 9
_DENSITY = "µA/mm³"


def ripple_parts(potentials: Potentials) -> Iterator[Part]:
    potentials = _slow_and_blanked(potentials)
    columns = _searched(potentials)
    uv = potentials.uv[:, columns]
    minutes = np.isfinite(uv).any(axis=1).sum() / potentials.rate_hz / 60
    if len(potentials.pulses):
        yield Note(
            f"The {1000 * _BLANK_S[1]:g} ms after each stimulus are left out, and with them any "
            "ripple that set a stimulus off early in its course."
        )
    if 60 * minutes < fields.ripples.LEAST_S:
        yield Note(
            f"Only {60 * minutes:.2g} s can be searched for ripples, and learning the noise takes "
            f"{fields.ripples.LEAST_S:g} s."
        )
        return
    ripples = fields.detect_ripples(uv, potentials.rate_hz)
    searched = f"{shown(60 * minutes)} s of {len(columns):,} of the {len(potentials.channels):,}"
    yield Facts(
        {
            "searched": f"{searched} electrodes",
            "ripples": f"{len(ripples):,}, or {len(ripples) / minutes:.1f}/min",
        }
    )
    if not len(ripples):
        yield Note("No oscillation of 110 to 250 Hz stands out from the noise.")
        return
    yield _ripple_picture(potentials, replace(ripples, channel=columns[ripples.channel]))
    yield from _pattern_parts(potentials, ripples.peak_s)


def _slow_and_blanked(potentials: Potentials) -> Potentials:
    """A plain mean of a few frames spreads no gap, and costs the band under 5% of its size."""
    step = max(int(potentials.rate_hz / _ENOUGH_HZ), 1)
    frames, rate_hz = len(potentials.uv) // step, potentials.rate_hz / step
    stacked = potentials.uv[: frames * step].reshape(frames, step, len(potentials.channels))
    with np.errstate(invalid="ignore"):
        uv = stacked.mean(axis=1, dtype=np.float32)
    blanks = np.add.outer(potentials.pulses.times_s, _BLANK_S) * rate_hz
    for first, end in blanks.clip(0, frames).astype(int):
        uv[first:end] = np.nan
    return replace(potentials, uv=uv, rate_hz=rate_hz)


def _searched(potentials: Potentials) -> Indices:
    """At random, since every so many electrodes could be a few columns of the array."""
    frames, channels = potentials.uv.shape
    most = max(_MOST_SEARCHED // max(frames, 1), 1)
    return np.sort(np.random.default_rng(0).permutation(channels)[:most])


def _ripple_picture(potentials: Potentials, ripples: fields.Ripples) -> Part:
    column = ripples.channel[clearest := int(ripples.peak_sd.argmax())]
    example = panel(f"the clearest, on electrode {potentials.channels[column]}")
    times, kinds = panel("amplitude"), panel("length and frequency")
    sweep = fields.cut_sweeps(
        potentials.uv[:, column], potentials.rate_hz, ripples.peak_s[clearest], 100, 100
    )
    trace_uv = sweep.uv[0, :, 0]
    example.plot(sweep.times_ms, trace_uv - np.nanmedian(trace_uv), color="0.2", linewidth=0.8)
    example.set(xlabel="time from its peak (ms)", ylabel="potential (µV)")
    times.vlines(ripples.peak_s, 0, ripples.amplitude_uv)
    times.set(
        xlabel="time (s)", ylabel="amplitude (µV)", xlim=(0, potentials.seconds), ylim=(0, None)
    )
    length_ms = 1000 * (ripples.end_s - ripples.start_s)
    kinds.plot(length_ms, ripples.frequency_hz, ".")
    kinds.set(
        xlabel="length (ms)",
        ylabel="frequency (Hz)",
        xlim=(0, 1.1 * length_ms.max()),
        ylim=(100, 260),
    )
    return picture(
        [example, times, kinds],
        "The clearest ripple, and each one's time, amplitude, length and frequency. A ripple is an "
        "oscillation whose envelope at 110 to 250 Hz stands out from its electrode's noise.",
    )


def _pattern_parts(potentials: Potentials, peaks_s: Floats) -> Iterator[Part]:
    places, xy_um = potentials.places, potentials.places.xy_um
    if not places.are_known:
        yield Note("Currents, classes and phase lags need the electrodes' positions.")
        return
    if len(places) < _LEAST_GRID:
        yield Note(f"Currents, classes and phase lags need a grid of {_LEAST_GRID} electrodes.")
        return
    try:
        fields.current_source_density(np.zeros(len(xy_um)), xy_um)
    except BadInput as error:
        yield Note(f"Currents, classes and phase lags are left out: {error}.")
        return
    events = _events(potentials, peaks_s)
    if not len(events.uv):
        yield Note(
            "Currents, classes and phase lags are left out: every ripple lies too near a stimulus, "
            "a gap or an end of the recording."
        )
        return
    peak_uv = events.minus_level(_LEVEL_MS).uv[:, events.span("peak", _PEAK_MS)].mean(axis=1)
    density = fields.current_source_density(peak_uv, xy_um)
    left, right = panel("potential"), panel("current source density")
    draw_signed(left, places, mean_of_known(peak_uv), "µV")
    draw_signed(right, places, mean_of_known(density), _DENSITY)
    yield picture(
        [left, right],
        f"The mean potential at the peak of {counted(len(events.uv), 'ripple')}, and its current "
        "source density at 0.3 S/m. Blue is a sink. The border is unreliable.",
    )
    if len(events.uv) < fields.classes.LEAST_EVENTS:
        yield Note(
            f"Classes and phase lags need {fields.classes.LEAST_EVENTS} ripples that are clear of "
            f"stimuli and gaps, not {len(events.uv)}."
        )
        return
    yield _classes(events, places, density)
    yield _phase_lags(events, places)


def _events(potentials: Potentials, peaks_s: Floats) -> fields.Sweeps:
    """Of the ripples whose sweeps miss no whole frame."""
    rate_hz, span_ms = potentials.rate_hz, (_BEFORE_MS, _AFTER_MS)
    recorded = np.where(np.isfinite(potentials.uv).any(axis=1), 0, np.nan)
    peaks_s = peaks_s[
        ~np.isnan(fields.cut_sweeps(recorded, rate_hz, peaks_s, *span_ms).uv).any((1, 2))
    ]
    most = int(_MOST_SWEPT / (sum(span_ms) / 1000 * rate_hz * len(potentials.channels)))
    chosen_s = peaks_s[evenly(len(peaks_s), min(most, _MOST_EVENTS))]
    return fields.cut_sweeps(potentials.uv, rate_hz, chosen_s, *span_ms)


def _classes(events: fields.Sweeps, places: Places, density: Floats) -> Part:
    classes = fields.ripple_classes(
        events, places.xy_um, step_ms=_STEP_MS, most_classes=_MOST_CLASSES
    )
    silhouette = f"{classes.silhouettes.max():.2f}"
    if classes.count == 1:
        return Note(f"The ripples form one class: the best split has a silhouette of {silhouette}.")
    drawn = []
    for label in range(classes.count):
        members = density[classes.labels == label]
        drawn.append(panel(counted(len(members), "ripple")))
        draw_signed(drawn[-1], places, mean_of_known(members), _DENSITY)
    return picture(
        drawn,
        f"Each class's mean current source density at the peak; the silhouette is {silhouette}. "
        "Classes that differ only in their course look alike here. Ripples that vary smoothly, "
        "such as by where they start, can also be cut into classes.",
    )


def _phase_lags(events: fields.Sweeps, places: Places) -> Part:
    xy_um = places.xy_um
    lags = fields.phase_lags(events, xy_um, most_channels=_MOST_ACTIVE)
    if len(lags.channels) < _LEAST_ACTIVE:
        return Note(
            f"Phase lags need {_LEAST_ACTIVE} electrodes on which the ripples average 4 times the "
            f"noise, not {len(lags.channels)}."
        )
    regions = fields.synchrony_regions(lags.index)
    mean_index, labels = np.full(len(xy_um), np.nan), np.full(len(xy_um), -1)
    mean_index[lags.channels] = mean_of_known(lags.index + np.diag(mean_index[lags.channels]))
    labels[lags.channels] = regions.labels
    left, right = panel("phase lag"), panel("regions")
    draw_map(left, places, mean_index, "mean phase lag index")
    draw_kinds(right, places, labels, [f"region {n + 1}" for n in range(regions.count)])
    return picture(
        [left, right],
        f"How steadily each of the {len(lags.channels)} most active electrodes leads or lags the "
        f"others in the ripple band. They form {counted(regions.count, 'region')}, as "
        f"{regions.agreement:.0%} of the restarts agree.",
    )
