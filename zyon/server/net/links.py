"""Bounds a socket's TCP connections: their number, their pace, and the memory that they hold.

ZeroMQ cannot. It gathers all parts of a message, however many, before it shows the first. So a
thread compares what the kernel has carried with what the daemon has handled, and hangs up.
"""

import logging
import math
import mmap
import socket
import struct
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import zmq

from zyon.protocol import limits

LOOK_EVERY_S = 0.05
MAX_HELD_BYTES = 64 << 20
# Time for a refusal to get out.
PARTING_S = 1.0
# ZMTP and CURVE add no more than this to a part.
FRAMING_BYTES = 42
_LARGEST_REQUEST_BYTES = limits.MAX_HEADER_BYTES + limits.MAX_UPLOAD_BYTES + (1 << 20)
# The end of Linux's struct tcp_info as of 4.1: tcpi_bytes_acked and tcpi_bytes_received.
_TCP_INFO = struct.Struct("=120xQQ")
_EVENT = struct.Struct("=HI")
_ENDPOINT = "inproc://links"
# As plain numbers, since each use of an enum's member runs Python.
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)

_log = logging.getLogger(__name__)


def _resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


@dataclass
class _Link:
    tcp: socket.socket  # A duplicate, since ZeroMQ may close its own at any time.
    proven: bool  # To be a controller's.
    key: str | None = None  # None until its first request.
    heard_s: float = field(default_factory=time.monotonic)
    credit: float = limits.MAX_REQUESTS_HZ
    handled_bytes: int = 0
    answered_bytes: int = 0
    parting_s: float = math.inf
    owed_answer: bool = False  # To a controller, who may have revoked their own key.

    def held_bytes(self) -> tuple[int, int]:
        """On the way in, and on the way out."""
        try:
            info = self.tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)  # type: ignore[attr-defined, unused-ignore]
            sent_bytes, received_bytes = _TCP_INFO.unpack(info)
        except (OSError, AttributeError, struct.error):
            return 0, 0  # Not Linux, and so not a board.
        # Framing is estimated, and the error must not add up.
        self.handled_bytes = min(self.handled_bytes, received_bytes)
        self.answered_bytes = max(self.answered_bytes, sent_bytes)
        return received_bytes - self.handled_bytes, self.answered_bytes - sent_bytes


class Links:
    """A link goes by ZeroMQ's descriptor for it. Make this before `served` binds."""

    def __init__(self, served: "zmq.Socket[bytes]", admits: Callable[[str], bool] | None) -> None:
        self._served, self._admits = served, admits
        self._port = 0
        self._links: dict[int, _Link] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._watch, name="links", daemon=True)
        self._next_log_s = 0.0
        self._resident_before_bytes: int | None = None
        served.monitor(_ENDPOINT, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._events: zmq.Socket[bytes] = served.context.socket(zmq.PAIR)
        # A full queue would block ZeroMQ's own thread.
        self._events.rcvhwm = self._events.linger = 0
        self._events.connect(_ENDPOINT)

    def start(self, port: int) -> None:
        self._port = port
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._port:
            self._thread.join()
        self._served.disable_monitor()
        self._events.close()
        for link in self._links.values():
            link.tcp.close()

    def heard(
        self,
        descriptor: int,
        key: str,
        controls: bool,
        sizes_bytes: Sequence[int],
        hurried: bool = False,
    ) -> float:
        """Returns 0 if the request is within the link's rate, or else the seconds until it is."""
        with self._lock:
            self._take_events()
            if (link := self._links.get(descriptor)) is None:
                return 0.0
            link.key, link.proven, link.owed_answer = key, controls, controls
            link.handled_bytes += sum(sizes_bytes) + FRAMING_BYTES * len(sizes_bytes)
            now_s, rate_hz = time.monotonic(), limits.MAX_REQUESTS_HZ
            if controls and hurried:
                rate_hz = limits.MAX_HURRIED_REQUESTS_HZ
            link.credit = min(link.credit + (now_s - link.heard_s) * rate_hz, rate_hz)
            link.heard_s = now_s
            if link.credit < 1:
                return (1 - link.credit) / rate_hz
            link.credit -= 1
            return 0.0

    def answered(self, descriptor: int, size_bytes: int) -> None:
        with self._lock:
            if link := self._links.get(descriptor):
                link.answered_bytes += size_bytes
                link.owed_answer = False

    def cut(self, descriptor: int, reason: str) -> None:
        with self._lock:
            self._cut(descriptor, reason)

    def _watch(self) -> None:
        while not self._closing.wait(LOOK_EVERY_S):
            with self._lock:
                self._take_events()
                self._bound_memory()
                self._part_with_revoked()

    def _take_events(self) -> None:
        while cast(int, self._events.getsockopt(_EVENTS)) & _POLLIN:
            event, descriptor = _EVENT.unpack(self._events.recv_multipart()[0])
            if old := self._links.pop(descriptor, None):
                old.tcp.close()
            if event == zmq.EVENT_ACCEPTED and (tcp := self._duplicate(descriptor)):
                if len(self._links) >= limits.MAX_CONNECTIONS:
                    # Not the newcomer, who may have come to stop a run.
                    self._cut(min(self._links, key=self._standing), "there are too many")
                self._links[descriptor] = _Link(tcp, proven=self._admits is None)

    def _standing(self, descriptor: int) -> tuple[bool, float]:
        link = self._links[descriptor]
        return link.key is not None, link.heard_s

    def _duplicate(self, descriptor: int) -> socket.socket | None:
        """None if the connection has gone, and its number is free or is something else's."""
        try:
            number = socket.dup(descriptor)  # On Windows a socket is not a file.
        except OSError:
            return None
        try:
            tcp = socket.socket(fileno=number)
        except OSError:
            socket.close(number)
            return None
        if tcp.family in (socket.AF_INET, socket.AF_INET6) and tcp.getsockname()[1] == self._port:
            return tcp
        tcp.close()
        return None

    def _bound_memory(self) -> None:
        held, large = {}, {}
        for descriptor, link in list(self._links.items()):
            in_bytes, out_bytes = link.held_bytes()
            if in_bytes > (_LARGEST_REQUEST_BYTES if link.proven else limits.MAX_UNPROVEN_BYTES):
                self._cut(descriptor, "it sent more than a request may hold")
            else:
                held[descriptor] = in_bytes + out_bytes
                if in_bytes > limits.MAX_UNPROVEN_BYTES:
                    large[descriptor] = in_bytes
        while sum(held.values()) > MAX_HELD_BYTES:
            greediest = max(held, key=held.__getitem__)
            self._cut(greediest, f"it held {held.pop(greediest) >> 20} MB of the daemon's memory")
        self._bound_growth(large)

    def _bound_growth(self, large: dict[int, int]) -> None:
        """A part of 2 bytes on the wire takes 64 in ZeroMQ, so the kernel's counts can mislead."""
        if not large:
            self._resident_before_bytes = None
        elif self._resident_before_bytes is None:
            self._resident_before_bytes = _resident_bytes()
        elif _resident_bytes() - self._resident_before_bytes > MAX_HELD_BYTES:
            self._cut(
                max(large, key=large.__getitem__), "the daemon's memory grew with its request"
            )

    def _part_with_revoked(self) -> None:
        now_s = time.monotonic()
        for descriptor, link in list(self._links.items()):
            allowed = self._admits is None or link.key is None or self._admits(link.key)
            if allowed or link.owed_answer:
                link.parting_s = math.inf
            elif now_s >= link.parting_s:
                self._cut(descriptor, "its key is no longer allowed")
            else:
                link.parting_s = min(link.parting_s, now_s + PARTING_S)

    def _cut(self, descriptor: int, reason: str) -> None:
        if (link := self._links.pop(descriptor, None)) is None:
            return
        with link.tcp, suppress(OSError):
            address = link.tcp.getpeername()[0]
            # A reset, so that what the kernel has queued goes too.
            link.tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            link.tcp.shutdown(socket.SHUT_RDWR)
            if time.monotonic() >= self._next_log_s:
                self._next_log_s = time.monotonic() + 1
                _log.warning("cut a connection from %s: %s", address, reason)
