"""Where a board is. Nothing here looks a name up."""

import ipaddress
import re
from dataclasses import dataclass

from zyon.errors import BadInput
from zyon.protocol.wire import DEFAULT_PORT

_ADDRESS = re.compile(r"(?:tcp://)?(?P<host>[A-Za-z0-9_][\w.-]*)(?::(?P<port>\d+))?", re.ASCII)


class PlainAddress(str):
    """Marks our own simulator's address, which uses no keys. A pin on its port is another's."""


@dataclass(frozen=True)
class Address:
    """A board's host and port, parsed so that its pinned key can be found."""

    host: str
    given_port: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _ADDRESS.fullmatch(text.strip())
        port = int(match["port"]) if match and match["port"] else None
        if match is None or not (port is None or 0 < port < 65536):
            raise BadInput(f"{text!r} is not a board's address; give HOST or HOST:PORT")
        return cls(match["host"], port)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def port(self) -> int:
        return self.given_port or DEFAULT_PORT

    @property
    def canonical_host(self) -> str:
        host = self.host.lower().removesuffix(".")
        return "127.0.0.1" if host == "localhost" else host

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.canonical_host).is_loopback
        except ValueError:
            return False
