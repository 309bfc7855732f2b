"""The page for a file of samples or of spike times."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from zyon.array_types import Floats
from zyon.dsp.settings import ChainSettings
from zyon.files.spikes.spike_times import SpikeTimes
from zyon.source import Source
from zyon_host.analysis.spikes.reading import source_trains
from zyon_host.report.page import Note, Page, Section, array_facts
from zyon_host.report.potentials import slow_sections
from zyon_host.report.potentials.inputs import Pulses
from zyon_host.report.trains import spike_sections

# A spike lasts about a millisecond. In slower samples the detector would find only other things.
LEAST_SPIKE_RATE_HZ = 5000.0


def _triggers_s(source: Source) -> dict[str, Floats]:
    frames = np.array(sorted(source.triggers))
    return {"trigger": frames / source.profile.rate_hz} if len(frames) else {}


def _potentials(source: Source) -> Iterator[Section]:
    profile = source.profile
    source.rewind()
    return slow_sections(
        lambda first, count, columns: source.read(first, count)[:, columns] * profile.uv_per_count,
        source.frames or 0,
        profile.rate_hz,
        np.arange(profile.channels),
        profile.xy_um(),
        Pulses.of([], [], []),
    )


def file_page(
    path: Path, source: Source, settings: ChainSettings, on_frames: Callable[[int], object]
) -> Page:
    has_samples = not isinstance(source, SpikeTimes)
    facts = array_facts(source.profile, source.frames or 0)
    if has_samples and source.profile.rate_hz < LEAST_SPIKE_RATE_HZ:
        why = f"Spikes were not looked for: they need {LEAST_SPIKE_RATE_HZ:g} samples/s."
        sections = [Section("Activity", [Note(why)])]
    else:
        trains = source_trains(source, settings, on_frames)
        found = f", by the {settings.filter.kind} filter and the {settings.detector.kind} detector"
        facts["spikes"] = f"{len(trains):,}{found if has_samples else ''}"
        sections = list(spike_sections(trains, source.profile.xy_um(), _triggers_s(source)))
    if has_samples:
        sections += _potentials(source)
    warning = source.describe().get("warning")
    return Page(path.resolve().name, facts, [warning] if warning else [], sections)
