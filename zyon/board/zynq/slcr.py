"""The system-level control registers: CPU1's reset, and the logic's resets and level shifters."""

from zyon.board.platform import Memory
from zyon.board.zynq.physical import RegisterPage

SLCR_ADDRESS = 0xF800_0000

_UNLOCK, _UNLOCK_KEY = 0x008, 0xDF0D
_PCAP_CLOCK, _CLOCK_ON = 0x168, 1
_LOGIC_RESETS, _ALL_RESETS = 0x240, 0xF
_CPU_RESETS, _CPU1_RESET, _CPU1_CLOCK_STOP = 0x244, 1 << 1, 1 << 5
_LEVEL_SHIFTERS, _TO_LOGIC, _BOTH_WAYS = 0x900, 0xA, 0xF


class Slcr(RegisterPage):
    """Resets CPU1 and connects the logic, through the chip's system-level control registers."""

    def __init__(self, memory: Memory) -> None:
        super().__init__(memory, SLCR_ADDRESS)
        # Locked, it would drop our writes in silence. It stays open: Linux takes that for granted.
        self.write(_UNLOCK, _UNLOCK_KEY)

    def stop_cpu1(self) -> None:
        self.change(_CPU_RESETS, on=_CPU1_RESET | _CPU1_CLOCK_STOP)

    @property
    def cpu1_stopped(self) -> bool:
        return bool(self.read(_CPU_RESETS) & (_CPU1_RESET | _CPU1_CLOCK_STOP))

    def release_cpu1(self) -> None:
        self.change(_CPU_RESETS, off=_CPU1_RESET)
        self.change(_CPU_RESETS, off=_CPU1_CLOCK_STOP)

    def start_pcap_clock(self) -> None:
        """Linux stops it, as it does every clock that no driver is using."""
        self.change(_PCAP_CLOCK, on=_CLOCK_ON)

    def reset_logic(self) -> None:
        self.write(_LOGIC_RESETS, _ALL_RESETS)

    def disconnect_logic(self) -> None:
        """So that nothing it does while it is rewritten reaches the processor's buses."""
        self.reset_logic()
        self.write(_LEVEL_SHIFTERS, 0)
        self.write(_LEVEL_SHIFTERS, _TO_LOGIC)

    def connect_logic(self) -> None:
        self.write(_LEVEL_SHIFTERS, _BOTH_WAYS)
        self.write(_LOGIC_RESETS, 0)

    @property
    def logic_shifted(self) -> bool:
        return self.read(_LEVEL_SHIFTERS) & _BOTH_WAYS == _BOTH_WAYS

    @property
    def logic_connected(self) -> bool:
        return self.logic_shifted and not self.read(_LOGIC_RESETS) & _ALL_RESETS
