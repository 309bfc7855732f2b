"""Gives a socket its keys, and says why its handshake failed. ZeroMQ itself would stay silent."""

import os
import struct
import time
from socket import create_connection

import zmq

from zyon.errors import ZyonError
from zyon.protocol.keys import public_key_bytes
from zyon_host.link.address import Address
from zyon_host.link.keyring import Credentials, first_steps, pins_path

_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_DISCONNECTED
)
# ZMTP 3 (RFC 23): signature and major version. The peer answers with its whole greeting.
_GREETING_START = b"\xff" + bytes(8) + b"\x7f\x03"
_MECHANISM = slice(12, 32)
_GREETING_WAIT_S = 2.0


class KeyRefused(ZyonError):
    """Board and client did not accept each other's keys. Trying again will not help."""


class Handshake:
    """Explains why a socket's keys failed. Make it before `socket` connects; close it first."""

    def __init__(
        self, socket: "zmq.Socket[bytes]", peer: Address, credentials: Credentials | None
    ) -> None:
        self._socket, self._peer, self._credentials = socket, peer, credentials
        self._failure: int | None = None
        self._pin_in_doubt = self._was_up = self._broken = False
        if credentials:
            socket.curve_serverkey = public_key_bytes(credentials.board_key)
            socket.curve_publickey = public_key_bytes(credentials.user.public)
            socket.curve_secretkey = credentials.user.secret
        endpoint = f"inproc://handshake-{os.urandom(8).hex()}"
        socket.monitor(endpoint, _EVENTS)
        self.events: zmq.Socket[bytes] = socket.context.socket(zmq.PAIR)
        # A full queue would block ZeroMQ's thread, and every other socket of this process.
        self.events.rcvhwm = 0
        self.events.linger = 0
        self.events.connect(endpoint)

    def close(self) -> None:
        self._socket.disable_monitor()
        self.events.close()

    def failed(self) -> bool:
        """Whether the latest attempt did."""
        while self.events.poll(0):
            (event,) = struct.unpack_from("=H", self.events.recv_multipart()[0])
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._failure, self._pin_in_doubt, self._was_up = None, False, True
            elif event == zmq.EVENT_DISCONNECTED:
                self._broken = self._was_up
            else:
                self._failure = event
        return self._failure is not None

    def broken(self) -> bool:
        """Whether a link that was up has gone down, and with it anything on its way."""
        self.failed()
        return self._broken

    def check(self, deadline: float) -> None:
        """Raises KeyRefused if the keys are at fault, and not merely a board that is starting."""
        if self.failed() and (cause := self._cause(deadline)):
            raise KeyRefused(cause)

    def _cause(self, deadline: float) -> str | None:
        peer, credentials = self._peer, self._credentials
        if credentials and self._failure == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return (
                f"the board at {peer} does not allow your key, {credentials.user.public}; add the "
                "output of `zyon keygen` under `keys:` in its zyon.yaml, and if that is on a card, "
                "restart it. If it is listed there, it has been revoked, which a controller can "
                "undo with `zyon keys --restore`"
            )
        # A wrong pin, a wrong mechanism and a tunnel to nowhere can all be a bare hang-up.
        mechanism = _offered_mechanism(peer, deadline)
        if credentials is None:
            if mechanism == b"CURVE":
                return f"the board at {peer} needs keys, and none is pinned. {first_steps(peer)}"
            return None
        if mechanism == b"NULL":
            return (
                f"a key is pinned for {peer}, but what answers there uses no keys; check the "
                f"address, or for a simulated board take {credentials.pin_name} out of "
                f"{pins_path()}"
            )
        if mechanism == b"CURVE" and self._pin_in_doubt:
            return (
                f"the board at {peer} does not have the key that is pinned for it. If its card "
                f"was written anew, run `zyon pin {credentials.pin_name} board-key.txt --replace` "
                "with the file from that card; if not, another machine is answering there"
            )
        # The board may have come up only just now, so only a failure from here on counts.
        self._pin_in_doubt = mechanism == b"CURVE"
        if self.failed() and self._failure == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return self._cause(deadline)  # No further attempt follows this one.
        return None


def is_reachable(peer: Address) -> bool:
    """ZeroMQ's own thread greets, however busy the daemon is."""
    return bool(_offered_mechanism(peer, time.monotonic() + _GREETING_WAIT_S))


def _offered_mechanism(peer: Address, deadline: float) -> bytes | None:
    """From the peer's greeting, which proves nothing: it only chooses the message."""
    wait_s = min(deadline - time.monotonic(), _GREETING_WAIT_S)
    if wait_s <= 0:
        return None
    try:
        with create_connection((peer.host, peer.port), wait_s) as link, link.makefile("rb") as file:
            link.sendall(_GREETING_START)
            return file.read(_MECHANISM.stop)[_MECHANISM].rstrip(b"\0")
    except OSError:
        return None
