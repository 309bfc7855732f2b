"""Where each bit of a Camera Link word travels."""

from amaranth import Cat, Value
from amaranth.lib import data

from zyon.abi.registers import CONTROL_BITS, LINK_DATA_BITS

LANES = 4
LANE_BITS = 7
DATA_BITS = LINK_DATA_BITS
CLOCK_PATTERN = 0b1100011

# A lane's bit 0 is its earliest.
LaneBits = data.ArrayLayout(LANE_BITS, LANES)

# In the standard's own terms: three ports of eight bits, and four control bits.
_SLOTS = (
    ("B0", "A5", "A4", "A3", "A2", "A1", "A0"),
    ("C1", "C0", "B5", "B4", "B3", "B2", "B1"),
    ("dval", "fval", "lval", "C5", "C4", "C3", "C2"),
    ("spare", "C7", "C6", "B7", "B6", "A7", "A6"),
)


def _gather(lanes: data.View, names: list[str]) -> Value:
    bits = {name: lanes[n][slot] for n in range(LANES) for slot, name in enumerate(_SLOTS[n])}
    return Cat(bits[name] for name in names)


def control_bits(lanes: data.View) -> Value:
    """In the order of the mask registers."""
    return _gather(lanes, sorted(CONTROL_BITS, key=CONTROL_BITS.__getitem__))


def data_bits(lanes: data.View) -> Value:
    """The first 12-bit tap, then the second. Port B holds the top four bits of both."""
    spans = (("A", range(8)), ("B", range(4)), ("C", range(8)), ("B", range(4, 8)))
    return _gather(lanes, [f"{port}{bit}" for port, bits in spans for bit in bits])
