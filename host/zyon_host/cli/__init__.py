"""The `zyon` command. Each command's module is imported only when it runs."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from zyon.errors import exit_status
from zyon.protocol.names import printable
from zyon_host.interrupts import holding_interrupts


def main(argv: Sequence[str] | None = None) -> int:
    def work() -> None:
        # A library that is interrupted as it loads may raise anything, or blame its installation.
        with holding_interrupts():
            from zyon_host.cli.parsing import parse

            arguments = parse(sys.argv[1:] if argv is None else argv)
            command = import_module(f"{__name__}.commands.{arguments.command}")
        command.execute(arguments)

    warnings.formatwarning = lambda message, *_, **__: f"zyon: warning: {printable(str(message))}\n"
    return exit_status("zyon", work)
