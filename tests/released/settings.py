"""The keys of the configuration, with their defaults and their choices."""

from dataclasses import MISSING, fields, is_dataclass
from typing import Literal, get_args, get_origin, get_type_hints

from tests.released.facts import literal
from zyon.abi.profile import PROFILES
from zyon.config import Config


def _choices(hint):
    if get_origin(hint) is Literal:
        return get_args(hint)
    return [choice for member in get_args(hint) for choice in _choices(member)]


def keys_of(kind, section=""):
    """Of a dataclass that is built from YAML or JSON."""
    facts, hints = [], get_type_hints(kind)
    for field in fields(kind):
        key, hint = section + field.name, hints[field.name]
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if is_dataclass(hint):
            facts += keys_of(hint, f"{key}.")
        elif default is MISSING:
            facts += [f"takes {key}", f"requires {key}"]
        else:
            facts += [f"takes {key}; by default {literal(default)}"]
        facts += [f"takes {key} as {choice}" for choice in _choices(hint)]
    return facts


def offered():
    profiles = [
        f"takes {name}; of {profile.channels} channels at {profile.rate_hz:g} Hz"
        for name, profile in PROFILES.items()
    ]
    return {"configuration": keys_of(Config), "profile": profiles}
