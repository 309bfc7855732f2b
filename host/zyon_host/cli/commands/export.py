"""zyon export"""

import argparse
import sys
import warnings
from pathlib import Path

from zyon.errors import BadInput
from zyon_host import export
from zyon_host.cli import terminal
from zyon_host.cli.flags.recordings import SUBJECT_FLAGS
from zyon_host.cli.interrupts import raise_on_ending_signals
from zyon_host.metadata import read_metadata
from zyon_host.words import counted


def _write(arguments: argparse.Namespace, output: Path) -> dict[str, str]:
    """Returns the rows of the summary."""
    ending, folder = output.suffix.lower(), arguments.folder
    subject = {name: value for name in SUBJECT_FLAGS if (value := getattr(arguments, name))}
    if ending not in (".nwb", ".csv", ".tif", ".tiff", ""):
        raise BadInput(
            f"cannot export to {output}; give FILE.nwb, FILE.csv, a miniscope's FILE.tif, or a "
            "folder with no dot"
        )
    if arguments.table is not None and ending != ".csv":
        raise BadInput(f"--table is for FILE.csv; {output} gets every table")
    if (subject or arguments.metadata) and ending != ".nwb":
        kind = "TIFF" if ending.startswith(".tif") else "CSV"
        raise BadInput(f"{kind} has no place for a subject or for --metadata; export to FILE.nwb")
    if ending == ".nwb":
        metadata = read_metadata(arguments.metadata) if arguments.metadata else {}
        metadata["subject"] = metadata.get("subject", {}) | subject
        export.to_nwb(folder, output, metadata, overwrite=arguments.overwrite)
        return {"NWB": f"{terminal.size_words(output.stat().st_size)}, in {output}"}
    if ending in (".tif", ".tiff"):
        pages = export.to_tiff(folder, output, overwrite=arguments.overwrite)
        return {"TIFF": f"{counted(pages, 'picture')}, in {output}"}
    if ending == ".csv":
        table = arguments.table or "spikes"
        rows = export.to_csv(folder, output, table, overwrite=arguments.overwrite)
        return {table: f"{counted(rows, 'row')}, in {output}"}
    counts = export.to_csv_folder(folder, output)
    said = {table: f"{counted(n, 'row')}, in {output / table}.csv" for table, n in counts.items()}
    if "sent_images" in said:
        said["sent_images"] += ", each with a PNG file"
    return said


def execute(arguments: argparse.Namespace) -> None:
    raise_on_ending_signals()
    output = arguments.output or terminal.unused_path(arguments.folder.resolve().name, ".nwb")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", export.ExportWarning)
        summary = _write(arguments, output)
    for warning in caught:
        print(terminal.plain(f"zyon: warning: {warning.message}"), file=sys.stderr)
    terminal.print_rows(summary)
