"""zyon.yaml on the card, which may be wrong and must not keep the board from coming up."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from zyon.board.driver import rings_for
from zyon.config import Config, chain_for, load_config, parse_config
from zyon.errors import BadInput
from zyon.protocol.keys import AllowedKeys
from zyon.textfile import read_text
from zyon.yamlfile import YamlLimits, parse_yaml

FILE_NAME = "zyon.yaml"


@dataclass(frozen=True)
class CardSettings:
    """The card's configuration; or what could be saved of a wrong one, and its error."""

    config: Config
    error: str | None  # With one, `config` is fit only for reaching the board.


def _check_against_array(config: Config) -> None:
    """What the drivers would refuse only once an overlay had been loaded."""
    try:
        config.registers(config.array)
        rings_for(chain_for(config, config.array), config.memory)
        config.projection(config.array)
    except BadInput as error:
        raise BadInput(f"{FILE_NAME}: {error}") from None


def read_card_settings(boot_folder: Path) -> CardSettings:
    path = boot_folder / FILE_NAME
    try:
        config = load_config(path)
        _check_against_array(config)
        return CardSettings(config, None)
    except BadInput as error:
        reason = str(error).replace(str(path), FILE_NAME)
    if not path.exists() and (boot_folder / f"{FILE_NAME}.txt").exists():
        reason += f"; the editor has saved it as {FILE_NAME}.txt, so rename that"
    return CardSettings(_salvage(path), reason)


def _salvage(path: Path) -> Config:
    """What it takes to reach the board and ask it. Each section, and each key, is judged alone."""
    try:
        sections = re.split(r"(?m)^(?=\w+\s*:)", read_text(path, YamlLimits.size_bytes))
    except BadInput:
        sections = []
    config = Config()
    for text in sections:
        with suppress(BadInput, AttributeError, TypeError):
            section = parse_yaml(text, path)
            for name in section.keys() & {"name", "network"}:
                config = replace(config, **{name: getattr(parse_config(section), name)})
            for role, listed in section.get("keys", {}).items():
                for key in [listed] if isinstance(listed, str) else listed or ():
                    config = replace(config, keys=_with_key(config.keys, role, key))
    return config


def _with_key(allowed: AllowedKeys, role: str, key: object) -> AllowedKeys:
    try:
        return replace(allowed, **{role: (*getattr(allowed, role), str(key))})
    except (BadInput, AttributeError, TypeError):
        return allowed
