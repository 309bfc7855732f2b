"""zyon selftest"""

import argparse
import json
from dataclasses import asdict

from zyon.errors import ZyonError
from zyon_host.cli import terminal
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board or "sim", config=arguments.config) as board:
        platform, checks = board.description.platform, board.selftest()
    if arguments.json:
        print(json.dumps({"platform": platform, "checks": [asdict(each) for each in checks]}))
    else:
        rows = {
            check.name: f"FAILED: {check.failure}"
            if check.failure
            else f"same as the reference: {check.frames} frames, {check.spikes} spikes"
            for check in checks
        }
        terminal.print_rows(
            {"overlay": f"{platform}, {terminal.array_words(board.profile)}", **rows}
        )
    if failed := sum(check.failure is not None for check in checks):
        raise ZyonError(f"{failed} of {len(checks)} checks failed")
