"""The hardware interfaces of a real ZedBoard."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.generate_hwh import clock_divisors
from zyon.abi.memory import MAILBOX_BYTES, Partitions, Region
from zyon.abi.profile import ArrayProfile
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.platform import Bus, Platform
from zyon.board.zynq.bitstream import Bitstream
from zyon.board.zynq.logic import Logic
from zyon.board.zynq.physical import PhysicalMemory
from zyon.board.zynq.second_core import SecondCore
from zyon.errors import ZyonError
from zyon.firmware import runtime_elf


class CameraLink:
    """The Feed of a real array, whose frames come whether or not they are read."""

    def describe(self) -> dict[str, Any]:
        return {"name": "camera-link", "real_time": True}

    def permit(self, end_frame: int) -> None:
        """The array cannot wait."""

    def present_frame(self) -> int:
        return 0

    def hurry(self, on: bool) -> None:
        """Its frames come one by one."""

    def failure(self) -> str | None:
        return None


class ZedBoard:
    """Checks that this machine is set up for Zyon, and gives the Platform of its overlay."""

    def __init__(
        self,
        profile: ArrayProfile,
        partitions: Partitions,
        root: Path = Path("/"),
        video: VideoMode = LIGHTCRAFTER,
    ) -> None:
        _check_chip(root)
        _check_reserved(root, partitions)
        if _linux_uses_cpu1(root):
            raise ZyonError("Linux is using CPU1; boot it with maxcpus=1")
        self._profile, self._partitions, self._root = profile, partitions, root
        self._divisors = clock_divisors(profile.clock_mhz, video)
        self.memory = PhysicalMemory(root / "dev/mem")

    def attach(self) -> Platform:
        """The caller vouches that the design in the logic answers at the overlay's address."""
        self._logic.check_reachable(self._divisors)
        # Late, because importing PYNQ takes seconds.
        from zyon.board.zynq import pynq_device

        return self._platform_of(pynq_device.attach(pynq_device.MappedDevice(self.memory)))

    def load(self, bitstream: Bitstream) -> Platform:
        """Ends any run, and overwrites the rings. Every earlier Platform's Bus then raises."""
        from zyon.board.zynq import pynq_device

        device = pynq_device.LoadingDevice(
            self.memory, self._logic, self._partitions.rings, self._divisors
        )
        bus = pynq_device.load(device, bitstream)
        try:
            self._logic.check_reachable(self._divisors)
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
        return Logic(self.memory, self._root, self._cpu1)

    @cached_property
    def _cpu1(self) -> SecondCore:
        return SecondCore(self.memory, self._partitions.mailbox)

    def _platform_of(self, bus: Bus) -> Platform:
        profile = self._profile
        built_mhz = OverlayDriver(bus, profile).read("CLOCK_MHZ")
        if built_mhz != profile.clock_mhz:
            raise ZyonError(
                f"the overlay was built for a clock of {built_mhz} MHz, but {profile.name} needs "
                f"{profile.clock_mhz} MHz; load the bitstream for that profile"
            )
        self._logic.claim()
        parts = bus, self.memory, self._cpu1, CameraLink(), runtime_elf()
        return Platform("zedboard", profile, self._partitions, *parts, live=True)


def silence_board(root: Path = Path("/")) -> None:
    """`ZedBoard.silence` with no configuration. A CPU1 that Linux is running on is left alone."""
    _check_chip(root)
    memory = PhysicalMemory(root / "dev/mem")
    cpu1 = None if _linux_uses_cpu1(root) else SecondCore(memory, _reserved_mailbox(root))
    Logic(memory, root, cpu1).silence()


def _reserved_mailbox(root: Path) -> Region | None:
    for node in root.glob("proc/device-tree/reserved-memory/zyon-exchange@*/reg"):
        return Region(int.from_bytes(node.read_bytes()[:4], "big"), MAILBOX_BYTES)
    return None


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
