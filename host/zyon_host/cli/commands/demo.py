"""zyon demo"""

import argparse

from zyon.recording import check_free
from zyon_host.cli.commands.run import perform, upload
from zyon_host.cli.conclusion import conclude
from zyon_host.cli.terminal import unused_path
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    folder = arguments.output or unused_path("zyon-demo")
    check_free(folder)
    with connect("sim", seed=arguments.seed) as board:
        summary = perform(
            board, upload(board, "rate-flash", {}), board.run(arguments.seconds, folder)
        )
    conclude(summary, folder, arguments.json)
