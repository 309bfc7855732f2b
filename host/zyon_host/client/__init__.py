"""Connects to a board, or starts a simulated one."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from zyon import typed
from zyon.errors import BadInput
from zyon_host.client.board import Blocks, Board, CompilerWarning, RunFault
from zyon_host.client.inputs import ConfigLike, PathLike, config_sections
from zyon_host.client.simulator import Simulator, SimulatorOptions, SimulatorProcess
from zyon_host.client.stream import Timeouts

if TYPE_CHECKING:
    from zyon.source import Source

__all__ = [
    "Blocks",
    "Board",
    "CompilerWarning",
    "ConfigLike",
    "PathLike",
    "RunFault",
    "config_sections",
    "connect",
]

TIMEOUT_S = 5.0
RECONNECT_S = 30.0
MAX_TIMEOUT_S = 86_400


def connect(
    address: str,
    *,
    config: ConfigLike | None = None,
    source: "PathLike | Source | None" = None,
    seed: int | None = None,
    real_time: bool = False,
    rate_hz: float | None = None,
    channels: int | None = None,
    dtype: DTypeLike | None = None,
    uv_per_count: float | None = None,
    well: str | None = None,
    stream: str | None = None,
    segment: int | None = None,
    first_frame: int | None = None,
    timeout_s: float = TIMEOUT_S,
    reconnect_s: float = RECONNECT_S,
) -> Board:
    """`address` is HOST, HOST:PORT, or `sim` to start a simulated board for this connection.

    `source` and `seed` are the simulator's, and `rate_hz` to `uv_per_count` describe a flat file.
    A tissue object as `source` is simulated in this process, so the script can read its truth.
    `well`, `stream` and `segment` choose a part of a file that has several.
    Each run of a simulated board begins at `first_frame`.
    """
    if not 0 < (typed.as_number(timeout_s) or 0) <= MAX_TIMEOUT_S:
        raise BadInput(f"timeout_s must be above 0 and at most {MAX_TIMEOUT_S}, not {timeout_s!r}")
    if (again_s := typed.as_number(reconnect_s)) is None or again_s < 0:
        raise BadInput(f"reconnect_s must be a number from 0 up, not {reconnect_s!r}")
    sections = config_sections(config)
    options = {
        "source": os.fspath(source) if isinstance(source, str | os.PathLike) else source,
        "seed": seed,
        "real_time": real_time or None,
        "rate_hz": rate_hz,
        "channels": channels,
        "dtype": dtype if dtype is None or isinstance(dtype, str) else np.dtype(dtype).str,
        "uv_per_count": uv_per_count,
        "well": well,
        "stream": stream,
        "segment": segment,
        "first_frame": first_frame,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if address == "sim":
        simulator = _simulator({**given, "config": sections})
        return Board(simulator.address, Timeouts(float(timeout_s), 0), simulator)
    if given:
        raise BadInput(
            f"{address} has its own source and speed; those options are for a simulated board "
            f"started by this call ({', '.join(given)})"
        )
    board = Board(address, Timeouts(float(timeout_s), again_s))
    if config is not None:
        try:
            board.configure(sections)
        except BaseException:
            board.close()
            raise
    return board


def _simulator(options: dict[str, Any]) -> Simulator:
    if isinstance(options.get("source", ""), str):
        return SimulatorProcess(typed.build(SimulatorOptions, options))
    if extra := options.keys() - {"source", "config", "real_time", "first_frame"}:
        raise BadInput(
            f"a tissue object is made already, so it takes no {', '.join(sorted(extra))}"
        )
    tissue = options.pop("source")
    checked = typed.build(SimulatorOptions, options)
    # Late, since a client that only talks to boards has none of the simulator's libraries.
    from zyon_host.simulation.server import SimulatorThread

    return SimulatorThread(checked, tissue)
