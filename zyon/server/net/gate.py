"""CURVE on a socket, and ZeroMQ's questions about each key that connects (ZAP, RFC 27)."""

import logging
import time

import zmq

from zyon.protocol.keys import public_key_text
from zyon.server.access.keys import Access

# One for each context, so a guarded socket needs a context of its own.
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
# The board's console is a slow serial line, and anyone can be refused.
LOG_EVERY_S = 1.0

_log = logging.getLogger(__name__)


class Gate:
    """Make it before `guarded` binds: while nobody takes its questions, ZeroMQ admits any key."""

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
