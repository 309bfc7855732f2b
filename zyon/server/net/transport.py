"""Serves a Daemon on one ZeroMQ socket, from one thread."""

import ipaddress
import logging
import math
import signal
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, cast

import zmq

from zyon.errors import BadInput, ZyonError
from zyon.protocol import limits
from zyon.protocol.briefs import MOST_FURTHER
from zyon.protocol.keys import public_key_text
from zyon.server.access.keys import Access
from zyon.server.calls import Caller, Further
from zyon.server.daemon import Daemon
from zyon.server.net.links import FRAMING_BYTES, Links
from zyon.server.net.reception import Pending, Reception

IDLE_POLL_S = 0.1
NAP_S = 0.0001  # ZeroMQ waits only in whole milliseconds.
# For clients to read the end of a run that a shutdown has ended, and why.
FAREWELL_S = 0.5
# Parts past the limit can only be thrown away one by one, and the run must be polled meanwhile.
DISCARDS_A_TURN = 500
_GONE = -1
# As plain numbers, since each use of an enum's member runs Python.
_MORE, _DESCRIPTOR, _POLLIN = int(zmq.SNDMORE), int(zmq.SRCFD), int(zmq.POLLIN)
_WILDCARDS = ("*", "0.0.0.0", "::")
_SOCKET_OPTIONS = {
    # In ms. The answer to an update must get out before the board reboots.
    zmq.LINGER: 1000,
    zmq.MAXMSGSIZE: limits.MAX_UPLOAD_BYTES + FRAMING_BYTES,
    # Clients ask for one thing at a time, so longer queues would only hold memory.
    zmq.SNDHWM: 8 + MOST_FURTHER,
    zmq.RCVHWM: 8,
    # ZeroMQ still reads what the kernel has queued for a connection that is cut.
    zmq.RCVBUF: limits.MAX_UNPROVEN_BYTES,
}
# One for each context, so a guarded socket needs a context of its own.
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
# The board's console is a slow serial line, and anyone can be refused.
LOG_EVERY_S = 1.0

_log = logging.getLogger(__name__)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


class Gate:
    """Admits only listed keys. Make it before `guarded` binds: without it ZeroMQ admits any."""

    def __init__(self, guarded: "zmq.Socket[bytes]", access: Access) -> None:
        self._access = access
        self._next_log_s = 0.0
        self.questions: zmq.Socket[bytes] = guarded.context.socket(zmq.REP)
        self.questions.linger = 0
        self.questions.bind(_ZAP_ENDPOINT)
        guarded.zap_domain = b"zyon"
        guarded.curve_secretkey = access.board.secret
        guarded.curve_server = True

    def answer(self) -> None:
        version, request, _, address, _, mechanism, *credentials = self.questions.recv_multipart()
        key = public_key_text(credentials[0]) if mechanism == b"CURVE" else ""
        if self._access.admits(key):
            # The key comes back as the User-Id of every message on that connection.
            verdict = [b"200", b"OK", key.encode()]
        else:
            verdict = [b"400", b"the key is not on the list", b""]
            if time.monotonic() >= self._next_log_s:
                self._next_log_s = time.monotonic() + LOG_EVERY_S
                _log.warning("refused %s from %s: it is unlisted or revoked", key, address.decode())
        self.questions.send_multipart([version, request, *verdict, b""])


class _Route(NamedTuple):
    envelope: list[bytes]
    link: int


def _link_of(frame: zmq.Frame) -> int:
    try:
        return frame.get(_DESCRIPTOR)
    except zmq.ZMQError:
        # ZeroMQ knows nothing of a connection that was reset before it was accepted.
        return _GONE


def _interface(host: str, access: Access | None) -> tuple[str, bool]:
    """ZeroMQ's name for `host`, and whether to turn IPv6 on."""
    if host in _WILDCARDS:
        # One socket takes both families, and ZeroMQ falls back to IPv4 where that is all there is.
        name, ipv6, loopback = "*", True, False
    else:
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            raise BadInput(f"cannot listen on {host!r}; give an IP address, or * for all") from None
        ipv6, loopback = address.version == 6, address.is_loopback
        name = f"[{address}]" if ipv6 else str(address)
    if not loopback and not (access and access.listed.everyone):
        raise BadInput(
            f"{host} is not a loopback address, and the daemon has no keys; "
            "add the output of `zyon keygen` under `keys:` in zyon.yaml"
        )
    return name, ipv6


class Server:
    """Listens for a daemon's clients, and polls its run between their requests."""

    def __init__(self, daemon: Daemon, port: int, host: str = "127.0.0.1") -> None:
        """Port 0 takes any free one. A daemon with keys speaks only CURVE, on loopback too."""
        access = daemon.access
        interface, ipv6 = _interface(host, access)
        if not 0 <= port <= 65535:
            raise BadInput(f"port {port} is outside 0 to 65535")
        self._daemon, self._reception = daemon, Reception(daemon)
        self._waiting: dict[bytes, tuple[_Route, Pending]] = {}
        self._following: dict[bytes, tuple[_Route, Pending, Further]] = {}
        self._overlong: _Route | None = None
        self._discarded = 0
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        for option, value in _SOCKET_OPTIONS.items():
            self._socket.setsockopt(option, value)
        self._socket.ipv6 = ipv6
        self._gate = Gate(self._socket, access) if access else None
        self._links = Links(self._socket, access.admits if access else None)
        try:
            self._socket.bind(f"tcp://{interface}:{port or '*'}")
        except zmq.ZMQError as error:
            self._close_sockets()
            reason = zmq.strerror(error.errno or 0)
            raise ZyonError(f"cannot listen on port {port}: {reason}; try another --port") from None
        endpoint: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.address = endpoint.removeprefix("tcp://")
        self.public_key = access.board.public if access else None

    def serve(self, stop: threading.Event, on_turn: Callable[[], None] | None = None) -> None:
        """However this ends, the outputs are left low.

        `on_turn` is called at least every IDLE_POLL_S, except while a command is carried out.
        """
        try:
            self._links.start(int(self.address.rpartition(":")[2]))
            self._turn_until(stop.is_set, on_turn)
            if self._daemon.running:
                self._daemon.abort_run()
                end_s = time.monotonic() + FAREWELL_S
                self._turn_until(lambda: time.monotonic() > end_s, on_turn)
        finally:
            try:
                self._daemon.close()
            finally:
                self._close_sockets()

    def _turn_until(self, done: Callable[[], bool], on_turn: Callable[[], None] | None) -> None:
        daemon, served, gate = self._daemon, self._socket, self._gate
        # Not a Poller, which wraps each call in much Python.
        watched = [(each, _POLLIN) for each in ([served, gate.questions] if gate else [served])]
        next_poll_s = 0.0
        while not done():
            busy = self._following or self._waiting or daemon.running
            wait_s = max(next_poll_s - time.monotonic(), 0) if busy else IDLE_POLL_S
            if not daemon.hurried:
                ready = zmq.zmq_poll(watched, math.ceil(wait_s * 1000))
            elif not (ready := zmq.zmq_poll(watched, 0)):
                time.sleep(min(wait_s, NAP_S))
            if ready and gate and ready[-1][0] is gate.questions:
                gate.answer()
            if self._overlong:
                self._discard(self._overlong)
            elif ready and ready[0][0] is served:
                self._receive()
            if (now_s := time.monotonic()) >= next_poll_s:
                next_poll_s = now_s + daemon.poll()
                if self._following:
                    self._answer_further(now_s)
                if self._waiting:
                    self._answer_waiting()
            if on_turn:
                on_turn()

    def _close_sockets(self) -> None:
        self._links.close()
        self._socket.close()
        if self._gate:
            self._gate.questions.close()
        self._context.term()  # This is what waits out the linger.

    def _receive(self) -> None:
        frames = [self._socket.recv(copy=False)]
        # The sender's identity, an empty frame, the header, and one part too many.
        while frames[-1].more and len(frames) < limits.MAX_PARTS + 4:
            frames.append(self._socket.recv(copy=False))
        # REQ sockets put an empty frame after the sender's identity; DEALER sockets may.
        split = 1 if len(frames[1]) else 2
        identity, last = frames[0].bytes, frames[-1]
        route = _Route([identity, b""][:split], _link_of(last))
        self._overlong, self._discarded = route if last.more else None, 0
        if route.link == _GONE:
            return
        key = str(last.get("User-Id")) if self._gate else ""
        address = str(last.get("Peer-Address")).removeprefix("::ffff:")
        sizes_bytes = list(map(len, frames[1:]))
        # One for each connection, or a client that does not wait could pile them up.
        if earlier := self._waiting.pop(identity, None):
            self._finish(identity, *earlier)
        self._following.pop(identity, None)
        controls = self._daemon.may_control(key)
        wait_s = self._links.heard(route.link, key, controls, sizes_bytes, self._daemon.hurried)
        body = [frame.buffer for frame in frames[split:]]
        answer = self._reception.take(Caller(key, identity, "", address), body, wait_s)
        if not isinstance(answer, Pending):
            self._send(route, answer)
        elif answer.due:
            self._finish(identity, route, answer)
        else:
            self._waiting[identity] = route, answer

    def _discard(self, route: _Route) -> None:
        for _ in range(DISCARDS_A_TURN):
            if not self._socket.recv(copy=False).more:
                self._overlong = None
                return
        # Only once, since its descriptor may soon be another client's.
        if not self._discarded:
            self._links.cut(route.link, "it sent far too many parts")
        self._discarded += DISCARDS_A_TURN

    def _answer_waiting(self) -> None:
        for identity, (route, pending) in list(self._waiting.items()):
            if pending.due:
                del self._waiting[identity]
                self._finish(identity, route, pending)

    def _finish(self, identity: bytes, route: _Route, pending: Pending) -> None:
        answer, further = self._reception.finish(pending)
        self._send(route, answer)
        if further:
            self._following[identity] = route, pending, further

    def _answer_further(self, now_s: float) -> None:
        """With no empty frame before it, since the cipher takes each frame apart."""
        access, send = self._daemon.access, self._socket.send
        for identity, (route, pending, further) in list(self._following.items()):
            if access and not access.admits(pending.key):
                further.more = 0
            elif frame := further.next(cast(int, pending.request_id), now_s):
                self._links.answered(route.link, len(frame))
                send(identity, _MORE)
                send(frame)
            if not further.more:
                del self._following[identity]

    def _send(self, route: _Route, answer: list[bytes]) -> None:
        self._links.answered(route.link, sum(map(len, answer)))
        send = self._socket.send
        for part in (*route.envelope, *answer[:-1]):
            send(part, _MORE)
        send(answer[-1])
