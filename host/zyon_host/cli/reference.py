"""Brings the manual's list of commands up to date: python -m zyon_host.cli.reference PAGE."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from zyon_host.cli.catalogue import COMMANDS, CommandHelp
from zyon_host.cli.flags.common import FILE_GROUPS
from zyon_host.cli.parsing import command_parser

MARK = "<!-- The rest is generated from the parser: python -m zyon_host.cli.reference PAGE -->"


def _row(action: argparse.Action) -> str:
    value = "|".join(map(str, action.choices)) if action.choices else action.metavar
    name = " ".join(str(word) for word in (*action.option_strings[:1], value) if word)
    cells = (f"`{name}`", (action.help or "") % vars(action))
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _table(actions: Iterable[argparse.Action]) -> list[str]:
    return ["| argument | meaning |", "|---|---|", *map(_row, actions)]


def _actions(command: CommandHelp, of_files: bool) -> list[argparse.Action]:
    # argparse has no public way to list them.
    groups = command_parser(command)._action_groups
    chosen = (group for group in groups if (group.title in FILE_GROUPS) == of_files)
    return [each for group in chosen for each in group._group_actions if each.dest != "help"]


def _lines() -> Iterator[str]:
    yield from ("", "## Reference")
    for command in COMMANDS.values():
        yield from ("", f"### zyon {command.name}", "", f"{command_parser(command).description}")
        yield from ("", "```sh", *command.examples, "```", "")
        yield from _table(_actions(command, of_files=False))
        if _actions(command, of_files=True):
            yield "| and | the [flags for files](#flags-for-files) |"
    yield from (
        "",
        "### Flags for files",
        "",
        "[Input files](files.md) says which file needs which.",
    )
    yield from ("", *_table(_actions(COMMANDS["detect"], of_files=True)), "")


def refreshed(page: str) -> str:
    return "\n".join([page.partition(MARK)[0] + MARK, *_lines()])


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
