"""Reads YAML as people write it, within limits that keep any file quick to refuse."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from zyon import typed
from zyon.errors import BadInput
from zyon.textfile import read_text

# The parser in pure Python would take the board a second for a small file.
if TYPE_CHECKING or yaml.__with_libyaml__:
    from yaml import CSafeDumper as _SafeDumper
    from yaml import CSafeLoader as _SafeLoader
else:
    from yaml import SafeDumper as _SafeDumper
    from yaml import SafeLoader as _SafeLoader

MAX_DEPTH = 16
_LONGEST_NUMBER = 100
_TAB_INDENT = re.compile(r"(?m)^ *\t[ \t]*[^#\s]")
# Pasted text brings wide and invisible spaces, which YAML takes for letters.
_WIDE_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")


@dataclass(frozen=True)
class YamlLimits:
    """How large a YAML file may be. An alias counts towards both as all that it stands for."""

    size_bytes: int = 1 << 20
    values: int = 100_000


class _Loader(_SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """PyYAML lets the last of two equal keys win, which would hide a limit."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _fault(f"{key.value[:40]} is given twice", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_decimal(self, node: yaml.ScalarNode) -> int | str:
        """YAML 1.1 reads 0100 as 64, which nobody means here."""
        if _is_no_number(node):
            return str(node.value)
        digits = node.value.replace("_", "")
        return int(digits) if digits.lstrip("+-").isdigit() else self.construct_yaml_int(node)

    def construct_fraction(self, node: yaml.ScalarNode) -> float | str:
        if _is_no_number(node):
            return str(node.value)
        number = self.construct_yaml_float(node)
        return typed.MaybeThousands(number) if re.fullmatch(r"\d{1,3}\.000", node.value) else number


_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_fraction)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)


class _Dumper(_SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _is_no_number(node: yaml.ScalarNode) -> bool:
    """YAML 1.1 reads 1:30 as 90, and arithmetic on endless digits would take minutes."""
    return ":" in node.value or len(node.value) > _LONGEST_NUMBER


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


@dataclass
class _Extent:
    values: int = 1
    letters: int = 0
    depth: int = 0


def _check_extent(text: str, limits: YamlLimits) -> None:
    """On the parser's events, before anything is built: the builder recurses, and in C."""
    total = _Extent(values=0)
    anchors: dict[str | None, _Extent | None] = {}
    unclosed: list[tuple[str | None, _Extent]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, _Extent(total.values, total.letters, depth=1)))
            anchors[event.anchor], added = None, _Extent()
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, at = unclosed.pop()
            anchors[anchor] = _Extent(
                total.values - at.values, total.letters - at.letters, at.depth
            )
            added = _Extent(0, 0, at.depth)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = added = _Extent(letters=len(event.value))
        elif isinstance(event, yaml.AliasEvent):
            if (named := anchors.get(event.anchor)) is None:
                raise _fault("this alias names nothing that is complete above it", event.start_mark)
            added = named
        else:
            continue
        total.values += added.values
        total.letters += added.letters
        if unclosed:
            unclosed[-1][1].depth = max(unclosed[-1][1].depth, added.depth + 1)
        if len(unclosed) + added.depth > MAX_DEPTH:
            raise _fault(f"it is nested more than {MAX_DEPTH} deep", event.start_mark)
        if total.values > limits.values or total.letters > limits.size_bytes:
            raise _fault(
                f"it holds more than {limits.values} values or {limits.size_bytes >> 20} MB, "
                "with any aliases written out",
                event.start_mark,
            )


def parse_yaml(text: str, path: Path, limits: YamlLimits | None = None) -> Any:
    text = _WIDE_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if indent := _TAB_INDENT.search(text):
        line = text.count("\n", 0, indent.start()) + 1
        raise BadInput(f"{path}, line {line}: YAML is indented with spaces, not tabs")
    # Anywhere else a tab is only white space, which PyYAML trips over.
    text = text.replace("\t", " ")
    try:
        _check_extent(text, limits or YamlLimits())
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line_named = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise BadInput(f"{path}{line_named}: bad YAML: {problem[:200]}") from None
    # PyYAML lets all but the first escape for a value that does not suit its !!tag.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        problem = str(error).partition("\n")[0]
        raise BadInput(f"{path}: bad YAML: {problem[:200]}") from None


def read_yaml(path: Path, limits: YamlLimits | None = None) -> Any:
    limits = limits or YamlLimits()
    return parse_yaml(read_text(path, limits.size_bytes), path, limits)


def as_yaml(data: object) -> bytes:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None).encode()
