"""From the words of a command line to its arguments. Only the named command's flags are loaded."""

import argparse
import re
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import NoReturn

from zyon import __version__
from zyon_host.cli.catalogue import COMMANDS, HEADINGS, CommandHelp

_ABOUT = "Closed-loop experiments on a 4096-electrode array, real or simulated."
_CLOSING = """example:
  zyon demo

`zyon COMMAND --help` has a command's flags, and examples.
Exit status: 0 done, 1 the run or check failed, 2 bad input."""


def _parser(program: str, description: str, epilog: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        program,
        description=description,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # A shortened flag that works today would break when a later release adds another.
        allow_abbrev=False,
    )


def _main_parser() -> argparse.ArgumentParser:
    lines = [_ABOUT]
    for group, heading in HEADINGS.items():
        members = (each for each in COMMANDS.values() if each.group == group)
        lines += ["", f"{heading}:", *(f"  {each.name:<12}{each.summary}" for each in members)]
    parser = _parser("zyon", "\n".join(lines), _CLOSING)
    parser.usage = "zyon COMMAND ..."
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def command_parser(command: CommandHelp) -> argparse.ArgumentParser:
    heading = "examples:" if command.examples[1:] else "example:"
    parser = _parser(
        f"zyon {command.name}",
        f"{command.summary[0].upper()}{command.summary[1:]}.",
        "\n  ".join([heading, *command.examples]),
    )
    parser.set_defaults(command=command.name)
    getattr(import_module(f"{__package__}.flags.{command.group}"), f"of_{command.name}")(parser)
    return parser


def _hint(word: str, known: Sequence[str]) -> str:
    if "--set" in known and re.match(r"\w+=", word):
        return f"; did you mean --set {word}?"
    nearest = get_close_matches(word.partition("=")[0], known, n=1)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def _help_or_error(first: str | None) -> NoReturn:
    """For a line that does not begin with a command."""
    parser = _main_parser()
    if first is None:
        parser.exit(2, parser.format_help())
    if first.startswith("-"):
        parser.parse_known_args([first])  # It exits for --help and --version.
        parser.error(f"{first} goes after the command, which comes first")
    hint = _hint(first, list(COMMANDS)) or "; `zyon --help` lists them"
    parser.error(f"there is no command {first!r}{hint}")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """As argparse does, this exits after help or an error."""
    if words and words[0] == "help":
        words = [*words[1:2], "--help"]
    if not words or words[0] not in COMMANDS:
        _help_or_error(words[0] if words else None)
    parser = command_parser(COMMANDS[words[0]])
    arguments, unknown = parser.parse_known_args(words[1:])
    if unknown:
        hint = _hint(unknown[0], re.findall(r"--[\w-]+", parser.format_help()))
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    return arguments
