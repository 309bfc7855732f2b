"""A recording's folder: taking one that is free, its files, and the types of their records."""

import os
import re
import stat
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zyon.abi.batch import Records
from zyon.disk import sync_folder
from zyon.errors import BadInput
from zyon.protocol.blocks import result_names
from zyon.protocol.messages import RoutineInfo
from zyon.protocol.series import DTYPES, RESULT_DTYPE, SERIES

FORMAT = "zyon-recording"
FORMAT_VERSION = 1
DESCRIPTION = "recording.yaml"

OTHER_DTYPES = {
    "electrodes": np.dtype([("row", "<i4"), ("column", "<i4")]),
    "sent-values": np.dtype([("value", "<f8")]),
    "sent": np.dtype([("name", "<U32"), ("after_frame", "<i8"), ("count", "<i8")]),
    "progress": np.dtype([("end_frame", "<i8")]),
}
# A recording that lacks these has none of them.
OPTIONAL = (*(name for name, each in SERIES.items() if not each.required), "sent-values", "sent")

# A later part repeats those that were still in force. Opened alone, it does not count them again.
EVENTS = ("stimuli", "amplitudes", "movie_frames", "annotations")

# Every recording has it, and whoever makes it has the folder.
CLAIM = "progress.bin"
MOVIE = "movie.bin"
CELLS = "cells.units"


def units_name(load: int) -> str:
    return f"units-{load}.units"


def part_name(number: int) -> str:
    return f"part-{number:04}"


def part_number(name: str) -> int | None:
    found = re.fullmatch(r"part-([0-9]{4,9})", name)
    return int(found[1]) if found else None


def part_folders(folder: Path) -> list[Path]:
    """In order; none unless it is a set of parts. One that never got a frame does not count."""
    if not folder.is_dir() or (folder / DESCRIPTION).exists():
        return []
    numbered = ((part_number(each.name), each) for each in folder.iterdir())
    found = [(n, part) for n, part in numbered if n and (part / DESCRIPTION).exists()]
    return [part for _, part in sorted(found)]


def is_recording(path: Path) -> bool:
    return (path / DESCRIPTION).is_file() or bool(part_folders(path))


def size_bytes_of(path: Path) -> int:
    facts = path.stat()
    # Opening a pipe would wait for its writer.
    if not stat.S_ISREG(facts.st_mode):
        raise BadInput(f"{path.name} is not a regular file")
    return facts.st_size


def map_records(path: Path, dtype: np.dtype[np.void]) -> Records:
    count = size_bytes_of(path) // dtype.itemsize
    return np.memmap(path, dtype, "r", shape=(count,)) if count else np.empty(0, dtype)


def dtypes_of(routines: Sequence[RoutineInfo]) -> dict[str, np.dtype[np.void]]:
    """By file stem. Results go by number, because their names come from outside."""
    results = {f"result-{n}": RESULT_DTYPE for n in range(len(result_names(routines)))}
    return {**DTYPES, **results, **OTHER_DTYPES}


def _taken(folder: Path) -> BadInput:
    return BadInput(f"{folder} already exists; record to a new or empty folder")


def check_free(folder: Path) -> None:
    """Raises unless a recording could be made there. Changes nothing."""
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise _taken(folder)
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise BadInput(f"cannot record to {folder}: {nearest} is not a folder that you can write")


def claim(folder: Path) -> None:
    """Of several who found it free at once, one gets it, and the others have changed nothing."""
    check_free(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        (folder / CLAIM).touch(exist_ok=False)
    except FileExistsError:
        raise _taken(folder) from None
    sync_folder(folder.absolute().parent)


def claim_for_parts(folder: Path) -> None:
    claim(folder)
    # With this in it, nobody else finds the folder free.
    (folder / part_name(1)).mkdir()
    (folder / CLAIM).unlink()


def move_recording(source: Path, folder: Path) -> None:
    """Within one file system. The description goes last, so that half a move never opens."""
    claim(folder)
    for path in sorted(source.iterdir(), key=lambda path: (path.name == DESCRIPTION, path.name)):
        path.replace(folder / path.name)
    if part_folders(folder):
        (folder / CLAIM).unlink()
    sync_folder(folder)
