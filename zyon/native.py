"""Compiles Zyon's C on first use and loads it through cffi, which releases the GIL."""

import os
import platform
import re
import shlex
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from cffi import FFI
from numpy.typing import NDArray

from zyon import toolchain

# The daemon's, and the simulator's.
C_FOLDERS = (Path(__file__).with_name("c"), Path(__file__).parent / "sim" / "c")
PREBUILT_FOLDER = Path(__file__).with_name("prebuilt")  # On the SD card, which has no compiler.
_C_TYPES = {"f4": "float", "f8": "double", "i2": "int16_t", "i4": "int32_t", "i8": "int64_t"}


def _compiler() -> list[str]:
    """ZYON_CC names another compiler, with flags: the sanitizers need gcc or clang proper."""
    chosen = os.environ.get("ZYON_CC")
    if chosen:
        return shlex.split(chosen)
    # Baseline, because a home folder may be shared by machines with different processors.
    command = [*toolchain.zig_cc(), "-mcpu=baseline", "-g0"]
    # There, nothing calls Zig's own support library, which takes longer to build than all of ours.
    return [*command, "-rtlib=none"] if sys.platform == "linux" and sys.maxsize >> 32 else command


def _header(name: str) -> Path:
    return next(path for folder in C_FOLDERS if (path := folder / f"{name}.h").exists())


def build(name: str, compiler: Sequence[str], file_name: str) -> Path:
    """The library made of `c/NAME*.c`."""
    command = [*compiler, "-std=gnu11", "-O3", "-shared", "-fPIC", *toolchain.WARNINGS_AS_ERRORS]
    folder = _header(name).parent
    sources = sorted(folder.glob(f"{name}*.c"))
    return toolchain.cached(
        file_name,
        [*command, platform.machine(), *sorted([*sources, *folder.glob("*.h")])],
        lambda output: toolchain.run_compiler([*command, *sources, "-o", output]),
    )


def pointer(ffi: Any, array: NDArray[Any]) -> Any:
    """Typed as the array is, so that C refuses one of another type."""
    # Not `array.data`: Python crashes if it collects a memoryview in a cycle while cffi holds it.
    return ffi.from_buffer(f"{_C_TYPES[array.dtype.str[1:]]}[]", array)


@cache
def load(name: str) -> tuple[Any, Any]:
    """The library NAME, with `c/NAME.h` as its header."""
    library = PREBUILT_FOLDER / f"{name}.so"
    if not library.exists():
        library = build(name, _compiler(), name + (".dll" if sys.platform == "win32" else ".so"))
    return open_library(library, _header(name))


@cache
def open_library(library: Path, header: Path) -> tuple[Any, Any]:
    """The header, less its directives, is the interface."""
    ffi = FFI()
    ffi.cdef(re.sub(r"(?m)^#.*$", "", header.read_text(encoding="utf-8")))
    return ffi, ffi.dlopen(str(library))
