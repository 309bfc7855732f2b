"""The `zyon` command. Each command's module is imported only when it runs."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def main(argv: "Sequence[str] | None" = None) -> int:
    """Nothing is loaded before this, so that Ctrl-C is answered from the first moment."""
    try:
        return _perform(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("zyon: interrupted", file=sys.stderr)
        return 1


def _perform(words: "Sequence[str]") -> int:
    import warnings
    from importlib import import_module

    from zyon.errors import exit_status
    from zyon.protocol.names import printable
    from zyon_host.interrupts import holding_interrupts

    def work() -> None:
        # A library that is interrupted as it loads may raise anything, or blame its installation.
        with holding_interrupts():
            from zyon_host.cli.parsing import parse

            arguments = parse(words)
            command = import_module(f"{__name__}.commands.{arguments.command}")
        command.execute(arguments)

    warnings.formatwarning = lambda message, *_, **__: f"zyon: warning: {printable(str(message))}\n"
    return exit_status("zyon", work)
