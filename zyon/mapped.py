"""Goes through arrays that are mapped from files, in memory that does not grow with them."""

import mmap
import os
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from zyon.abi.batch import Records

CHUNK_ROWS = 1 << 18
_HELD_BYTES = 1 << 20


def pieces(rows: int, step: int | None = None) -> Iterator[slice]:
    step = step or CHUNK_ROWS
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def let_go(array: Records) -> None:
    """A page that was touched counts as the process's memory until then. The file keeps it."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        # What is changed in a private map is in no file.
        if isinstance(owner, np.memmap) and owner.mode == "c":
            return
        owner = owner.base
    # Windows has no such advice, and trims a process's pages by itself.
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)  # type: ignore[attr-defined, unused-ignore]


def copied(part: Records) -> Records:
    copy = np.array(part)
    let_go(part)
    return copy


def in_pieces(array: Records, step: int | None = None) -> Iterator[Records]:
    """Views, each let go when the next is asked for."""
    for piece in pieces(len(array), step):
        try:
            yield np.asarray(array[piece])
        finally:
            let_go(array)


def map_of(file: IO[bytes], dtype: DTypeLike) -> Records:
    """The map outlives the file's closing, and a temporary file goes when the map does."""
    file.flush()
    size_bytes = file.seek(0, os.SEEK_END)
    return np.asarray(np.memmap(file, dtype, "r+")) if size_bytes else np.empty(0, dtype)


def spooled(parts: Iterable[Records], dtype: DTypeLike) -> Records:
    """Arrays of that type, end to end in a temporary file."""
    with tempfile.TemporaryFile() as file:
        for part in parts:
            file.write(part.tobytes())
        return map_of(file, dtype)


def gathered(parts: Iterable[Records], dtype: DTypeLike) -> Records:
    """As `spooled`, but with no file while they are few."""
    parts, held = iter(parts), np.empty(0, dtype)
    for part in parts:
        if (held := np.concatenate([held, part])).nbytes > _HELD_BYTES:
            return spooled(chain([held], parts), dtype)
    return held
