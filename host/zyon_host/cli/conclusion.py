"""The end of a run: what is printed, and the files that are left."""

import io
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from zyon.errors import ZyonError, missing_libraries
from zyon.recording import open_recording
from zyon_host.cli import findings as shown
from zyon_host.cli import terminal
from zyon_host.cli.summary import Summary
from zyon_host.client import RunFault
from zyon_host.experiments import Experiment, Findings, Reports

PICTURE = "overview.png"
FIGURE_DPI = 110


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


def _print(summary: Summary, findings: Findings | None) -> None:
    terminal.print_rows(summary.as_rows(with_results=findings is None))
    if findings:
        shown.print_summary(findings)
        shown.print_first_rows(findings)
    print(flush=True)


def conclude(
    summary: Summary, folder: Path | None, as_json: bool, experiment: Experiment | None = None
) -> None:
    failures: list[str] = []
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
        _print(summary, findings)
    if experiment:
        table, figure = _unused_pair(folder or Path(), experiment.name)
        if findings:
            with _noting(failures, f"write {table}"):
                files["table"] = _write_new(table, shown.as_csv(findings))
        with _noting(failures, f"draw {figure}"):
            title = summary.title(reports.frames)
            files["figure"] = _write_new(figure, _png(experiment, reports, title))
    if folder is not None:
        files["recording"] = str(folder)
        with _noting(failures, f"draw {folder / PICTURE}"):
            # Late, because Matplotlib is slow to import.
            from zyon_host.offline.picture import draw

            draw(open_recording(folder), folder / PICTURE)
            files["picture"] = str(folder / PICTURE)
    if as_json:
        found = {"findings": shown.as_json(findings) if findings else None}
        print(json.dumps({**summary.as_json(), **found, **files}, indent=2))
    else:
        kept = {name: path for name, path in files.items() if path}
        terminal.print_rows(kept | {"recording": folder or "none here; -o FOLDER keeps one"})
    if summary.fault:
        raise RunFault("\n  ".join([summary.fault, *failures]))
    if failures:
        raise ZyonError("\n  ".join(failures))
