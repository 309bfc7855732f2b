"""A card for the guest: the image's own kernel and Debian, with the daemon as the only program."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from benchmarks.daemon_on_arm import guest
from petalinux.image import application, base, debian, fit, host, kernel, pynq
from petalinux.image.stage import locked, run
from zyon.abi.memory import Partitions
from zyon.protocol import keys
from zyon.server.access.keys import KEY_FILE_NAME
from zyon.server.assembly import STATE_FOLDER

_SIZE = "1G"  # QEMU wants a power of two.


@dataclass(frozen=True)
class Card:
    kernel: Path
    device_tree: Path
    disk: Path
    board_key: str


def make_card(folder: Path, client_key: str) -> Card:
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
