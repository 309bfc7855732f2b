"""A ZedBoard in QEMU, booted from a card's image."""

import re
import subprocess
import tempfile
import time
from pathlib import Path

from petalinux.image import outputs
from petalinux.image.card import fat_of
from petalinux.image.stage import run
from tests.image.emulator import BOOT_ROM, assemble, qemu
from tests.qemu.process import free_port, launch

GB = 1 << 30
DAEMON_PORT = 5555
U_BOOT_ADDRESS, BOOT_ROM_ADDRESS = 0x0400_0000, 0xFFFF_FF00
TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")


class MachineError(Exception):
    """Ends with the last lines of the console."""


def copy_card(image: Path, copy: Path, size_bytes: int = 2 * GB) -> Path:
    """As if the image had been written to a card of that size. The copy is sparse."""
    if size_bytes.bit_count() != 1 or size_bytes < image.stat().st_size:
        raise ValueError(f"QEMU needs a power of two that holds the image, not {size_bytes} bytes")
    run("cp", "--sparse=always", image, copy)
    with copy.open("r+b") as file:
        file.truncate(size_bytes)
    return copy


def list_fat(card: Path) -> list[str]:
    return [line.removeprefix("::/") for line in run("mdir", "-b", *fat_of(card)).splitlines()]


def read_fat(card: Path, name: str) -> bytes:
    if name.lower() not in map(str.lower, list_fat(card)):
        raise FileNotFoundError(f"{name} is not on the FAT partition of {card}")
    return subprocess.check_output(["mcopy", *fat_of(card), f"::{name}", "-"])


def write_fat(card: Path, name: str, data: bytes) -> None:
    """Only while no machine runs from that card."""
    subprocess.run(["mcopy", "-o", *fat_of(card), "-", f"::{name}"], input=data, check=True)


def delete_fat(card: Path, name: str) -> None:
    run("mdel", *fat_of(card), f"::{name}")


class Machine:
    """Boots a scratch copy of `image`, which is `card` and lasts until the `with` ends.

    `kill()` cuts the power and `start()` restores it, with the same card, port and log.
    With `powered=False` it begins switched off, so that the card can be edited first.
    """

    def __init__(
        self,
        image: Path = outputs.CARD,
        *,
        size_bytes: int = 2 * GB,
        from_spl: bool = False,
        powered: bool = True,
        log: Path | None = None,
    ) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="zyon-machine-")
        self._folder = Path(self._scratch.name)
        self.card = copy_card(image, self._folder / "card.img", size_bytes)
        self.log = log or self._folder / "console.log"
        self.log.write_bytes(b"")
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._from_spl, self._powered = from_spl, powered
        self._process: subprocess.Popen[bytes] | None = None
        self._seen = 0

    def __enter__(self) -> "Machine":
        if self._powered:
            self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._scratch.cleanup()

    def start(self) -> None:
        if self._process:
            raise MachineError("the machine is already on")
        program, environment = qemu()
        # QEMU reads these again at each reset, and a build may replace them meanwhile.
        loader = self._folder / "loader.bin"
        loader.write_bytes((outputs.SPL if self._from_spl else outputs.U_BOOT).read_bytes())
        starts = (
            (loader, 0 if self._from_spl else U_BOOT_ADDRESS),
            (assemble(BOOT_ROM), BOOT_ROM_ADDRESS),
        )
        command: list[str | Path] = [
            *(program, "-machine", "xilinx-zynq-a9,boot-mode=sd", "-smp", "2", "-m", "512M"),
            *("-display", "none", "-monitor", "none", "-serial", "null", "-serial", "stdio"),
            *("-audio", "none", "-drive", f"file={self.card},if=sd,format=raw"),
            *("-nic", f"user,restrict=on,hostfwd=tcp:{self.address}-:{DAEMON_PORT}"),
        ]
        for core, (file, address) in enumerate(starts):
            command += [
                "-device",
                f"loader,file={file},addr={address:#x},cpu-num={core},force-raw=on",
            ]
        self._seen = len(self.console)
        with self.log.open("ab") as log:
            self._process = launch(command, log, environment)

    def kill(self) -> None:
        """A power cut: what the guest has not yet sent to the card is lost."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    @property
    def console(self) -> str:
        return TERMINAL_CODES.sub("", self.log.read_bytes().decode(errors="replace"))

    def wait_for(self, text: str, timeout_s: float = 300) -> str:
        """Looks from where the last wait or start ended, and returns all up to the text's end."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            running = self._process is not None and self._process.poll() is None
            console = self.console
            if (found := console.find(text, self._seen)) >= 0:
                start, self._seen = self._seen, found + len(text)
                return console[start : self._seen]
            if not running or time.monotonic() > deadline_s:
                why = f"within {timeout_s:g} s" if running else "before QEMU ended"
                ending = "\n".join(console.splitlines()[-40:])
                raise MachineError(f"the console did not show {text!r} {why}:\n{ending}")
            time.sleep(0.1)
