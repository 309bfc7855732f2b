"""Tables as CSV that a spreadsheet shows as it is, and does not compute."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.extras import check_installed
from zyon.mapped import pieces
from zyon_host.export.contents import Contents
from zyon_host.export.images import images_of, rgb_of
from zyon_host.export.tables import Columns, Table, all_tables
from zyon_host.output import whole_file, whole_folder

_CELLS_AT_ONCE = 1 << 17
# The apostrophe itself too, so that taking one off always gives the text back.
_FORMULA = re.compile(r"['\t\r]|\s*[-+=@]")


def _text_cell(text: str) -> str:
    guarded = f"'{text}" if _FORMULA.match(text) else text
    return '"' + guarded.replace('"', '""') + '"' if text else ""


def _cells(name: str, values: NDArray[Any]) -> tuple[str, list[Any]]:
    """A column's format, and what to fill it with."""
    if values.dtype.kind == "U":
        return "%s", list(map(_text_cell, values.tolist()))
    if values.dtype.kind != "f":
        return "%d", values.tolist()
    # Times and amplitudes as `zyon detect` has them, and a result with all its digits.
    form = "%.6f" if name == "time_s" else "%.6g" if values.itemsize < 8 else "%r"
    if not np.isnan(values).any():
        return form, values.tolist()
    return "%s", [form % value if value == value else "" for value in values.tolist()]


def _pieces(table: Table) -> Iterator[Columns]:
    step = max(_CELLS_AT_ONCE // len(table.flat(0, 0)), 16)
    return (table.flat(piece.start, piece.stop) for piece in pieces(table.rows, step))


def _is_ascii(table: Table) -> bool:
    names = [name for name, values in table.flat(0, 0).items() if values.dtype.kind == "U"]
    return not names or all(
        "".join(columns[name].tolist()).isascii() for columns in _pieces(table) for name in names
    )


def _write(table: Table, path: Path) -> None:
    # Excel takes UTF-8 for a code page unless it is marked, and the mark trips some scripts.
    with path.open("w", encoding="ascii" if _is_ascii(table) else "utf-8-sig", newline="") as file:
        file.write(",".join(table.flat(0, 0)) + "\n")
        for columns in _pieces(table):
            forms, cells = zip(*map(_cells, columns, columns.values()), strict=True)
            file.write("".join(map(f"{','.join(forms)}\n".__mod__, zip(*cells, strict=True))))


def write_table(table: Table, path: Path, overwrite: bool) -> int:
    with whole_file(path, overwrite) as draft:
        _write(table, draft)
    return table.rows


def write_tables(contents: Contents, folder: Path) -> dict[str, int]:
    tables = [table for table in all_tables(contents) if table.rows or table.name == "spikes"]
    with whole_folder(folder) as draft:
        for table in tables:
            _write(table, draft / f"{table.name}.csv")
        if images := images_of(contents.recording):
            check_installed("writing the images", "PIL")
            from PIL import Image

            for number, image in enumerate(images):
                Image.fromarray(rgb_of(image, contents.recording.projection.video)).save(
                    draft / f"picture-{number}.png"
                )
    return {table.name: table.rows for table in tables}
