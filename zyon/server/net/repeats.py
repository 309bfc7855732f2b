"""Remembers each client's latest change, so that one that arrives again is not made again."""

from dataclasses import dataclass

from zyon.errors import BadInput
from zyon.server.access.caller import Client

MAX_CLIENTS = 128


@dataclass(frozen=True)
class _Latest:
    number: int
    command: str
    answer: list[bytes] | None


class Repeats:
    def __init__(self) -> None:
        self._latest: dict[Client, _Latest] = {}

    def answer_to(self, client: Client, number: int, command: str) -> list[bytes] | None:
        """None for a new request."""
        latest = self._latest.get(client)
        if latest is None or number > latest.number:
            return None
        if (number, command) == (latest.number, latest.command) and latest.answer:
            return latest.answer
        raise BadInput(
            f"request {number} came after this client's request {latest.number}, and was not "
            "carried out now; give each new request a higher id"
        )

    def note(self, client: Client, number: int, command: str, answer: list[bytes] | None) -> None:
        latest = self._latest.pop(client, None)
        newer = latest is None or number > latest.number
        self._latest[client] = latest if latest and not newer else _Latest(number, command, answer)
        if len(self._latest) > MAX_CLIENTS:
            del self._latest[next(iter(self._latest))]
