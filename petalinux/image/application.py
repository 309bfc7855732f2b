"""Zyon itself, as it is installed on the board."""

import re
import shutil
from pathlib import Path

from petalinux.image.base import SITE, byte_compile
from petalinux.image.stage import CHECKOUT, FILES, BuildError
from zyon import firmware, native, toolchain
from zyon.abi.memory import Region
from zyon_host.compiler import bundled_routines, compile_routine, find_routine

ROUTINES = "usr/share/zyon/routines"
ROUTINE_INPUTS = (CHECKOUT / "baremetal", CHECKOUT / "host/zyon_host/compiler")
LIBRARIES = ("carry", "chain", "cells", "imaging")  # All but the first are for the mock overlay.
CIPHER = "usr/lib/libzyon-cipher.so"
_TARGET = ("-target", "arm-linux-gnueabihf", "-mcpu=cortex_a9+neon", "-s")


def launcher() -> str:
    project = (CHECKOUT / "pyproject.toml").read_text()
    entry = re.search(r'^zyond = "([\w.]+):(\w+)"$', project, re.MULTILINE)
    if entry is None:
        raise BuildError("pyproject.toml names no entry point for zyond")
    module, function = entry.groups()
    return (
        f"#!/usr/bin/python3\nfrom {module} import {function}\n\nraise SystemExit({function}())\n"
    )


def library(name: str) -> Path:
    """The board has no compiler."""
    return native.build(name, [*toolchain.zig_cc(), *_TARGET], f"{name}-armhf.so")


def cipher_library() -> Path:
    source, flags = (
        FILES / "cipher/neon.c",
        ("-O2", "-shared", "-fPIC", *toolchain.WARNINGS_AS_ERRORS),
    )
    command = [*toolchain.zig_cc(), *_TARGET, *flags]
    return toolchain.cached(
        "cipher-armhf.so",
        [*command, source],
        lambda output: toolchain.run_compiler([*command, source, "-o", output]),
    )


def install_package(tree: Path) -> Path:
    package = tree / SITE / "zyon"
    shutil.copytree(CHECKOUT / "zyon", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.rmtree(package / "files")  # The readers of other people's formats are for a host.
    (package / firmware.PREBUILT_RUNTIME.name).write_bytes(firmware.runtime_elf())
    (prebuilt := package / native.PREBUILT_FOLDER.name).mkdir()
    for name in LIBRARIES:
        shutil.copyfile(library(name), prebuilt / f"{name}.so")
    shutil.copyfile(cipher_library(), tree / CIPHER)
    byte_compile(tree, f"{SITE}/zyon")
    return package


def install(tree: Path) -> None:
    install_package(tree)
    # Not in the service itself, since the library is made for this Debian's libsodium.
    (drop_ins := tree / "usr/lib/systemd/system/zyond.service.d").mkdir(parents=True)
    (drop_ins / "cipher.conf").write_text(f"[Service]\nEnvironment=LD_PRELOAD=/{CIPHER}\n")
    (tree / "usr/share/doc/zyon").mkdir(parents=True)
    shutil.copyfile(CHECKOUT / "LICENSE", tree / "usr/share/doc/zyon/copyright")

    zyond = tree / "usr/bin/zyond"
    zyond.parent.mkdir(parents=True, exist_ok=True)
    zyond.write_text(launcher())
    zyond.chmod(0o755)


def install_routines(tree: Path, cpu1: Region) -> None:
    (tree / ROUTINES).mkdir(parents=True)
    for name, source in bundled_routines().items():
        shutil.copyfile(source, tree / ROUTINES / source.name)
        (tree / ROUTINES / f"{name}.elf").write_bytes(compile_routine(find_routine(name), cpu1).elf)
