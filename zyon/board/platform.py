"""The hardware interfaces that the drivers use, which a ZedBoard or the simulator provides."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from zyon.abi.memory import Partitions, Region
from zyon.abi.profile import ArrayProfile

Bytes = NDArray[np.uint8]


class Bus(Protocol):
    """The overlay's registers, by byte offset."""

    def read(self, offset: int, /) -> int: ...

    def write(self, offset: int, word: int, /) -> None: ...


class Memory(Protocol):
    """Gives the drivers the DDR that they share with the overlay and CPU1."""

    def map(self, region: Region) -> Bytes:
        """A live view of physical memory."""


class Core(Protocol):
    """Starts and stops CPU1, through its reset line."""

    slowdown: float  # How many seconds one of its own may take at worst.

    @property
    def timer_hz(self) -> float:
        """Of its private timer."""

    def start(self, entry_address: int) -> None: ...

    def stop(self) -> None: ...

    def notify(self) -> None:
        """Says that the mailbox has changed. A real core polls it, and needs no telling."""


class Feed(Protocol):
    """Where the frames come from."""

    def describe(self) -> dict[str, Any]:
        """At least `name`; `frames` if they come to an end, and `first_frame` unless that is 0."""

    def permit(self, end_frame: int) -> None:
        """Says how far the reader is ready to go. Only a feed that can wait heeds it."""

    def present_frame(self) -> int:
        """For a feed that is behind its clock: the frame that a board would be at. Or else 0."""

    def hurry(self, on: bool) -> None:
        """Asks a feed that works in blocks for short ones."""

    def failure(self) -> str | None:
        """Why the frames stopped coming in this run, if they should not have."""


@dataclass(frozen=True)
class Platform:
    """All that the drivers use of one board, real or simulated."""

    name: str
    profile: ArrayProfile
    partitions: Partitions
    bus: Bus
    memory: Memory
    cpu1: Core
    feed: Feed
    runtime: bytes  # CPU1's, as an ELF.
    live: bool = False  # Frames come by the wall clock, whatever else happens.
    relayed: bool = False  # CPU1 is real and the overlay is not, so Linux relays its commands.
    rest_address: int = 0  # Where CPU1 waits between routines, if it cannot be reset.
    has_signal: bool = True  # Where only spikes are played, a channel of zeros is not dead.
