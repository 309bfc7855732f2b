"""Stands in for Linux, which has set the chip up by the time that CPU1 leaves reset.

QEMU 7.2's Zynq has one core, so that core makes Linux's writes first, and then goes to address 0.
"""

import numpy as np

from zyon.abi.memory import Region
from zyon.board.zynq.second_core import SecondCore

# In QEMU's RAM but beyond the board's, and so in nobody's way.
BOOT_ADDRESS = 0x7000_0000
DISTRIBUTOR = 0xF8F0_1000
# The address and the word of each write. This one is all that the runtime relies on.
LEAST_WRITES = ((DISTRIBUTOR, 1),)

_WRITER = (
    0xE28F_0010,  # adr r0, the writes
    0xE8B0_0006,  # 1: ldm r0!, {r1, r2}
    0xE351_0000,  # cmp r1, #0
    0x1581_2000,  # strne r2, [r1]
    0x1AFF_FFFB,  # bne 1b
    0xE3A0_F000,  # mov pc, #0
)


def prepare_boot(memory, writes, entry_address):
    words = np.array([*_WRITER, *np.ravel(writes), 0, 0], np.uint32)
    memory.map(Region(BOOT_ADDRESS, words.nbytes))[:] = words.view(np.uint8)
    # The board's own driver writes the jump. Its reset line is not in the part that QEMU sees.
    SecondCore(memory, None).start(entry_address)
