"""A Zynq in a QEMU process, whose core runs only while it has the turn."""

import mmap
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from cffi import FFI

from tests.qemu.process import PROGRAM, build_plugin, nameless_file, path_of
from zyon.board.zynq.physical import PhysicalMemory
from zyon.errors import ZyonError

# With a nanosecond for each instruction, as here; QEMU's timers tick every 10 ns.
TICK_INSTRUCTIONS = 10
# A turn is a few milliseconds of work, unless the core sleeps and nothing wakes it.
PATIENCE_S = 60.0

_FOLDER = Path(__file__).parent


def qemu_missing():
    """`make test` sets ZYON_REQUIRE_QEMU, so that a broken install cannot skip."""
    present = sys.platform == "linux" and shutil.which(PROGRAM)
    return not present and not os.environ.get("ZYON_REQUIRE_QEMU")


@cache
def _plugin():
    banner = subprocess.check_output([PROGRAM, "--version"], text=True)
    # QEMU 9 refuses plugins of version 1, though it changed nothing that this one uses.
    version = 1 if int(re.search(r"version (\d+)", banner)[1]) < 9 else 2
    return build_plugin(_FOLDER / "lockstep.c", f"PLUGIN_VERSION={version}")


def _interface():
    ffi = FFI()
    ffi.cdef(re.sub(r"(?m)^#.*$", "", (_FOLDER / "lockstep.h").read_text(encoding="utf-8")))
    return ffi, ffi.dlopen(None)


_FFI, LOCKSTEP = _interface()


class AddressSpace(PhysicalMemory):
    """Stands in for /dev/mem. Its lower half is QEMU's RAM, which so covers the overlay's pages."""

    def __init__(self):
        self.file = nameless_file(1 << 32)
        super().__init__(path_of(self.file))


class Debugger:
    """Reads a machine's state through QEMU's stub for GDB."""

    def __init__(self, connection):
        """Stops the machine."""
        self._connection = connection
        self._received = b""
        connection.sendall(b"\x03")
        self._reply()

    def word(self, address):
        """As the core sees it, through its MMU."""
        return _little_endian(self._ask(f"m{address:x},4"))

    def system_register(self, name):
        # The stub gives no register to a client that has not asked what registers there are.
        self._description("target.xml")
        listed = self._description("system-registers.xml")
        # In a QEMU that has both security states, the core is in the secure one, as on a board.
        if f'name="{name}_S"' in listed:
            name += "_S"
        number = int(re.search(rf'name="{name}"[^>]* regnum="(\d+)"', listed)[1])
        return _little_endian(self._ask(f"p{number:x}"))

    def _description(self, name):
        text, more = "", True
        while more:
            part = self._ask(f"qXfer:features:read:{name}:{len(text):x},400")
            text, more = text + part[1:], part[0] == "m"
        return text

    def _ask(self, request):
        self._connection.sendall(f"${request}#{sum(request.encode()) % 256:02x}".encode())
        return self._reply()

    def _reply(self):
        while not (packet := re.search(rb"\$([^#]*)#..", self._received)):
            if not (more := self._connection.recv(4096)):
                raise ConnectionError("QEMU has exited")
            self._received += more
        self._received = self._received[packet.end() :]
        self._connection.sendall(b"+")
        return packet[1].decode()


def _little_endian(digits):
    return int.from_bytes(bytes.fromhex(digits), "little")


class Machine:
    """Starts at `boot_address`, on its first turn. `logged` has items for QEMU's -d."""

    def __init__(self, memory, boot_address, settings, logged=()):
        with ExitStack() as self._resources, ExitStack() as handed_over:
            keep, give = self._resources.enter_context, handed_over.enter_context
            shared_file = give(nameless_file(_FFI.sizeof("lockstep")))
            self.shared = _FFI.from_buffer("lockstep *", mmap.mmap(shared_file.fileno(), 0))
            for name, value in settings.items():
                setattr(self.shared, name, value)
            self._output = keep(nameless_file())
            (self._turn, turn), (self._gdb, gdb) = (
                (keep(ours), give(theirs))
                for ours, theirs in (socket.socketpair(), socket.socketpair())
            )
            files = [each.fileno() for each in (shared_file, memory.file, turn)]
            ram = f"id=ram,size=2G,share=on,mem-path={path_of(memory.file)}"
            command = [
                *(PROGRAM, "-machine", "xilinx-zynq-a9,memory-backend=ram"),
                *("-object", f"memory-backend-file,{ram}"),
                *("-nodefaults", "-no-user-config", "-display", "none", "-nic", "user,restrict=on"),
                *("-icount", "shift=0,sleep=off"),
                *("-device", f"loader,addr={boot_address},cpu-num=0"),
                *("-plugin", f"{_plugin()},files={':'.join(map(str, files))}"),
                *("-chardev", f"socket,id=gdb,fd={gdb.fileno()}", "-gdb", "chardev:gdb"),
                *("-d", ",".join(["guest_errors", "unimp", *logged])),
            ]
            self._process = keep(
                subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=self._output,
                    stderr=self._output,
                    pass_fds=[*files, gdb.fileno()],
                )
            )
            self._resources.callback(self._process.kill)
            # Or QEMU's death would not close the sockets.
            handed_over.close()
            self._await_turn()
            self._resources = self._resources.pop_all()

    def give_turn(self):
        """Returns once the plugin has given it back."""
        self._release()
        self._await_turn()

    def debugger(self):
        """Stops the machine for good. Its core must be about to sleep, with nothing to wake it."""
        self._release()
        self._gdb.settimeout(PATIENCE_S)
        return Debugger(self._gdb)

    def output(self):
        return path_of(self._output).read_text(errors="replace")

    def close(self):
        self._resources.close()

    def _release(self):
        self.shared.state, self.shared.write_count = LOCKSTEP.LOCKSTEP_RUNNING, 0
        with self._talking():
            self._turn.sendall(b"\0")

    def _await_turn(self):
        with self._talking():
            if not self._turn.recv(1):
                raise ConnectionError("it has exited")

    @contextmanager
    def _talking(self):
        self._turn.settimeout(PATIENCE_S)
        try:
            yield
        except OSError as error:
            raise ZyonError(f"QEMU does not answer ({error}): {self.output()[-2000:]}") from None
