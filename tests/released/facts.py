"""What a release offers, as short sentences about each subject, and which of them were lost.

A fact still holds if today's adds to it after "; ". So "has .fault", frozen while that was null,
is met by "has .fault; text". A fact that begins with "requires" counts the other way round: it may
go, and a released subject may gain none.
"""

import json
from pathlib import Path

import yaml

Facts = dict[str, list[str]]

HERE = Path(__file__).parent
# Each is named by its commit.
RELEASES = sorted(path.parent for path in HERE.glob("*/offered"))

_JSON_TYPES = {
    bool: "true or false",
    int: "number; whole",
    float: "number",
    str: "text",
    list: "list",
    dict: "object",
}


def losses(released: Facts, today: Facts) -> list[str]:
    found = []
    for subject, facts in released.items():
        if subject not in today:
            found.append(f"{subject} is gone")
            continue
        clauses = [fact.split("; ") for fact in today[subject]]
        held = {"; ".join(each[: n + 1]) for each in clauses for n in range(len(each))}
        lost = [fact for fact in facts if fact not in held and not fact.startswith("requires")]
        demanded = [fact for fact in today[subject] if fact.startswith("requires")]
        found += [f"{subject} no longer {fact}" for fact in lost]
        found += [f"{subject} now {fact}" for fact in demanded if fact not in facts]
    return found


def literal(value) -> str:
    """The same for 10 and 10.0, and for a list and a tuple."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, default=str)


def json_shape(value, path="") -> list[str]:
    """Each key's path, with the type of its value. The items of a list share one path."""
    facts = [f"has {path}" + ("" if value is None else f"; {_JSON_TYPES[type(value)]}")]
    if isinstance(value, dict):
        facts += [fact for key in value for fact in json_shape(value[key], f"{path}.{key}")]
    elif isinstance(value, list):
        facts += [fact for item in value for fact in json_shape(item, f"{path}[]")]
    return list(dict.fromkeys(facts if path else facts[1:]))


def read_facts(path: Path) -> Facts:
    return yaml.load(path.read_text("utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def write_facts(path: Path, facts: Facts) -> None:
    # YAML writes a shared list once, and a dozen commands answer with the status.
    shared = {}
    once = {
        subject: shared.setdefault(tuple(each), each) if len(each) > 20 else list(each)
        for subject, each in facts.items()
    }
    path.parent.mkdir(exist_ok=True)
    path.write_text(yaml.safe_dump(once, sort_keys=False, width=1000, allow_unicode=True), "utf-8")
