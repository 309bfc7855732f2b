"""Starts and stops the real CPU1, by its reset and clock bits."""

import numpy as np

from zyon.abi.memory import Region
from zyon.abi.routine_records import FRAME_LIMIT_S, MAILBOX, PARKED, START_LIMIT_S
from zyon.board.platform import Memory
from zyon.board.shared import view, wait_for
from zyon.board.zynq.clocks import core_mhz
from zyon.board.zynq.slcr import Slcr

LOAD_PC_FROM_NEXT_WORD = 0xE51F_F004
# The runtime's own watchdog ends zyon_on_start, a frame and zyon_on_stop within this.
PARKING_S = 2 * START_LIMIT_S + 2 * FRAME_LIMIT_S


class SecondCore:
    """The Core of a ZedBoard. With no `mailbox`, no routine can have been started."""

    slowdown = 1.0

    def __init__(self, memory: Memory, mailbox: Region | None) -> None:
        self._slcr = Slcr(memory)
        self._reset_vector = memory.map(Region(0, 8)).view(np.uint32)
        self._mailbox = mailbox and view(MAILBOX, memory.map(mailbox))

    @property
    def timer_hz(self) -> float:
        """The private timers run at half the cores' clock."""
        return core_mhz(self._slcr) * 1e6 / 2

    def start(self, entry_address: int) -> None:
        self.stop()
        # Out of reset the core runs from address 0, which Linux keeps free for a jump like this.
        self._reset_vector[:] = (LOAD_PC_FROM_NEXT_WORD, entry_address)
        self._slcr.release_cpu1()

    def stop(self) -> None:
        """Parks it first, whoever started it: a reset during an access may hang the bus."""
        was_started = self._reset_vector[0] == LOAD_PC_FROM_NEXT_WORD
        if self._mailbox and was_started and not self._slcr.cpu1_stopped:
            wait_for(self._parked, PARKING_S)
        self._slcr.stop_cpu1()

    def notify(self) -> None:
        """It polls the mailbox."""

    def _parked(self) -> bool:
        assert self._mailbox
        # Under the mock overlay it may be waiting for Linux to take a command.
        self._mailbox.stop, self._mailbox.relayed = 1, 0
        return self._mailbox.state in PARKED
