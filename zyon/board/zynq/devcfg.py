"""The device configuration unit, whose DMA feeds a bitstream to the logic through the PCAP."""

import time

from zyon.board.platform import Memory
from zyon.board.shared import wait_for
from zyon.board.zynq.physical import RegisterPage
from zyon.board.zynq.slcr import Slcr
from zyon.errors import ZyonError

DEVCFG_ADDRESS = 0xF800_7000
# Linux's own limits. A whole load should take some tens of milliseconds.
SIGNAL_TIMEOUT_S = 2.5
DMA_TIMEOUT_S = 5.0
# A chip whose AES key is in its fuses needs this long at each level of PROG_B.
PROGRAM_PULSE_S = 0.005

_CONTROL, _PROG_B, _USE_PCAP, _QUARTER_RATE = 0x00, 1 << 30, 0b11 << 26, 1 << 25
_EVENTS, _EVENT_MASK, _ALL_EVENTS = 0x0C, 0x10, 0xF8F7_F87F  # Writing 1 clears an event.
_INIT_FELL, _DONE, _ALL_SENT, _ERRORS = 1 << 0, 1 << 2, 1 << 12, 0x00F0_C860
_STATUS, _INIT, _QUEUE_EMPTY = 0x14, 1 << 4, 1 << 30
_SOURCE, _DESTINATION, _SOURCE_WORDS, _DESTINATION_WORDS = 0x18, 0x1C, 0x20, 0x24
_LAST_TRANSFER, _TO_PCAP = 1, 0xFFFF_FFFF
_UNLOCK, _UNLOCK_KEY = 0x34, 0x757B_DF0D
_MISCELLANEOUS, _LOOPBACK = 0x80, 1 << 4

_POWER_CYCLE = "switch the board off and on"


class Devcfg:
    """Erases and programs the logic, through the chip's device configuration unit."""

    def __init__(self, memory: Memory, slcr: Slcr) -> None:
        slcr.start_pcap_clock()
        self._page = RegisterPage(memory, DEVCFG_ADDRESS)

    @property
    def programmed(self) -> bool:
        return bool(self._page.read(_EVENTS) & _DONE)

    @property
    def disturbed(self) -> bool:
        """Whether anyone, through JTAG too, has erased the logic since `watch`."""
        return bool(self._page.read(_EVENTS) & _INIT_FELL)

    def watch(self) -> None:
        if self.disturbed:
            self._page.write(_EVENTS, _INIT_FELL)

    def check_idle(self) -> None:
        # On a chip, some of its reserved bits are always set.
        if not self._page.read(_CONTROL):
            raise ZyonError(
                "the chip's configuration unit does not answer, as in QEMU, which has no logic "
                "to load; use a real board, or the mock overlay"
            )
        if not self._page.read(_STATUS) & _QUEUE_EMPTY:
            raise self._failure("an earlier bitstream's DMA never finished", _POWER_CYCLE)

    def erase(self) -> None:
        """Every pin is let go as INIT falls."""
        page = self._page
        page.write(_UNLOCK, _UNLOCK_KEY)
        page.write(_EVENT_MASK, 0xFFFF_FFFF)
        # No wait for INIT here, where Linux has one: a rejected bitstream leaves it low.
        page.change(_CONTROL, on=_PROG_B)
        time.sleep(PROGRAM_PULSE_S)
        page.change(_CONTROL, off=_PROG_B)
        time.sleep(PROGRAM_PULSE_S)
        if not wait_for(lambda: not self._ready(), SIGNAL_TIMEOUT_S):
            raise self._failure(
                f"the logic was not erased within {SIGNAL_TIMEOUT_S:g} s", _POWER_CYCLE
            )
        page.change(_CONTROL, on=_PROG_B)
        # Or the old design's DONE would pass for a new one's.
        page.write(_EVENTS, _ALL_EVENTS)

    def program(self, address: int, word_count: int) -> None:
        """After `erase`. The words are in DDR, in the processor's byte order."""
        page = self._page
        if not wait_for(self._ready, SIGNAL_TIMEOUT_S):
            raise self._failure(
                f"the logic was not ready for a bitstream within {SIGNAL_TIMEOUT_S:g} s",
                _POWER_CYCLE,
            )
        page.change(_CONTROL, on=_USE_PCAP, off=_QUARTER_RATE)
        page.change(_MISCELLANEOUS, off=_LOOPBACK)
        page.write(_EVENTS, _ALL_EVENTS)
        page.write(_SOURCE, address | _LAST_TRANSFER)
        page.write(_DESTINATION, _TO_PCAP)
        page.write(_SOURCE_WORDS, word_count)
        # This one starts the transfer.
        page.write(_DESTINATION_WORDS, 0)
        if not wait_for(lambda: bool(page.read(_EVENTS) & (_ALL_SENT | _ERRORS)), DMA_TIMEOUT_S):
            raise self._failure(f"the bitstream's DMA took over {DMA_TIMEOUT_S:g} s", _POWER_CYCLE)
        if page.read(_EVENTS) & _ERRORS:
            raise self._failure("the bitstream's DMA reported an error", _POWER_CYCLE)
        wait_for(lambda: self.programmed or not self._ready(), SIGNAL_TIMEOUT_S)
        if not self.programmed:
            raise self._failure("the chip did not accept the bitstream", "build it again")

    def _ready(self) -> bool:
        return bool(self._page.read(_STATUS) & _INIT)

    def _failure(self, cause: str, remedy: str) -> ZyonError:
        events, status = self._page.read(_EVENTS), self._page.read(_STATUS)
        return ZyonError(f"{cause} (INT_STS {events:#010x}, STATUS {status:#010x}); {remedy}")
