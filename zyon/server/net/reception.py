"""Turns a request's frames into a command, and whatever comes of that into an answer's frames."""

import logging
import secrets
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from zyon.errors import BadInput, ZyonError
from zyon.protocol import limits, messages, wire
from zyon.protocol.commands import Needs, policy_of
from zyon.protocol.names import printable
from zyon.server.calls import Caller, Client, Deferred, Further, KeyNotAllowed, Reply, TooFast
from zyon.server.daemon import Daemon

MAX_MESSAGE_CHARACTERS = 2000

_log = logging.getLogger(__name__)
MAX_CLIENTS = 128


@dataclass(frozen=True)
class _Latest:
    number: int
    command: str
    answer: list[bytes] | None


class Repeats:
    """Remembers each client's latest change, so that one sent twice is carried out once."""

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


class Pending(NamedTuple):
    """An answer that is not ready yet."""

    deferred: Deferred
    deadline_s: float
    request_id: object
    key: str

    @property
    def due(self) -> bool:
        return self.deferred.ready() or time.monotonic() > self.deadline_s


def _text(header: dict[str, Any], name: str) -> str:
    text = header.get(name)
    if text is not None and not (isinstance(text, str) and len(text) <= limits.MAX_NAME_CHARACTERS):
        raise BadInput(f"{name} must be text of up to {limits.MAX_NAME_CHARACTERS} characters")
    return text or ""


def _request_id(header: dict[str, Any]) -> object:
    given = header.get("id")
    if given is None or (
        type(given) in (int, str) and len(str(given)) <= limits.MAX_NAME_CHARACTERS
    ):
        return given
    raise BadInput(
        f"id must be a whole number, or text of up to {limits.MAX_NAME_CHARACTERS} characters"
    )


def _refusal(error: Exception) -> messages.Refusal:
    if not isinstance(error, ZyonError):
        _log.error("a request failed: %s", printable(traceback.format_exc()))
        error = ZyonError(f"the daemon failed on this request: {error!r}")
    text, half = str(error), MAX_MESSAGE_CHARACTERS // 2
    # It may quote a client at any length, and the remedy comes last.
    text = printable(text if len(text) <= 2 * half else f"{text[:half]} ... {text[-half:]}")
    if isinstance(error, TooFast):
        return messages.Refusal("too_fast", text, error.retry_after_s)
    if isinstance(error, KeyNotAllowed):
        return messages.Refusal("key_refused", text)
    return messages.Refusal("bad_input" if isinstance(error, BadInput) else "failed", text)


class Reception:
    """Answers requests. No bug in handling one escapes: a run on living tissue must go on."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._repeats = Repeats()
        self._daemon_id = secrets.token_hex(4)

    def take(
        self, sender: Caller, frames: Sequence[bytes | memoryview], wait_s: float
    ) -> list[bytes] | Pending:
        """`wait_s` is above 0 if the sender is over its rate."""
        request_id = None
        try:
            self._check_sender(sender, list(map(len, frames)))
            text, *parts = map(bytes, frames or [b""])
            header = wire.decode_header(text)
            request_id = _request_id(header)
            limits.check_nesting(header, text)
            return self._take(sender, header, parts, wait_s)
        except Exception as error:  # noqa: BLE001
            return self._answer(request_id, {"error": _refusal(error)})

    def finish(self, pending: Pending) -> tuple[list[bytes], Further | None]:
        further = None

        def make() -> Reply:
            nonlocal further
            if not pending.deferred.outlasts_key:
                self._check_key(pending.key)
            further = (reply := pending.deferred.make()).further
            return reply

        answer = self._attempt(pending.request_id, pending.key, make)
        assert not isinstance(answer, Pending)
        numbered = type(pending.request_id) is int and 0 <= pending.request_id < 1 << 64
        return answer, further if numbered else None

    def _check_key(self, key: str) -> None:
        if self._daemon.access and not self._daemon.access.admits(key):
            raise KeyNotAllowed(key)

    def _check_sender(self, sender: Caller, sizes_bytes: list[int]) -> None:
        self._check_key(sender.key)
        if sum(sizes_bytes) > limits.MAX_OBSERVER_BYTES and not self._daemon.may_control(
            sender.key
        ):
            raise limits.too_large_for_an_observer()
        limits.check_sizes(sizes_bytes)

    def _take(
        self, sender: Caller, header: dict[str, Any], parts: list[bytes], wait_s: float
    ) -> list[bytes] | Pending:
        if header.get("protocol") != wire.PROTOCOL_VERSION:
            raise BadInput(
                f"this board speaks protocol {wire.PROTOCOL_VERSION}, "
                f"not {header.get('protocol')}; update the older side"
            )
        command, token, number = _text(header, "command"), _text(header, "client"), header.get("id")
        name = printable(_text(header, "name"))
        caller = Caller(sender.key, token or sender.token, name, sender.address)
        policy = policy_of(command)
        if wait_s and not (policy.stops and self._daemon.may_control(caller.key)):
            raise TooFast(
                f"a connection may make {limits.MAX_REQUESTS_HZ} requests a second; "
                "this one was not carried out, so send it again",
                wait_s,
            )
        if _text(header, "daemon") not in ("", self._daemon_id):
            raise ZyonError(
                f"the board restarted before it answered `{command}`, which may or may not "
                "have been carried out; it has lost its routine and any run"
            )

        def attempt() -> list[bytes] | Pending:
            arguments = header.get("arguments")
            return self._attempt(
                number, caller.key, lambda: self._daemon.handle(command, arguments, parts, caller)
            )

        changes = policy.needs is Needs.CONTROL
        # With an observer's, the table could be flushed of the controllers'.
        if not (token and (changes or policy.stops) and self._daemon.may_control(caller.key)):
            return attempt()
        if not isinstance(number, int):
            raise BadInput("with `client`, id must be a whole number that grows with each request")
        # A stop is always carried out, and a start that it has overtaken never is.
        if changes and (known := self._repeats.answer_to(caller.client, number, command)):
            return known
        answer = attempt()
        assert not isinstance(answer, Pending)
        self._repeats.note(caller.client, number, command, answer if changes else None)
        return answer

    def _attempt(
        self, request_id: object, key: str, work: Callable[[], Reply | Deferred]
    ) -> list[bytes] | Pending:
        try:
            reply = work()
            if isinstance(reply, Deferred):
                return Pending(reply, time.monotonic() + reply.most_s, request_id, key)
            role = {} if self._daemon.may_control(key) else {"observer": True}
            return self._answer(request_id, {**role, "result": reply.result}, reply.parts)
        except Exception as error:  # noqa: BLE001
            return self._answer(request_id, {"error": _refusal(error)})

    def _answer(
        self, request_id: object, body: dict[str, Any], parts: Sequence[bytes] = ()
    ) -> list[bytes]:
        return wire.encode({"id": request_id, "daemon": self._daemon_id, **body}, parts)
