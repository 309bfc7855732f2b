"""How ripples lie on the array: their currents, their classes and their phase lags."""

from collections.abc import Iterator

import numpy as np

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon_host.analysis import fields
from zyon_host.analysis.arrays import mean_of_known
from zyon_host.report.figures import draw_kinds, draw_map, draw_signed, new_figure, picture
from zyon_host.report.page import Note, Part
from zyon_host.report.potentials.held import Potentials, evenly
from zyon_host.words import counted

_BEFORE_MS, _AFTER_MS, _LEVEL_MS, _PEAK_MS = 100.0, 60.0, (-100.0, -60.0), (-10.0, 10.0)
_MOST_SAMPLES, _MOST_EVENTS, _MOST_ACTIVE, _LEAST_ACTIVE = 10_000_000, 100, 200, 4
_STEP_MS, _MOST_CLASSES = 5.0, 6
_DENSITY = "µA/mm³"


def pattern_parts(held: Potentials, peaks_s: Floats) -> Iterator[Part]:
    xy_um = held.xy_um
    try:
        fields.current_source_density(np.zeros(len(xy_um)), xy_um)
    except BadInput as error:
        yield Note(f"Currents, classes and phase lags are left out: {error}.")
        return
    events = _events(held, peaks_s)
    if not len(events.uv):
        yield Note(
            "Currents, classes and phase lags are left out: every ripple lies too near a stimulus, "
            "a gap or an end of the recording."
        )
        return
    peak_uv = events.less_level(_LEVEL_MS).uv[:, events.span("peak", _PEAK_MS)].mean(axis=1)
    density = fields.current_source_density(peak_uv, xy_um)
    figure = new_figure(4.2)
    left, right = figure.subplots(1, 2)
    draw_signed(left, xy_um, mean_of_known(peak_uv), "µV")
    draw_signed(right, xy_um, mean_of_known(density), _DENSITY)
    yield picture(
        figure,
        f"The mean potential at the peak of {counted(len(events.uv), 'ripple')}, and its current "
        "source density at 0.3 S/m. Blue is a sink. The border is unreliable.",
    )
    if len(events.uv) < fields.classes.LEAST_EVENTS:
        yield Note(
            f"Classes and phase lags need {fields.classes.LEAST_EVENTS} ripples that are clear of "
            f"stimuli and gaps, not {len(events.uv)}."
        )
        return
    yield _classes(events, xy_um, density)
    yield _phase_lags(events, xy_um)


def _events(held: Potentials, peaks_s: Floats) -> fields.Sweeps:
    """Of the ripples whose sweeps miss no whole frame."""
    rate_hz, span_ms = held.rate_hz, (_BEFORE_MS, _AFTER_MS)
    heard = np.where(np.isfinite(held.uv).any(axis=1), 0, np.nan)
    peaks_s = peaks_s[
        ~np.isnan(fields.cut_sweeps(heard, rate_hz, peaks_s, *span_ms).uv).any((1, 2))
    ]
    most = int(_MOST_SAMPLES / (sum(span_ms) / 1000 * rate_hz * len(held.channels)))
    chosen_s = peaks_s[evenly(len(peaks_s), min(most, _MOST_EVENTS))]
    return fields.cut_sweeps(held.uv, rate_hz, chosen_s, *span_ms)


def _classes(events: fields.Sweeps, xy_um: Floats, density: Floats) -> Part:
    classes = fields.ripple_classes(events, xy_um, step_ms=_STEP_MS, most_classes=_MOST_CLASSES)
    silhouette = f"{classes.silhouettes.max():.2f}"
    if classes.count == 1:
        return Note(f"The ripples form one class: the best split has a silhouette of {silhouette}.")
    rows = -(-classes.count // 3)
    figure = new_figure(3 * rows)
    for label in range(classes.count):
        axes = figure.add_subplot(rows, min(classes.count, 3), label + 1)
        members = density[classes.labels == label]
        draw_signed(axes, xy_um, mean_of_known(members), _DENSITY)
        axes.set_title(counted(len(members), "ripple"))
    return picture(
        figure,
        f"Each class's mean current source density at the peak; the silhouette is {silhouette}. "
        "Classes that differ only in their course look alike here. Ripples that vary smoothly, "
        "such as by where they start, can also be cut into classes.",
    )


def _phase_lags(events: fields.Sweeps, xy_um: Floats) -> Part:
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
    figure = new_figure(4.2)
    left, right = figure.subplots(1, 2)
    draw_map(left, xy_um, mean_index, "mean phase lag index")
    draw_kinds(right, xy_um, labels, [f"region {n + 1}" for n in range(regions.count)])
    return picture(
        figure,
        f"How steadily each of the {len(lags.channels)} most active electrodes leads or lags the "
        f"others in the ripple band. They form {counted(regions.count, 'region')}, as "
        f"{regions.agreement:.0%} of the restarts agree.",
    )
