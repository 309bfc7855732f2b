"""Finds a routine: the user's file, or a bundled one."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from zyon.disk import read_start, read_whole
from zyon.errors import BadInput, unknown_name
from zyon.firmware import BAREMETAL
from zyon.textfile import read_text
from zyon_host.compiler.headers import with_headers
from zyon_host.plugins import experiment_names, find_experiment

MAX_ELF_BYTES = 32 << 20


@dataclass(frozen=True)
class RoutineSource:
    """A routine as it was read from disk, to be compiled and kept in the recording."""

    name: str
    path: Path
    text: str | None  # With its own headers in place.
    elf: bytes | None = None  # In place of the text, for a routine that is already compiled.

    @property
    def label(self) -> str:
        """Its path in messages. Bytes that are not UTF-8 cannot travel in JSON or YAML."""
        shown = self.path.name if self.path.parent == BAREMETAL / "routines" else self.path
        return os.fsencode(shown).decode(errors="replace")


def bundled_routines() -> dict[str, Path]:
    return {path.stem: path for path in sorted((BAREMETAL / "routines").glob("*.c"))}


def _read_elf(path: Path) -> bytes | None:
    return read_whole(path, MAX_ELF_BYTES) if read_start(path, 4) == b"\x7fELF" else None


def find_routine(routine: str | os.PathLike[str] | RoutineSource) -> RoutineSource:
    """`routine` is a C file, an ELF, or the name of a bundled routine or of an experiment."""
    if isinstance(routine, RoutineSource):
        return routine
    given, bundled = os.fspath(routine), bundled_routines()
    path = bundled.get(given, Path(given))
    name = os.fsencode(path.stem).decode(errors="replace")
    if (experiment := find_experiment(given)) and experiment.routine:
        if given in bundled:
            raise BadInput(f"{experiment.routine} has the name of the bundled {given}; rename it")
        path, name = experiment.routine, given
    if not path.exists() and not path.suffix and path.name == given:
        if Path(f"{given}.c").is_file():
            raise BadInput(f"no bundled routine is called {given!r}; did you mean {given}.c?")
        raise unknown_name("routine", given, sorted({*bundled, *experiment_names()}))
    # A pipe can be read only once.
    elf = _read_elf(path) if path.is_file() else None
    source = RoutineSource(name, path, None, elf)
    if elf:
        return source
    text = with_headers(path, source.label, read_text(path), BAREMETAL / "routines")
    return replace(source, text=text)
