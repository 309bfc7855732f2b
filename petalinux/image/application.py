"""Zyon itself, as it is installed on the board."""

import re
import shutil
from pathlib import Path

from petalinux.image.base import SITE, byte_compile
from petalinux.image.stage import CHECKOUT, BuildError
from zyon import firmware, toolchain
from zyon.abi.memory import Region
from zyon.sim import native
from zyon_host.compiler import bundled_routines, compile_routine, find_routine

ROUTINES = "usr/share/zyon/routines"
ROUTINE_INPUTS = (CHECKOUT / "baremetal", CHECKOUT / "host/zyon_host/compiler")
MOCK_LIBRARIES = ("chain", "cells")


def launcher() -> str:
    project = (CHECKOUT / "pyproject.toml").read_text()
    entry = re.search(r'^zyond = "([\w.]+):(\w+)"$', project, re.MULTILINE)
    if entry is None:
        raise BuildError("pyproject.toml names no entry point for zyond")
    module, function = entry.groups()
    return (
        f"#!/usr/bin/python3\nfrom {module} import {function}\n\nraise SystemExit({function}())\n"
    )


def mock_library(name: str) -> Path:
    """The board has no compiler."""
    target = ("-target", "arm-linux-gnueabihf", "-mcpu=cortex_a9+neon", "-s")
    return native.build(name, [*toolchain.zig_cc(), *target], f"{name}-armhf.so")


def install_package(tree: Path) -> Path:
    package = tree / SITE / "zyon"
    shutil.copytree(CHECKOUT / "zyon", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.rmtree(package / "files")  # The readers of other people's formats are for a host.
    (package / firmware.PREBUILT_RUNTIME.name).write_bytes(firmware.runtime_elf())
    byte_compile(tree, f"{SITE}/zyon")
    return package


def install(tree: Path) -> None:
    package = install_package(tree)
    (package / "sim/prebuilt").mkdir()
    for name in MOCK_LIBRARIES:
        shutil.copyfile(mock_library(name), package / f"sim/prebuilt/{name}.so")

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
