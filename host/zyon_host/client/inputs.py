"""Puts a script's settings and arrays into the form in which a board takes them."""

import io
import math
import os
import reprlib
import tokenize
from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.disk import read_whole
from zyon.errors import BadInput
from zyon.protocol.wire import ARRAY_ITEM

PathLike = str | os.PathLike[str]
ConfigLike = PathLike | Mapping[str, Any]

MAX_FILE_BYTES = 64 << 20
MAX_ITEMS = 1 << 22

# An array's header is in Python's own syntax, and brings all of that parser's ways to fail.
_BAD_HEADER = (
    ValueError,
    TypeError,
    SyntaxError,
    RecursionError,
    MemoryError,
    OverflowError,
    tokenize.TokenError,
)


def _check_items(name: object, items: int, most: int = MAX_ITEMS) -> None:
    if items > most:
        raise BadInput(f"{name} has {items} values; the limit is {most}")


def as_array(name: str, value: Any) -> Records:
    """A flat copy. The board checks it against the routine's declaration."""
    # Before the copy, since a range or a mapped file may be far larger than the memory.
    if isinstance(value, np.ndarray | list | tuple | range):
        _check_items(name, value.size if isinstance(value, np.ndarray) else len(value))
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, ARRAY_ITEM).ravel()
    except (TypeError, ValueError, OverflowError):
        raise BadInput(f"{name} must be numbers, not {reprlib.repr(value)}") from None


def split_values(values: Mapping[str, object]) -> tuple[dict[str, object], dict[str, Records]]:
    """Into those that travel as JSON, and the arrays."""

    def is_array(value: object) -> bool:
        is_many = isinstance(value, Sized) and not isinstance(value, str | bytes)
        return is_many and getattr(value, "ndim", 1) > 0

    arrays = {name: as_array(name, value) for name, value in values.items() if is_array(value)}
    return {name: value for name, value in values.items() if name not in arrays}, arrays


def read_npy(path: Path, most_items: int = MAX_ITEMS, most_bytes: int = MAX_FILE_BYTES) -> Records:
    from zyon.files.npy import npy_header

    file = io.BytesIO(read_whole(path, most_bytes))
    try:
        # The header first: NumPy makes room for whatever that claims.
        shape, _, dtype = npy_header(file)
        _check_items(path, math.prod(shape), most_items)
        if dtype.kind not in "biuf":
            raise BadInput(f"{path} holds {dtype.name}, not plain numbers")
        file.seek(0)
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
    except BadInput:
        raise
    except _BAD_HEADER as error:
        reason = str(error).partition("\n")[0][:200]
        raise BadInput(f"{path} is not a plain array from numpy.save: {reason}") from None


def config_sections(config: ConfigLike | None) -> dict[str, Any]:
    if config is None:
        return {}
    from zyon.config import read_sections, with_tables

    if isinstance(config, Mapping):
        return with_tables(config, Path())
    return read_sections(Path(config))
