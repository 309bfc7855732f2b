"""The kernel and its device tree in one file, with the hashes that U-Boot checks."""

import shutil
import zlib
from pathlib import Path

from petalinux.image.stage import FILES, cached, run
from zyon.abi.generate_devicetree import reserved_memory
from zyon.abi.memory import Partitions
from zyon.system.layout import SECTOR_BYTES

SOURCES = FILES / "devicetree"
DESCRIPTION = FILES / "u-boot/kernel.its"


def compile_devicetree(board_sources: Path, partitions: Partitions, folder: Path) -> Path:
    """`board_sources` holds the kernel's zynq-zed.dts."""
    (folder / "zyon-memory.dtsi").write_text(reserved_memory(partitions))
    options = ("-E", "-P", "-nostdinc", "-undef", "-x", "assembler-with-cpp", "-I", board_sources)
    source = run("gcc", *options, SOURCES / "zyon-zed.dts")
    run("dtc", "--include", folder, "--out", folder / "zyon.dtb", "-", stdin=source)
    return folder / "zyon.dtb"


def pack(folder: Path) -> Path:
    """Of the zImage and the zyon.dtb in that folder."""
    shutil.copy(DESCRIPTION, folder)
    run("mkimage", "--fit", DESCRIPTION.name, "kernel.fit", cwd=folder)
    return folder / "kernel.fit"


def seal(fit: Path, root: Path, sealed: Path) -> Path:
    """A copy that carries the root's checksum, which the boot script tests."""
    content = root.read_bytes()
    shutil.copyfile(fit, sealed)
    # The two sizes are text, since U-Boot might take a number's four bytes for some.
    for name, kind, value in (
        ("bytes", "s", len(content)),
        ("sectors", "s", -(-len(content) // SECTOR_BYTES)),
        ("crc32", "x", zlib.crc32(content)),
    ):
        run("fdtput", "--type", kind, sealed, "/", f"zyon-root-{name}", f"{value:#x}")
    return sealed


def build(kernel: Path, partitions: Partitions) -> Path:
    def make(folder: Path) -> None:
        compile_devicetree(kernel / "dts", partitions, folder)
        shutil.copy(kernel / "zImage", folder)
        pack(folder)

    inputs = (kernel, SOURCES, DESCRIPTION, reserved_memory(partitions), Path(__file__))
    return cached("fit", inputs, make) / "kernel.fit"
