"""Turns what YAML or JSON gave into a dataclass, or says which value is wrong and why."""

import dataclasses
import math
import reprlib
import unicodedata
from collections.abc import Mapping
from dataclasses import MISSING
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from zyon.errors import BadInput, unknown_name

T = TypeVar("T")

_LONGEST_MESSAGE = 400
_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
}


class MaybeThousands(float):
    """Written as 5.000, which in much of the world is five thousand."""


class _WrongType(BadInput):
    """Lets a union try its next type."""


_LARGEST_PLAIN = 1 << 63


@cache
def _members(kind: Any) -> tuple[dict[str, tuple[Any, tuple[type, ...]]], tuple[str, ...]]:
    """Each one's hint and the types that it takes as they are; and those that must be given."""
    hints, fields, members = get_type_hints(kind), dataclasses.fields(kind), {}
    for field in fields:
        hint = hints[field.name]
        choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        # Of a union, the first type that can take a value does.
        plain = [each for each in choices[:1] if each in _WORDS] + [NoneType] * (
            NoneType in choices
        )
        members[field.name] = hint, tuple(plain)
    required = (each.name for each in fields if each.default is each.default_factory is MISSING)
    return members, tuple(required)


def build(kind: type[T], data: object, where: str = "", *, lenient: bool = False) -> T:
    """`where` is the dotted path to `data`, for messages.

    `lenient` passes over unknown keys, for what a later release may have written.
    """
    if data is None:
        data = {}
    if not isinstance(data, Mapping):
        raise _WrongType(
            f"{where or 'the top level'} must hold `name: value` lines, not {reprlib.repr(data)}"
        )
    (members, required), values = _members(cast(Any, kind)), {}
    for name, value in data.items():
        if name in members:
            (hint, plain), given = members[name], type(value)
            # The short way, for a client that reads thousands of answers a second.
            if given in plain and (given not in (int, float) or abs(value) < _LARGEST_PLAIN):
                values[name] = value
            else:
                values[name] = _convert(hint, value, f"{where}.{name}".lstrip("."), lenient)
        elif not lenient:
            raise unknown_name(f"key in {where}" if where else "key", name, members)
    for name in required:
        if name not in values:
            raise BadInput(f"{where}.{name} is missing".lstrip("."))
    try:
        return kind(**values)
    except ValueError as error:
        message = str(error)
        # It may quote a value of any length.
        if len(message) > _LONGEST_MESSAGE:
            message = f"{message[: _LONGEST_MESSAGE // 2]}...{message[-_LONGEST_MESSAGE // 2 :]}"
        named = not where or message.startswith(where)
        raise BadInput(message if named else f"{where}: {message}") from None


def _describe(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(_describe(each) for each in arguments if each is not NoneType)
    if origin is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if origin is tuple:
        return f"a list, each item {_describe(arguments[0])}"
    return _WORDS.get(hint, "a mapping")


def _convert(hint: Any, value: object, where: str, lenient: bool) -> object:
    origin, arguments = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return build(hint, value, where, lenient=lenient)
    if origin in (Union, UnionType):
        if value is None and NoneType in arguments:
            return None
        for choice in arguments:
            try:
                return _convert(choice, value, where, lenient)
            except _WrongType:
                continue
    elif origin is Literal:
        if isinstance(value, str):
            if (word := plain_word(value)) not in arguments:
                raise unknown_name(where, value, arguments)
            return word
    elif origin is tuple:
        # In YAML, a list whose every line has been commented out is null.
        if value is None:
            return ()
        if isinstance(value, str) and arguments[0] is str:
            return (value,)
        if isinstance(value, list | tuple):
            return tuple(
                _item(arguments[0], each, f"{where}[{n}]", lenient) for n, each in enumerate(value)
            )
    elif origin is dict:
        if isinstance(value, Mapping):
            return {
                key: _item(arguments[1], each, f"{where}.{key}", lenient)
                for key, each in value.items()
            }
    elif hint is int and isinstance(value, MaybeThousands):
        raise BadInput(
            f"{where} of {value:.3f} could mean {value:g} or {value * 1000:g}; write one"
        )
    elif hint in (int, float):
        number = as_number(value)
        if number is not None and (hint is float or number == int(number)):
            return hint(number)
    elif hint is Any or isinstance(value, hint):
        return value
    given = "but it has no value" if value is None else f"not {reprlib.repr(value)}"
    raise _WrongType(f"{where} must be {_describe(hint)}, {given}")


def _item(hint: Any, value: object, where: str, lenient: bool) -> object:
    """An item's fault is final: the container's type was right."""
    try:
        return _convert(hint, value, where, lenient)
    except _WrongType as error:
        raise BadInput(str(error)) from None


def check_range(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise BadInput(f"{name} of {value:g} is outside {lowest:g} to {highest:.10g}")


def plain_word(text: str) -> str:
    """A choice from a list, whatever the case and the width of its letters."""
    return unicodedata.normalize("NFKC", text).strip().lower()


def as_number(value: object) -> int | float | None:
    """A finite number, or None. Text counts, because YAML reads 1e3 as text."""
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(number):
        return None
    return int(value) if isinstance(value, Integral) else number
