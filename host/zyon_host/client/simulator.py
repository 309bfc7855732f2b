"""A simulated board, which lives as long as its one client."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

from zyon.errors import BadInput, ZyonError
from zyon.extras import check_installed
from zyon.protocol import wire
from zyon_host.link.address import PlainAddress

# Without the working folder on its path, where a user's own random.py or zyon.py may lie.
_START = """
import sys
sys.path = [folder for folder in sys.path if folder]
from zyon_host.simulation.server import serve_parent
serve_parent()
"""


@dataclass(frozen=True)
class SimulatorOptions:
    """What a simulated board is to play, and how."""

    source: str | None = None  # The retina, or under a miniscope the striatum.
    seed: int | None = None
    real_time: bool = False
    config: dict[str, Any] = field(default_factory=dict)
    rate_hz: float | None = None
    channels: int | None = None
    dtype: str | None = None
    uv_per_count: float | None = None
    well: str | None = None
    stream: str | None = None
    segment: int | None = None
    first_frame: int = 0

    def __post_init__(self) -> None:
        # Now, since some are first used by another process, in the middle of a request.
        check_installed("the simulator", "cffi", "h5py", "unicorn", "ziglang")


class Simulator(Protocol):
    """What serves a simulated board to one client."""

    address: PlainAddress

    def close(self) -> None: ...


class SimulatorProcess:
    """Starts the simulator for `connect("sim")` in a process of its own, and ends it."""

    def __init__(self, options: SimulatorOptions) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # The retina's products are small, and idle BLAS threads would spin on the other core.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            # Ctrl-C is for the client, which still needs the board to end the run cleanly.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows' way.
        )
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(wire.to_json(asdict(options)) + b"\n")
            self._process.stdin.flush()
            greeting = json.loads(self._process.stdout.readline() or "{}")
            if "address" not in greeting:
                kind = BadInput if greeting.get("bad_input") else ZyonError
                raise kind(greeting.get("error", "the simulated board ended as it started"))
        except BaseException:
            self.close()
            raise
        self.address = PlainAddress(greeting["address"])

    @property
    def pid(self) -> int:
        return self._process.pid

    def close(self) -> None:
        # It holds nothing that needs saving. If the client dies instead, the closed pipe ends it.
        with self._process:
            self._process.kill()
