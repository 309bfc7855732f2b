"""The report's sections on what the routine found, reported and logged."""

from collections.abc import Iterator

from zyon.recording import Recording
from zyon_host.experiments import reports_of
from zyon_host.plugins import find_experiment
from zyon_host.report.figures import new_figure, picture
from zyon_host.report.page import Facts, Part, Section
from zyon_host.report.tables import table
from zyon_host.words import shown

_MOST_SERIES = 6
_MOST_POINTS = 20_000


def _findings(recording: Recording) -> list[Part]:
    name = recording.run.routine.name
    # Findings from only some of the results would look whole, and be false.
    if "results" in recording.gaps["what"] or not (experiment := find_experiment(name)):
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
        table("Its table", list(columns), rows, max(map(len, columns.values()), default=0)),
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


def routine_sections(recording: Recording) -> Iterator[Section]:
    parts, rate_hz = _findings(recording) or _results(recording), recording.profile.rate_hz
    for caption, records, columns in (
        ("Parameters changed during the run", recording.changes, ("name", "value")),
        ("Stimuli that were refused", recording.refused, ("kind", "line", "reason")),
        ("Log", recording.log, ("text",)),
    ):
        if len(records):
            rows = ((row["frame"] / rate_hz, *(row[name] for name in columns)) for row in records)
            parts.append(table(caption, ("time (s)", *columns), rows, len(records)))
    if parts:
        yield Section("Routine", parts)
