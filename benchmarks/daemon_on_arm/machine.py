"""The guest's card, the guest in QEMU, and the plugin's counts of what it has run."""

import mmap
import os
import re
import shutil
import socket
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.daemon_on_arm import doorbell, guest
from petalinux.image import application, base, debian, fit, host, kernel, pynq
from petalinux.image.stage import locked, run
from tests.qemu.process import PROGRAM, build_plugin, free_port, launch, nameless_file, path_of
from zyon.abi.memory import DDR_MB, Partitions
from zyon.board.zynq.physical import PhysicalMemory
from zyon.protocol import keys
from zyon.protocol.wire import DEFAULT_PORT
from zyon.server.access.keys import KEY_FILE_NAME
from zyon.server.assembly import STATE_FOLDER

# As in meter.h.
EVENTS = ("instructions", "l1_misses", "l2_misses", "micro_tlb_misses", "main_tlb_misses")
_PAGE_BITS, _PAGES = 12, 1 << 20
# Whose code it is, by its file's name. Python's modules count as Python.
PARTS = {
    "Python": "python3.11|cffi",
    "NumPy": "numpy",
    "ZeroMQ": "zmq|libstdc",
    "packing": "carry",
    "cipher": "sodium|gcrypt|cipher",
    "libc": "libc[.]so",
    "kernel": None,
    "other": None,
}
_KERNEL_ADDRESS = 0xBF00_0000
_RAM_BYTES = 2 << 30  # So that it covers the overlay's registers.
_PLUGIN = Path(__file__).with_name("meter.c")

Counts = NDArray[np.float64]  # A row for each of PARTS, and a column for each of EVENTS.
_SIZE = "1G"  # QEMU wants a power of two.


@dataclass(frozen=True)
class Card:
    """What the guest boots from, and the public key of its daemon."""

    kernel: Path
    device_tree: Path
    disk: Path
    board_key: str


def make_card(folder: Path, client_key: str) -> Card:
    """The image's own kernel and Debian, with the daemon as the only program."""
    tree = folder / "tree"
    with locked("image"):
        host.prepare()
        linux, system = kernel.build(), base.build(debian.build(), pynq.build())
        run("cp", "--archive", "--link", system / "tree", tree)
    application.install_package(tree)
    own = tree / base.SITE / "benchmarks/daemon_on_arm"
    own.mkdir(parents=True)
    for name in ("init.py", "guest.py", "doorbell.py"):
        shutil.copy(Path(__file__).with_name(name), own)
    for name in ("dev", "proc", "tmp"):
        (tree / name).mkdir(exist_ok=True)
    (tree / guest.CONFIG.name).write_text(f"keys:\n  controllers: [{client_key}]\n")
    board_key = keys.load_or_create(tree / guest.STORAGE.name / STATE_FOLDER / KEY_FILE_NAME)
    run("mkfs.ext4", "-q", "-d", tree, folder / "disk", _SIZE)
    shutil.rmtree(tree)
    device_tree = fit.compile_devicetree(linux / "dts", Partitions(), folder)
    seed = (f"{byte:x}" for byte in os.urandom(64))
    run("fdtput", "--type", "bx", device_tree, "/chosen", "rng-seed", *seed)
    # QEMU's model of these hangs when it counts instructions. Linux then needs to be told that
    # the core's own timer never stops, or it would round every sleep up to 10 ms.
    for timer in ("f8001000", "f8002000"):
        run("fdtput", "--remove", device_tree, f"/axi/timer@{timer}")
    run("fdtput", device_tree, "/axi/timer@f8f00600", "always-on")
    return Card(linux / "zImage", device_tree, folder / "disk", board_key.public)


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
            f"LD_PRELOAD=/{application.CIPHER} "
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
