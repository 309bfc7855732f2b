"""CPU1 under QEMU, whose SLCR cannot reset it. Between routines it rests in a boot ROM's loop."""

import numpy as np

from zyon.abi.memory import Partitions, Region
from zyon.abi.routine_records import MAILBOX
from zyon.board.platform import Memory
from zyon.board.shared import view, wait_for
from zyon.errors import ZyonError

LOOP_ADDRESS = 0xFFFF_FF00
# The real ROM's word for an entry address, and after it the loop's own sign of where it is.
_WORDS = Region(0xFFFF_FFF0, 8)
_RESTING, _LEFT = 0x4B52_4150, 1
_CHIP_IDENTITY = Region(0xF800_0530, 4)
_PATIENCE_S = 20.0


class RestingCore:
    timer_hz = 100e6
    slowdown = 5.0

    def __init__(self, memory: Memory, partitions: Partitions) -> None:
        self._words = memory.map(_WORDS).view(np.uint32)
        self._mailbox = view(MAILBOX, memory.map(partitions.mailbox))

    @staticmethod
    def is_present(memory: Memory) -> bool:
        """A real chip has an identity."""
        if memory.map(_CHIP_IDENTITY).view(np.uint32)[0]:
            return False
        return int(memory.map(_WORDS).view(np.uint32)[1]) in (_RESTING, _LEFT)

    def start(self, entry_address: int) -> None:
        self._words[0] = entry_address

    def stop(self) -> None:
        """The runtime's watchdog sees to it that even a routine gone wrong gets here."""

        def resting() -> bool:
            if self._words.tolist() == [0, _RESTING]:
                return True
            self._mailbox.stop, self._mailbox.relayed = 1, 0
            return False

        if not wait_for(resting, _PATIENCE_S):
            raise ZyonError("CPU1 does not come to rest; restart the machine")

    def notify(self) -> None:
        """It polls the mailbox."""
