"""Replaces or silences the design in the programmable logic, whatever it is."""

import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from zyon.abi.memory import Region
from zyon.abi.registers import ABI_ID, BASE_ADDRESS, REGISTERS
from zyon.board.overlay.driver import IDLE_TIMEOUT_S
from zyon.board.platform import Core, Memory
from zyon.board.shared import wait_for
from zyon.board.zynq import clocks
from zyon.board.zynq.bitstream import Bitstream
from zyon.board.zynq.devcfg import Devcfg
from zyon.board.zynq.physical import RegisterPage
from zyon.board.zynq.slcr import Slcr
from zyon.errors import ZyonError

# Tells the next daemon that the design is ours. A reboot empties both /run and the logic.
CLAIM_FILE = "run/zyon-overlay"
_CLAIM = f"{ABI_ID:#010x}\n".encode()


class Lease:
    """The right to touch the logic's registers, which ends when its design is replaced or stopped.

    Hold `lock` around each access, and `check` first. There is one logic, and so one lock.
    """

    lock = threading.Lock()
    _current = 0

    def __init__(self) -> None:
        self._generation = Lease._current

    @classmethod
    def end_all(cls) -> None:
        """Waits for an access that another thread has begun."""
        with cls.lock:
            cls._current += 1

    def check(self) -> None:
        if self._generation != Lease._current:
            raise ZyonError(
                "the overlay has been replaced or stopped since this handle was made; "
                "use the one from the latest load"
            )


class Logic:
    """Loads or silences the design in the programmable logic.

    An access to its registers that no design answers hangs the processor for good. So only a
    design that has been claimed as ours is ever asked to stop.
    """

    def __init__(self, memory: Memory, root: Path, cpu1: Core | None) -> None:
        """With no `cpu1`, that core is Linux's."""
        self._memory, self._cpu1 = memory, cpu1
        self._slcr = Slcr(memory)
        self._devcfg = Devcfg(memory, self._slcr)
        self._claim_file, self._claimed = root / CLAIM_FILE, False

    def check_reachable(self, divisors: tuple[int, ...]) -> None:
        if not self._devcfg.programmed:
            raise ZyonError("the programmable logic holds no bitstream; load Zyon's overlay first")
        if not self._slcr.logic_connected:
            raise ZyonError(
                "the programmable logic is held in reset, or its level shifters are off; "
                "load Zyon's overlay again"
            )
        clocks.check_fclks(self._slcr, divisors)

    def claim(self) -> None:
        """Its ID has been read, and is ours."""
        self._devcfg.watch()
        self._claimed = True
        # Without the file, the next daemon takes the design for a stranger's, and erases it.
        with suppress(OSError):
            self._claim_file.write_bytes(_CLAIM)

    def load(self, bitstream: Bitstream, buffer: Region, divisors: tuple[int, ...]) -> None:
        # Whatever can be refused is refused before anything is stopped.
        controls = clocks.plan_fclks(self._slcr, divisors)
        self._devcfg.check_idle()
        words = bitstream.words.astype("<u4")
        if words.nbytes > buffer.size_bytes:
            raise ZyonError(
                f"a bitstream of {words.nbytes} bytes does not fit the rings partition's "
                f"{buffer.size_bytes}; raise rings_mb"
            )
        staged = self._memory.map(Region(buffer.address, words.nbytes)).view(np.uint32)

        self._stop()
        self._erase()
        # Only now: the old design may have been writing here, and counting these clocks.
        staged[:] = words
        # Reading back also makes sure that the last write has reached DDR before the DMA starts.
        if staged[-1] != words[-1]:
            raise ZyonError(f"the memory at {buffer.address:#x} loses data; check the boot loader")
        clocks.set_fclks(self._slcr, controls)
        self._devcfg.program(buffer.address, len(words))
        self._slcr.connect_logic()

    def silence(self) -> None:
        """Ours drives its lines low while in reset. An erased chip lets them float."""
        if self._stop():
            self._slcr.reset_logic()
        else:
            self._erase()

    def _stop(self) -> bool:
        """Outputs first. False if the design is not known to be ours."""
        Lease.end_all()
        ours = self._is_claimed()
        registers = None
        if ours and self._slcr.logic_connected and clocks.fclk_mhz(self._slcr, 0):
            registers = RegisterPage(self._memory, BASE_ADDRESS)
            ours = registers.read(REGISTERS["ID"].offset) == ABI_ID
            if ours:
                registers.write(REGISTERS["RUN"].offset, 0)
        if self._cpu1:
            self._cpu1.stop()
        if ours and registers:
            # A burst that is cut off may jam its port. If it never ends, a reset is all there is.
            wait_for(lambda: not registers.read(REGISTERS["BUSY"].offset), IDLE_TIMEOUT_S)
        return ours

    def _is_claimed(self) -> bool:
        if not self._devcfg.programmed or self._devcfg.disturbed or not self._slcr.logic_shifted:
            return False
        try:
            return self._claimed or self._claim_file.read_bytes() == _CLAIM
        except OSError:
            return False

    def _erase(self) -> None:
        self._claimed = False
        with suppress(OSError):
            self._claim_file.unlink()
        self._slcr.disconnect_logic()
        self._devcfg.erase()
