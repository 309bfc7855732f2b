"""The commands, with their flags and positional arguments."""

import argparse
import re
from contextlib import suppress
from pkgutil import resolve_name
from unittest import mock

from tests.released.facts import literal
from tests.released.trees import TODAY
from zyon import generate

_VALUES = {None: "one value", "?": "one value; or none", "+": "values", "*": "values; or none"}
_TYPES = {int: "takes whole numbers", float: "takes whole numbers; and fractions"}


class _Caught(BaseException):
    pass


def _parser_of(main, *words):
    """Stops the program as it is about to parse, so that it does nothing. None if it never does."""

    def catch(parser, *_):
        raise _Caught(parser)

    with (
        mock.patch("sys.argv", ["program", *words]),
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", catch),
        suppress(SystemExit),
    ):
        try:
            main()
        except _Caught as caught:
            return caught.args[0]
    return None


def _of_action(action):
    if action.nargs == 0:
        return ["takes no value"]
    facts = [f"takes {_VALUES.get(action.nargs, action.nargs)}"]
    facts += [f"defaults to {literal(action.default)}"] * (not action.required)
    facts += [f"takes {literal(choice)}" for choice in action.choices or ()]
    facts += ["requires one of its choices"] * bool(action.choices)
    facts += [_TYPES[action.type]] if action.type in _TYPES else []
    return facts + ["may be repeated"] * isinstance(action, argparse._AppendAction)


def of_parser(command, parser):
    facts = {command: []}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        names = action.option_strings or [f"argument {positionals.index(action) + 1}"]
        facts |= {f"{command} {name}": _of_action(action) for name in names}
        facts[command] += [f"requires {max(names, key=len)}"] * action.required
    return facts


def offered():
    programs = {name: resolve_name(TODAY.entry_point(name)) for name in ("zyon", "zyond")}
    programs["python -m zyon.generate"] = generate.main
    facts = {}
    for name, main in programs.items():
        facts |= of_parser(name, _parser_of(main, "--version"))
    reference = (TODAY.root / "docs" / "commands.md").read_text("utf-8")
    for name in re.findall(r"(?m)^### zyon (\S+)$", reference):
        if parser := _parser_of(programs["zyon"], name):
            facts |= of_parser(f"zyon {name}", parser)
    return facts
