"""The rows of several files as one array, read only as they are asked for."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE

# Up to this size, a whole series and a slice of one are plain arrays.
WHOLE_BYTES, SLICE_BYTES = 16 << 20, 1 << 20
_PIECE_BYTES = 1 << 24


class Stretch(NamedTuple):
    """Consecutive rows of one file. With no file, they are samples that no part has."""

    path: Path | None
    first_row: int
    rows: int


class JoinedRows(NDArrayOperatorsMixin):
    """Slices and columns stay on disk. For anything else it reads itself, and is an array.

    No file is kept open: a day's parts are more than a process may have.
    """

    def __init__(
        self,
        stretches: Sequence[Stretch],
        row: np.dtype[Any],
        rows: range | None = None,
        pick: Callable[[Records], Records] = lambda rows: rows,
    ) -> None:
        self._stretches, self._row, self._pick = stretches, row, pick
        self._starts = np.cumsum([0, *(each.rows for each in stretches)])
        self._rows = range(self._starts[-1]) if rows is None else rows
        nothing = pick(np.empty(0, row))
        self.dtype, self.shape = nothing.dtype, (len(self._rows), *nothing.shape[1:])
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.nbytes = self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{self.shape} of {self.dtype}, in {len(self._stretches)} files>"

    def __iter__(self) -> Iterator[Any]:
        step = max(SLICE_BYTES // self._row.itemsize, 1)
        for start in range(0, len(self), step):
            yield from self._read(self._rows[start : start + step])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Records:
        return np.asarray(self._read(self._rows), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = (np.asarray(each) if isinstance(each, JoinedRows) else each for each in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __getitem__(self, key: Any) -> Any:
        names = key if isinstance(key, list) and key else [key]
        if all(isinstance(name, str) for name in names):
            return self._then(lambda rows: rows[key])
        if isinstance(key, tuple):
            if not isinstance(key[0], slice):
                chosen = self[key[0]]
                return chosen[key[1:]] if np.ndim(key[0]) == 0 else chosen[(slice(None), *key[1:])]
            return self._then(lambda rows: rows[(slice(None), *key[1:])])[key[0]]
        if isinstance(key, slice):
            part = JoinedRows(self._stretches, self._row, self._rows[key], self._pick)
            return np.asarray(part) if part.nbytes <= SLICE_BYTES else part
        if np.ndim(key) == 0:
            row = self._rows[key]
            return self._read(range(row, row + 1))[0]
        return self._chosen(np.asarray(key))

    def view(self, dtype: Any) -> "JoinedRows":
        return self._then(lambda rows: rows.view(dtype))

    def _then(self, pick: Callable[[Records], Records]) -> "JoinedRows":
        before = self._pick
        return JoinedRows(self._stretches, self._row, self._rows, lambda rows: pick(before(rows)))

    def _chosen(self, key: Records) -> Records:
        """By flags, or by numbers."""
        if key.dtype == bool and key.shape != self.shape[:1]:
            return np.asarray(np.asarray(self)[key])
        numbers = np.flatnonzero(key) if key.dtype == bool else key.astype(np.int64)
        if len(outside := numbers[(numbers < -len(self)) | (numbers >= len(self))]):
            raise IndexError(f"index {outside[0]} is outside the {len(self)} rows")
        rows = self._rows.start + numbers % max(len(self), 1) * self._rows.step
        found = np.empty((*rows.shape, *self.shape[1:]), self.dtype)
        holders = np.searchsorted(self._starts, rows, "right") - 1
        for holder in np.unique(holders).tolist():
            own = holders == holder
            found[own] = self._pick(self._map(holder)[rows[own] - self._starts[holder]])
        return found

    def _read(self, rows: range) -> Records:
        if rows.step < 0:
            return self._read(rows[::-1])[::-1]
        found, done = np.empty((len(rows), *self.shape[1:]), self.dtype), 0
        most = max(_PIECE_BYTES // (self._row.itemsize * rows.step), 1)
        while done < len(rows):
            holder = int(np.searchsorted(self._starts, rows[done], "right")) - 1
            piece = self._map(holder)[rows[done] - self._starts[holder] :: rows.step]
            piece = piece[: min(len(rows) - done, most)]
            found[done : done + len(piece)] = self._pick(piece)
            done += len(piece)
        return found

    def _map(self, holder: int) -> Records:
        path, first_row, rows = self._stretches[holder]
        if path is None:
            return np.broadcast_to(np.int16(NO_SAMPLE), (rows, *self._row.shape))
        return np.asarray(np.memmap(path, self._row, "r", first_row * self._row.itemsize, (rows,)))


def joined_rows(stretches: Sequence[Stretch], row: np.dtype[Any]) -> Any:
    rows = JoinedRows([each for each in stretches if each.rows], row)
    return np.asarray(rows) if rows.nbytes <= WHOLE_BYTES else rows
