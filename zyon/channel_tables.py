"""CSV files with a row for each channel, which a configuration may name in place of a list."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from zyon import csvfile
from zyon.abi.profile import GRID_SIDE
from zyon.csvfile import Rows
from zyon.disk import read_whole
from zyon.errors import BadInput

MAX_BYTES = 4 << 20
MAX_ROWS = 1 << 16
COLUMNS = ("channel", "threshold_uv", "masked", "row", "column", "sample")

_PROSE = ("note", "comment", "remark", "reason", "description")
_SOUND = ("ok", "okay", "good", "fine", "live", "alive", "working", "healthy", "keep")
# As people and spreadsheets in English, German, French, Italian and Spanish write them.
_YES = ("1", "1.0", "1,0", "x", "y", "yes", "true", "wahr", "vrai", "vero", "verdadero")
_NO = ("", "0", "0.0", "0,0", "n", "no", "false", "falsch", "faux", "falso")


def _header(path: Path, *needed: str) -> csvfile.Header:
    # Checked first, since opening a pipe would wait for its writer.
    if path.exists() and not path.is_file():
        raise BadInput(f"{path} is not a regular file")
    read_whole(path, MAX_BYTES)
    header = csvfile.find_header(path, set(needed).issubset)
    if header is None:
        raise csvfile.missing_column(path, needed, COLUMNS)
    return header


def _rows(path: Path, header: csvfile.Header, *names: str) -> Rows | None:
    rows = next(csvfile.read_rows(path, header, names, ["threshold_uv"], MAX_ROWS + 1), None)
    if rows and len(rows.lines) > MAX_ROWS:
        raise BadInput(f"{path} has more than {MAX_ROWS} rows")
    return rows


def _whole(rows: Rows, name: str, below: int) -> list[int]:
    numbers = rows.numbers(name)
    if len(bad := np.flatnonzero((numbers < 0) | (numbers >= below) | (numbers % 1 != 0))):
        raise rows.error(
            bad[0], f"{name} {numbers[bad[0]]:.10g} is not a whole number from 0 to {below - 1}"
        )
    return [int(number) for number in numbers]


def _row_of_each(rows: Rows, name: str, values: list[Any]) -> dict[Any, int]:
    found: dict[Any, int] = {}
    for at, value in enumerate(values):
        if found.setdefault(value, at) != at:
            raise rows.error(at, f"{name} {value} is also on line {rows.lines[found[value]]}")
    return found


def _in_order(rows: Rows, name: str) -> list[int]:
    """The rows by their `name`, which must count from 0 with none left out."""
    row_of = _row_of_each(rows, name, _whole(rows, name, MAX_ROWS))
    if missing := [number for number in range(len(row_of)) if number not in row_of]:
        raise BadInput(
            f"{rows.path} has no row for {name} {missing[0]}; it needs every {name}, counted from 0"
        )
    return [row_of[number] for number in range(len(row_of))]


def _complete(path: Path, *names: str) -> tuple[Rows, list[int]]:
    rows = _rows(path, _header(path, *names), *names)
    if rows is None:
        raise BadInput(f"{path} has no rows below its header")
    return rows, _in_order(rows, names[0])


def read_thresholds(path: Path) -> list[float]:
    rows, order = _complete(path, "channel", "threshold_uv")
    thresholds_uv = rows.numbers("threshold_uv")
    if len(bad := np.flatnonzero(thresholds_uv <= 0)):
        raise rows.error(
            bad[0],
            f"threshold_uv is {thresholds_uv[bad[0]]:g}; give a size above 0, "
            "and choose the direction with detector.sign",
        )
    return [float(thresholds_uv[at]) for at in order]


def _question_notes(rows: Rows, names: list[str]) -> None:
    for name in names:
        if sound := [(at, note) for at, note in enumerate(rows.words(name)) if note in _SOUND]:
            at, note = sound[0]
            warnings.warn(
                f"{rows.path}, line {rows.lines[at]}: its {name} is {note!r}, but every channel "
                "that is listed gets masked; list only the bad ones, or add a column `masked`",
                stacklevel=2,
            )


def read_mask(path: Path) -> list[int]:
    header = _header(path, "channel")
    others = [
        name for name in header.names if name and name != "channel" and not name.startswith(_PROSE)
    ]
    if others and "masked" not in others:
        # Taken for a plain list, a table of every channel would silence the whole array.
        raise csvfile.misspelt_column(path, header, "masked", COLUMNS) or BadInput(
            f"{path}, line {header.line}: it has a column {others[0][:40]} but none called masked; "
            "add that, with 1 or 0 for each channel, or list only the masked ones under `channel`"
        )
    notes = [name for name in header.names if name.startswith(_PROSE)]
    rows = _rows(path, header, "channel", "masked", *notes)
    if rows is None:
        return []
    channels = _whole(rows, "channel", MAX_ROWS)
    if "masked" not in rows.cells:
        _question_notes(rows, notes)
        return sorted(set(channels))
    _row_of_each(rows, "channel", channels)
    flags = rows.words("masked")
    for at, flag in enumerate(flags):
        if flag not in _YES and flag not in _NO:
            raise rows.error(at, f"masked is {flag[:40]!r}; write 1 or 0, or yes or no")
    return sorted(channel for channel, flag in zip(channels, flags, strict=True) if flag in _YES)


def read_channel_map(path: Path) -> list[list[int]]:
    rows, order = _complete(path, "channel", "row", "column")
    places = list(zip(*(_whole(rows, axis, GRID_SIDE) for axis in ("row", "column")), strict=True))
    _row_of_each(rows, "the position", places)
    return [list(places[at]) for at in order]


def read_channel_order(path: Path) -> list[int]:
    rows, order = _complete(path, "sample", "channel")
    _in_order(rows, "channel")
    channels = _whole(rows, "channel", MAX_ROWS)
    return [channels[at] for at in order]


# By the place of each setting in the configuration.
READERS: Mapping[tuple[str, ...], Callable[[Path], list[Any]]] = {
    ("channel_map",): read_channel_map,
    ("link", "channel_order"): read_channel_order,
    ("detector", "threshold_uv"): read_thresholds,
    ("detector", "masked_channels"): read_mask,
}
