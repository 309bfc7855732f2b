"""Serves the page's files, and passes its requests to what is being viewed."""

import base64
import errno
import hashlib
import json
import math
import sys
import threading
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, Protocol

import numpy as np

from zyon import typed
from zyon.errors import BadInput, ZyonError
from zyon_host.view.guard import Guard, Refused

DEFAULT_PORT = 5580
MAX_REQUEST_BYTES = 1 << 20
IDLE_S = 60.0
STOP_STIMULATION = "stop_stimulation"
# Opened beforehand, since Firefox would queue a new WebSocket behind requests that are stuck.
_STOP_WHEN_TOLD = "/stop_when_told"

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

# The dataclass of a request's arguments, and what answers it.
Route = tuple[type, Callable[[Any], object]]
_WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
_BINARY, _CLOSE = b"\x82", b"\x88"
_EMPTY_MESSAGE_BYTES = 6  # With its mask.
# A browser's typed arrays must begin at a multiple of their item's size.
_ALIGN_BYTES = 8


def _plain(value: Any, tail: bytearray) -> Any:
    if isinstance(value, np.ndarray):
        tail += bytes(-len(tail) % _ALIGN_BYTES)
        location = [value.dtype.name, len(tail), value.size]
        tail += value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
        return {"$array": location}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {name: _plain(each, tail) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, tail) for each in value]
    return value


def pack(answer: object) -> bytes:
    """The length of its JSON, the JSON, and then its arrays: see page/host.js.

    Dataclasses become objects. Outside an array, NaN and infinity become null.
    """
    tail = bytearray()
    text = json.dumps(_plain(answer, tail), separators=(",", ":")).encode()
    text += b" " * (-(4 + len(text)) % _ALIGN_BYTES)
    return len(text).to_bytes(4, "little") + text + tail


def websocket_accept(key: str) -> str:
    digest = hashlib.sha1((key + _WEBSOCKET_GUID).encode(), usedforsecurity=False).digest()
    return base64.b64encode(digest).decode()


def websocket_farewell(data: bytes) -> bytes:
    """One message of up to 64 KB, and the close: all that is needed of RFC 6455."""
    length = bytes([len(data)]) if len(data) < 126 else b"\x7e" + len(data).to_bytes(2, "big")
    return _BINARY + length + data + _CLOSE + b"\x00"


class Viewed(Protocol):
    """What the server passes the page's requests to: a board or a recording."""

    def routes(self) -> Mapping[str, Route]: ...


def _page_files() -> dict[str, tuple[str, bytes]]:
    """Read once, so that no request's path ever reaches the file system."""
    files = {
        f"/{path.name}": (f"{_TYPES[path.suffix]}; charset=utf-8", path.read_bytes())
        for path in Path(__file__).with_name("page").iterdir()
        if path.suffix in _TYPES
    }
    return {**files, "/": files["/index.html"]}


class _Handler(BaseHTTPRequestHandler):
    server: "PageServer"
    protocol_version = "HTTP/1.1"
    timeout = IDLE_S
    # Or a body would wait 40 ms for its headers to be acknowledged.
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        stops = self.path in (f"/{STOP_STIMULATION}", _STOP_WHEN_TOLD)
        self._guarded(self._stop_stimulation if stops else self._file)

    def do_POST(self) -> None:
        self._guarded(self._request)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks some tens of times a second."""

    def _guarded(self, serve: Callable[[], None]) -> None:
        try:
            self.server.guard.check_host(self.headers["Host"])
            serve()
        except Refused as refusal:
            # Its body is unread, and must not be taken for the next request.
            self.close_connection = True
            self._send(refusal.status, "text/plain; charset=utf-8", str(refusal).encode())

    def _file(self) -> None:
        if (found := self.server.files.get(self.path)) is None:
            raise Refused(HTTPStatus.NOT_FOUND, "the page has no such file")
        self._send(HTTPStatus.OK, *found)

    def _request(self) -> None:
        guard, name = self.server.guard, self.path.removeprefix("/")
        guard.check_origin(self.headers["Host"], self.headers["Origin"])
        token = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if name == "token":
            answer = pack({"result": guard.exchange(token)})
            self._body()
        else:
            guard.check_token(token)
            answer = self._answer(name, self._body())
        self._send(HTTPStatus.OK, "application/octet-stream", answer)

    def _stop_stimulation(self) -> None:
        self.server.guard.check_origin(self.headers["Host"], self.headers["Origin"])
        # The only header of a WebSocket that a page can set.
        token = self.headers.get("Sec-WebSocket-Protocol", "")
        self.server.guard.check_token(token)
        self.close_connection = True
        self.send_response(HTTPStatus.SWITCHING_PROTOCOLS)
        self.send_header("Upgrade", "websocket")
        self.send_header("Connection", "Upgrade")
        key = self.headers.get("Sec-WebSocket-Key", "")
        self.send_header("Sec-WebSocket-Accept", websocket_accept(key))
        self.send_header("Sec-WebSocket-Protocol", token)
        self.end_headers()
        if self.path == _STOP_WHEN_TOLD:
            self.connection.settimeout(None)
            # Anything but a message, such as the close of a tab, stops nothing.
            if self.rfile.read(_EMPTY_MESSAGE_BYTES)[:1] != _BINARY:
                return
            try:
                self.server.guard.check_token(token)
            except Refused:
                return
        self.wfile.write(websocket_farewell(self._answer(STOP_STIMULATION, {})))

    def _body(self) -> object:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_REQUEST_BYTES):
            raise Refused(
                HTTPStatus.BAD_REQUEST, f"a request states its length, up to {MAX_REQUEST_BYTES} B"
            )
        try:
            return json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            raise Refused(HTTPStatus.BAD_REQUEST, "a request must be JSON") from None

    def _answer(self, name: str, arguments: object) -> bytes:
        try:
            if name not in self.server.routes:
                raise BadInput(f"this view has no request {name[:80]!r}")
            kind, answer = self.server.routes[name]
            return pack({"result": answer(typed.build(kind, arguments))})
        except (ZyonError, OSError) as error:
            return pack({"error": str(error)})

    def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)


class PageServer(ThreadingTCPServer):
    """Serves the page. It binds at once, so a taken port fails before a board is touched."""

    daemon_threads = True
    # On Windows this flag would let two servers share the port.
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = 64

    def __init__(self, port: int) -> None:
        self._thread: threading.Thread | None = None
        super().__init__(("127.0.0.1", port), _Handler)
        self.port: int = self.server_address[1]
        self.guard, self.files = Guard(self.port), _page_files()
        self.routes: Mapping[str, Route] = {}

    @property
    def url(self) -> str:
        """After the #, so that the token is in no request line and no Referer."""
        return f"http://127.0.0.1:{self.port}/#{self.guard.token}"

    @property
    def single_use_url(self) -> str:
        return f"http://127.0.0.1:{self.port}/#{self.guard.login_token}"

    def show(self, subject: Viewed) -> None:
        self.routes = subject.routes()
        self._thread = threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True)
        self._thread.start()

    def server_close(self) -> None:
        if self._thread:
            self.shutdown()
        # A browser's open connections outlive the listener, and must reach nothing.
        self.guard = Guard(0)
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A tab that is closed or reloaded hangs up in the middle of an answer.
        if not isinstance(sys.exc_info()[1], ConnectionError | TimeoutError):
            super().handle_error(request, client_address)


def open_server(port: int | None) -> PageServer:
    """With no port, the usual one if it is free, so that an open tab finds the next view."""
    if port is not None and not 0 <= port < 65536:
        raise BadInput(f"port {port} is outside 0 to 65535")
    try:
        return PageServer(DEFAULT_PORT if port is None else port)
    except OSError as error:
        if port is None and error.errno in (errno.EADDRINUSE, errno.EACCES):
            return PageServer(0)
        raise BadInput(
            f"cannot serve on port {port}: {error.strerror}; give another --port, or 0 for any"
        ) from None
