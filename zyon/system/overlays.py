"""Chooses the overlay to load, from two slots and the card's file, and installs new ones."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from zyon.board.zynq.bitstream import (
    CHECKSUM_DIGITS,
    MAX_BITSTREAM_BYTES,
    Bitstream,
    parse_bitstream,
)
from zyon.disk import sync_folder
from zyon.errors import ZyonError
from zyon.system.overlay_state import Entry, OverlayState, Place, StateFile

T = TypeVar("T")

SLOTS: tuple[Place, ...] = ("a", "b")
# A hang cannot be told from a power cut, so only so many in a row rule an overlay out.
MAX_UNFINISHED_NEW = 2
MAX_UNFINISHED_PROVEN = 3

_HANG = "the board hung or lost power"


@dataclass(frozen=True)
class Loaded(Generic[T]):
    """The overlay that came up, where it came from, and what went wrong on the way."""

    value: T
    origin: str  # "slot a", "slot b" or "the card's zyon.bit".
    checksum: str  # The start of the file's SHA-256.
    problems: tuple[str, ...] = ()  # A sentence for each that did not come up, or was not saved.
    fell_back: bool = False  # `install` only: this is the old overlay.


class OverlayStore:
    """Picks and installs overlays, in one thread. `load` raises ZyonError if one fails."""

    def __init__(self, folder: Path, card_file: Path) -> None:
        self._folder, self._card_file = folder, card_file
        self._file = StateFile(folder / "state")
        self._state = OverlayState()
        self._problems: list[str] = []
        # The state has it too, but only if the folder can be written.
        self._running: Place | None = None

    def start(self, load: Callable[[Bitstream], T]) -> Loaded[T]:
        self._open()
        if trial := self._state.trial:
            self._problems.append(
                f"the update {trial[:CHECKSUM_DIGITS]} was dropped: {_HANG} while it was tried"
            )
        entries = self._state.entries
        cleared = tuple(replace(entry, deferred=False) for entry in entries)
        self._state = replace(self._state, entries=cleared, trial=None)
        loaded = self._first_up(sorted(entries, key=lambda entry: entry.deferred), load)
        passed_over = [
            f"{self._describe(entry)} was passed over: {_HANG} when it was last tried; "
            "the next start tries it again"
            for entry in entries
            if entry.deferred and entry.place != self._running
        ]
        return replace(loaded, problems=(*passed_over, *loaded.problems))

    def install(self, data: bytes, load: Callable[[Bitstream], T]) -> Loaded[T]:
        """`load` has not been called if this raises BadInput, or says that nothing was stopped."""
        bitstream = parse_bitstream(data, "the new overlay")
        self._open()
        old = self._running or self._state.current
        slot = self._spare_slot(old)
        self._store(slot, bitstream)
        # The slot is listed only once it has come up, so no later start can hang on it.
        entry = Entry(slot, bitstream.sha256, proven=True)
        try:
            value = load(bitstream)
        except (ZyonError, OSError) as error:
            self._problems.append(
                f"the new overlay ({bitstream.checksum}) did not come up: {error}"
            )
            self._record(replace(self._state, trial=None))
            with suppress(OSError):
                self._path(slot).unlink()
            entries = sorted(self._state.entries, key=lambda e: (e.place != old, e.deferred))
            return replace(self._first_up(entries, load), fell_back=True)
        if self._record(OverlayState((entry, *self._state.entries), slot)):
            self._running = slot
        else:
            self._problems.append("the new overlay is running, but the next start will not use it")
        return Loaded(value, self._origin(slot), bitstream.checksum, tuple(self._problems))

    def _open(self) -> None:
        """Reads the state, and puts the card's file first if it has changed."""
        self._problems = []
        state = self._file.read()
        if state is None:
            found = [Entry(slot, sha256) for slot in SLOTS if (sha256 := self._sha256(slot))]
            state = OverlayState(tuple(found))
            if found:
                self._problems.append(
                    f"{self._file.path} is damaged or from another release, so it is not known "
                    "which overlay is the newest"
                )
        # By content, because the board has no clock to compare a file's time with.
        sha256 = self._sha256("card")
        others = _without(state.entries, "card")
        if sha256 is None:
            # A partition that is not mounted must not make its file look new afterwards.
            with suppress(OSError):
                if not self._card_file.exists() and any(self._card_file.parent.iterdir()):
                    state = replace(state, entries=others)
        elif not any((e.place, e.sha256) == ("card", sha256) for e in state.entries):
            state = replace(state, entries=(Entry("card", sha256), *others))
        self._state = state

    def _first_up(self, entries: Iterable[Entry], load: Callable[[Bitstream], T]) -> Loaded[T]:
        for entry in entries:
            if _is_ruled_out(entry):
                self._problems.append(self._why_ruled_out(entry))
                continue
            try:
                value = self._try(entry, load)
            except (ZyonError, OSError) as error:
                self._problems.append(f"{self._describe(entry)} did not come up: {error}")
                continue
            checksum = entry.sha256[:CHECKSUM_DIGITS]
            return Loaded(value, self._origin(entry.place), checksum, tuple(self._problems))
        causes = "".join(f"\n  {problem}" for problem in self._problems)
        self._record(self._state)
        raise ZyonError(
            f"there is no overlay{causes and ' that comes up'}; copy one to the card as "
            f"{self._card_file.name}, or run `zyon update FILE.bit --board ADDRESS`{causes}"
        )

    def _try(self, entry: Entry, load: Callable[[Bitstream], T]) -> T:
        bitstream = parse_bitstream(self._read(entry.place), "it")
        if bitstream.sha256 != entry.sha256:
            raise ZyonError("it no longer matches its checksum; install it again")
        # Written first, since a hang leaves no chance to.
        begun = replace(entry, unfinished=entry.unfinished + 1)
        self._update(replace(begun, deferred=not begun.proven and not _is_ruled_out(begun)))
        try:
            value = load(bitstream)
        except (ZyonError, OSError):
            self._update(replace(entry, unfinished=0, deferred=False))
            raise
        self._running = entry.place
        self._state = replace(self._state, current=entry.place)
        self._update(Entry(entry.place, entry.sha256, proven=True))
        return value

    def _spare_slot(self, in_use: Place | None) -> Place:
        """An empty one, or else the older."""
        listed = [entry.place for entry in self._state.entries]
        free = [slot for slot in SLOTS if slot != in_use]
        return max(free, key=lambda slot: listed.index(slot) if slot in listed else len(listed))

    def _store(self, slot: Place, bitstream: Bitstream) -> None:
        partial = self._folder / "incoming"
        entries = _without(self._state.entries, slot)
        self._state = replace(self._state, entries=entries, trial=bitstream.sha256)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(bitstream.data)
                file.flush()
                os.fsync(file.fileno())
            self._file.write(self._state)
            partial.replace(self._path(slot))
            sync_folder(self._folder)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise ZyonError(
                f"cannot store {len(bitstream.data)} bytes in {self._folder}: {error.strerror}; "
                "nothing was stopped. Delete a recording if the card is full, or copy the overlay "
                f"to the card as {self._card_file.name}"
            ) from None

    def _update(self, entry: Entry) -> None:
        entries = tuple(entry if e.place == entry.place else e for e in self._state.entries)
        self._record(replace(self._state, entries=entries))

    def _record(self, state: OverlayState) -> bool:
        """An overlay must load even if the data partition is of no use."""
        self._state = state
        try:
            self._file.write(state)
        except OSError as error:
            problem = (
                f"cannot write {self._file.path}: {error.strerror}; until the data partition is "
                "put right, an overlay that hangs the board is tried at every start"
            )
            if problem not in self._problems:
                self._problems.append(problem)
            return False
        return True

    def _path(self, place: Place) -> Path:
        return self._card_file if place == "card" else self._folder / f"{place}.bit"

    def _read(self, place: Place) -> bytes:
        with self._path(place).open("rb") as file:
            return file.read(MAX_BITSTREAM_BYTES + 1)

    def _sha256(self, place: Place) -> str | None:
        try:
            return hashlib.sha256(self._read(place)).hexdigest()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self._problems.append(f"cannot read {self._path(place)}: {error.strerror}")
            return None

    def _origin(self, place: Place) -> str:
        return f"the card's {self._card_file.name}" if place == "card" else f"slot {place}"

    def _describe(self, entry: Entry) -> str:
        return f"{self._origin(entry.place)} ({entry.sha256[:CHECKSUM_DIGITS]})"

    def _why_ruled_out(self, entry: Entry) -> str:
        return (
            f"{self._describe(entry)} is no longer tried: {_HANG} while it was loaded, "
            f"{entry.unfinished} times in a row; `zyon update` tries a file afresh"
        )


def _is_ruled_out(entry: Entry) -> bool:
    return entry.unfinished >= (MAX_UNFINISHED_PROVEN if entry.proven else MAX_UNFINISHED_NEW)


def _without(entries: Iterable[Entry], place: Place) -> tuple[Entry, ...]:
    return tuple(entry for entry in entries if entry.place != place)
