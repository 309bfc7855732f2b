"""The sections that any spikes get, wherever they came from."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from zyon.array_types import Floats
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes.trains import AnyTrains
from zyon_host.offline.picture import Raster, mark_annotations, shade_unseen
from zyon_host.report.census import (
    INTERVAL_EDGES_MS,
    KINDS,
    Census,
    network_bursts_s,
    scattered_stretches,
    take_census,
)
from zyon_host.report.figures import draw_map, new_figure, picture
from zyon_host.report.network import network_section
from zyon_host.report.page import Facts, Note, Picture, Section, table
from zyon_host.report.stimulus import stimulus_section
from zyon_host.words import shown

Notes = Sequence[tuple[float, str]]

ACTIVE_HZ = 0.1
_MOST_MARKS = 2000
_BUSIEST = 10


def _course(trains: AnyTrains, events_s: Mapping[str, Floats], notes: Notes) -> Picture:
    # A recording may begin hours into its run.
    joined = len(trains.lost_s) > 0 and trains.lost_s[0, 0] == 0
    start_s, lost_s = trains.seen_spans_s[int(joined), 0], trains.lost_s[int(joined) :]
    raster = Raster(trains.channel_count, start_s, trains.duration_s)
    for stretch in trains.stretches():
        raster.add(stretch.times_s, stretch.channels)
    figure, edges_s = new_figure(5.5), raster.edges_s
    above, rate = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    raster.draw(above)
    seen_s = trains.seen_s(edges_s)
    known = trains.only_blinded(edges_s[:-1], edges_s[1:]) & (seen_s > 0.1 * np.diff(edges_s))
    rates_hz = raster.counts.sum(axis=0) / np.where(known, seen_s, np.nan)
    shade_unseen(above, edges_s, lost_s)
    mark_annotations(above, notes)
    rate.stairs(rates_hz, edges_s, color="k")
    rate.set(xlabel="time (s)", ylabel="spikes/s, all channels", ylim=(0, None))
    rate.set_xlim(edges_s[0], edges_s[-1])
    rate.ticklabel_format(axis="x", useOffset=False, style="plain")
    across = rate.get_xaxis_transform()
    for row, (name, times_s) in enumerate(events_s.items()):
        marks_s = times_s[:: len(times_s) // _MOST_MARKS + 1]
        rate.plot(
            marks_s, np.full(len(marks_s), 0.96 - 0.06 * row), "|", label=name, transform=across
        )
    if events_s:
        figure.legend(loc="outside lower center", ncols=7, frameon=False)
    return picture(figure, "Spikes by channel and time (darker is more), and the total rate.")


def _spread(census: Census, xy_um: Floats, rates_hz: Floats) -> Picture:
    figure = new_figure(3.6)
    array, rates, intervals = figure.subplots(1, 3, width_ratios=(1.3, 1, 1))
    draw_map(array, xy_um, rates_hz, "spikes/s")
    rates.hist(rates_hz, 40, color="0.3")
    rates.set(xlabel="spikes/s", ylabel="channels")
    intervals.stairs(census.intervals, INTERVAL_EDGES_MS, fill=True, color="0.3")
    intervals.set(xscale="log", xlabel="interval on one channel (ms)", ylabel="spikes")
    return picture(figure, "Each electrode's rate, and the intervals between its spikes.")


def _activity_section(
    trains: AnyTrains, census: Census, xy_um: Floats, events_s: Mapping[str, Floats], notes: Notes
) -> Section:
    rates_hz = spikes.rates_hz(trains)
    active = rates_hz >= ACTIVE_HZ
    facts = {
        "network rate": f"{shown(rates_hz.sum())} spikes/s",
        f"channels with at least {ACTIVE_HZ} spikes/s": f"{active.sum():,} of {len(active):,}",
    }
    if active.any():
        facts["their median rate"] = f"{shown(np.median(rates_hz[active]))} spikes/s"
    busiest = np.argsort(-rates_hz, kind="stable")[: np.count_nonzero(rates_hz)]
    rows = ((n, *xy_um[n], trains.counts[n], rates_hz[n]) for n in busiest)
    header = ("channel", "x (µm)", "y (µm)", "spikes", "spikes/s")
    return Section(
        "Activity",
        [
            Facts(facts),
            _course(trains, events_s, notes),
            _spread(census, xy_um, rates_hz),
            table("Channels that fired, busiest first", header, rows, len(busiest), _BUSIEST),
        ],
    )


def _network_words(trains: AnyTrains) -> str:
    lengths_s = network_bursts_s(trains)
    if not len(lengths_s):
        return "none (a burst is 11 spikes under 100 ms apart, and then 200 ms of silence)"
    return (
        f"{len(lengths_s)}, or {shown(60 * len(lengths_s) / trains.observed_s)} bursts/min, "
        f"with a median length of {shown(np.median(lengths_s))} s"
    )


def _burst_section(trains: AnyTrains, census: Census, xy_um: Floats) -> Section:
    by_chance = take_census(scattered_stretches(trains), trains.channel_count)
    rows = [
        (name, found.sum(), chance.sum(), np.count_nonzero(found > 1))
        for name, found, chance in zip(KINDS, census.events, by_chance.events, strict=True)
    ]
    header = ("on single channels", "found", "with spikes scattered at random", "channels with 2+")
    figure = new_figure(3.2)
    for axes, name, found in zip(figure.subplots(1, 3), KINDS, census.events, strict=True):
        draw_map(axes, xy_um, 60 * found / trains.observed_s, f"{name}/min")
        axes.set_title(name)
    return Section(
        "Bursts",
        [
            table("Events by Martiniuc's definitions", header, rows, len(rows)),
            Facts({"network bursts": _network_words(trains)}),
            picture(figure, "Bursts and similar events per minute on each electrode."),
        ],
    )


def spike_sections(
    trains: AnyTrains, xy_um: Floats, events_s: Mapping[str, Floats], notes: Notes = ()
) -> Iterator[Section]:
    if not len(trains):
        yield Section("Activity", [Note("There are no spikes.")])
        return
    census = take_census(trains.stretches(), trains.channel_count)
    yield _activity_section(trains, census, xy_um, events_s, notes)
    yield _burst_section(trains, census, xy_um)
    if events_s:
        yield stimulus_section(trains, xy_um, events_s)
    if trains.channel_count > 1:
        yield network_section(trains)
