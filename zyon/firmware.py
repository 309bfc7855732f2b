"""Builds CPU1's runtime, and says how all code for that core is compiled."""

import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from zyon import toolchain
from zyon.abi import generate_c
from zyon.abi.memory import HOST_QUEUES, RUNTIME
from zyon.abi.registers import ABI_ID
from zyon.abi.routine_records import LAYOUT, SETUP

PROCESSOR = "-mcpu=cortex_a9+neon"
LINK_FLAGS = ("-Wl,--entry=zyon_vectors", "-Wl,-z,max-page-size=4096")
# On the SD card, which has no compiler.
PREBUILT_RUNTIME = Path(__file__).with_name("runtime.elf")

_INSTALLED = Path(__file__).with_name("baremetal")
BAREMETAL = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "baremetal"


def zig_library() -> Path:
    purpose = "beginning a run takes a routine, as C or a linked ELF; compiling even the idle one"
    return Path(toolchain.zig_cc(purpose)[0]).with_name("lib")


def compiler() -> list[str | Path]:
    headers = zig_library() / "libc" / "include"
    return [
        *toolchain.zig_cc(),
        *("-target", "arm-freestanding-eabihf", PROCESSOR, "-O2", "-fno-sanitize=all"),
        *("-fno-stack-protector", "-fno-pic", "-ffunction-sections", "-fno-math-errno"),
        # The runtime follows these from a fault in a library back to the routine's own line.
        *("-fno-omit-frame-pointer", "-mno-omit-leaf-frame-pointer"),
        *("-isystem", headers / "arm-linux-musl", "-isystem", headers / "generic-musl"),
    ]


def zyon_compiler() -> list[str | Path]:
    """For code that includes zyon.h, in a folder that has the generated headers."""
    return [
        *compiler(),
        "-fhosted",  # So that sqrtf, fabsf and a small memcpy become instructions, not calls.
        *("-std=gnu11", "-Wall", "-Wextra", "-Wno-unused-parameter"),
        # Or the C library would take names such as `index` and `y0`.
        *("-D_POSIX_SOURCE", "-Xclang", "-fno-builtin-index", "-Xclang", "-fno-builtin-finite"),
        "-UNDEBUG",
        *("-I", BAREMETAL / "include", "-I", "."),
    ]


def write_headers(folder: Path) -> None:
    for name, text in generate_c.headers().items():
        (folder / name).write_text(text, encoding="utf-8")


def zyon_object(sources_folder: Path, flags: Sequence[str] = ()) -> Path:
    """All of one folder of BAREMETAL, compiled once and kept."""
    command = [*zyon_compiler(), "-g0", "-Werror", *flags]
    sources = sorted(sources_folder.glob("*.[cS]"))

    def build(output: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="zyon-") as scratch:
            write_headers(Path(scratch))
            toolchain.run_compiler([*command, "-c", *sources, "-o", output], Path(scratch))

    inputs: list[str | Path] = [
        *sources,
        *sorted(sources_folder.parent.glob("*/*.h")),
        *generate_c.headers().values(),
    ]
    return toolchain.cached(f"{sources_folder.name}.o", [*map(str, command), *inputs], build)


def runtime_object(folder: Path = BAREMETAL / "runtime") -> Path:
    # It begins with the MMU off, when an unaligned access faults.
    return zyon_object(folder, ["-mno-unaligned-access"])


def link_runtime(folder: Path = BAREMETAL / "runtime") -> bytes:
    code, size_bytes = runtime_object(folder), HOST_QUEUES.line_table.address - RUNTIME.address
    script = (
        f"MEMORY {{ runtime : ORIGIN = {RUNTIME.address}, LENGTH = {size_bytes} }}\n"
        f"zyon_abi_id = {ABI_ID}; SETUP_BYTES = {SETUP.size_bytes};\n"
        f"LAYOUT_BYTES = {LAYOUT.size_bytes};\n"
    ) + (folder / "runtime.ld").read_text(encoding="utf-8")

    def build(output: Path) -> None:
        output.with_name("runtime.ld").write_text(script, encoding="utf-8")
        command = [*compiler(), code, "-g", "-Wl,-T,runtime.ld", *LINK_FLAGS, "-o", output]
        toolchain.run_compiler(command, output.parent)

    return toolchain.cached("runtime.elf", [code, script, *LINK_FLAGS], build).read_bytes()


@cache
def runtime_elf() -> bytes:
    """The only privileged code that a board runs on CPU1."""
    return PREBUILT_RUNTIME.read_bytes() if PREBUILT_RUNTIME.exists() else link_runtime()
