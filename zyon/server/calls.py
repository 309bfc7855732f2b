"""What a command's handler is given, and what it gives back."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from zyon.errors import ZyonError

Client = tuple[str, str | bytes]


class Caller(NamedTuple):
    """Who a request came from."""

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


class Call(NamedTuple):
    """What comes with a command's arguments."""

    caller: Caller
    parts: list[bytes]


class Further(Protocol):
    """Answers that follow a reply, each a single frame, until `more` is 0."""

    more: int

    def next(self, request_id: int, now_s: float) -> bytes | None: ...


class Reply(NamedTuple):
    """A handler's answer. One that gives None instead is answered with the board's status."""

    result: Any
    parts: Sequence[bytes] = ()
    further: Further | None = None
    plain_bytes: int = 0  # Of parts that are packed.


class Deferred(NamedTuple):
    """A reply that is worth a wait for `ready`."""

    ready: Callable[[], bool]
    make: Callable[[], Reply]
    most_s: float = 0.25
    outlasts_key: bool = False  # It is sent even if the caller's key is revoked meanwhile.


class KeyNotAllowed(ZyonError):
    """Refuses a client whose key was withdrawn after it had connected."""

    def __init__(self, key: str) -> None:
        super().__init__(
            f"the board no longer allows your key, {key}: it was revoked, or taken off its list"
        )


class TooFast(ZyonError):
    """Refuses a request that is over a rate limit, and says when to send it again."""

    def __init__(self, message: str, retry_after_s: float) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
