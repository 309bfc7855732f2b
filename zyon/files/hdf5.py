"""Opens a vendor's HDF5 file, and believes none of its claims until they are checked."""

import errno
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from zyon.disk import read_start
from zyon.errors import BadInput
from zyon.files import Unreadable as Unreadable

MAX_MEMBERS = 100_000
MAX_HEADER_BYTES = 16 << 20
MAX_HEADER_VALUES = 1 << 22
MAX_CHUNK_BYTES = 256 << 20
MAX_ELECTRODES = 1 << 16
# Texts of any length: many may point at the same stored bytes.
_MOST_TEXTS = 16
_MAXWELL_FILTER = 401
# What h5py, json and NumPy raise when a member is not what the format says it is.
_DAMAGE = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
)


def _is_truncated(path: Path) -> bool:
    """HDF5's superblock gives the file's length, as the third of its addresses."""
    start = read_start(path, 64).ljust(64, b"\0") if path.is_file() else b""
    if not start.startswith(b"\x89HDF"):
        return False
    first, size = (24 + 4 * start[8], start[13]) if start[8] < 2 else (12, start[9])
    length_bytes = int.from_bytes(start[first + 2 * size : first + 3 * size], "little")
    return path.stat().st_size < max(length_bytes, len(start))


@contextmanager
def reading(path: Path, damaged: str) -> Iterator[None]:
    """Whatever is wrong with the file becomes one error that names it."""
    try:
        yield
    except BadInput:
        raise
    except Unreadable as error:
        raise BadInput(f"{path} {error}") from None
    except _DAMAGE as error:
        trouble = "is truncated: it ends before its header says" if _is_truncated(path) else damaged
        raise BadInput(f"{path} {trouble}{_cause(error)}") from None


def _cause(error: Exception) -> str:
    """A library's own words are for programmers, so only the system's and a name are passed on."""
    if isinstance(error, OSError) and error.errno in (errno.EAGAIN, errno.EWOULDBLOCK):
        return ": another program is writing it"
    if isinstance(error, OSError) and error.errno:
        return f": {os.strerror(error.errno)}"
    name = str(error.args[0]) if isinstance(error, KeyError) and error.args else ""
    return f", and lacks {name}" if name.isidentifier() else ""


def open_hdf5(path: Path) -> h5py.File:
    with reading(path, "cannot be opened as HDF5"):
        file = h5py.File(path, "r")
        try:
            _check_links(file)
        except BaseException:
            file.close()
            raise
    return file


def _check_links(file: h5py.File) -> None:
    """All at once and first, since merely asking whether a member exists follows its links."""
    count = 0

    def judge(name: bytes, link: Any) -> str | None:
        nonlocal count
        count += 1
        if link.type not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            return _elsewhere(f"/{name.decode(errors='replace')[:200]}")
        return f"has more than {MAX_MEMBERS} members" if count > MAX_MEMBERS else None

    if trouble := file.id.links.visit(judge, info=True):
        raise Unreadable(trouble)


def _elsewhere(name: str) -> str:
    return f"links {name} to another file, which Zyon does not follow; copy the data into this one"


def member(group: Any, name: str) -> Any:
    if name not in group:
        raise Unreadable(f"lacks {group.name.rstrip('/')}/{name}")
    found = group[name]
    if isinstance(found, h5py.Dataset):
        if found.external or found.is_virtual:
            raise Unreadable(_elsewhere(found.name))
        # To read one value, HDF5 unpacks its whole chunk.
        if math.prod(found.chunks or ()) * found.dtype.itemsize > MAX_CHUNK_BYTES:
            raise Unreadable(f"stores {found.name} in chunks of over {MAX_CHUNK_BYTES >> 20} MB")
        _check_filters(found)
    return found


def _check_filters(found: h5py.Dataset) -> None:
    storage = found.id.get_create_plist()
    for code, _, _, name in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            whose = "Maxwell's" if code == _MAXWELL_FILTER else "its"
            raise Unreadable(
                f"stores {found.name} compressed by HDF5 filter {code} "
                f"({name.decode(errors='replace')[:80] or 'unnamed'}), which is not installed; get "
                f"{whose} decompression plugin, and set HDF5_PLUGIN_PATH to the folder that has it"
            )


def values_held(found: Any) -> int:
    """At most. HDF5 would give zeros for whatever was declared and never written."""
    size = math.prod(found.shape)
    if not found.chunks:
        return min(size, int(found.id.get_storage_size()) // int(found.id.get_type().get_size()))
    across = math.prod(
        -(-n // step) for n, step in zip(found.shape[1:], found.chunks[1:], strict=True)
    )
    rows = found.id.get_num_chunks() // max(across, 1) * found.chunks[0]
    return int(min(size, rows * math.prod(found.shape[1:])))


def dataset(group: Any, name: str) -> Any:
    found = member(group, name)
    if values_held(found) < (size := math.prod(found.shape)):
        raise Unreadable(f"is truncated: {found.name} claims {size} values, and holds fewer")
    return found


def column(group: Any, name: str) -> Any:
    found = dataset(group, name)
    if found.ndim != 1 or found.dtype.kind not in "iuf":
        raise Unreadable(f"has {found.dtype} {found.shape} for {found.name}, not a list of numbers")
    return found


def small(
    group: Any, name: str, most: int = MAX_HEADER_VALUES, most_texts: int = _MOST_TEXTS
) -> Any:
    """A part of the header, read whole."""
    found = dataset(group, name)
    size = math.prod(found.shape)
    if size > (most_texts if found.dtype.hasobject else most):
        raise Unreadable(f"claims {size} values for {found.name}, which is far too many")
    if size * found.dtype.itemsize > MAX_HEADER_BYTES:
        raise Unreadable(f"claims over {MAX_HEADER_BYTES >> 20} MB for {found.name}")
    return np.atleast_1d(found[()])


def table(group: Any, name: str, fields: tuple[str, ...], most: int = MAX_ELECTRODES) -> Any:
    """A row for each electrode, read whole."""
    rows = small(group, name, most, most).ravel()
    if lacking := [field for field in fields if field not in (rows.dtype.names or ())]:
        raise Unreadable(f"lacks {', '.join(lacking)} in {group.name.rstrip('/')}/{name}")
    return rows


def number(group: Any, name: str) -> float:
    return float(small(group, name).flat[0])
