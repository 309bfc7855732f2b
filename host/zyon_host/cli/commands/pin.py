"""zyon pin"""

import argparse
from pathlib import Path

from zyon.errors import BadInput
from zyon.protocol import keys
from zyon_host.link import keyring
from zyon_host.link.address import Address


def _given_key(text: str) -> str:
    keys.refuse_secret(text)
    if Path(text).is_file():
        return keys.read_public_key_file(Path(text))
    if text.strip().lower().startswith(keys.PUBLIC_PREFIX):
        return keys.checked_public_key(text)
    raise BadInput(
        f"{text!r} is neither a file nor a key, which begins with {keys.PUBLIC_PREFIX}; "
        "give the path of board-key.txt on the board's card"
    )


def execute(arguments: argparse.Namespace) -> None:
    if arguments.address == "sim":
        raise BadInput("`sim` is the simulated board, which needs no pin; give HOST or HOST:PORT")
    key = _given_key(str(arguments.key))
    name = keyring.pin_name(Address.parse(arguments.address))
    has_own_key = keyring.key_path().exists()
    if has_own_key and keys.load(keyring.key_path()).public == key:
        raise BadInput("that is your own key; give the board's, from board-key.txt on its card")
    pins = keyring.read_pins()
    if pins.get(name, key) != key and not arguments.replace:
        raise BadInput(
            f"{name} is pinned to another key, {pins[name]}; "
            "if the board or its card has really changed, add --replace"
        )
    keyring.write_pins(pins | {name: key})
    print(f"{name} is pinned to {key}")
    for other, other_key in pins.items():
        if other.startswith(f"{name}:") and other_key != key:
            print(f"{other} keeps a different pin of its own")
    if not has_own_key:
        print("you have no key of your own yet; run `zyon keygen`")
