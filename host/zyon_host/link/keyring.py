"""The user's own key, and the keys of the boards that they have pinned."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from zyon.errors import BadInput
from zyon.protocol import keys
from zyon.protocol.private_file import FileFormat
from zyon_host.link.address import Address

_PINS_FILE = FileFormat("zyon-pins", 1, "mend it, or delete it and run `zyon pin` for each board")


@dataclass(frozen=True)
class Credentials:
    """The keys with which this user reaches one board."""

    user: keys.KeyPair
    board_key: str
    pin_name: str


def user_folder() -> Path:
    if chosen := os.environ.get("ZYON_HOME"):
        return Path(chosen).expanduser()
    # XDG says to ignore a relative path.
    if (settings := Path(os.environ.get("XDG_CONFIG_HOME", ""))).is_absolute():
        return settings / "zyon"
    try:
        home = Path.home()
    except RuntimeError:
        raise BadInput("this user has no home folder to keep keys in; set ZYON_HOME") from None
    usual = {
        "win32": Path(os.environ.get("APPDATA") or home / "AppData" / "Roaming"),
        "darwin": home / "Library" / "Application Support",
    }
    return usual.get(sys.platform, home / ".config") / "zyon"


def key_path() -> Path:
    return user_folder() / "key.json"


def pins_path() -> Path:
    return user_folder() / "pins.json"


def read_pins() -> dict[str, str]:
    path = pins_path()
    if not os.path.lexists(path):
        return {}
    pins = _PINS_FILE.read(path).get("pins")
    if not isinstance(pins, dict):
        raise _PINS_FILE.damaged(path, "it has no table of pins")
    for name, key in pins.items():
        try:
            pins[name] = keys.checked_public_key(str(key))
        except BadInput:
            raise _PINS_FILE.damaged(path, f"the pin for {name} is not a public key") from None
    return pins


def write_pins(pins: dict[str, str]) -> None:
    _PINS_FILE.write(pins_path(), {"pins": pins}, replace=True)


def pin_name(address: Address) -> str:
    # On loopback, each port is another simulator or tunnel.
    if address.given_port is None and not address.is_loopback:
        return address.canonical_host
    return f"{address.canonical_host}:{address.port}"


def find_credentials(address: Address) -> Credentials | None:
    """None for a loopback address with no pin, which is spoken to with no keys."""
    pins = read_pins()
    name = f"{address.canonical_host}:{address.port}"
    if name not in pins:
        if address.is_loopback:
            return None
        name = address.canonical_host
    if name not in pins:
        raise BadInput(f"no key is pinned for {pin_name(address)}. {first_steps(address)}")
    if not os.path.lexists(key_path()):
        raise BadInput(
            f"you have no key to show to {address} (there is no {key_path()}); run "
            "`zyon keygen`, and add its output under `keys:` in zyon.yaml on the board's card"
        )
    return Credentials(keys.load(key_path()), pins[name], name)


def first_steps(address: Address) -> str:
    return (
        "To use this board:\n"
        "  1. run `zyon keygen`, and add its output under `keys:` in zyon.yaml on the card\n"
        "  2. boot the board, which writes board-key.txt on the card\n"
        f"  3. run `zyon pin {pin_name(address)} board-key.txt`\n"
        "`zyon sim` prints its key, which takes the place of that file."
    )
