"""The sections on the bursts and waves of the whole array, and on those of single channels."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from zyon.array_types import Floats
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import NetworkBursts, Wave
from zyon_host.analysis.spikes.population import JOIN_S, LEAST_CHANNELS
from zyon_host.report.activity import LARGE, SMALL
from zyon_host.report.cells import Cells
from zyon_host.report.census import KINDS, Census, scattered_stretches, take_census
from zyon_host.report.figures import draw_map, panel, picture
from zyon_host.report.page import Facts, Note, Part, Section, table
from zyon_host.words import counted, shown

_MOST_LISTED, _MOST_MEASURED, _MAPPED = 30, 100, 3
_DEFINITIONS = (
    "A burst is 11 or more spikes under 100 ms apart, and then 200 ms with none. A pair is two "
    "spikes within 5 ms, and then 40 ms with none. A burst-like event is 50 ms with none, and then "
    "two spikes within 5 ms."
)


def _typical(values: Floats, unit: str) -> str:
    low, middle, high = (
        shown(float(f"{each:.3g}")) for each in np.percentile(values, (0, 50, 100))
    )
    return f"{middle} {unit}" + f" at the median, from {low} to {high}" * (len(values) > 1)


def _facts(cells: Cells, bursts: NetworkBursts) -> dict[str, str]:
    trains, large, facts = cells.trains, bursts.large, {}
    for name, chosen in (("large", large), ("small", ~large)):
        facts[f"{name} network bursts"] = (
            f"{chosen.sum():,}, or {shown(60 * chosen.sum() / trains.observed_s)}/min, with "
            f"{bursts.spikes[chosen].sum() / len(trains):.0%} of the spikes"
            if chosen.any()
            else "none"
        )
    facts["length of the large"] = _typical((bursts.end_s - bursts.start_s)[large], "s")
    facts[f"{cells.noun}s in each"] = _typical(
        bursts.channels[large].astype(float), f"{cells.noun}s"
    )
    return facts


def _wave_facts(waves: list[Wave], large: int) -> dict[str, str]:
    speeds = np.array([wave.speed_um_per_s for wave in waves])
    speeds, of = speeds[~np.isnan(speeds)], "the first " * (len(waves) < large)
    facts = {
        "extent": _typical(np.array([wave.extent_um for wave in waves]), "µm"),
        "travelling as waves": f"{len(speeds)} of {of}{len(waves)}",
    }
    return facts | ({"their speed": _typical(speeds, "µm/s")} if len(speeds) else {})


def _sizes(cells: Cells, bursts: NetworkBursts) -> Part:
    sizes, lengths = panel("size"), panel("length")
    for chosen, colour in ((~bursts.large, SMALL), (bursts.large, LARGE)):
        sizes.plot(bursts.start_s[chosen], bursts.spikes[chosen], ".", color=colour)
        lengths.plot(
            (bursts.end_s - bursts.start_s)[chosen], bursts.channels[chosen], ".", color=colour
        )
    sizes.set(xlabel="start (s)", ylabel="spikes", ylim=(0, 1.08 * bursts.spikes.max()))
    longest_s, most = (bursts.end_s - bursts.start_s).max(), bursts.channels.max()
    lengths.set(
        xlabel="length (s)",
        ylabel=f"{cells.noun}s",
        xlim=(0, 1.08 * longest_s),
        ylim=(0, 1.08 * most),
    )
    return picture(
        [sizes, lengths],
        "Each network burst; the large ones are orange. The rate of all spikes is smoothed over "
        f"{bursts.smoothing_s:.2g} s and cut at Otsu's threshold, {shown(bursts.threshold_hz)} "
        f"spikes/s, after Gelfman et al. 2018. Bursts under {JOIN_S:g} s apart are one, unless "
        "they never stop. Each must "
        f"outdo all that arise when every {cells.noun} is shifted in time. A large one has at "
        "least a third of the spikes of the burst that the median spike is in.",
    )


def _wave_maps(cells: Cells, starts_s: Floats, waves: list[Wave]) -> Part:
    drawn, sizes = [], [-len(wave.recruited.channels) for wave in waves]
    travel = any(wave.speed_um_per_s > 0 for wave in waves)
    for number in np.sort(np.argsort(sizes, kind="stable")[: _MAPPED if travel else 1]):
        wave, later_s = waves[number], np.full(len(cells.places), np.nan)
        later_s[wave.recruited.channels] = wave.recruited.times_s - starts_s[number]
        speed = "no wave" if np.isnan(wave.speed_um_per_s) else f"{wave.speed_um_per_s:.0f} µm/s"
        drawn.append(panel(f"at {starts_s[number]:.1f} s: {speed}"))
        draw_map(drawn[-1], cells.places, later_s, "time after its start (s)")
    return picture(
        drawn,
        f"How the widest bursts spread. Colour is the mean time of each {cells.noun}'s spikes, and "
        "grey took no part. The speed is the median of planes fitted to neighbours' times. Where "
        "those explain under half of the differences, the burst is no wave.",
    )


def _network_parts(cells: Cells, bursts: NetworkBursts) -> Iterator[Part]:
    if not len(bursts):
        yield Note(
            f"There are none: the rate of all spikes, smoothed over {bursts.smoothing_s:.2g} s, "
            f"never doubles on {LEAST_CHANNELS} {cells.noun}s or more, beyond what chance gives."
        )
        return
    large, waves = np.flatnonzero(bursts.large), list[Wave]()
    facts, starts_s = _facts(cells, bursts), bursts.start_s[bursts.large]
    if cells.places.are_known:
        measured = spikes.measure_waves(cells.trains, bursts, cells.places.xy_um)
        facts |= _wave_facts(waves := list(islice(measured, _MOST_MEASURED)), len(large))
    yield Facts(facts)
    if len(bursts) > 1:
        yield _sizes(cells, bursts)
    yield (
        _wave_maps(cells, starts_s, waves)
        if waves
        else Note("Waves need the electrodes' positions.")
    )
    columns: dict[str, Any] = {
        "start (s)": [f"{each:.2f}" for each in starts_s[:_MOST_LISTED]],
        "length (s)": (bursts.end_s - bursts.start_s)[large].round(2),
        "spikes": bursts.spikes[large],
        f"{cells.noun}s": bursts.channels[large],
    }
    if waves:
        columns["extent (µm)"] = np.round([wave.extent_um for wave in waves])
        columns["area (mm²)"] = np.round([wave.area_mm2 for wave in waves], 2)
        columns["speed (µm/s)"] = np.round([wave.speed_um_per_s for wave in waves])
    rows = zip(*columns.values(), strict=False)
    yield table("The large network bursts", list(columns), rows, len(large), _MOST_LISTED)


def network_burst_section(cells: Cells, bursts: NetworkBursts, has_stimuli: bool) -> Section:
    evoked = Note("These include the array's responses to stimuli.")
    parts = list(_network_parts(cells, bursts))
    return Section("Network bursts", parts + [evoked] * (has_stimuli and len(bursts) > 0))


def burst_section(cells: Cells, census: Census) -> Section:
    trains, drawn = cells.trains, []
    by_chance = take_census(scattered_stretches(trains), trains.channel_count)
    rows = [
        (name, found.sum(), chance.sum(), np.count_nonzero(found > 1))
        for name, found, chance in zip(KINDS, census.events, by_chance.events, strict=True)
    ]
    header = ("", "found", "with spikes scattered at random", f"{cells.noun}s with 2 or more")
    parts = [table(f"On single {cells.noun}s, by Martiniuc's definitions", header, rows, len(rows))]
    for name, found in zip(KINDS, census.events, strict=True):
        if found.any() and len(found) > 1:
            drawn.append(panel(name))
            draw_map(drawn[-1], cells.places, 60 * found / trains.observed_s, "events/min")
    words = f"How often each of {counted(len(cells.places), cells.noun)} has them. {_DEFINITIONS}"
    return Section("Bursts", [*parts, picture(drawn, words) if drawn else Note(_DEFINITIONS)])
