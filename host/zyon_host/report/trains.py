"""The sections that any spikes get, wherever they came from."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from zyon_host.analysis import spikes
from zyon_host.analysis.spikes.stored import MOST_SPANS
from zyon_host.report.activity import Notes, activity_section
from zyon_host.report.bursts import burst_section, network_burst_section
from zyon_host.report.cells import Cells
from zyon_host.report.census import take_census
from zyon_host.report.events import Events
from zyon_host.report.network import network_section
from zyon_host.report.oddities import find_artefacts, silences
from zyon_host.report.page import Note, Section
from zyon_host.report.stimulus import MOST_KINDS, stimulus_section

_THINNED = (
    f"It has over {MOST_SPANS:,} stretches that were lost or blanked. Rates and responses leave "
    "out all of them; intervals, bursts and connections only the longest."
)


def spike_sections(
    cells: Cells,
    events: Sequence[Events],
    notes: Notes = (),
    units: tuple[Cells, Callable[[Cells], Section]] | None = None,
) -> tuple[list[Section], list[str]]:
    """And the cautions. `units` come with what makes their section, and give the responses."""
    artefacts = find_artefacts(cells.trains)
    clean = replace(cells, trains=cells.trains.without(artefacts.spans))
    trains, sections = clean.trains, []
    cautions = [*artefacts.words(cells.trains, trains), *[_THINNED] * trains.is_thinned]
    if units:
        sections.append(
            units[1](replace(units[0], trains=units[0].trains.without(artefacts.spans)))
        )
    if not len(trains):
        return [*sections, Section("Activity", [Note("There are no spikes.")])], cautions
    census = take_census(trains.stretches(), trains.channel_count)
    bursts = spikes.network_bursts(trains)
    sections.append(activity_section(clean, census, bursts, events[:MOST_KINDS], notes))
    if trains.channel_count > 1:
        sections.append(network_burst_section(clean, bursts, bool(events)))
    sections.append(burst_section(clean, census))
    if events:
        responding = units[0] if units and len(units[0].trains) else cells
        sections.append(stimulus_section(responding, events))
    if trains.channel_count > 1:
        sections.append(network_section(trains, cells.noun))
    return sections, [*cautions, *silences(trains)]
