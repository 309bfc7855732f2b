"""The page for one of Zyon's own recordings."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Indices
from zyon.mapped import copied, in_pieces
from zyon.miniscope import MiniscopeSettings
from zyon.protocol.samples import Samples, microvolts
from zyon.recording import Recording
from zyon.recording.unseen import AT_ONCE
from zyon_host.analysis.spikes.reading import recorded_trains, unit_trains
from zyon_host.export.contents import samples_of
from zyon_host.metadata import metadata_words
from zyon_host.offline.checked import LACKS_EARLIER, CheckedRecording, signal_faults
from zyon_host.offline.picture import annotations_of
from zyon_host.report.cells import Cells
from zyon_host.report.events import events_of
from zyon_host.report.figures import Places
from zyon_host.report.movie_fields import movie_section
from zyon_host.report.page import Note, Page, Section, array_facts, at_s, sentence, table
from zyon_host.report.potentials import LONGEST_S, slow_sections
from zyon_host.report.potentials.inputs import Pulses
from zyon_host.report.routine import line_sections, refused_of, routine_sections
from zyon_host.report.trains import spike_sections
from zyon_host.report.units import units_section
from zyon_host.report.waveforms import recorded_part
from zyon_host.words import counted, shown

_MOST_ANNOTATIONS, _MOST_PULSES = 500, 50_000
_RECORD_POTENTIALS = "Record with `--field CHANNELS`, and `field: true` in the configuration."
_LACKING = {
    "stimuli": "It lacks {} of the run's stimuli and triggers",
    "results": "It lacks {} of the routine's results, so no findings are drawn from them",
    "units": "It lacks {} of the units' spikes",
    "unsorted": "The sorter had no time for {} of the detections, so units lack spikes there",
    "log": "It lacks {} of the log's lines",
    "samples": "It lacks {} of the samples",
    "waveforms": "It lacks {} of the waveforms",
    "pictures": "It lacks {} of the pictures",
    "sent": "It lacks {} of the arrays and images that the board was sent",
    "field": "It lacks {} of the field band's samples",
    "routine": "The routine was too slow to see {} of the frames",
}


def _lacking(recording: Recording) -> Counter[str]:
    """How many of each kind of thing were lost. A kind with a count of 0 lost an unknown number."""
    counts = Counter[str]()
    for gaps in in_pieces(recording.losses, AT_ONCE):
        for what in _LACKING:
            if len(own := gaps["count"][(gaps["what"] == what) & (gaps["cause"] != "edge")]):
                counts[what] += int(own.sum())
    return counts


def _cautions(checked: CheckedRecording, lacking: Counter[str]) -> Iterator[str]:
    recording = checked.recording
    if recording.why_cut_short:
        yield f"The recording was cut short, since {recording.why_cut_short}."
    if recording.outcome and recording.outcome.fault:
        yield f"The run ended in a fault: {recording.outcome.fault}"
    rate_hz = recording.profile.rate_hz
    if warning := recording.board.source.get("warning"):
        yield f"The file that was played is {warning}."
    if not recording.beginning.has_earlier:
        yield f"It {LACKS_EARLIER}."
    if lost := checked.lost_frames:
        lost_s = shown(lost / rate_hz)
        yield f"The spikes of {lost_s} s were lost. Rates and trials leave that time out."
    yield from map(sentence, signal_faults(recording))
    for what, count in lacking.items():
        yield f"{_LACKING[what].format(f'{count:,}' if count else 'some')}."
    if len(checked.spikes) and recording.run.config["filter"]["kind"] == "lowpass":
        yield "Its filter keeps field potentials, so its spikes may be potentials and not cells."
    if len(recording.late):
        yield f"The routine was late in {counted(len(recording.late), 'frame')}."


def _facts(checked: CheckedRecording) -> dict[str, str]:
    recording, rate_hz = checked.recording, checked.profile.rate_hz
    source = Path(str(recording.board.source.get("name"))).name
    spikes = f"{len(checked.spikes):,} threshold crossings, not sorted into cells"
    if checked.units:
        crossings = (
            "" if recording.only_units else f", from {len(checked.spikes):,} threshold crossings"
        )
        spikes = f"{len(recording.units):,} of {counted(recording.run.units, 'unit')}{crossings}"
    facts = array_facts(recording.profile, checked.end_frame - recording.first_frame)
    if recording.first_frame:
        facts["begins"] = (
            f"{shown(recording.first_frame / rate_hz)} s into its run, from which times count"
        )
    if checked.blind_frames:
        facts["blanked"] = (
            f"{shown(checked.blind_frames / rate_hz)} s, which rates and trials leave out"
        )
    return {
        **facts,
        "source": f"{source} ({recording.board.platform})",
        "routine": ", then ".join(routine.name for routine in recording.routines),
        "spikes": spikes,
        "stimuli": f"{len(recording.stimuli):,} delivered, {len(refused_of(recording)):,} refused",
        **({"parts": str(len(recording.parts))} if recording.parts[1:] else {}),
        **metadata_words(recording.metadata),
    }


def _pulses(recording: Recording, samples: Samples) -> tuple[Pulses, int]:
    """The electrical ones, and how many rows of the samples they are all of."""
    electrical = [n for n, line in recording.lines.items() if line.drives == "electrode"]
    end_frame = min(samples.first_frame + recording.profile.frames(LONGEST_S), samples.end_frame)
    given = np.array(recording.stimuli[:0])
    for piece in in_pieces(recording.stimuli, AT_ONCE):
        own = np.isin(piece["kind"], ("pulse", "biphasic")) & np.isin(piece["line"], electrical)
        own &= (piece["frame"] >= samples.first_frame) & (piece["frame"] < end_frame)
        if len(given := np.concatenate([given, piece[own]])) > _MOST_PULSES:
            end_frame = int(given["frame"][-1])
            break
    times_s = (given["frame"] - samples.first_frame) / recording.profile.rate_hz
    rows = -((samples.first_frame - end_frame) // samples.step_frames)
    return Pulses.of(times_s, given["line"], given["width_us"]), rows


def _potential_sections(recording: Recording, places: Places) -> Iterator[Section]:
    held = recording.field if recording.field and recording.field.counts.size else None
    samples, kind = held or samples_of(recording), recording.run.config["filter"]["kind"]
    if samples is None or (not held and kind in ("fast", "linear")):
        why = (
            f"The {kind} filter took them out of the samples." if samples else "None were recorded."
        )
        yield Section("Field potentials", [Note(f"{why} {_RECORD_POTENTIALS}")])
        return

    def read_uv(first: int, count: int, columns: Indices) -> NDArray[Any]:
        counts = copied(samples.counts[first : first + count])[:, columns]
        return microvolts(counts, recording.uv_per_count)

    pulses, rows = _pulses(recording, samples)
    channels, own_hz = (
        np.asarray(samples.channels, np.intp),
        recording.profile.rate_hz / samples.step_frames,
    )
    yield from slow_sections(
        read_uv, len(samples.counts), own_hz, channels, places.only(channels), pulses, rows
    )


def _spike_sections(
    checked: CheckedRecording, places: Places, notes: list[tuple[float, str]]
) -> tuple[list[Section], list[str]]:
    recording, units = checked.recording, None
    if checked.units:
        own = checked.units.learnt.table
        labels = np.char.decode(own["label"], "utf-8", "replace").tolist() * checked.units.are_given
        homes = Places(places.xy_um[own["channel"]], places.are_known, checked.profile.pitch_um)
        section = partial(units_section, recording=recording, units=checked.units)
        units = Cells(unit_trains(checked), homes, "unit", labels), section
    cells = units[0] if units and recording.only_units else Cells(recorded_trains(checked), places)
    sections, cautions = spike_sections(cells, events_of(recording), notes, units)
    if recording.run.movie:
        sections.append(movie_section(recording, units[0] if units else cells))
    return sections, cautions


def _movie_sections(recording: Recording, facts: dict[str, str]) -> tuple[list[Section], list[str]]:
    """Puts a miniscope's facts in the place of an array's."""
    for name in ("spikes", *array_facts(recording.profile, 0)):
        del facts[name]
    facts["on the board"] = (
        f"{len(recording.spikes):,} events of {counted(recording.run.cells, 'cell')}"
    )
    facts["sensor"] = MiniscopeSettings.of(recording.run.config).words()
    if not len(recording.pictures):
        return [Section("Cells", [Note("No pictures were recorded.")])], []
    # Late, since an array's report needs none of its libraries.
    from zyon_host.report.movie import movie_page

    page = movie_page(recording.folder, None)
    facts |= {name.lower(): text for name, text in page.facts.items()}
    anew = Note("These are found anew in the recorded pictures, and are not numbered as the run's.")
    first, *others = page.sections
    first = Section(first.title, [*[anew] * bool(recording.run.cells), *first.parts])
    return [first, *others], list(page.cautions)


def recording_page(folder: Path) -> Page:
    checked = CheckedRecording(folder)
    recording, lacking = checked.recording, _lacking(checked.recording)
    notes, places = annotations_of(recording), Places(checked.profile.xy_um(), recording.is_placed)
    facts, of_array = _facts(checked), not recording.profile.is_miniscope
    if of_array:
        sections, cautions = _spike_sections(checked, places, notes)
    else:
        sections, cautions = _movie_sections(recording, facts)
    if notes:
        rows = ((at_s(time_s), text) for time_s, text in notes)
        listed = table("What was noted", ("time (s)", "text"), rows, len(notes), _MOST_ANNOTATIONS)
        sections.insert(0, Section("Annotations", [listed]))
    shapes = Note("None were recorded. Record with `--waveforms`.")
    sections += [*line_sections(recording), *routine_sections(recording, "results" in lacking)]
    if of_array:
        sections += [
            Section(
                "Waveforms", [recorded_part(recording) if len(recording.waveforms) else shapes]
            ),
            *_potential_sections(recording, places),
        ]
    return Page(folder.resolve().name, facts, [*_cautions(checked, lacking), *cautions], sections)
