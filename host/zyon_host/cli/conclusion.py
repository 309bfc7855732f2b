"""The end of a run: what is printed, an experiment's findings, and the files that are left."""

import csv
import io
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from zyon.cells import Cells
from zyon.errors import ZyonError, missing_libraries
from zyon.recording import open_recording
from zyon.units import Units
from zyon_host.cli import terminal
from zyon_host.cli.signals import signal_facts, signal_rows
from zyon_host.cli.summary import Summary
from zyon_host.client import RunFault
from zyon_host.experiments import Experiment, Findings, Reports
from zyon_host.words import counted, shown

SHOWN_ROWS = 8
SHOWN_WIDTH = 100
_UNITS = {
    **{unit: unit for unit in ("s", "ms", "us", "um", "deg", "min")},
    **{"hz": "Hz", "uv": "uV", "mv": "mV", "percent": "%"},
}
_UNIT = "|".join(_UNITS)
_NAME_AND_UNIT = re.compile(rf"(.+?)(?<!_per)_({_UNIT})(?:_per_({_UNIT}))?")
PICTURE = "overview.png"
FIGURE_DPI = 110


def _plain(value: object) -> Any:
    """As Python's own type, and None for what is not a number: JSON has no NaN."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(findings: Findings, most: int | None = None) -> Iterator[tuple[Any, ...]]:
    return zip(*(column[:most].tolist() for column in findings.table.values()), strict=True)


def _findings_json(findings: Findings) -> dict[str, Any]:
    return {name: _plain(value) for name, value in findings.summary.items()}


def _findings_csv(findings: Findings) -> bytes:
    def cell(value: object) -> object:
        return f"{value:.10g}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(findings.table)
    writer.writerows([cell(_plain(value)) for value in row] for row in _rows(findings))
    return text.getvalue().encode()


def _print_findings(findings: Findings) -> None:
    rows = {}
    for name, value in _findings_json(findings).items():
        label, words = name, shown(value)
        if named := _NAME_AND_UNIT.fullmatch(name):
            unit = "/".join(_UNITS[each] for each in named.groups()[1:] if each)
            # Two figures may differ only in their unit.
            label = name if named[1].replace("_", " ") in rows else named[1]
            words += "" if value is None else f" {unit}"
        rows[label.replace("_", " ")] = words
    if rows:
        print()
        terminal.print_rows(rows)


def _print_first_rows(findings: Findings) -> None:
    """And only the first columns, since lines that wrap are no table."""
    rows = [list(findings.table), *(list(map(shown, row)) for row in _rows(findings, SHOWN_ROWS))]
    if len(rows) == 1:
        return
    ends = np.cumsum([max(map(len, column)) + 2 for column in zip(*rows, strict=True)]) - 2
    columns = max(int(np.count_nonzero(ends <= SHOWN_WIDTH)), 1)
    print()
    terminal.print_table([row[:columns] for row in rows])
    row_count = max(map(len, findings.table.values()))
    hidden = {"row": row_count - SHOWN_ROWS, "column": len(ends) - columns}
    if more := [counted(n, f"more {noun}") for noun, n in hidden.items() if n > 0]:
        print(f"({' and '.join(more)})")


@contextmanager
def _noting(failures: list[str], what: str) -> Iterator[None]:
    """A run on tissue cannot be had again, so no one step may cost the user the others."""
    try:
        yield
    except OSError as error:
        failures.append(f"cannot {what}: {error.strerror or error}")
    except ModuleNotFoundError as error:
        failures.append(f"cannot {what}: {missing_libraries('that', str(error.name))}")
    except KeyboardInterrupt:
        failures.append(f"did not {what}: interrupted")
    except Exception as error:  # noqa: BLE001
        failures.append(f"cannot {what}: {type(error).__name__}: {error}")


def _unused_pair(folder: Path, name: str) -> tuple[Path, Path]:
    """A table and its figure have one number."""
    stems = (f"{name}-{n}" if n > 1 else name for n in count(1))
    pairs = ((folder / f"{stem}.csv", folder / f"{stem}.png") for stem in stems)
    return next(pair for pair in pairs if not any(map(os.path.lexists, pair)))


def _write_new(path: Path, content: bytes) -> str:
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()  # Half a table would pass for a whole one.
        raise
    return str(path)


def _png(experiment: Experiment, reports: Reports, title: str) -> bytes:
    content = io.BytesIO()
    experiment.figure(reports, title).savefig(content, format="png", dpi=FIGURE_DPI)
    return content.getvalue()


def _print(summary: Summary, findings: Findings | None, more: dict[str, object]) -> None:
    terminal.print_rows({**summary.as_rows(with_results=findings is None), **more})
    if findings:
        _print_findings(findings)
        _print_first_rows(findings)
    print(flush=True)


def conclude(
    summary: Summary,
    folder: Path | None,
    as_json: bool,
    experiment: Experiment | None = None,
    learnt: Units | Cells | None = None,
) -> None:
    failures = [summary.card_failure] if summary.card_failure else []
    recording = None
    if folder is not None:
        with _noting(failures, f"open {folder}"):
            recording = open_recording(folder)
    files: dict[str, str | None] = dict.fromkeys(("table", "figure", "recording", "picture"))
    findings = None
    if experiment:
        reports = summary.reports()
        with _noting(failures, f"work out the findings of {experiment.name}"):
            findings = experiment.findings(reports)
        if summary.lost_reports:
            print(
                f"zyon: warning: {summary.lost_reports} results and stimuli did not reach this "
                "computer, so the findings may be incomplete",
                file=sys.stderr,
            )
    if not as_json:
        _print(summary, findings, signal_rows(recording) if recording else {})
    if experiment:
        table, figure = _unused_pair(folder or Path(), experiment.name)
        if findings:
            with _noting(failures, f"write {table}"):
                files["table"] = _write_new(table, _findings_csv(findings))
        with _noting(failures, f"draw {figure}"):
            title = summary.title(reports.frames)
            files["figure"] = _write_new(figure, _png(experiment, reports, title))
        if learnt:
            with _noting(failures, "write the units"):
                path = terminal.unused_path(str(table.with_suffix("")), ".units")
                files["units_file"] = _write_new(path, learnt.to_bytes())
    if folder is not None:
        files["recording"] = str(folder)
    if folder is not None and recording:
        with _noting(failures, f"draw {folder / PICTURE}"):
            # Late, because Matplotlib is slow to import.
            from zyon_host.offline import miniscope, picture

            draw = miniscope.draw if recording.profile.is_miniscope else picture.draw
            draw(recording, folder / PICTURE)
            files["picture"] = str(folder / PICTURE)
    if as_json:
        found = {"findings": _findings_json(findings) if findings else None}
        signals = signal_facts(recording) if recording else {}
        print(json.dumps({**summary.as_json(), **found, **signals, **files}, indent=2))
    else:
        kept = {name.replace("_", " "): path for name, path in files.items() if path}
        terminal.print_rows(kept | {"recording": folder or "none here; -o FOLDER keeps one"})
    if summary.fault:
        raise RunFault("\n  ".join([summary.fault, *failures]))
    if failures:
        raise ZyonError("\n  ".join(failures))
