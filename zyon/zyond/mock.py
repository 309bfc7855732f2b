"""`overlay: mock`: the board's real memory and CPU1, with the mock overlay and its tissue."""

from dataclasses import replace

import numpy as np

from zyon.abi.memory import Region
from zyon.abi.routine_records import MAILBOX
from zyon.board.platform import Core, Memory, Platform
from zyon.board.shared import view, wait_for
from zyon.board.zynq.pynq_device import BusDevice, attach
from zyon.board.zynq.second_core import SecondCore
from zyon.config import Config
from zyon.errors import ZyonError
from zyon.sim.board import SimulatedBoard
from zyon.sim.cpu1.relay import RelayedCpu1
from zyon.sim.ddr import Ddr
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.striatum import Striatum

LOOP_ADDRESS = 0xFFFF_FF00
# The real ROM's word for an entry address, and after it the loop's own sign of where it is.
_WORDS = Region(0xFFFF_FFF0, 8)
_RESTING, _LEFT = 0x4B52_4150, 1
_CHIP_IDENTITY = Region(0xF800_0530, 4)
_PATIENCE_S = 20.0


class RestingCore:
    """CPU1 under QEMU, whose SLCR cannot reset it: between routines it rests in a ROM's loop."""

    timer_hz = 100e6
    slowdown = 5.0

    def __init__(self, memory: Memory, mailbox: Region) -> None:
        self._words = memory.map(_WORDS).view(np.uint32)
        self._mailbox = view(MAILBOX, memory.map(mailbox))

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


def mock_platform(memory: Memory, config: Config) -> Platform:
    emulated = RestingCore.is_present(memory)
    core: Core = (RestingCore if emulated else SecondCore)(memory, config.memory.mailbox)
    core.stop()  # A daemon that died may have left it running.
    simulator = SimulatedBoard(
        (Striatum if config.array.is_miniscope else Retina)(0, config.array),
        config.memory,
        real_time=True,
        core=lambda ddr, partitions, entry: RelayedCpu1(core, ddr, partitions, entry),
        memory=Ddr(config.memory, memory),
    )
    simulator.timer_hz = core.timer_hz
    return replace(
        simulator.platform,
        name=f"{'emulated ' * emulated}zedboard with the mock overlay",
        bus=attach(BusDevice(simulator)),
        relayed=True,
        rest_address=LOOP_ADDRESS * emulated,
    )
