"""The sections on what a recording's routine did: its stimuli, findings, results and log."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from zyon.abi.batch import Records
from zyon.mapped import in_pieces
from zyon.recording import Recording
from zyon.recording.unseen import AT_ONCE
from zyon_host.experiments import reports_of
from zyon_host.line_use import LINE_SERIES, LineUse, after_the_end
from zyon_host.offline.picture import COLUMNS
from zyon_host.plugins import find_experiment
from zyon_host.report.figures import is_blank, picture, wide_figure
from zyon_host.report.page import Facts, Note, Part, Section, at_s, table
from zyon_host.words import shown

MOST_FOR_FINDINGS = 1_000_000
_MOST_SERIES = 6


def _drawn(figure: Figure, name: str, caption: str) -> Iterator[Part]:
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    blank = [axes for axes in panels if is_blank(axes)]
    if is_drawn := 2 * len(blank) < len(panels):
        for axes in blank:
            axes.set_visible(False)
        yield picture(figure, caption or f"What {name} found.", scrolls=True)
    if blank:
        what = "Some of its figure is" if is_drawn else "Its figure is"
        yield Note(
            f"{what} left out, since {name} had reported nothing to draw. Run it for longer."
        )


def _findings(recording: Recording, lacks_results: bool) -> Iterator[Part]:
    name = recording.run.routine.name
    if not (experiment := find_experiment(name)):
        return
    # Findings from only some of the results would look whole, and be false.
    if lacks_results or recording.first_frame > recording.run.first_frame:
        yield Note(f"The findings of {name} need all its results, from the start of its run.")
        return
    held = (recording.stimuli, recording.shams, recording.changes, *recording.results.values())
    if sum(map(len, held)) > MOST_FOR_FINDINGS:
        yield Note(
            f"With over {MOST_FOR_FINDINGS:,} results and stimuli, the findings of {name} are left "
            "out here. `zyon run` wrote them, and `experiments.reports_of` gives them again."
        )
        return
    reports = reports_of(recording)
    try:
        findings = experiment.findings(reports)
    except KeyError:  # The user's own routine, which only shares the name.
        return
    yield Facts({key.replace("_", " "): shown(each) for key, each in findings.summary.items()})
    yield from _drawn(experiment.figure(reports), name, experiment.caption)
    if count := max(map(len, findings.table.values()), default=0):
        header = [key.replace("_", " ") for key in findings.table]
        yield table("Findings", header, zip(*findings.table.values(), strict=True), count)


def _extremes(series: Records, first_frame: int, frames: int) -> Records:
    """The lowest and the highest value in each column of the figure, or NaN."""
    extremes = np.full((2, COLUMNS), np.nan)
    for piece in in_pieces(series, 4 * AT_ONCE):
        piece = piece[np.isfinite(piece["value"])]
        columns = ((piece["frame"] - first_frame) * COLUMNS // frames).clip(0, COLUMNS - 1)
        np.fmin.at(extremes[0], columns, piece["value"])
        np.fmax.at(extremes[1], columns, piece["value"])
    return extremes


def _results(recording: Recording) -> Iterator[Part]:
    first, frames = recording.first_frame, max(recording.frames - recording.first_frame, 1)
    every = {name: _extremes(series, first, frames) for name, series in recording.results.items()}
    reported = [name for name, extremes in every.items() if np.isfinite(extremes).any()]
    if not (names := reported[:_MOST_SERIES]):
        return
    units = {spec.name: spec.unit for routine in recording.routines for spec in routine.results}
    figure = wide_figure(0.6 + 1.5 * len(names))
    times_s = (first + (np.arange(COLUMNS) + 0.5) * frames / COLUMNS) / recording.profile.rate_hz
    for axes, name in zip(
        figure.subplots(len(names), sharex=True, squeeze=False)[:, 0], names, strict=True
    ):
        axes.vlines(times_s, *every[name], color="0.7", linewidth=1)
        axes.plot(times_s, every[name].T, "k.", markersize=3)
        axes.set_title(name, loc="left", parse_math=False, fontsize="medium")
        axes.set_ylabel(units.get(name) or "value", parse_math=False)
    axes.set_xlabel("time (s)")
    others = f" Not drawn: {', '.join(reported[_MOST_SERIES:])}." * (len(reported) > _MOST_SERIES)
    words = f"in each {COLUMNS}th of the recording, its lowest and its highest value.{others}"
    yield picture(figure, f"The results that the routine reported. Each has, {words}")


def refused_of(recording: Recording) -> Records:
    """Without those at its end that were merely not yet due."""
    beyond = after_the_end(recording.refused[-AT_ONCE:], recording.frames)
    return recording.refused[: len(recording.refused) - int(beyond[::-1].cumprod().sum())]


def line_sections(recording: Recording) -> Iterator[Section]:
    use = LineUse(recording.lines)
    for name in LINE_SERIES:
        records = refused_of(recording) if name == "refused" else getattr(recording, name)
        for piece in in_pieces(records, AT_ONCE):
            use.add(name, piece)
    if words := use.words():
        yield Section("Lines", [Facts(words)])


def routine_sections(recording: Recording, lacks_results: bool) -> Iterator[Section]:
    parts, rate_hz = list(_findings(recording, lacks_results)), recording.profile.rate_hz
    if not any(isinstance(part, Facts) for part in parts):
        parts += _results(recording)
    for caption, records, columns in (
        ("Parameters changed during the run", recording.changes, ("name", "value")),
        ("Stimuli that were refused", refused_of(recording), ("kind", "line", "reason")),
        ("Log", recording.log, ("text",)),
    ):
        if len(records):
            rows = (
                (at_s(row["frame"] / rate_hz), *(row[name] for name in columns)) for row in records
            )
            parts.append(table(caption, ("time (s)", *columns), rows, len(records)))
    if parts:
        yield Section("Routine", parts)
