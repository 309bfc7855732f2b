"""What every routine is linked with, built once and kept."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from zyon import toolchain
from zyon.abi import generate_c
from zyon_host.compiler.source import BAREMETAL

_PROCESSOR = "-mcpu=cortex_a9+neon"
# The parts of musl that snprintf() is made of.
_FORMATTING = ("snprintf", "vsnprintf", "sprintf", "vsprintf", "vfprintf", "__towrite", "fwrite")
# They would take names such as y0 and j1 from routines.
_NOT_STANDARD = re.compile("(j0|j1|jn|scalb|significand)f?")


def _zig_library() -> Path:
    purpose = "beginning a run takes a routine, as C or a linked ELF; compiling even the idle one"
    return Path(toolchain.zig_cc(purpose)[0]).with_name("lib")


def compiler() -> list[str | Path]:
    headers = _zig_library() / "libc" / "include"
    return [
        *toolchain.zig_cc(),
        *("-target", "arm-freestanding-eabihf", _PROCESSOR, "-O2", "-fno-sanitize=all"),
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


def _zyon_object(name: str, flags: Sequence[str] = ()) -> Path:
    command = [*zyon_compiler(), "-g0", "-Werror", *flags]
    sources = sorted((BAREMETAL / name).glob("*.[cS]"))

    def build(output: Path) -> None:
        with tempfile.TemporaryDirectory(prefix="zyon-") as scratch:
            write_headers(Path(scratch))
            toolchain.run_compiler([*command, "-c", *sources, "-o", output], Path(scratch))

    inputs: list[str | Path] = [
        *sources,
        *sorted(BAREMETAL.glob("*/*.h")),
        *generate_c.headers().values(),
    ]
    return toolchain.cached(f"{name}.o", [*map(str, command), *inputs], build)


def _musl() -> Path:
    """Only its maths and formatting: all of it takes a minute to build, and most needs Linux."""
    musl = _zig_library() / "libc" / "musl"
    maths = sorted((musl / "src" / "math").glob("*.c"))
    sources = [
        *(each for each in maths if not _NOT_STANDARD.fullmatch(each.stem)),
        musl / "src" / "fenv" / "fenv.c",
        *(musl / "src" / "stdio" / f"{name}.c" for name in _FORMATTING),
    ]
    folders = ("arch/arm", "arch/generic", "src/include", "src/internal", "include")
    command = [
        *compiler(),
        *("-std=c99", "-g0", "-w", "-fdata-sections", "-D_XOPEN_SOURCE=700"),
        *(f"-I{musl / folder}" for folder in folders),
    ]

    def build(output: Path) -> None:
        merged = output.with_suffix(".o")
        toolchain.run_compiler([*command, "-c", *sources, "-o", merged])
        toolchain.run_compiler([toolchain.zig_cc()[0], "ar", "rcs", output, merged])

    return toolchain.cached("musl.a", [*map(str, command), *sources], build)


def _zig_c() -> Path:
    """The rest of math.h, string.h and stdlib.h, which Zig has in place of musl's."""
    source = _zig_library() / "c.zig"
    command = [
        *(toolchain.zig_cc()[0], "build-lib", "-target", "arm-linux-musleabihf", _PROCESSOR),
        *("-OReleaseFast", "-fstrip", "-ffunction-sections", "-fdata-sections", "-fno-builtin"),
        *("-fno-omit-frame-pointer", "-fsingle-threaded", "-lc", str(source)),
    ]
    return toolchain.cached(
        "c.a",
        [*command, *sorted((_zig_library() / "c").glob("*.zig"))],
        lambda output: toolchain.run_compiler([*command, f"-femit-bin={output}"], output.parent),
    )


def objects() -> tuple[Path, ...]:
    # The runtime begins with the MMU off, when an unaligned access faults.
    runtime = _zyon_object("runtime", ["-mno-unaligned-access"])
    return runtime, _zyon_object("library"), _musl(), _zig_c()
