"""The files that Linux shows on a ZedBoard, with a sparse file as physical memory."""

import numpy as np

from tests.support import SMALL
from zyon.abi.memory import Region
from zyon.board.zynq.physical import PhysicalMemory


class FakeRoot:
    def __init__(self, path):
        self.path = path
        (path / "run").mkdir(parents=True, exist_ok=True)
        self.write("proc/device-tree/compatible", b"avnet,zynq-zed\0xlnx,zynq-7000\0")
        self.write("sys/devices/system/cpu/online", b"0\n")
        for name, region in SMALL.reserved().items():
            cells = np.array([region.address, region.size_bytes], ">u4").tobytes()
            self.write(
                f"proc/device-tree/reserved-memory/zyon-{name}@{region.address:x}/reg", cells
            )
        with self.write("dev/mem", b"").open("wb") as memory:
            memory.truncate(1 << 32)
        self.memory = PhysicalMemory(path / "dev/mem")

    def write(self, name, content):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_bytes(content)
        return self.path / name

    def program(self, fclk0_divisors=(5, 2)):
        self.words(0xF800_700C)[0], self.words(0xF800_0108)[0] = 4, 30 << 12
        self.words(0xF800_0900)[0] = 0xF
        for number, (one, other) in enumerate((fclk0_divisors, (10, 3), (5, 1))):
            self.words(0xF800_0170 + 16 * number)[0] = one << 8 | other << 20

    def words(self, address, count=1):
        return self.memory.map(Region(address, 4 * count)).view("<u4")
