"""zyon stop"""

import argparse

from zyon_host.cli.commands.status import report
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board:
        status = board.stop_stimulation() if arguments.stimulation else board.stop()
        report(board, status, arguments.json)
