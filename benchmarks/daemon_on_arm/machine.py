"""The guest in QEMU, and the plugin's counts of what it has run."""

import mmap
import re
import socket
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.daemon_on_arm import doorbell
from benchmarks.daemon_on_arm.card import Card
from petalinux.image import host
from tests.qemu.process import PROGRAM, build_plugin, free_port, launch, nameless_file, path_of
from zyon.abi.memory import DDR_MB
from zyon.board.zynq.physical import PhysicalMemory
from zyon.protocol.wire import DEFAULT_PORT

# As in meter.h.
EVENTS = ("instructions", "l1_misses", "l2_misses", "micro_tlb_misses", "main_tlb_misses")
_PAGE_BITS, _PAGES = 12, 1 << 20
# Whose code it is, by its file's name. Python's modules count as Python.
PARTS = {
    "Python": "python3.11|cffi",
    "NumPy": "numpy",
    "ZeroMQ": "zmq|libstdc",
    "cipher": "sodium",
    "libc": "libc[.]so",
    "kernel": None,
    "other": None,
}
_KERNEL_ADDRESS = 0xBF00_0000
_RAM_BYTES = 2 << 30  # So that it covers the overlay's registers.
_PLUGIN = Path(__file__).with_name("meter.c")

Counts = NDArray[np.float64]  # A row for each of PARTS, and a column for each of EVENTS.


class Machine:
    """Its clock goes on by 2^`shift` ns for each instruction, and by the wall's while it idles."""

    def __init__(self, card: Card, shift: int, stack: ExitStack) -> None:
        host.install(PROGRAM)
        plugin = build_plugin(_PLUGIN, f"DOORBELL_INSTRUCTION={doorbell.INSTRUCTION:#x}")
        meter_bytes = 8 * (1 + _PAGES * len(EVENTS))
        ram, meter = (stack.enter_context(nameless_file(n)) for n in (_RAM_BYTES, meter_bytes))
        self.memory = PhysicalMemory(path_of(ram))
        self._meter = np.frombuffer(mmap.mmap(meter.fileno(), meter_bytes), np.uint64)
        self._pages = self._meter[1:].reshape(_PAGES, len(EVENTS))
        self.doorbell, bell = map(stack.enter_context, socket.socketpair())
        self.address = f"127.0.0.1:{free_port()}"
        self._log = card.disk.with_name("console")
        arguments = (
            f"console=ttyPS0,115200 quiet mem={DDR_MB}M maxcpus=1 clk_ignore_unused panic=-1 "
            "root=/dev/mmcblk0 rootwait rw PYTHONHASHSEED=0 "
            f"init=/usr/bin/python3.11 -- -m {__package__}.init"
        )
        command: list[str | Path] = [
            *(PROGRAM, "-machine", "xilinx-zynq-a9,memory-backend=ram", "-object"),
            f"memory-backend-file,id=ram,size={_RAM_BYTES},mem-path={path_of(ram)},share=on",
            *("-display", "none", "-monitor", "none", "-serial", "null", "-serial", "stdio"),
            *("-kernel", card.kernel, "-dtb", card.device_tree, "-append", arguments),
            *("-drive", f"file={card.disk},if=sd,format=raw,snapshot=on", "-no-reboot"),
            *("-nic", f"user,restrict=on,hostfwd=tcp:{self.address}-:{DEFAULT_PORT}"),
            *("-icount", f"shift={shift}"),
            *("-plugin", f"{plugin},files={meter.fileno()}:{bell.fileno()}"),
        ]
        with bell, self._log.open("wb") as log:
            self._process = launch(command, log, pass_fds=[f.fileno() for f in (ram, meter, bell)])
        stack.callback(self._process.wait)
        stack.callback(self._process.kill)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def console(self) -> str:
        return self._log.read_text(errors="replace")

    def model_caches(self) -> None:
        """From the next ring of the doorbell."""
        self._meter[0] = 1

    def counts(self) -> Counts:
        """Since power-on. Until the guest has listed its libraries, they count as `other`."""
        counts = np.zeros((len(PARTS), len(EVENTS)))
        rows = dict(zip(PARTS, counts, strict=True))
        for start, end, name in re.findall(r"(?m)^(\w+)-(\w+) r-xp .* (\S+)$", self.console):
            first_page, end_page = (int(each, 16) >> _PAGE_BITS for each in (start, end))
            parts = [part for part, files in PARTS.items() if files and re.search(files, name)]
            if parts:
                rows[parts[-1]] += self._sum(first_page, end_page)
        rows["kernel"] += self._sum(_KERNEL_ADDRESS >> _PAGE_BITS, _PAGES)
        rows["other"] += self._sum(0, _PAGES) - counts.sum(axis=0)
        return counts

    def _sum(self, first_page: int, end_page: int) -> NDArray[np.uint64]:
        return np.asarray(np.einsum("ij->j", self._pages[first_page:end_page]))
