"""The channels of an AXI3 port, seen from its master. Bursts increment, with full-width beats."""

from typing import Any

from amaranth import Cat
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

BEAT_BYTES = 8
MAX_BEATS = 16
# A burst that stays within one of these can never cross the 4 KB boundary that AXI forbids.
BURST_BYTES = BEAT_BYTES * MAX_BEATS
HP_ID_BITS = 6

# `len` is the number of beats less one.
ADDRESS = data.StructLayout({"addr": 32, "len": 4, "id": HP_ID_BITS})
WRITE_DATA = data.StructLayout({"data": 64, "strb": 8, "last": 1, "id": HP_ID_BITS})
WRITE_RESPONSE = data.StructLayout({"resp": 2, "id": HP_ID_BITS})
READ_DATA = data.StructLayout({"data": 64, "resp": 2, "last": 1, "id": HP_ID_BITS})

WRITE_PORT = wiring.Signature(
    {
        "aw": Out(stream.Signature(ADDRESS)),
        "w": Out(stream.Signature(WRITE_DATA)),
        "b": In(stream.Signature(WRITE_RESPONSE)),
    }
)
READ_PORT = wiring.Signature(
    {"ar": Out(stream.Signature(ADDRESS)), "r": In(stream.Signature(READ_DATA))}
)

# The processor's port to the registers: 32 bits wide, and its responses are always OKAY.
GP_ID_BITS = 12
_GP_ADDRESS = stream.Signature(data.StructLayout({"addr": 32, "len": 4, "id": GP_ID_BITS}))
GP_PORT = wiring.Signature(
    {
        "aw": Out(_GP_ADDRESS),
        "w": Out(stream.Signature(data.StructLayout({"data": 32, "strb": 4, "last": 1}))),
        "b": In(stream.Signature(data.StructLayout({"id": GP_ID_BITS}))),
        "ar": Out(_GP_ADDRESS),
        "r": In(stream.Signature(data.StructLayout({"data": 32, "last": 1, "id": GP_ID_BITS}))),
    }
)

# A span of DDR. For a stream of words, both are multiples of BURST_BYTES.
RING = data.StructLayout({"address": 32, "size_bytes": 29})


def ring_of(registers: Any, name: str) -> Any:
    return Cat(getattr(registers, f"{name}_ring_address"), getattr(registers, f"{name}_ring_bytes"))
