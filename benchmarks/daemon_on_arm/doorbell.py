"""How the guest calls on the overlay and CPU1, which are simulated outside it."""

import struct
from enum import IntEnum

from zyon.abi.memory import Region
from zyon.abi.registers import REGISTERS
from zyon.abi.schema import RegisterAccess

# `movt r12, #0x5a79`. The plugin stops the guest at any block that begins with it.
INSTRUCTION = 0xE345_CA79
# The call, its argument, and the guest's clock in seconds.
MESSAGE = struct.Struct("<IId")
# In QEMU's RAM but beyond the board's, as the overlay's registers are.
REGION = Region(0x7000_0000, MESSAGE.size)
# How long the daemon is to leave between polls even when it has time to spare; 0 leaves it alone.
POLL_S = struct.Struct("<d")
POLL_REGION = Region(REGION.end, POLL_S.size)
# Writes that make the overlay act. Settings are taken from its page of RAM at the next of these.
STROBES = frozenset(REGISTERS[name].offset for name in ("PREPARE", "RUN", "KICK", "INHIBIT"))
SETTINGS = tuple(each for each in REGISTERS if each.access is RegisterAccess.READ_WRITE)
TICK_S = 0.5


class Call(IntEnum):
    """What the guest asks of the outside when it rings."""

    WRITE = 1  # With the register's offset.
    START_CPU1 = 2  # With the entry address.
    STOP_CPU1 = 3
    NOTIFY_CPU1 = 4
    TICK = 5  # With the daemon's resident memory in KB.
    SPIN = 6  # Before and after a loop that never sleeps.
    CATCH_UP = 7  # Between polls, before samples are read.
