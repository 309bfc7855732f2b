"""Starts QEMU, compiles its plugins, and makes the files and the port that reach a guest."""

import ctypes
import os
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from zyon import toolchain

PROGRAM = "qemu-system-arm"
_PR_SET_PDEATHSIG = 1
_API = Path(__file__).with_name("plugin_api.h")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def nameless_file(size_bytes: int = 0) -> BinaryIO:
    """Sparse, and gone with the last process that has it open."""
    file = os.fdopen(os.memfd_create("zyon-qemu"), "r+b")
    file.truncate(size_bytes)
    return file


def path_of(file: BinaryIO) -> Path:
    return Path(f"/proc/self/fd/{file.fileno()}")


def launch(
    command: Sequence[str | Path],
    log: BinaryIO,
    environment: Mapping[str, str] | None = None,
    pass_fds: Sequence[int] = (),
) -> subprocess.Popen[bytes]:
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        pass_fds=pass_fds,
        # Or a caller that is killed would leave it running.
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
    )


def build_plugin(source: Path, define: str) -> Path:
    """`source` has a header of the same name. `define` is a macro's NAME=VALUE."""
    command = [
        *(*toolchain.zig_cc(), "-mcpu=baseline", "-std=gnu11", "-O2", "-shared", "-fPIC"),
        *(*toolchain.WARNINGS_AS_ERRORS, "-Wno-unused-parameter", f"-D{define}"),
    ]
    return toolchain.cached(
        f"{source.stem}.so",
        [*command, os.uname().machine, _API, source, source.with_suffix(".h")],
        lambda output: toolchain.run_compiler([*command, "-I", _API.parent, source, "-o", output]),
    )
