"""What a command writes appears whole or not at all, and replaces nothing unasked."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TextIO

from zyon.errors import BadInput


def _taken(path: Path) -> BadInput:
    return BadInput(f"{path} exists already; choose another name, or give --overwrite")


def check_target(path: Path, recording: Path | None, overwrite: bool) -> None:
    """Before any long work."""
    if path.exists() and not path.is_file():
        raise BadInput(f"{path} is not a regular file; name the file to write")
    target = path.resolve()
    in_recording = recording and target.parent == recording.resolve()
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
