"""Reads a table with named columns, also after a spreadsheet in any language has saved it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from zyon.disk import read_start
from zyon.errors import BadInput, unknown_name
from zyon.textfile import codec_of

MAX_LINE_LETTERS = 1 << 14
_HEADER_BYTES = 1 << 14
_HEADER_LINES = 200
_DELIMITERS = ",;\t|"
_NOTHING = " \t\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\u3000\ufeff\u200b\x1a"
_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}"
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:_\d{3})+(?:\.\d*)?")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Header:
    """The line that names a table's columns, and how the lines below it are to be read."""

    codec: tuple[str, str]
    delimiter: str
    line: int  # From 1.
    names: tuple[str, ...]


def _plain(cell: str) -> str:
    """With full-width letters and wide spaces as ordinary ones."""
    text = unicodedata.normalize("NFKC", cell).strip(_NOTHING).replace("\N{MINUS SIGN}", "-")
    # A spreadsheet keeps a number as text by '12 or by ="12".
    return text.lstrip("'=").strip('"')


def _name(cell: str) -> str:
    """`Amplitude (µV)` is amplitude_uv."""
    return "_".join(re.findall(r"[^\W_]+", _plain(cell).lower().replace("μ", "u")))


def _candidates(start: bytes) -> Iterator[Header]:
    """Each of the first lines, split in each way, with the most columns first."""
    codec = codec_of(start)
    lines = io.StringIO(start.decode(*codec).replace("\0", "?"), newline=None)
    for number, line in enumerate(islice(lines, _HEADER_LINES), 1):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            yield Header(codec, delimiter, number, tuple(map(_name, cells)))


def find_header(path: Path, fits: Callable[[tuple[str, ...]], bool]) -> Header | None:
    """A title may stand above it."""
    candidates = _candidates(read_start(path, _HEADER_BYTES))
    return next((header for header in candidates if fits(header.names)), None)


def missing_column(path: Path, needed: Sequence[str], known: Collection[str]) -> BadInput:
    """Why no line names all that are `needed`. A `known` name is never taken for a misspelling."""
    start = read_start(path, _HEADER_BYTES)
    if start.startswith(_WORKBOOKS):
        return BadInput(f"{path} is a workbook or an archive; save its table as CSV")

    def likeness(header: Header) -> int:
        exact = len(set(needed) & set(header.names))
        return exact + sum(bool(get_close_matches(name, header.names[:64])) for name in needed)

    header = max(_candidates(start), key=likeness, default=None)
    wanted = ",".join(needed)
    if header is None or not likeness(header):
        return BadInput(f"{path} has no header; make its first line `{wanted}`")
    missing = next(name for name in needed if name not in header.names)
    return misspelt_column(path, header, missing, known) or BadInput(
        f"{path}, line {header.line}: no column is called {missing}; the header needs `{wanted}`"
    )


def misspelt_column(
    path: Path, header: Header, missing: str, known: Collection[str]
) -> BadInput | None:
    if near := get_close_matches(missing, [n for n in header.names if n not in known], n=1):
        return BadInput(f"{path}, line {header.line}: {unknown_name('column', near[0], known)}")
    return None


@dataclass(frozen=True)
class Rows:
    """A stretch of a table, by column."""

    path: Path
    lines: tuple[int, ...]
    cells: dict[str, list[str]]
    decimal_mark: str | None
    usual_marks: dict[str, str]  # For a column of fractions, if no number has shown the mark.

    def error(self, row: int, trouble: str) -> BadInput:
        return BadInput(f"{self.path}, line {self.lines[row]}: {trouble}")

    def words(self, name: str) -> list[str]:
        return [_plain(cell).lower() for cell in self.cells[name]]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """All finite."""
        cells = self.cells[name]
        try:
            numbers = np.array(list(map(float, cells))) if self.decimal_mark == "." else None
        except ValueError:
            numbers = None
        if numbers is None:
            mark = self.decimal_mark or self.usual_marks.get(name)
            numbers = np.array([self._number(name, row, mark) for row in range(len(cells))])
        if len(bad := np.flatnonzero(~np.isfinite(numbers))):
            row = bad[0]
            if not _plain(cells[row]):
                raise self.error(row, f"{name} is empty")
            raise self.error(row, f"{name} is {cells[row][:40]!r}, which is not a number")
        return numbers

    def _number(self, name: str, row: int, mark: str | None) -> float:
        text = _plain(self.cells[name][row])
        guessed = self.decimal_mark is None and (mark is None or mark not in text)
        if guessed and _EITHER_WAY.fullmatch(text):
            raise self.error(
                row,
                f"{name} {text} could be thousands or a fraction; "
                "save it with no grouping, and with other than three decimals",
            )
        text = re.sub(f"[{_GROUPING}{'.' if mark == ',' else ','}]", "_", text).replace(",", ".")
        try:
            return float(text) if "_" not in text or _GROUPED.fullmatch(text) else math.nan
        except ValueError:
            return math.nan


def _decimal_mark(cells: dict[str, list[str]], whole: Collection[str]) -> str | None:
    """From the first number that can be read in only one way."""
    grouped = None
    for row in zip(*cells.values(), strict=True):
        for name, text in zip(cells, map(_plain, row), strict=True):
            marks = re.findall("[.,]", text)
            if not marks or marks.count(marks[-1]) > 1:
                continue
            if not _EITHER_WAY.fullmatch(text):
                return str(marks[-1])
            # Channel 1.030 is no fraction, though channel 1.000 may be.
            if name in whole and not text.endswith("000"):
                grouped = marks[-1]
    return {".": ",", ",": "."}[grouped] if grouped else None


class _Lines:
    """Counts a file's lines as csv.reader takes them, and never holds an endless one."""

    def __init__(self, file: TextIO) -> None:
        self.number, self.ended = 0, False
        self._file = file

    def __iter__(self) -> Iterator[str]:
        while line := self._file.readline(MAX_LINE_LETTERS + 1):
            self.number += 1
            if len(line) > MAX_LINE_LETTERS:
                raise csv.Error(f"it is longer than {MAX_LINE_LETTERS} letters")
            yield line
        self.ended = True


def _filled_rows(path: Path, header: Header, least: int) -> Iterator[tuple[int, list[str]]]:
    width, line = len(header.names), header.line
    encoding, errors = header.codec
    with path.open(encoding=encoding, errors=errors) as file:
        lines = _Lines(file)
        below = islice(lines, header.line, None)
        try:
            for row in csv.reader(below, delimiter=header.delimiter, skipinitialspace=True):
                if lines.ended:
                    raise BadInput(f"{path}, line {line + 1}: a quotation mark is never closed")
                line, text = lines.number, "".join(row).strip(_NOTHING)
                if not text[:1].isdigit() and _is_not_data(row, text, header):
                    continue
                if len(row) < least or "".join(row[width:]).strip(_NOTHING):
                    raise csv.Error(f"{len(row)} values for {width} columns")
                yield line, row
        except (csv.Error, UnicodeError) as error:
            raise BadInput(f"{path}, line {lines.number}: {error}") from None


def _is_not_data(row: list[str], text: str, header: Header) -> bool:
    """An empty row, a comment, a Markdown fence, or the header again in joined files."""
    # With no space after it, # begins a spreadsheet's errors, such as #N/A.
    if not text or (text.startswith(("# ", "```")) and not any(row[1:])):
        return True
    return _name(row[0]) == header.names[0] and tuple(map(_name, row)) == header.names


def read_rows(
    path: Path, header: Header, names: Sequence[str], fractions: Collection[str], most_rows: int
) -> Iterator[Rows]:
    """Those of the columns `names` that it has, in stretches. All but `fractions` are whole."""
    for name in names:
        if header.names.count(name) > 1:
            raise BadInput(f"{path}, line {header.line}: two columns are called {name}")
    places = {name: header.names.index(name) for name in names if name in header.names}
    rows, mark = _filled_rows(path, header, max(places.values()) + 1), None
    # Whoever groups thousands by points separates columns by something other than commas.
    usual_marks = dict.fromkeys(fractions if header.delimiter == "," else (), ".")
    # Only the wanted cells are kept, so that a wide table costs no more than a narrow one.
    wanted = ((line, *(row[place] for place in places.values())) for line, row in rows)
    while stretch := list(islice(wanted, most_rows)):
        lines, *columns = zip(*stretch, strict=True)
        cells = {name: list(column) for name, column in zip(places, columns, strict=True)}
        mark = mark or _decimal_mark(cells, set(names) - set(fractions))
        yield Rows(path, lines, cells, mark, usual_marks)
