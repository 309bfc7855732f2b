"""zyon demo"""

import argparse

from zyon.recording import check_free
from zyon_host.cli.commands.run import perform
from zyon_host.cli.conclusion import conclude
from zyon_host.cli.terminal import unused_path
from zyon_host.client.plan import RunPlan


def execute(arguments: argparse.Namespace) -> None:
    folder = arguments.output or unused_path("zyon-demo")
    check_free(folder)
    plan = RunPlan("rate-flash")
    with plan.connect(seed=arguments.seed) as board:
        summary = perform(plan, board, arguments.seconds, folder)
    conclude(summary, folder, arguments.json)
