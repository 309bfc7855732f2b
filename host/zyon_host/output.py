"""What a command writes appears whole or not at all, and replaces nothing unasked."""

import os
import tempfile
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from zyon.disk import read_start
from zyon.errors import BadInput


def _taken(path: Path) -> BadInput:
    return BadInput(f"{path} exists already; choose another name, or give --overwrite")


def check_target(path: Path, recording: Path | None, overwrite: bool) -> None:
    """Before any long work."""
    if path.exists() and not path.is_file():
        raise BadInput(f"{path} is not a regular file; name the file to write")
    target = path.resolve()
    # Or in one of its parts.
    in_recording = recording and recording.resolve() in target.parents[:2]
    if in_recording and target.suffix in (".bin", ".c", ".yaml"):
        raise BadInput(f"{path} would be a part of the recording itself; choose another name")
    if os.path.lexists(path) and not overwrite:
        raise _taken(path)


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    try:
        scratch = tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".zyon-")
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    with scratch as folder:
        yield Path(folder) / f"draft{path.suffix.lower()}"


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def whole_file(path: Path, overwrite: bool) -> Iterator[Path]:
    with _draft(path) as draft:
        yield draft
        _sync(draft)
        if not overwrite:
            # Claims the name in one step, since another may have taken it meanwhile.
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                raise _taken(path) from None
        draft.replace(path.resolve())


def is_stream(path: Path) -> bool:
    """A pipe, a device or the standard output, which a rename would destroy."""
    return path.exists() and (not path.is_file() or path == Path("/dev/stdout"))


def check_csv_target(path: Path, header: str, overwrite: bool) -> None:
    """An earlier CSV may be replaced unasked: by its name, or by the header that we gave it."""
    if overwrite or not path.is_file() or is_stream(path):
        return
    start = read_start(path, 4096)
    is_text = b"\0" not in start or start.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    is_csv = start.startswith(header.encode()) or (path.suffix.lower() == ".csv" and is_text)
    if start and not is_csv:
        raise BadInput(
            f"{path} exists, and is not a CSV file; choose another name, or give --overwrite"
        )


@contextmanager
def whole_csv(path: Path) -> Iterator[TextIO]:
    """Of numbers. It replaces what is there, and a stream gets its rows as they come."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder; name the CSV file to write")
    with (
        nullcontext(path) if is_stream(path) else whole_file(path, overwrite=True) as target,
        target.open("w", encoding="ascii", newline="") as file,
    ):
        yield file


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    if os.path.lexists(path):
        raise BadInput(f"{path} exists already; name a new folder for the tables")
    with _draft(path) as draft:
        draft.mkdir()
        yield draft
        for each in draft.iterdir():
            _sync(each)
        # Fails if the name has meanwhile come to hold anything.
        draft.rename(path)
