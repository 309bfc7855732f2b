"""zyon resume"""

import argparse

from zyon_host.cli.commands.status import report
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board:
        report(board, board.resume_stimulation(), arguments.json)
