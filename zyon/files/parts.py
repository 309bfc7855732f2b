"""Chooses one well, stream or segment of a file that may have several."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from zyon.errors import BadInput

_MOST_LISTED = 96
Name = TypeVar("Name")


def in_natural_order(names: Iterable[Name]) -> list[Name]:
    """A1, A2, ... A10, B1."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), str(name)))


def _listing(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)


def _plain(name: str) -> str:
    """So that A1 is Well_A1, and 2 is well002."""
    plain = name.strip().casefold().removeprefix("well").lstrip("_ ")
    return plain.lstrip("0") or plain[-1:]


def choose(path: Path, what: str, names: Sequence[str], wanted: str | None) -> str:
    """`what` is also the flag's name."""
    if not names:
        raise BadInput(f"{path} is empty: it has no {what}")
    if wanted is None:
        if len(names) > 1:
            raise BadInput(
                f"{path} has {len(names)} {what}s; choose one with --{what}: {_listing(names)}"
            )
        return names[0]
    if wanted in names:
        return wanted
    plain = _plain(wanted)
    matches = [name for name in names if _plain(name) == plain]
    if not matches and what == "stream":
        # Their names are long, and hold spaces.
        matches = [name for name in names if wanted.casefold() in name.casefold()]
    if len(matches) != 1:
        trouble = f"more than one {what} like" if matches else f"no {what}"
        raise BadInput(f"{path} has {trouble} {wanted!r}; --{what} takes: {_listing(names)}")
    return matches[0]


def choose_segment(path: Path, count: int, wanted: int | None) -> int:
    numbers = [str(number) for number in range(count)]
    return int(choose(path, "segment", numbers, None if wanted is None else str(wanted)))
