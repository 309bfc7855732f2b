"""Opens the overlay through PYNQ, on a device of our own: the stock one needs Xilinx's kernel."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pynq import DefaultIP, Overlay
from pynq.metadata.runtime_metadata_parser import RuntimeMetadataParser
from pynq.pl_server.device import Device
from pynqmetadata.frontends import Metadata

from zyon.abi import registers
from zyon.abi.generate_hwh import hardware_description
from zyon.abi.memory import Region
from zyon.abi.schema import WORD_BYTES
from zyon.board.platform import Bus, Memory
from zyon.board.zynq.bitstream import Bitstream, read_bitstream
from zyon.board.zynq.logic import Lease, Logic
from zyon.errors import ZyonError


class PynqBus(DefaultIP):  # type: ignore[misc]
    """What PYNQ binds to Zyon's block. Its `read` and `write` make it a Bus."""

    bindto = (registers.VLNV,)

    def __init__(self, description: dict[str, Any]) -> None:
        super().__init__(description)
        # PYNQ's own drivers go on using the bus after a reload.
        self._lease: Lease | None = self.device.lease()

    def read(self, offset: int = 0) -> int:
        if (lease := self._lease) is None:
            return int(self.mmio.read(offset))
        with lease.lock:
            lease.check()
            # MMIO.read would take several times as long, and each poll reads six registers.
            word: int = self.mmio.array.item(offset // WORD_BYTES)
            return word

    def write(self, offset: int, value: int) -> None:
        if (lease := self._lease) is None:
            self.mmio.write(offset, value)
            return
        with lease.lock:
            lease.check()
            self.mmio.array[offset // WORD_BYTES] = value


class _Overlay(Overlay):  # type: ignore[misc]
    def _register_drivers(self) -> None:
        """Ours is the only block. PYNQ's own drivers would cost the board seconds and megabytes."""


class _Device(Device):  # type: ignore[misc]
    name = "ZedBoard"
    arch = "armv7l"

    def get_bitfile_metadata(self, bitfile_name: str) -> Any:
        parser = RuntimeMetadataParser(Metadata(input=Path(bitfile_name).with_suffix(".hwh")))
        # Given these, PYNQ would change the clocks under the old design, reckoning with a 50 MHz
        # crystal, on whichever device it saw first. `download` sets them instead.
        parser.clock_dict = {}
        return parser


class MappedDevice(_Device):
    """Registers that are physical memory."""

    def __init__(self, memory: Memory) -> None:
        super().__init__("zyon")
        self.capabilities = {"MEMORY_MAPPED": True}
        self._memory = memory

    def mmap(self, address: int, size_bytes: int) -> NDArray[np.uint32]:
        return self._memory.map(Region(address, size_bytes)).view(np.uint32)

    def lease(self) -> Lease:
        return Lease()


class LoadingDevice(MappedDevice):
    """Also loads bitstreams, which pass through `buffer`."""

    def __init__(
        self, memory: Memory, logic: Logic, buffer: Region, divisors: tuple[int, ...]
    ) -> None:
        super().__init__(memory)
        self._logic, self._buffer, self._divisors = logic, buffer, divisors

    def download(self, bitstream: Any, parser: Any = None) -> None:
        checked = read_bitstream(Path(bitstream.bitfile_name))
        self._logic.load(checked, self._buffer, self._divisors)
        self.post_download(bitstream, parser, self.name)


class BusDevice(_Device):
    """Registers that must see every access, as a model's do."""

    def __init__(self, bus: Bus) -> None:
        super().__init__("zyon")
        self.capabilities = {"REGISTER_RW": True}
        self._bus = bus

    def lease(self) -> None:
        """No reload can replace a model."""

    def read_registers(self, address: int, size_bytes: int) -> bytes:
        first = address - registers.BASE_ADDRESS
        offsets = range(first, first + size_bytes, WORD_BYTES)
        return np.array([self._bus.read(offset) for offset in offsets], "<u4").tobytes()

    def write_registers(self, address: int, data: bytes) -> None:
        for index, word in enumerate(np.frombuffer(data, "<u4").tolist()):
            self._bus.write(address - registers.BASE_ADDRESS + index * WORD_BYTES, word)


def attach(device: MappedDevice | BusDevice) -> PynqBus:
    """The overlay that is already in the programmable logic. The driver checks its ID."""
    return _open(device, None)


def load(device: LoadingDevice, bitstream: Bitstream) -> PynqBus:
    """No register of the new design is touched."""
    return _open(device, bitstream)


def _open(device: _Device, bitstream: Bitstream | None) -> PynqBus:
    Device.active_device = device
    try:
        with tempfile.TemporaryDirectory() as folder:
            # PYNQ wants a file to name even when it is not to download one.
            path = Path(folder) / "zyon.bit"
            path.write_bytes(bitstream.data if bitstream else b"")
            path.with_suffix(".hwh").write_text(hardware_description(), encoding="utf-8")
            overlay = _Overlay(str(path), download=bitstream is not None, device=device)
    except OSError as error:
        raise ZyonError(f"cannot hand the overlay to PYNQ: {error}; make room in /tmp") from None
    pipeline: PynqBus = getattr(overlay, registers.INSTANCE)
    return pipeline
