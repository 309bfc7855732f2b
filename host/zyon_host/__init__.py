"""Zyon's client: `connect` to a board, or `open` a recording. See docs/python-api.md."""

import os

from zyon import __version__

# Every command passes through here before it can answer Ctrl-C, so not even `typing` is loaded.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from zyon.abi.chain_registers import NO_SAMPLE
    from zyon.errors import BadInput, ZyonError
    from zyon.protocol.blocks import Block
    from zyon.protocol.samples import Levels, Samples
    from zyon.recording import Recording
    from zyon_host.client import connect
    from zyon_host.client.board import Board, RunFault
    from zyon_host.client.plan import RunPlan
    from zyon_host.link.connection import NoAnswer
    from zyon_host.link.handshake import KeyRefused

# `open` is left out, so that a star import does not hide the built-in one.
__all__ = [
    "NO_SAMPLE",
    "BadInput",
    "Block",
    "Board",
    "KeyRefused",
    "Levels",
    "NoAnswer",
    "RunFault",
    "RunPlan",
    "Samples",
    "ZyonError",
    "__version__",
    "connect",
]

# Each is imported at its first use, since `zyon --help` passes through here and needs no NumPy.
_HOMES = {
    "NO_SAMPLE": "zyon.abi.chain_registers",
    "BadInput": "zyon.errors",
    "Block": "zyon.protocol.blocks",
    "Board": "zyon_host.client.board",
    "KeyRefused": "zyon_host.link.handshake",
    "Levels": "zyon.protocol.samples",
    "NoAnswer": "zyon_host.link.connection",
    "RunFault": "zyon_host.client.board",
    "RunPlan": "zyon_host.client.plan",
    "Samples": "zyon.protocol.samples",
    "ZyonError": "zyon.errors",
    "connect": "zyon_host.client",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module
        from importlib.util import find_spec

        if name in _HOMES:
            return getattr(import_module(_HOMES[name]), name)
        if name.isidentifier() and name[0] != "_" and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "open"]


def open(folder: str | os.PathLike[str]) -> "Recording":
    """A recording's arrays, by memory map."""
    from pathlib import Path

    from zyon.errors import BadInput
    from zyon.recording import open_recording

    if Path(folder).is_file():
        raise BadInput(
            f"{folder} is a file, and a recording is a folder; to get the spikes of a file, "
            f"play it with connect('sim', source={os.fspath(folder)!r}), or use `zyon detect`"
        )
    return open_recording(folder)
