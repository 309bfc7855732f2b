"""The report's section on how the spikes respond to each kind of stimulus."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from zyon.array_types import Indices
from zyon.errors import BadInput
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import Responses
from zyon_host.analysis.spikes.responding import (
    BINS_A_SLOT,
    LEAST_SD,
    SLOTS_AFTER,
    Rest,
    rest_before,
)
from zyon_host.report.cells import Cells
from zyon_host.report.events import FALL, RISE, Events
from zyon_host.report.figures import draw_kinds, draw_map, draw_signed, panel, picture
from zyon_host.report.page import Facts, Note, Part, Section, table
from zyon_host.words import counted, shown

LEAST_EVENTS = 3
MOST_KINDS = 6
CLASSES = ("ON", "OFF", "ON-OFF", "suppressed")
_LONGEST_MS, _LONGEST_AFTER_PULSE_MS = 1000.0, 400.0
# A retina takes about this long to answer, so quicker steps of light tell no class.
_LEAST_FOR_CLASSES_MS = 100.0
_BINS = SLOTS_AFTER * BINS_A_SLOT
_LISTED, _INFORMATION_BINS = 10, 20
_METHOD = (
    "A trial ends at the next stimulus of any kind. Rest is the later half of the time since the "
    "last one. A response is a stretch of the trial whose rate differs both from rest and from "
    f"an earlier stretch, by {LEAST_SD:g} standard deviations of the trials. Its change is that "
    "stretch's rate minus rest, and its latency is that of its peak, or of its trough. In a closed "
    "loop the spikes also cause the stimuli, which shapes both rest and the time before 0."
)


def _window_ms(events: Events, rate_hz: float) -> float:
    """As long as a quarter of the trials are. Bins of whole frames, or they would form a comb."""
    longest_ms = _LONGEST_AFTER_PULSE_MS if " on " in events.name else _LONGEST_MS
    window_ms = np.quantile(np.minimum(1000 * events.until_s, longest_ms), 0.75)
    step_ms = 1000 * _BINS / rate_hz
    return float(step_ms * np.floor(window_ms / step_ms + 1e-6))


def _rest(cells: Cells, events: Events, every: Sequence[Events]) -> Rest:
    """The time before a short flash's end is no rest, so the time before its start stands in."""
    for other in every:
        quieter = np.median(other.since_s) > 2 * np.median(events.since_s)
        if {events.name, other.name} == {RISE, FALL} and quieter:
            events = other
            break
    return rest_before(cells.trains, events.onsets_s, events.since_s, _LONGEST_MS / 1000)


def _draw_course(axes: Axes, cells: Cells, found: Responses) -> None:
    for chosen, colour, label in (
        (found.sign > 0, "#b2182b", "excited"),
        (found.sign < 0, "#2166ac", "suppressed"),
        (cells.trains.counts > 0, "k", "all that fire"),
    ):
        if chosen.any():
            rates_hz = found.rates_hz[chosen].mean(axis=0)
            axes.stairs(rates_hz, found.edges_ms, baseline=None, color=colour, label=label)
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set(
        xlabel="time from the stimulus (ms)", ylabel=f"spikes/s per {cells.noun}", ylim=(0, None)
    )
    axes.legend(fontsize="small", frameon=False)


def _information(cells: Cells, events: Events, window_ms: float) -> Iterator[Axes]:
    onsets_s = events.onsets_s[1000 * events.until_s >= 0.999 * window_ms]
    try:
        bits = spikes.information_per_spike(
            cells.trains, onsets_s, (0, window_ms), window_ms / _INFORMATION_BINS
        )
    except BadInput:
        return
    if np.isfinite(beyond := bits.bits - bits.chance_bits).any():
        draw_signed(axes := panel("information beyond chance"), cells.places, beyond, "bits/spike")
        yield axes


def _listing(cells: Cells, caption: str, chosen: Indices, columns: dict[str, Any]) -> Part:
    rows = ((*cells.named(n), *(each[n] for each in columns.values())) for n in chosen)
    return table(caption, (*cells.heading, *columns), rows, len(chosen), _LISTED)


def _response(cells: Cells, events: Events, found: Responses) -> Iterator[Part]:
    window_ms, noun = found.edges_ms[-1], cells.noun
    excited, responding = found.sign > 0, np.flatnonzero(found.sign)
    trials = counted(found.trials, "trial") + f", of {events.count:,}" * (
        found.trials < events.count
    )
    words = f"{trials}; {excited.sum():,} of {counted(len(excited), noun)} excited"
    words += f", {(found.sign < 0).sum():,} suppressed"
    if excited.any():
        words += (
            f"; peak at {shown(found.peak_ms(found.rates_hz[excited].mean(axis=0)).round(1))} ms"
        )
    yield Facts({events.name: words})
    _draw_course((drawn := [panel(events.name)])[0], cells, found)
    caption = (
        f"{events.name}: the mean rate in bins of {window_ms / _BINS:.2g} ms, for "
        f"{shown(window_ms)} ms."
    )
    if len(responding) and len(excited) > 1:
        drawn += [panel("change from rest"), panel("latency")]
        draw_signed(drawn[1], cells.places, found.change_hz, "spikes/s")
        draw_map(drawn[2], cells.places, found.latency_ms, "ms")
        drawn += _information(cells, events, window_ms)
        caption += (
            f" The maps give each {noun}'s change, which is white for none, its latency, and what "
            "a spike tells of the time since the stimulus, by Brenner's measure."
        )
    yield picture(drawn, caption)
    if len(responding):
        columns = {
            "response": np.where(excited, "excited", "suppressed"),
            "rest (spikes/s)": found.rest.rates_hz.round(1),
            "change (spikes/s)": found.change_hz.round(1),
            "latency (ms)": found.latency_ms.round(1),
        }
        strongest = responding[np.argsort(-abs(found.change_hz[responding]), kind="stable")]
        yield _listing(cells, f"{events.name}: the largest changes", strongest, columns)


def light_classes(rise: Responses, fall: Responses) -> Indices:
    """A place in `CLASSES` for each channel, or −1."""
    kinds = (rise.sign > 0) + 2 * (fall.sign > 0) - 1
    return np.where((kinds < 0) & ((rise.sign < 0) | (fall.sign < 0)), len(CLASSES) - 1, kinds)


def _class_parts(cells: Cells, rise: Responses, fall: Responses) -> Iterator[Part]:
    kinds, rows = light_classes(rise, fall), []
    for kind in np.unique(kinds[kinds >= 0]):
        rows.append([CLASSES[kind], int((kinds == kind).sum())])
        for found in (rise, fall):
            own = (kinds == kind) & (found.sign == (-1 if CLASSES[kind] == "suppressed" else 1))
            values = found.change_hz[own], found.latency_ms[own]
            rows[-1] += [np.median(each).round(1) if own.any() else None for each in values]
    header = ["class", f"{cells.noun}s"]
    header += [f"{step}: {what}" for step in ("rise", "fall") for what in ("spikes/s", "ms")]
    responding = f"{(kinds >= 0).sum():,} of {counted(len(kinds), cells.noun)}"
    yield Facts({"respond to light": responding})
    if rows:
        yield table("By class, with the median change and latency", header, rows, len(rows))
    if rows and len(kinds) > 1:
        draw_kinds(axes := panel("class"), cells.places, kinds, CLASSES)
        yield picture(
            [axes],
            "ON is excited when the light rises, OFF when it falls, and ON-OFF by both. Grey did "
            "not respond. A response that begins only after a short flash has ended counts as OFF.",
        )


def stimulus_section(cells: Cells, every: Sequence[Events]) -> Section:
    parts, light = list[Part](), dict[str, Responses]()
    shown_kinds = sorted(
        every[:MOST_KINDS], key=lambda each: (each.name != RISE, each.name != FALL)
    )
    for events in shown_kinds:
        if events.count < LEAST_EVENTS:
            parts.append(
                Note(f"{events.name}: {counted(events.count, 'time')}, too few to average.")
            )
        elif not (window_ms := _window_ms(events, cells.trains.profile.rate_hz)):
            parts.append(Note(f"{events.name}: the next stimulus follows within {_BINS} frames."))
        else:
            apart_s, rest = (events.since_s, events.until_s), _rest(cells, events, every)
            found = spikes.responses_to(cells.trains, events.onsets_s, window_ms, *apart_s, rest)
            if np.isnan(found.rates_hz[0]).mean() > 0.5 or not rest.seconds:
                parts.append(Note(f"{events.name}: most of each trial was blanked or lost."))
                continue
            parts += _response(cells, events, found)
            light |= (
                {events.name: found}
                if events.name in (RISE, FALL) and window_ms >= _LEAST_FOR_CLASSES_MS
                else {}
            )
    if len(light) == 2:
        parts[:0] = _class_parts(cells, light[RISE], light[FALL])
    if others := [each.name for each in every[MOST_KINDS:]]:
        parts.append(
            Note(f"Only the {MOST_KINDS} commonest kinds are shown, and not {', '.join(others)}.")
        )
    return Section(
        "Responses", parts + [Note(_METHOD)] * any(isinstance(each, Facts) for each in parts)
    )
