import json
import re

import pytest

from tests.support import ROOT
from zyon import typed
from zyon.errors import BadInput
from zyon.protocol import limits, messages, wire
from zyon.protocol.commands import COMMANDS, Needs, arguments_of

READ = messages.Read("a", messages.Cursor(*range(1, 9)), 2, True)
SENT = json.loads(wire.to_json(READ))


def outcome(build):
    try:
        return repr(build())
    except BadInput as error:
        return str(error)


@pytest.mark.parametrize("value", [3, 3.0, 3.5, True, "3", None, [], {}])
def test_the_quick_way_to_a_read_takes_and_refuses_what_the_general_one_does(value):
    assert arguments_of("read", SENT) == READ
    changed = [SENT | {name: value} for name in (*SENT, "other")]
    changed += [SENT | {"cursor": SENT["cursor"] | {name: value}} for name in ("frames", "other")]
    for given in (*changed, value):
        quick = outcome(lambda given=given: arguments_of("read", given))
        assert quick == outcome(lambda given=given: typed.build(messages.Read, given, "read"))


def test_nesting_is_refused_from_the_first_level_too_many():
    deepest = b"[" * limits.MAX_NESTING + b"]" * limits.MAX_NESTING
    limits.check_nesting(json.loads(deepest), deepest)
    with pytest.raises(BadInput, match="nested"):
        limits.check_nesting([json.loads(deepest)], b"[%b]" % deepest)


def test_the_page_gives_each_command_the_policy_that_it_is_declared_with():
    page = (ROOT / "docs" / "protocol.md").read_text("utf-8")
    section = page.partition("\n## Commands")[2].partition("\n## ")[0]
    tables = re.findall(r"(?m)(?:^\|.*\n)+", section)
    listed = {
        name: needs
        for needs, table in zip(Needs, tables, strict=True)
        for first_cell in re.findall(r"(?m)^\| (`.*?) \|", table)
        for name in re.findall(r"`(\w+)`", first_cell)
    }
    assert listed == {name: command.needs for name, command in COMMANDS.items()}
    refused = re.findall(r"`(\w+)`", re.search(r".* are refused during a run", section)[0])
    updates = [name for name in COMMANDS if name.startswith("update_")]
    assert {*refused, *updates} == {name for name, each in COMMANDS.items() if each.not_in_run}
