"""zyon update"""

import argparse
import sys

from zyon_host.cli import terminal
from zyon_host.cli.commands.status import report
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board, terminal.byte_progress("writing") as bar:

        def progress(done_bytes: int, total_bytes: int) -> None:
            bar(done_bytes, total_bytes)
            if done_bytes == total_bytes:
                print("waiting for the board to restart; leave this running", file=sys.stderr)

        status = (
            board.confirm_update() if arguments.confirm else board.update(arguments.file, progress)
        )
        report(board, status, arguments.json)
