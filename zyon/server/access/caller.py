"""Who a request came from."""

from typing import NamedTuple

Client = tuple[str, str | bytes]


class Caller(NamedTuple):
    key: str  # Proved by CURVE; empty on a daemon with no keys.
    token: str | bytes  # Its own, which outlasts a connection; or else the connection's.
    name: str  # Its own word, made printable.
    address: str

    @property
    def client(self) -> Client:
        """With the key, so that no client can pass for one of another key's."""
        return self.key, self.token

    @property
    def person(self) -> str:
        return self.key or self.name

    def __str__(self) -> str:
        return f"{self.name or 'an unnamed client'} ({self.address})"
