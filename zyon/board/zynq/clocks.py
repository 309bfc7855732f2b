"""The chip's clocks, from the ZedBoard's crystal and the PLLs as the boot loader left them."""

from collections.abc import Sequence

from zyon.abi.generate_hwh import IO_PLL_MHZ
from zyon.board.zynq.slcr import Slcr
from zyon.errors import ZyonError

CRYSTAL_MHZ = 100 / 3
TOLERANCE_MHZ = 0.01

_ARM_PLL, _DDR_PLL, _IO_PLL = 0x100, 0x104, 0x108
_PLL_OFF, _PLL_BYPASSED = 0b11, 1 << 4
# By a clock's source bits.
_FCLK_PLLS = (_IO_PLL, _IO_PLL, _ARM_PLL, _DDR_PLL)
_CORE_PLLS = (_ARM_PLL, _ARM_PLL, _DDR_PLL, _IO_PLL)
_CORE_CLOCK = 0x120
_FCLK_CONTROLS, _FCLK_GATES, _STOPPED = (0x170, 0x180, 0x190), (0x178, 0x188, 0x198), 1
_MAX_DIVISOR = 0x3F


def _pll_mhz(slcr: Slcr, pll: int) -> float:
    control = slcr.read(pll)
    if control & _PLL_BYPASSED:
        return CRYSTAL_MHZ
    return 0 if control & _PLL_OFF else CRYSTAL_MHZ * (control >> 12 & 0x7F)


def _divisor(control: int, shift: int) -> int:
    return max(control >> shift & _MAX_DIVISOR, 1)


def _needed_mhz(divisors: Sequence[int]) -> list[float]:
    return [IO_PLL_MHZ / divisor for divisor in divisors]


def core_mhz(slcr: Slcr) -> float:
    control = slcr.read(_CORE_CLOCK)
    return _pll_mhz(slcr, _CORE_PLLS[control >> 4 & 3]) / _divisor(control, 8)


def fclk_mhz(slcr: Slcr, number: int) -> float:
    if slcr.read(_FCLK_GATES[number]) & _STOPPED:
        return 0
    control = slcr.read(_FCLK_CONTROLS[number])
    pll_mhz = _pll_mhz(slcr, _FCLK_PLLS[control >> 4 & 3])
    return pll_mhz / _divisor(control, 8) / _divisor(control, 20)


def plan_fclks(slcr: Slcr, divisors: Sequence[int]) -> list[int]:
    """The control word of each. The PLL stays as it is, since Ethernet and the card run on it."""
    pll_mhz, controls = _pll_mhz(slcr, _IO_PLL), []
    for number, needed_mhz in enumerate(_needed_mhz(divisors)):
        divisor = round(pll_mhz / needed_mhz)
        if not 0 < divisor <= _MAX_DIVISOR or abs(pll_mhz / divisor - needed_mhz) > TOLERANCE_MHZ:
            raise ZyonError(
                f"FCLK{number} needs {needed_mhz:.5g} MHz, which cannot be divided from the IO "
                f"PLL's {pll_mhz:.5g} MHz; use a boot loader that sets it to {IO_PLL_MHZ} MHz"
            )
        controls.append(1 << 20 | divisor << 8)
    return controls


def set_fclks(slcr: Slcr, controls: Sequence[int]) -> None:
    for offset, gate, control in zip(_FCLK_CONTROLS, _FCLK_GATES, controls, strict=True):
        slcr.write(offset, control)
        # Linux stops each one that the device tree's fclk-enable leaves out.
        slcr.change(gate, off=_STOPPED)


def check_fclks(slcr: Slcr, divisors: Sequence[int]) -> None:
    """The overlay counts every limit in clocks, so a slow one would stretch each pulse."""
    for number, needed_mhz in enumerate(_needed_mhz(divisors)):
        found_mhz = fclk_mhz(slcr, number)
        if abs(found_mhz - needed_mhz) > TOLERANCE_MHZ:
            raise ZyonError(
                f"FCLK{number} runs at {found_mhz:.5g} MHz, but the overlay needs "
                f"{needed_mhz:.5g} MHz; have Zyon load the bitstream, which sets the clocks"
            )
