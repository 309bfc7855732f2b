"""Has a board time its second core and its DDR, and sets our estimates beside what it finds."""

from collections.abc import Callable, Mapping
from contextlib import closing

import numpy as np

from zyon.abi.check import Finding
from zyon.abi.memory import MB, Partitions
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.board.selftest.replay import time_routine
from zyon.dsp.reference import DETECTION
from zyon.protocol import messages
from zyon.sim.board import SimulatedBoard
from zyon.sim.cpu1.strict import StrictCpu1
from zyon.sim.scripted import Script
from zyon_host.client import Board

MISSED_READS = 200
DDR_WRITE_NS = 400  # Our guess of 300 ns for DDR, and the overlay's own registers on the way.

_Timer = Callable[[bytes, Mapping[str, int]], list[Finding]]


def _estimate(board: Board, elf: bytes, values: Mapping[str, int]) -> list[Finding]:
    """The same run, on the core that `zyon check` uses."""
    partition = board.description.cpu1_partition
    silence = Script(board.profile, 1, np.empty(0, DETECTION), None, {})
    partitions = Partitions(cpu1_mb=partition.size_bytes // MB, rings_mb=32)
    with closing(SimulatedBoard(silence, partitions, core=StrictCpu1)) as simulator:
        program = Program.of(parse_routine(elf, partition), values)
        return time_routine(BoardDriver(simulator.platform, BoardSettings()), program)


def _speeds(timer: _Timer, routine: bytes, probe: bytes) -> tuple[float, float, float | None]:
    """The routine's slowest frame and a missed read, in cycles; and a write to DDR in ns."""
    slowest, write = timer(routine, {})
    idle, busy = (timer(probe, {"reads": reads})[0].value or 0 for reads in (0, MISSED_READS))
    return slowest.value or 0, round((busy - idle) / MISSED_READS), write.value


def core_speeds(board: Board, name: str, *elfs: bytes) -> list[Finding]:
    """`elfs` are the routine of that name, and the probe."""

    def on_board(elf: bytes, values: Mapping[str, int]) -> list[Finding]:
        return list(board.measure(messages.Measure("routine", dict(values)), elf).findings)

    slowest, miss, write_ns = _speeds(on_board, *elfs)
    expected = _speeds(lambda elf, values: _estimate(board, elf, values), *elfs)
    return [
        Finding("slowest frame", slowest, "cycles", expected[0], note=f"of {name}"),
        Finding("DDR read", miss, "cycles", expected[1], note="by CPU1, past its cache"),
        Finding("DDR write", write_ns, "ns", DDR_WRITE_NS, note="by the overlay"),
    ]
