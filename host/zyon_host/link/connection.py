"""Requests to a daemon, one at a time. One that has to be sent again is carried out once."""

import copy
import getpass
import hashlib
import math
import os
import platform
import re
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import zmq

from zyon import typed
from zyon.errors import BadInput, ZyonError
from zyon.protocol import briefs, limits, messages, wire
from zyon.protocol.commands import Needs, policy_of
from zyon_host.link.address import Address, PlainAddress
from zyon_host.link.handshake import Handshake, KeyRefused, is_reachable
from zyon_host.link.keyring import find_credentials

T = TypeVar("T")
Answer = tuple[dict[str, Any], list[bytes]]
Progress = Callable[[int, int], object] | None  # Is told the bytes so far, and in all.

CARD_PATIENCE_S = 60.0
# Later than this, the same call is meant as a new one.
REPEAT_WITHIN_S = 60.0
RECONNECT_PAUSE_S = 0.05
PING_EVERY_S = 0.5
# After this a new connection is tried, since TCP waits ever longer between its own tries.
PING_TIMEOUT_S = 3.0
_ADVISED = re.compile(r"`(zyon (?:stop|swap|take|resume|update)(?: --[a-z]+)?)`")


class NoAnswer(ZyonError):
    """The board did not answer in time. It may still have carried out the request."""


_ERRORS: dict[str, type[ZyonError]] = {"bad_input": BadInput, "key_refused": KeyRefused}


@dataclass(frozen=True)
class _Unanswered:
    digest: bytes
    number: int
    given_up_s: float


def own_name() -> str:
    """What others are told of this client."""
    try:
        user = getpass.getuser()
    except (OSError, KeyError, ImportError):
        user = "someone"
    return f"{user}@{platform.node()}"[: limits.MAX_NAME_CHARACTERS]


def _digest(command: str, arguments: Any, parts: Sequence[bytes]) -> bytes:
    hashes = [hashlib.sha256(part).hexdigest() for part in parts]
    return hashlib.sha256(wire.to_json([command, arguments, hashes])).digest()


class Connection:
    """Sends requests to one board, and sends them again after a broken link."""

    def __init__(self, address: str) -> None:
        self._peer = Address.parse(address)
        self.address = str(self._peer)
        self.own_simulator = isinstance(address, PlainAddress)
        self._credentials = None if self.own_simulator else find_credentials(self._peer)
        self._identity = {"client": os.urandom(8).hex(), "name": own_name()}
        self._number = 0
        self._daemon: str | None = None  # Changes when the board restarts.
        self._unanswered: _Unanswered | None = None
        self._link: tuple[zmq.Socket[bytes], Handshake] | None = None
        self._proven = self._observer = self._closed = False
        self.asked = 0  # The latest request's number. Each ends any further answers to the last.

    @property
    def answering(self) -> bool:
        """Its link has neither been given up nor broken."""
        return self._link is not None and not self._link[1].broken()

    def reachable(self) -> bool:
        return is_reachable(self._peer)

    def twin(self) -> "Connection":
        """The same client to the board, for another thread. It must change nothing there."""
        twin = copy.copy(self)
        twin._link = None
        return twin

    def request(
        self,
        command: str,
        arguments: Any,
        answer: type[T],
        timeout_s: float,
        parts: Sequence[bytes] = (),
    ) -> tuple[T, list[bytes]]:
        changes = policy_of(command).needs is Needs.CONTROL
        if policy_of(command).stops:
            self._unanswered = None  # The board refuses whatever a stop has overtaken.
        number = self._number_for(command, arguments, parts) if changes else self._next_number()
        self.asked = number
        header = {"id": number, **self._identity, "command": command, "arguments": arguments}
        # The board would hang up on some of these without a word.
        limits.check_sizes([len(frame) for frame in wire.encode(header, parts)])
        try:
            reply, reply_parts = self._exchange(header, parts, time.monotonic() + timeout_s)
        except BaseException as error:
            # Or a queued request would go whenever the board came back, or half of one would stay.
            self._drop_socket()
            if not isinstance(error, TimeoutError):
                raise
            if changes:
                digest = _digest(command, arguments, parts)
                self._unanswered = _Unanswered(digest, number, time.monotonic())
            if self.own_simulator:
                raise NoAnswer(
                    f"no answer in {timeout_s:g} s from the simulated board that this started; "
                    "it may have been killed, as when memory runs out. No real board was used"
                ) from None
            raise NoAnswer(
                f"no answer from {self.address} in {timeout_s:g} s; "
                "check the address, and that zyond or `zyon sim` is running there"
            ) from None
        if refusal := self._refusal(reply):
            raise _ERRORS.get(refusal.kind, ZyonError)(self.aimed(refusal.message))
        return typed.build(answer, reply.get("result"), command, lenient=True), reply_parts

    def further(self, timeout_s: float) -> bytes | None:
        """The next frame that came unasked. None if it does not come, and then one asks again."""
        if self._link is None:
            return None
        socket, handshake = self._link
        deadline_s = time.monotonic() + timeout_s
        while True:
            left_s = max(deadline_s - time.monotonic(), 0)
            if socket.poll(math.ceil(min(left_s, RECONNECT_PAUSE_S) * 1000)):
                if (frame := socket.recv_multipart()[0]).startswith(briefs.MARK):
                    return frame
            elif not left_s or handshake.broken():
                return None

    def aimed(self, advice: str) -> str:
        """With no address, a command in it would go to the lab's own board, whichever this is."""
        return _ADVISED.sub(lambda found: f"`{found[1]} --board {self.address}`", advice)

    def close(self) -> None:
        self._closed = True
        self._drop_socket()

    def _next_number(self) -> int:
        self._number += 1
        return self._number

    def _number_for(self, command: str, arguments: Any, parts: Sequence[bytes]) -> int:
        """A caller who tries again after NoAnswer is making the same request."""
        last, self._unanswered = self._unanswered, None
        recent = last and time.monotonic() - last.given_up_s < REPEAT_WITHIN_S
        if last and recent and last.digest == _digest(command, arguments, parts):
            return last.number
        return self._next_number()

    def _refusal(self, reply: dict[str, Any]) -> messages.Refusal | None:
        if "error" not in reply:
            return None
        return typed.build(messages.Refusal, reply["error"], "error", lenient=True)

    def _exchange(
        self, header: dict[str, Any], parts: Sequence[bytes], deadline_s: float
    ) -> Answer:
        again = header
        if policy_of(header["command"]).needs is Needs.CONTROL:
            # A daemon that has restarted cannot know whether the last one carried it out.
            again = {**header, "daemon": self._daemon}
        while time.monotonic() < deadline_s:
            answer = self._attempt(header, again, parts, deadline_s)
            if answer is None:
                header, pause_s = again, RECONNECT_PAUSE_S
                self._drop_socket()
            else:
                self._daemon = answer[0].get("daemon")
                refusal = self._refusal(answer[0])
                if refusal is None or refusal.retry_after_s is None:
                    return answer
                pause_s = refusal.retry_after_s
            time.sleep(max(min(pause_s, deadline_s - time.monotonic()), 0))
        raise TimeoutError

    def _attempt(
        self,
        header: dict[str, Any],
        again: dict[str, Any],
        parts: Sequence[bytes],
        deadline_s: float,
    ) -> Answer | None:
        """None if the link breaks, or the time is up."""
        self._open()
        frames = wire.encode(header, parts)
        size_bytes = sum(map(len, frames))
        if size_bytes > limits.MAX_OBSERVER_BYTES and (self._observer or not self._proven):
            # The board hangs up on a stranger who sends much, so it must see the key first.
            hello = {"id": "hello", **self._identity, "command": "ping"}
            self._send(wire.encode(hello))
            if self._receive("hello", deadline_s) is None:
                return None
            if self._observer:
                raise limits.too_large_for_an_observer()
        self._send(frames)
        # A large request may just be slow, and a second copy would only make it slower.
        if size_bytes > limits.MAX_UNPROVEN_BYTES:
            return self._receive(header["id"], deadline_s)
        answer = self._receive(header["id"], (time.monotonic() + deadline_s) / 2)
        if answer is None and self.answering:
            self._send(wire.encode(again, parts))
            answer = self._receive(header["id"], deadline_s)
        return answer

    def _open(self) -> None:
        if self._closed:
            raise ZyonError(f"the connection to {self.address} is closed")
        # After some failures ZeroMQ never tries again, though the board may since be mended.
        if self._link and (self._link[1].broken() or self._link[1].failed()):
            self._drop_socket()
        if self._link is None:
            socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
            socket.linger = 0
            self._link = socket, Handshake(socket, self._peer, self._credentials)
            self._proven = False
            socket.connect(f"tcp://{self.address}")

    def _drop_socket(self) -> None:
        if self._link is not None:
            (socket, handshake), self._link = self._link, None
            handshake.close()
            socket.close()

    def _send(self, frames: list[bytes]) -> None:
        assert self._link
        # A socket that the board has just refused would block for ever. `_receive` says why.
        with suppress(zmq.Again):
            self._link[0].send_multipart([b"", *frames], zmq.DONTWAIT)

    def _receive(self, request_id: object, deadline_s: float) -> Answer | None:
        assert self._link
        socket, handshake = self._link
        poller = zmq.Poller()
        poller.register(socket, zmq.POLLIN)
        poller.register(handshake.events, zmq.POLLIN)
        while ready := dict(poller.poll(max(round((deadline_s - time.monotonic()) * 1000), 0))):
            if socket not in ready:
                handshake.check(deadline_s)
                # The answer may have come just before the break.
                if handshake.broken() and not socket.poll(0):
                    return None
                continue
            frames = socket.recv_multipart()
            if frames[0].startswith(briefs.MARK):
                continue
            reply, parts = wire.decode_header(b"".join(frames[1:2])), frames[2:]
            self._proven = True
            if "result" in reply:
                self._observer = bool(reply.get("observer"))
            # With no id, the board refused it unread. Any other answers a second copy.
            if reply.get("id") in (request_id, None):
                return reply, parts
        return None


class Presence:
    """Pings the board from a thread, so that a busy script keeps control and its run."""

    def __init__(self, connection: Connection) -> None:
        self._ending = threading.Event()
        # Not one that Python waits for at exit: a script that has ended is not there.
        threading.Thread(
            target=self._ping, args=(connection.twin(),), name="zyon presence", daemon=True
        ).start()

    def end(self) -> None:
        self._ending.set()

    def _ping(self, connection: Connection) -> None:
        nothing = messages.NoArguments
        with closing(connection):
            while not self._ending.wait(PING_EVERY_S):
                # The script learns of any trouble from its own next call.
                with suppress(ZyonError):
                    connection.request("ping", nothing(), nothing, PING_TIMEOUT_S)
