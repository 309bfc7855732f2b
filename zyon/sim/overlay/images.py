"""The mock's image creator."""

import math

import numpy as np
from numpy.typing import NDArray

from zyon.abi.records import Outcome
from zyon.abi.video_registers import DRAW_QUEUE
from zyon.board.platform import Memory
from zyon.board.shared import image_pixels
from zyon.sim.core import CLOCK_HZ
from zyon.sim.overlay.register_file import RegisterFile

# The gateware writes two pixels a clock, and rests a little between bursts.
PIXELS_PER_CLOCK = 1.75
# Tissue sees squares of this many pixels a side: about 17 µm, far finer than a receptive field.
POOL_PIXELS = 4


def _pooled(words: NDArray[np.uint32], side: int) -> NDArray[np.uint32]:
    tall = words.reshape(-1, side, words.shape[1]).sum(axis=1, dtype=np.uint32)
    return np.asarray(sum(tall[:, column::side] for column in range(side)))


def luminance(pixels: NDArray[np.uint32]) -> NDArray[np.float64]:
    side = math.gcd(POOL_PIXELS, *pixels.shape)
    # Red and blue are summed in one word, where each has room to grow.
    red_blue, green = (_pooled(pixels & np.uint32(mask), side) for mask in (0xFF00FF, 0xFF00))
    total = 0.2126 * (red_blue >> 16) + 0.7152 * (green >> 8) + 0.0722 * (red_blue & 0xFFFF)
    return np.asarray(total / (255 * side**2), np.float64)


class Images:
    """Pixels change at once, but a draw holds its place in the queue for as long as it would."""

    def __init__(self, registers: RegisterFile, memory: Memory) -> None:
        self._registers = registers
        self._memory = memory
        self.done_cycles: list[int] = []

    def pixels(self, image: int) -> NDArray[np.uint32]:
        return image_pixels(self._memory, self._registers["IMAGES_ADDRESS"], image)

    def pending(self, cycle: int) -> int:
        self.done_cycles = [done for done in self.done_cycles if done > cycle]
        return len(self.done_cycles)

    def done_cycle(self, cycle: int) -> int:
        return max([cycle, *self.done_cycles])

    def finish(self, cycle: int) -> int:
        """Empties the queue, and returns how many more cycles that would have taken."""
        cycles, self.done_cycles = self.done_cycle(cycle) - cycle, []
        return cycles

    def draw(self, cycle: int) -> Outcome:
        registers = self._registers
        if registers["DRAW_IMAGE"] >= registers["IMAGE_COUNT"]:
            return Outcome.NO_SUCH_IMAGE
        if self.pending(cycle) >= DRAW_QUEUE:
            return Outcome.BUSY
        corner = self.pixels(registers["DRAW_IMAGE"])[registers["DRAW_Y"] :, registers["DRAW_X"] :]
        rectangle = corner[: registers["DRAW_HEIGHT"], : registers["DRAW_WIDTH"]]
        rectangle[:] = registers["DRAW"]
        clocks = rectangle.size / PIXELS_PER_CLOCK
        cycles = round(clocks * CLOCK_HZ / (registers["CLOCK_MHZ"] * 1e6))
        self.done_cycles.append(self.done_cycle(cycle) + cycles)
        return Outcome.DELIVERED
