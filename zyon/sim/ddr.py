"""The part of the board's DDR that is not Linux's."""

import mmap
from contextlib import suppress

import numpy as np

from zyon.abi.memory import Partitions, Region
from zyon.board.platform import Bytes, Memory


class Ddr:
    """The simulated board's memory, at the board's own addresses."""

    def __init__(self, partitions: Partitions, shared: Memory | None = None) -> None:
        """`shared` is for an emulator in another process."""
        start = partitions.exchange.address
        self.region = Region(start, partitions.cpu1.end - start)
        if shared:
            self._bytes = shared.map(self.region)
        else:
            # Mapped rather than allocated, because the emulator needs whole pages.
            pages = mmap.mmap(-1, self.region.size_bytes, access=mmap.ACCESS_COPY)
            # The chain strides through the sample ring, and would miss a small page at each step.
            with suppress(AttributeError, OSError):
                pages.madvise(mmap.MADV_HUGEPAGE)  # type: ignore[attr-defined, unused-ignore]
            self._bytes = np.frombuffer(pages, np.uint8)

    def map(self, region: Region) -> Bytes:
        if not self.region.holds(region.address, region.size_bytes):
            raise ValueError(f"{region.address:#x} to {region.end:#x} is not reserved memory")
        return self._bytes[region.address - self.region.address :][: region.size_bytes]
