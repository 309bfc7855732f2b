"""Physical memory, and the chip's registers in it."""

import mmap
import os
from pathlib import Path

import numpy as np

from zyon.abi.memory import Region
from zyon.abi.registers import PAGE_BYTES
from zyon.abi.schema import WORD_BYTES
from zyon.board.platform import Bytes, Memory
from zyon.errors import ZyonError


class PhysicalMemory:
    """Maps the board's DDR and registers from /dev/mem, uncached."""

    def __init__(self, device: Path) -> None:
        self._device = device

    def map(self, region: Region) -> Bytes:
        skew = region.address % PAGE_BYTES
        try:
            # Without O_SYNC the reserved memory is mapped cached, and the DMA bypasses the caches.
            descriptor = os.open(self._device, os.O_RDWR | os.O_SYNC)
            try:
                size_bytes = skew + region.size_bytes
                pages = mmap.mmap(descriptor, size_bytes, offset=region.address - skew)
            finally:
                os.close(descriptor)
        except OSError as error:
            raise ZyonError(
                f"cannot map {region.address:#x} from {self._device}: {error.strerror}; run as "
                "root, on a kernel with CONFIG_DEVMEM and without CONFIG_STRICT_DEVMEM"
            ) from None
        return np.frombuffer(pages, np.uint8)[skew:]


class RegisterPage:
    """A Bus for one page of the chip's registers. Every access is of one whole word."""

    def __init__(self, memory: Memory, address: int) -> None:
        self._words = memory.map(Region(address, PAGE_BYTES)).view(np.uint32)

    def read(self, offset: int) -> int:
        return int(self._words[offset // WORD_BYTES])

    def write(self, offset: int, word: int) -> None:
        self._words[offset // WORD_BYTES] = word

    def change(self, offset: int, *, on: int = 0, off: int = 0) -> None:
        self.write(offset, self.read(offset) & ~off | on)
