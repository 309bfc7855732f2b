"""The sections that any spikes get, wherever they came from."""

from collections.abc import Iterator, Mapping

import numpy as np

from zyon.array_types import Floats
from zyon_host.analysis.spikes.trains import AnyTrains
from zyon_host.report.activity import activity_section
from zyon_host.report.census import (
    KINDS,
    Census,
    network_bursts_s,
    scattered_stretches,
    take_census,
)
from zyon_host.report.figures import draw_map, new_figure, picture
from zyon_host.report.network import network_section
from zyon_host.report.page import Facts, Note, Section
from zyon_host.report.stimulus import stimulus_section
from zyon_host.report.tables import table
from zyon_host.words import counted, shown


def _network_words(trains: AnyTrains) -> str:
    lengths_s = network_bursts_s(trains)
    if not len(lengths_s):
        return "none: that takes 11 spikes under 100 ms apart, and then 200 ms with none at all"
    return (
        f"{counted(len(lengths_s), 'burst')}, {shown(60 * len(lengths_s) / trains.observed_s)} a "
        f"minute, with a median of {shown(np.median(lengths_s))} s"
    )


def burst_section(trains: AnyTrains, census: Census, xy_um: Floats) -> Section:
    by_chance = take_census(scattered_stretches(trains), trains.channel_count)
    rows = [
        (name, found.sum(), chance.sum(), np.count_nonzero(found > 1))
        for name, found, chance in zip(KINDS, census.events, by_chance.events, strict=True)
    ]
    header = ("on single channels", "found", "with spikes scattered at random", "channels with two")
    figure = new_figure(3.2)
    for axes, name, found in zip(figure.subplots(1, 3), KINDS, census.events, strict=True):
        draw_map(axes, xy_um, 60 * found / trains.observed_s, "a minute")
        axes.set_title(name)
    return Section(
        "Bursts",
        [
            table("Events by Martiniuc's definitions", header, rows, len(rows)),
            Facts({"network bursts": _network_words(trains)}),
            picture(figure, "Where they happen."),
        ],
    )


def spike_sections(
    trains: AnyTrains, xy_um: Floats, events_s: Mapping[str, Floats]
) -> Iterator[Section]:
    if not len(trains):
        yield Section("Activity", [Note("There are no spikes.")])
        return
    census = take_census(trains.stretches(), trains.channel_count)
    yield activity_section(trains, census, xy_um, events_s)
    yield burst_section(trains, census, xy_um)
    if events_s:
        yield stimulus_section(trains, xy_um, events_s)
    if trains.channel_count > 1:
        yield network_section(trains)
