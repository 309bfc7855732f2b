"""CPU1 as the simulated overlays see it, whichever emulator runs it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

CLOCK_HZ = 666_666_667
# Estimates, never measured on a board: there is no model of the pipeline.
INSTRUCTION_CYCLES = 2
BUS_CYCLES = 100  # For a register of the overlay.
PRIVATE_CYCLES = 10  # For one of the core's timers.
DDR_CYCLES = 80  # For a cache miss, or an uncached read. Only the strict core counts these.
NEVER = (1 << 63) - 1


class Write(NamedTuple):
    """A word that CPU1 wrote to one of the overlay's registers, and when."""

    cycle: int
    offset: int
    word: int


class CoreModel(Protocol):
    """Runs a routine for a simulated overlay, from one reset to the next."""

    idle: bool  # It has nothing to do until a frame comes, or the mailbox changes.

    @property
    def cycle(self) -> int: ...

    def set_clock(self, cycle: int) -> None: ...

    def await_draws(self, done_cycles: Sequence[int]) -> None:
        """When each of the draws that are pending will be done."""

    def set_answer(self, word: int) -> None:
        """What the register ANSWER holds after the writes that `run` has returned."""

    def run(
        self, until_cycle: int, frames_ready: int, frame_cycles: int = 0, latency_cycles: int = 0
    ) -> list[Write]:
        """Returns early with register writes, if there are any.

        Frame n is there from cycle (n + 1) × frame_cycles + latency_cycles, up to `frames_ready`.
        With no `frame_cycles` they are all there, and the core goes idle when it waits for more.
        """

    def close(self) -> None: ...
