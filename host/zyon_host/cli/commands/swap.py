"""zyon swap"""

import argparse
import time

from zyon.errors import ZyonError
from zyon_host.cli import terminal
from zyon_host.cli.commands.status import report
from zyon_host.cli.plan import values_of
from zyon_host.client import connect
from zyon_host.client.stream import CPU1_PATIENCE_S
from zyon_host.compiler import find_routine


def execute(arguments: argparse.Namespace) -> None:
    routine, values = find_routine(arguments.routine), values_of(arguments.set)
    with connect(arguments.board) as board:
        with terminal.showing_warnings():
            board.swap(routine, **values)
        status, deadline_s = board.status(), time.monotonic() + CPU1_PATIENCE_S
        while (
            (run := status.run) and run.swapping and run.running and time.monotonic() < deadline_s
        ):
            time.sleep(0.02)
            status = board.status()
        report(board, status, arguments.json)
    if run and run.fault:
        raise ZyonError(run.fault)
    if run and run.swapping:
        raise ZyonError(
            "the new routine is still waiting, since the simulated run is not being read"
            if run.running
            else "the run ended before the new routine could take over"
        )
