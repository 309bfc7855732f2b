"""The daemon on the guest, with the board's own drivers, PYNQ and /dev/mem."""

import ctypes
import mmap
import struct
import threading
import time
from pathlib import Path

from benchmarks.daemon_on_arm import doorbell
from benchmarks.daemon_on_arm.doorbell import Call
from zyon.board.overlay.samples import SampleRing
from zyon.board.platform import Bus, Memory, Platform
from zyon.board.zynq.physical import PhysicalMemory
from zyon.board.zynq.zedboard import CameraLink
from zyon.config import load_config
from zyon.firmware import runtime_elf
from zyon.protocol.wire import DEFAULT_PORT
from zyon.server.assembly import daemon_with
from zyon.server.net.transport import Server
from zyon.server.runs import pacing
from zyon.system.notify import Notifier

CONFIG, STORAGE = Path("/zyon.yaml"), Path("/data")
READY = "the daemon is ready"
_RETURN = 0xE12F_FF1E  # bx lr
_SPINS = 1_000_000


class _Outside:
    """A Bus and a Core. Every access to a register is the board's, and some then ring."""

    timer_hz = 667e6 / 2
    slowdown = 10.0

    def __init__(self, memory: Memory, registers: Bus) -> None:
        self.read, self._write = registers.read, registers.write
        self._message = memory.map(doorbell.REGION).data
        self._code = mmap.mmap(-1, 8, prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
        self._code.write(struct.pack("<II", doorbell.INSTRUCTION, _RETURN))
        address = ctypes.addressof(ctypes.c_char.from_buffer(self._code))
        # Not CFUNCTYPE, which would offer other threads a turn that they do not get on a board.
        self._bell = ctypes.PYFUNCTYPE(None)(address)

    def ring(self, call: Call, argument: int = 0) -> None:
        doorbell.MESSAGE.pack_into(self._message, 0, call, argument, time.monotonic())
        self._bell()

    def write(self, offset: int, word: int) -> None:
        self._write(offset, word)
        if offset in doorbell.STROBES:
            self.ring(Call.WRITE, offset)

    def start(self, entry_address: int) -> None:
        self.ring(Call.START_CPU1, entry_address)

    def stop(self) -> None:
        self.ring(Call.STOP_CPU1)

    def notify(self) -> None:
        self.ring(Call.NOTIFY_CPU1)


def _tick(outside: _Outside, memory: Memory) -> None:
    asked = memory.map(doorbell.POLL_REGION).data
    while True:
        time.sleep(doorbell.TICK_S)
        with open("/proc/self/statm", "rb", buffering=0) as file:  # noqa: PTH123
            pages = int(file.read().split()[1])
        outside.ring(Call.TICK, pages * mmap.PAGESIZE >> 10)
        if poll_s := doorbell.POLL_S.unpack(asked)[0]:
            pacing.POLL_S = poll_s


def serve() -> None:
    from zyon.board.zynq import pynq_device

    config, memory = load_config(CONFIG), PhysicalMemory(Path("/dev/mem"))
    outside = _Outside(memory, pynq_device.attach(pynq_device.MappedDevice(memory)))
    outside.ring(Call.SPIN)
    sum(range(_SPINS))
    outside.ring(Call.SPIN)
    held = SampleRing.held

    def held_by_now(ring: SampleRing) -> range:
        """Or a client would ask again and again for frames that a board would already have."""
        outside.ring(Call.CATCH_UP)
        return held(ring)

    SampleRing.held = held_by_now  # type: ignore[method-assign,assignment]
    platform = Platform(
        *("zedboard", config.array, config.memory, outside, memory, outside, CameraLink()),
        runtime_elf(),
        live=True,
    )
    server = Server(daemon_with(platform, config, STORAGE, CONFIG), DEFAULT_PORT, "*")
    threading.Thread(target=_tick, args=(outside, memory), daemon=True).start()
    # Or the cipher's libraries would be loaded only after they have been listed.
    ctypes.CDLL("libgcrypt.so.20")
    maps = Path("/proc/self/maps").read_text().splitlines()
    print(*(line for line in maps if " r-xp " in line), READY, sep="\n", flush=True)
    server.serve(threading.Event(), Notifier().beat)
