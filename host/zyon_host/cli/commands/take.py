"""zyon take"""

import argparse
import sys

from zyon_host.cli.commands.status import report
from zyon_host.client import connect

_STILL_THEIRS = (
    "zyon: the run still ends if the client that began it stops it, or is lost and chose that"
)


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board:
        status = board.take_control()
        report(board, status, arguments.json)
    if status.run and status.run.running:
        print(_STILL_THEIRS, file=sys.stderr)
