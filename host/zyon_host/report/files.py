"""The page for a file of samples or of spike times."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Indices
from zyon.dsp.settings import ChainSettings
from zyon.files.spikes.spike_times import SpikeTimes
from zyon.source import Source
from zyon.spans import time_before
from zyon_host.analysis.spikes.reading import file_unit_trains, source_trains
from zyon_host.client.signal_watch import SignalWatch
from zyon_host.report.cells import Cells
from zyon_host.report.figures import Places
from zyon_host.report.page import Note, Page, Section, array_facts, sentence
from zyon_host.report.potentials import slow_sections
from zyon_host.report.potentials.inputs import Pulses
from zyon_host.report.trains import spike_sections
from zyon_host.report.units import file_units_section
from zyon_host.report.waveforms import mean_parts
from zyon_host.words import counted

# A spike lasts about a millisecond. In slower samples the detector would find only other things.
LEAST_SPIKE_RATE_HZ = 5000.0


def _potentials(source: Source, places: Places) -> Iterator[Section]:
    profile = source.profile

    def read_uv(first: int, count: int, columns: Indices) -> NDArray[Any]:
        missing = np.diff(time_before(source.gaps, np.arange(first, first + count + 1)))
        uv = source.read(first, count)[:, columns] * profile.uv_per_count
        return np.where(missing[:, None], np.nan, uv) if missing.any() else uv

    source.rewind()
    channels, none = np.arange(profile.channels), Pulses.of([], [], [])
    return slow_sections(read_uv, source.frames or 0, profile.rate_hz, channels, places, none)


def _times_page(source: SpikeTimes, cells: Cells) -> tuple[str, list[Section], list[str]]:
    shapes, total = source.waveforms, f"{source.describe()['spikes']:,}"
    if not source.units:
        sections, cautions = spike_sections(cells, [])
        if shapes:
            parts = mean_parts(cells, shapes.mean_uv, shapes.peak, shapes.rate_hz, "in the file")
            sections.append(Section("Waveforms", list(parts)))
        return f"{total}, with no units{', and no waveforms' * (not shapes)}", sections, cautions
    places = Places(
        cells.places.xy_um[source.units.channels], cells.places.are_known, source.profile.pitch_um
    )
    units = Cells(file_unit_trains(source), places, "unit", source.units.labels)
    words = f"{total} on electrodes; {len(source.unit_spikes):,} of {counted(len(places), 'unit')}"
    return words, *spike_sections(
        cells, [], units=(units, partial(file_units_section, shapes=shapes))
    )


def file_page(
    path: Path, source: Source, settings: ChainSettings, on_frames: Callable[[int], object]
) -> Page:
    profile, about = source.profile, source.describe()
    facts = array_facts(profile, (source.frames or 0) - source.first_frame)
    places, cautions = Places(profile.xy_um(), profile.is_placed), list[str]()
    if "spikes" not in about and "rate_hz" in about and not about.get("uv_per_count"):
        facts["scale"] = "each stored value is taken as µV; --uv-per-count gives another"
    if isinstance(source, SpikeTimes):
        cells = Cells(source_trains(source, settings, on_frames), places)
        facts["spikes"], sections, cautions = _times_page(source, cells)
    elif profile.rate_hz < LEAST_SPIKE_RATE_HZ:
        why = f"Spikes were not looked for: they need {LEAST_SPIKE_RATE_HZ:g} samples/s."
        sections = [Section("Activity", [Note(why)]), *_potentials(source, places)]
    else:
        watch = SignalWatch(profile, settings, about)
        trains = source_trains(source, settings, on_frames, watch)
        found = f"by the {settings.filter.kind} filter and the {settings.detector.kind} detector"
        facts["spikes"] = f"{len(trains):,}, {found}"
        sections, cautions = spike_sections(Cells(trains, places), [])
        cautions += map(sentence, watch.warnings())
        sections += _potentials(source, places)
    own = [about["warning"]] if "warning" in about else []
    return Page(path.resolve().name, facts, own + cautions, sections)
