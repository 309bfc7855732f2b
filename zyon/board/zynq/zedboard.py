"""The hardware interfaces of a real ZedBoard."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.memory import Partitions, Region
from zyon.abi.profile import ArrayProfile
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.platform import Bus, Memory, Platform
from zyon.board.zynq.bitstream import Bitstream
from zyon.board.zynq.clocks import core_mhz
from zyon.board.zynq.logic import Logic
from zyon.board.zynq.physical import PhysicalMemory
from zyon.board.zynq.slcr import Slcr
from zyon.errors import ZyonError

LOAD_PC_FROM_NEXT_WORD = 0xE51F_F004


class SecondCore:
    """Starts and stops the real CPU1, by its reset and clock bits."""

    slowdown = 1.0

    def __init__(self, memory: Memory) -> None:
        self._slcr = Slcr(memory)
        # The private timers run at half the cores' clock.
        self.timer_hz = core_mhz(self._slcr) * 1e6 / 2
        self._reset_vector = memory.map(Region(0, 8)).view(np.uint32)

    def start(self, entry_address: int) -> None:
        self.stop()
        # Out of reset the core runs from address 0, which Linux keeps free for a jump like this.
        self._reset_vector[:] = (LOAD_PC_FROM_NEXT_WORD, entry_address)
        self._slcr.release_cpu1()

    def stop(self) -> None:
        self._slcr.stop_cpu1()

    def notify(self) -> None:
        """It polls the mailbox."""


class CameraLink:
    """The Feed of a real array, whose frames come whether or not they are read."""

    def describe(self) -> dict[str, Any]:
        return {"name": "camera-link", "real_time": True}

    def permit(self, end_frame: int) -> None:
        """The array cannot wait."""

    def failure(self) -> str | None:
        return None


class ZedBoard:
    """Checks that this machine is set up for Zyon, and gives the Platform of its overlay."""

    def __init__(
        self, profile: ArrayProfile, partitions: Partitions, root: Path = Path("/")
    ) -> None:
        _check_chip(root)
        _check_reserved(root, partitions)
        if _linux_uses_cpu1(root):
            raise ZyonError("Linux is using CPU1; boot it with maxcpus=1")
        self._profile, self._partitions, self._root = profile, partitions, root
        self.memory = PhysicalMemory(root / "dev/mem")

    def attach(self) -> Platform:
        """The caller vouches that the design in the logic answers at the overlay's address."""
        self._logic.check_reachable(self._profile.clock_mhz)
        # Late, because importing PYNQ takes seconds.
        from zyon.board.zynq import pynq_device

        return self._platform_of(pynq_device.attach(pynq_device.MappedDevice(self.memory)))

    def load(self, bitstream: Bitstream) -> Platform:
        """Ends any run, and overwrites the rings. Every earlier Platform's Bus then raises."""
        from zyon.board.zynq import pynq_device

        clock_mhz = self._profile.clock_mhz
        device = pynq_device.LoadingDevice(
            self.memory, self._logic, self._partitions.rings, clock_mhz
        )
        bus = pynq_device.load(device, bitstream)
        try:
            self._logic.check_reachable(clock_mhz)
            return self._platform_of(bus)
        except ZyonError as error:
            # It is running, and may be driving any pin.
            self.silence()
            # Never BadInput, which promises that nothing has changed.
            raise ZyonError(str(error)) from None

    def silence(self) -> None:
        """Stops CPU1, and leaves no TTL line driven high, until the next `load`."""
        self._logic.silence()

    @cached_property
    def _logic(self) -> Logic:
        return Logic(self.memory, self._root)

    def _platform_of(self, bus: Bus) -> Platform:
        profile = self._profile
        built_mhz = OverlayDriver(bus, profile).read("CLOCK_MHZ")
        if built_mhz != profile.clock_mhz:
            raise ZyonError(
                f"the overlay was built for a clock of {built_mhz} MHz, but {profile.name} needs "
                f"{profile.clock_mhz} MHz; load the bitstream for that profile"
            )
        self._logic.claim()
        cpu1 = SecondCore(self.memory)
        return Platform(
            "zedboard", profile, self._partitions, bus, self.memory, cpu1, CameraLink(), live=True
        )


def silence_board(root: Path = Path("/")) -> None:
    """`ZedBoard.silence` with no configuration. A CPU1 that Linux is running on is left alone."""
    _check_chip(root)
    Logic(PhysicalMemory(root / "dev/mem"), root, owns_cpu1=not _linux_uses_cpu1(root)).silence()


def _check_chip(root: Path) -> None:
    """Our addresses mean something else on another machine."""
    compatible = root / "proc/device-tree/compatible"
    if not compatible.is_file() or b"xlnx,zynq-7000" not in compatible.read_bytes():
        raise ZyonError("this machine is not a Zynq-7000 board; `zyon sim` serves a simulated one")


def _check_reserved(root: Path, partitions: Partitions) -> None:
    for name, region in partitions.reserved().items():
        node = root / f"proc/device-tree/reserved-memory/zyon-{name}@{region.address:x}/reg"
        expected = np.array([region.address, region.size_bytes], ">u4").tobytes()
        if not node.is_file() or node.read_bytes() != expected:
            raise ZyonError(
                f"the device tree does not reserve the {name} partition ({region.address:#x} to "
                f"{region.end:#x}); include the zyon-memory.dtsi generated for this configuration"
            )


def _linux_uses_cpu1(root: Path) -> bool:
    return (root / "sys/devices/system/cpu/online").read_text().strip() != "0"
