"""zyon set"""

import argparse

from zyon.errors import BadInput, ZyonError
from zyon.units import read_units
from zyon_host.cli.commands.status import report
from zyon_host.cli.plan import values_of
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    values = values_of(arguments.set)
    units = read_units(arguments.units) if arguments.units else None
    if not values and not units:
        raise BadInput("there is nothing to set; give NAME=VALUE, or --units")
    with connect(arguments.board) as board:
        if units:
            if not ((run := board.status().run) and run.running):
                raise ZyonError("no run is in progress to take new weights; use `zyon run --units`")
            board.load_units(units)
        if values:
            board.set(**values)
        report(board, board.status(), arguments.json)
