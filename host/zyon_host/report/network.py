"""The report's section on which of the busiest channels follow which."""

import numpy as np

from zyon.array_types import Indices
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import Connections, Trains
from zyon_host.analysis.spikes.trains import AnyTrains
from zyon_host.report.figures import panel, picture
from zyon_host.report.page import Facts, Note, Part, Section, table
from zyon_host.words import shown

TITLE = "Connections"
MOST_CHANNELS = 60
LEAST_SPIKES = 50
_FIRING_MS, _ENTROPY_MS = 500.0, 30.0
# Of an event and a spike that follows it within those lags. It bounds the section's time.
_MOST_PAIRS = 3e7
# Which bounds its memory, where slow channels make few pairs.
_MOST_SPIKES = 1_000_000
_STRONGEST = 10
_MEASURES = {"firing after paired spikes": "probability/ms", "transfer entropy": "bits/ms"}


def _before(trains: Trains, end_s: float) -> Trains:
    kept = slice(np.searchsorted(trains.times_s, end_s))
    return Trains(trains.times_s[kept], trains.channels[kept], trains.channel_count, end_s)


def _followers(trains: Trains, events: Trains, longest_ms: float) -> tuple[Indices, Indices]:
    """For each event, the first spike that follows it within that time, and how many do."""
    firsts = np.searchsorted(trains.times_s, events.times_s)
    return firsts, np.searchsorted(trains.times_s, events.times_s + longest_ms / 1000) - firsts


def _gathered(trains: AnyTrains, channels: Indices) -> Trains:
    """Those channels with lost time cut out, as far as they could be afforded."""
    parts, pairs = [], 0
    for stretch in trains.stretches():
        parts.append(part := stretch.only(channels).without_gaps())
        # One stretch late, so that the last spikes to be afforded have their followers.
        if pairs > _MOST_PAIRS or sum(map(len, parts)) > _MOST_SPIKES:
            break
        pairs += int(_followers(part, part, _ENTROPY_MS)[1].sum())
    chosen = parts[0].joined(parts)
    return _before(chosen, chosen.times_s[_MOST_SPIKES]) if len(chosen) > _MOST_SPIKES else chosen


def _affordable(trains: Trains) -> tuple[Trains, Trains]:
    """The trains and their paired spikes, for as long as they make `_MOST_PAIRS`."""
    paired, pairs = spikes.paired_spikes(trains), np.zeros(len(trains), np.intp)
    for events, longest_ms in (trains, _ENTROPY_MS), (paired, _FIRING_MS):
        np.add.at(pairs, *_followers(trains, events, longest_ms))
    kept = np.searchsorted(np.cumsum(pairs), _MOST_PAIRS)
    if kept == len(trains):
        return trains, paired
    return _before(trains, trains.times_s[kept]), _before(paired, trains.times_s[kept])


def _matrices(channels: Indices, found: list[Connections], noun: str) -> Part:
    drawn = []
    ticks = np.arange(0, len(channels), len(channels) // 12 + 1)
    for (title, label), each in zip(_MEASURES.items(), found, strict=True):
        if each.connected.any():
            drawn.append(axes := panel(title))
            image = axes.imshow(np.ma.masked_array(each.strength, ~each.connected), vmin=0)
            axes.set(xlabel=f"receiving {noun}", ylabel=f"sending {noun}", facecolor="0.92")
            axes.set_xticks(ticks, channels[ticks], rotation=90)
            axes.set_yticks(ticks, channels[ticks])
            axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    method = (
        f"A link is a peak above chance, either in the receiver's firing within {_FIRING_MS:g} ms "
        "of "
        f"the sender's paired spikes, or in the transfer entropy within {_ENTROPY_MS:g} ms. A "
        "shared "
        "input, a network burst, or one cell on two electrodes makes a link too."
    )
    return (
        picture(drawn, f"The strength of each link; grey is none. {method}")
        if drawn
        else Note(method)
    )


def network_section(trains: AnyTrains, noun: str = "electrode") -> Section:
    busiest = np.argsort(-trains.counts, kind="stable")[:MOST_CHANNELS]
    channels = np.sort(busiest[trains.counts[busiest] >= LEAST_SPIKES])
    if len(channels) < 2:
        return Section(TITLE, [Note(f"This needs two {noun}s with {LEAST_SPIKES} spikes each.")])
    chosen, paired = _affordable(_gathered(trains, channels))
    firing = spikes.conditional_firing(chosen, paired, _FIRING_MS)
    entropy = spikes.transfer_entropy(chosen, longest_ms=_ENTROPY_MS)
    pairs = len(channels) * (len(channels) - 1)
    facts = {
        "analysed": f"the {len(channels)} busiest {noun}s, for {shown(chosen.duration_s)} s",
        "by firing after paired spikes": f"{firing.connected.sum():,} of {pairs:,} ordered pairs",
        "by transfer entropy": f"{entropy.connected.sum():,} of {pairs:,}",
    }
    parts: list[Part] = [Facts(facts), _matrices(channels, [firing, entropy], noun)]
    found = np.argwhere(entropy.connected)[np.argsort(-entropy.strength[entropy.connected])]
    if not len(found):
        return Section(TITLE, parts)
    columns = (entropy.strength, entropy.strength - entropy.strength.T, entropy.delay_ms)
    rows = ((*channels[pair], *(each[tuple(pair)] for each in columns)) for pair in found)
    header = ("sender", "receiver", "bits/ms", "net bits/ms", "delay (ms)")
    strongest = table("By transfer entropy, strongest first", header, rows, len(found), _STRONGEST)
    return Section(TITLE, [*parts, strongest])
