"""zyon set"""

import argparse

from zyon_host.cli.commands.status import report
from zyon_host.cli.plan import values_of
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    values = values_of(arguments.set)
    with connect(arguments.board) as board:
        board.set(**values)
        report(board, board.status(), arguments.json)
