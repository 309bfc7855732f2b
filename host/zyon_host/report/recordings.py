"""The page for one of Zyon's own recordings, with what its routine found, reported and logged."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.array_types import Indices
from zyon.protocol.samples import microvolts
from zyon.recording import Recording
from zyon_host.analysis.spikes.reading import recorded_trains
from zyon_host.experiments import reports_of
from zyon_host.export.contents import samples_of
from zyon_host.line_use import LINE_SERIES, LineUse, after_the_end
from zyon_host.mapped import copied, in_pieces
from zyon_host.metadata import metadata_words
from zyon_host.offline.checked import LACKS_EARLIER, CheckedRecording, signal_faults
from zyon_host.offline.picture import annotations_of
from zyon_host.plugins import find_experiment
from zyon_host.report.figures import new_figure, picture
from zyon_host.report.page import Facts, Note, Page, Part, Section, array_facts, table
from zyon_host.report.potentials import slow_sections
from zyon_host.report.potentials.inputs import Pulses
from zyon_host.report.stimulus import events_of
from zyon_host.report.trains import spike_sections
from zyon_host.report.units import units_section
from zyon_host.words import counted, shown

_MOST_SERIES = 6
_MOST_ANNOTATIONS = 500
_PIECE_RECORDS = 1 << 16
_MOST_POINTS = 20_000
_SHAPE_CHANNELS = 6
_SHAPES_EACH = 100
_SHAPES_SEARCHED = 200_000
_BYTES_AT_ONCE = 1 << 22
_LACKING = {
    "stimuli": "It lacks {} of the run's stimuli and triggers",
    "results": "It lacks {} of the routine's results, so no findings are drawn from them",
    "units": "It lacks {} of the units' spikes",
    "unsorted": "The sorter had no time for {} of the detections, so units lack spikes there",
    "log": "It lacks {} of the log's lines",
    "samples": "It lacks {} of the samples",
    "waveforms": "It lacks {} of the waveforms",
    "sent": "It lacks {} of the arrays and images that the board was sent",
    "field": "It lacks {} of the field band's samples",
    "routine": "The routine was too slow to see {} of the frames",
}


def _findings(recording: Recording) -> list[Part]:
    name = recording.run.routine.name
    # Findings from only some of the results would look whole, and be false.
    partial = (
        recording.first_frame > recording.run.first_frame or "results" in recording.gaps["what"]
    )
    if partial or not (experiment := find_experiment(name)):
        return []
    reports = reports_of(recording)
    try:
        findings = experiment.findings(reports)
    except KeyError:  # The user's own routine, which only shares the name.
        return []
    columns = findings.table
    rows = zip(*columns.values(), strict=True)
    return [
        Facts({name.replace("_", " "): shown(each) for name, each in findings.summary.items()}),
        picture(experiment.figure(reports), f"What {name} found."),
        table("Findings", list(columns), rows, max(map(len, columns.values()), default=0)),
    ]


def _results(recording: Recording) -> list[Part]:
    reported = {name: series for name, series in recording.results.items() if len(series)}
    names = list(reported)[:_MOST_SERIES]
    if not names:
        return []
    figure = new_figure(0.6 + 1.4 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        series = reported[name][:: len(reported[name]) // _MOST_POINTS + 1]
        axes.plot(series["frame"] / recording.profile.rate_hz, series["value"], "k.", markersize=3)
        axes.set_title(name, loc="left", parse_math=False)
    panels[-1].set_xlabel("time (s)")
    return [picture(figure, f"{len(names)} of the {len(reported)} results that it reported.")]


def _refused(recording: Recording) -> Records:
    """Without those at its end that were merely not yet due."""
    beyond = after_the_end(recording.refused[-_PIECE_RECORDS:], recording.frames)
    return recording.refused[: len(recording.refused) - int(beyond[::-1].cumprod().sum())]


def _line_sections(recording: Recording) -> Iterator[Section]:
    use = LineUse(recording.lines)
    for name in LINE_SERIES:
        records = _refused(recording) if name == "refused" else getattr(recording, name)
        for piece in in_pieces(records, _PIECE_RECORDS):
            use.add(name, piece)
    if words := use.words():
        yield Section("Lines", [Facts(words)])


def _routine_sections(recording: Recording) -> Iterator[Section]:
    parts, rate_hz = _findings(recording) or _results(recording), recording.profile.rate_hz
    for caption, records, columns in (
        ("Parameters changed during the run", recording.changes, ("name", "value")),
        ("Stimuli that were refused", _refused(recording), ("kind", "line", "reason")),
        ("Log", recording.log, ("text",)),
    ):
        if len(records):
            rows = ((row["frame"] / rate_hz, *(row[name] for name in columns)) for row in records)
            parts.append(table(caption, ("time (s)", *columns), rows, len(records)))
    if parts:
        yield Section("Routine", parts)


def _cautions(checked: CheckedRecording) -> Iterator[str]:
    recording = checked.recording
    if recording.why_cut_short:
        yield f"The recording was cut short, since {recording.why_cut_short}."
    if recording.outcome and recording.outcome.fault:
        yield f"The run ended in a fault: {recording.outcome.fault}"
    rate_hz, first_frame = recording.profile.rate_hz, recording.first_frame
    if first_frame:
        yield f"It begins {shown(first_frame / rate_hz)} s into its run, from which times count."
    if not recording.beginning.has_earlier:
        yield f"It {LACKS_EARLIER}."
    if lost := checked.lost_frames:
        lost_s = shown(lost / rate_hz)
        yield f"The spikes of {lost_s} s were lost. Rates and trials leave that time out."
    if checked.blind_frames:
        yield (
            f"The detector was blanked for {shown(checked.blind_frames / rate_hz)} s. "
            "Rates and trials leave that time out."
        )
    yield from (f"{sentence[:1].upper()}{sentence[1:]}." for sentence in signal_faults(recording))
    gaps = recording.losses[recording.losses["cause"] != "edge"]
    for what, words in _LACKING.items():
        if count := int(gaps["count"][gaps["what"] == what].sum()):
            yield f"{words.format(f'{count:,}')}."
    if len(checked.spikes) and recording.run.config["filter"]["kind"] == "lowpass":
        yield "Its filter keeps field potentials, so its spikes may be potentials and not cells."
    if len(recording.late):
        yield f"The routine was late in {counted(len(recording.late), 'frame')}."


def _facts(checked: CheckedRecording) -> dict[str, str]:
    recording = checked.recording
    source = Path(str(recording.board.source.get("name"))).name
    spikes = f"{len(checked.spikes):,} threshold crossings, not sorted into cells"
    if checked.units:
        crossings = (
            "" if recording.only_units else f", from {len(checked.spikes):,} threshold crossings"
        )
        spikes = f"{len(recording.units):,} of {counted(recording.run.units, 'unit')}{crossings}"
    return {
        **array_facts(recording.profile, checked.end_frame - recording.first_frame),
        "source": f"{source} ({recording.board.platform})",
        "routine": ", then ".join(routine.name for routine in recording.routines),
        "spikes": spikes,
        "stimuli": f"{len(recording.stimuli):,} delivered, {len(recording.refused):,} refused",
        **({"parts": str(len(recording.parts))} if recording.parts[1:] else {}),
        **metadata_words(recording.metadata),
    }


def _shapes(recording: Recording) -> Part:
    every = len(recording.waveforms) // _SHAPES_SEARCHED + 1
    spread = recording.waveforms[::every]
    step = max(_BYTES_AT_ONCE // (every * spread.dtype.itemsize), 1)
    waveforms = np.concatenate([piece.copy() for piece in in_pieces(spread, step)])
    counts = np.bincount(waveforms["channel"])
    busiest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _SHAPE_CHANNELS)]
    figure = new_figure(2.4)
    panels = figure.subplots(1, len(busiest), sharey=True, squeeze=False)[0]
    for axes, channel in zip(panels, busiest, strict=True):
        chosen = waveforms["counts"][waveforms["channel"] == channel][:_SHAPES_EACH]
        uv = microvolts(chosen, recording.uv_per_count)
        frames = np.arange(uv.shape[1]) - recording.waveform_peak_index
        axes.plot(1000 * frames / recording.profile.rate_hz, uv.T, "k", alpha=0.15, linewidth=0.7)
        axes.set(title=f"channel {channel}", xlabel="time (ms)")
    panels[0].set_ylabel("µV")
    return picture(figure, f"Up to {_SHAPES_EACH} waveforms of each of the busiest channels.")


def _signal_sections(recording: Recording) -> Iterator[Section]:
    rate_hz = recording.profile.rate_hz
    if len(recording.waveforms):
        yield Section("Waveforms", [_shapes(recording)])
    held = recording.field if recording.field and recording.field.counts.size else None
    samples = held or samples_of(recording)
    if samples is None:
        return
    kind = recording.run.config["filter"]["kind"]
    if not held and kind in ("fast", "linear"):
        why = f"The samples went through the {kind} filter, which removes them; `field` keeps them."
        yield Section("Field potentials", [Note(why)])
        return

    def read_uv(first: int, count: int, columns: Indices) -> NDArray[Any]:
        counts = copied(samples.counts[first : first + count])[:, columns]
        return microvolts(counts, recording.uv_per_count)

    electrical = [n for n, line in recording.lines.items() if line.drives == "electrode"]
    given = recording.stimuli[np.isin(recording.stimuli["kind"], ("pulse", "biphasic"))]
    given = given[np.isin(given["line"], electrical)]
    times_s = (given["frame"] - samples.first_frame) / rate_hz
    pulses = Pulses.of(times_s, given["line"], given["width_us"])
    channels = np.asarray(samples.channels, np.intp)
    xy_um, own_hz = recording.profile.xy_um()[channels], rate_hz / samples.step_frames
    yield from slow_sections(read_uv, len(samples.counts), own_hz, channels, xy_um, pulses)


def recording_page(folder: Path) -> Page:
    checked = CheckedRecording(folder)
    recording, xy_um = checked.recording, checked.profile.xy_um()
    notes, sections = annotations_of(recording), []
    if notes:
        listed = table("What was noted", ("time (s)", "text"), notes, len(notes), _MOST_ANNOTATIONS)
        sections.append(Section("Annotations", [listed]))
    if checked.units:
        sections.append(units_section(checked, checked.units))
    if not recording.only_units:
        sections += spike_sections(recorded_trains(checked), xy_um, events_of(recording), notes)
    sections += [
        *_line_sections(recording),
        *_routine_sections(recording),
        *_signal_sections(recording),
    ]
    return Page(folder.resolve().name, _facts(checked), list(_cautions(checked)), sections)
