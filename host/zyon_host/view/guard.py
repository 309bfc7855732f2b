"""Decides whether a request comes from the page that this process gave out."""

import hmac
import secrets
import threading
from http import HTTPStatus


class Refused(Exception):
    """Ends a request with an HTTP error, before it reaches the board or the recording."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


class Guard:
    """Keeps other web sites and other users of this computer away from the view."""

    def __init__(self, port: int) -> None:
        self.token = secrets.token_hex(16)
        # Single-use, since it goes on a browser's command line, which other users can read.
        self.login_token = secrets.token_hex(16)
        self._login_unused = threading.Lock()
        # A browser leaves out the default port.
        suffix = "" if port == 80 else f":{port}"
        self._hosts = (f"127.0.0.1{suffix}", f"localhost{suffix}")

    def check_host(self, host: str | None) -> None:
        """A site that has pointed its own name at 127.0.0.1 still sends that name."""
        if host not in self._hosts:
            raise Refused(HTTPStatus.FORBIDDEN, f"this page is served only as {self._hosts[0]}")

    def check_origin(self, host: str | None, origin: str | None) -> None:
        if origin != f"http://{host}":
            raise Refused(HTTPStatus.FORBIDDEN, "only the view's own page may ask this")

    def check_token(self, token: str) -> None:
        if not _same(token, self.token):
            raise Refused(
                HTTPStatus.UNAUTHORIZED, "wrong token; open the address that `zyon view` printed"
            )

    def exchange(self, given: str) -> str:
        if not (_same(given, self.login_token) and self._login_unused.acquire(blocking=False)):
            self.check_token(given)
        return self.token
