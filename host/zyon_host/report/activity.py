"""The section on when and where the array fired."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from zyon.array_types import Floats
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import NetworkBursts
from zyon_host.offline.picture import COLUMNS, Raster, mark_annotations, shade_unseen
from zyon_host.report.cells import Cells
from zyon_host.report.census import INTERVAL_EDGES_MS, Census
from zyon_host.report.events import Events
from zyon_host.report.figures import draw_map, panel, picture, wide_figure
from zyon_host.report.page import Facts, Picture, Section, table
from zyon_host.words import shown

Notes = Sequence[tuple[float, str]]

ACTIVE_HZ = 0.1
LARGE, SMALL = "#d9480f", "#1f78b4"
_BUSIEST = 10


def draw_raster(axes: Axes, cells: Cells) -> Raster:
    trains = cells.trains
    raster = Raster(trains.channel_count, trains.first_s, trains.duration_s)
    for stretch in trains.stretches():
        raster.add(stretch.times_s, stretch.channels)
    raster.draw(axes)
    shade_unseen(axes, raster.edges_s, trains.seen_s(raster.edges_s))
    axes.set_ylabel(cells.heading[0])
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    return raster


def _mark_bursts(axes: Axes, bursts: NetworkBursts, edges_s: Floats) -> None:
    """Above the raster, by columns, so that the briefest shows and a day's thousands are quick."""
    for chosen, colour, label in (
        (~bursts.large, SMALL, "small network burst"),
        (bursts.large, LARGE, "large network burst"),
    ):
        begun = np.searchsorted(bursts.start_s[chosen], edges_s[1:])
        held = begun > np.searchsorted(bursts.end_s[chosen], edges_s[:-1], "right")
        if held.any():
            bars = axes.stairs(1.01 + 0.04 * held, edges_s, baseline=1.01, fill=True, label=label)
            bars.set(transform=axes.get_xaxis_transform(), clip_on=False, color=colour, linewidth=0)


def _course(cells: Cells, bursts: NetworkBursts, events: Sequence[Events], notes: Notes) -> Picture:
    trains, figure = cells.trains, wide_figure(5.5)
    above, rate = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    raster = draw_raster(above, cells)
    edges_s = raster.edges_s
    seen_s = trains.seen_s(edges_s)
    known = trains.only_blinded(edges_s[:-1], edges_s[1:]) & (seen_s > 0.1 * np.diff(edges_s))
    rates_hz = raster.counts.sum(axis=0) / np.where(known, seen_s, np.nan)
    _mark_bursts(above, bursts, edges_s)
    mark_annotations(above, notes)
    rate.stairs(rates_hz, edges_s, color="k")
    rate.set(xlabel="time (s)", ylabel=f"spikes/s, all {cells.noun}s", xlim=edges_s[[0, -1]])
    rate.set_ylim(0, (np.nan_to_num(rates_hz).max() or 1) * (1.05 + 0.08 * len(events)))
    for row, each in enumerate(events):
        marks = each.marks_s, np.full(len(each.marks_s), 0.96 - 0.06 * row)
        rate.plot(
            *marks,
            "|",
            color=f"C{row % 8 + 2}",
            label=each.name,
            transform=rate.get_xaxis_transform(),
        )
    if events or len(bursts):
        legend = figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
        for text in legend.get_texts():
            text.set_parse_math(False)
    step_s = (trains.duration_s - trains.first_s) / COLUMNS
    return picture(
        figure,
        f"Spikes by {cells.noun} and time, counted in steps of {shown(step_s)} s; darker is more. "
        "Below is the rate of all together." + " Bars mark the network bursts." * (len(bursts) > 0),
    )


def _spread(cells: Cells, census: Census, rates_hz: Floats) -> Picture:
    drawn, noun = [], cells.noun
    if len(rates_hz) > 1:
        drawn += [array := panel("rate"), rates := panel("rates")]
        draw_map(array, cells.places, rates_hz, "spikes/s")
        rates.hist(rates_hz, 40, color="0.3", log=bool(len(rates_hz) > 200))
        rates.set(xlabel="rate (spikes/s)", ylabel=f"{noun}s")
    words = [f"Each {noun}'s spikes, divided by the time that was seen."] * bool(drawn)
    if len(held := np.flatnonzero(census.intervals)):
        drawn.append(intervals := panel("intervals"))
        counts, edges_ms = (
            census.intervals[held[0] : held[-1] + 1],
            INTERVAL_EDGES_MS[held[0] : held[-1] + 2],
        )
        intervals.stairs(counts, edges_ms, fill=True, color="0.3")
        intervals.set(xscale="log", xlabel=f"interval on one {noun} (ms)", ylabel="intervals")
        decades = np.log10(edges_ms[[0, -1]])
        intervals.set_xlim(10 ** np.floor(decades[0] - 0.2), 10 ** np.ceil(decades[1] + 0.2))
        words.append(
            f"All {counts.sum():,} intervals between one {noun}'s spikes, in ten bins a decade; "
            "one that spans lost or blanked time is not known."
        )
    return picture(drawn, " ".join(words))


def activity_section(
    cells: Cells, census: Census, bursts: NetworkBursts, events: Sequence[Events], notes: Notes
) -> Section:
    trains = cells.trains
    rates_hz = spikes.rates_hz(trains)
    active = rates_hz >= ACTIVE_HZ
    facts = {
        "network rate": f"{shown(rates_hz.sum())} spikes/s",
        f"{cells.noun}s with at least {ACTIVE_HZ} spikes/s": f"{active.sum():,} of {len(active):,}",
    }
    if active.any():
        facts["their median rate"] = f"{shown(np.median(rates_hz[active]))} spikes/s"
    busiest = np.argsort(-rates_hz, kind="stable")[: np.count_nonzero(rates_hz)]
    rows = ((*cells.named(n), trains.counts[n], rates_hz[n]) for n in busiest)
    header, caption = (*cells.heading, "spikes", "spikes/s"), f"The busiest {cells.noun}s"
    spread = _spread(cells, census, rates_hz)
    return Section(
        "Activity",
        [
            Facts(facts),
            _course(cells, bursts, events, notes),
            *([spread] if spread.pngs else []),
            table(caption, header, rows, len(busiest), _BUSIEST),
        ],
    )
