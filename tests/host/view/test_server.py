"""Who the server answers. Every request here goes to a server that the test started."""

import http.client
import json
import socket
from dataclasses import dataclass

import pytest

from tests.host.view.support import served
from zyon.errors import BadInput
from zyon.protocol.messages import NoArguments
from zyon_host.view import server as page_server
from zyon_host.view.server import websocket_accept, websocket_farewell


@dataclass(frozen=True)
class Number:
    value: float


class Counter:
    def __init__(self):
        self.calls = []

    def routes(self):
        return {
            "note": (Number, lambda request: self.calls.append(request.value)),
            "stop_stimulation": (NoArguments, lambda _: self.calls.append("stop")),
        }


@pytest.fixture
def subject():
    return Counter()


@pytest.fixture
def server(subject):
    with served(subject) as running:
        yield running


def send(server, path="/note", body=b'{"value": 1}', method="POST", **changes):
    host, token = f"127.0.0.1:{server.port}", server.guard.token
    headers = {"Host": host, "Origin": f"http://{host}", "Authorization": f"Bearer {token}"}
    headers |= {name.replace("_", "-"): value for name, value in changes.items()}
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    try:
        connection.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
        response = connection.getresponse()
        return response, response.read()
    finally:
        connection.close()


def answer_of(sent):
    return json.loads(sent[1][4:])


def test_the_pages_own_request_is_carried_out_and_only_loopback_is_bound(server, subject):
    assert answer_of(send(server)) == {"result": None}
    assert subject.calls == [1]
    assert server.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.slow
@pytest.mark.parametrize("stop", [False, True], ids=["request", "stop"])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": None, "Sec_WebSocket_Protocol": None}, 401),
        ({"Authorization": "Bearer é", "Sec_WebSocket_Protocol": "0" * 32}, 401),
        ({"Origin": None}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Host": "rebound.invalid:{port}", "Origin": "http://rebound.invalid:{port}"}, 403),
    ],
    ids=["no token", "wrong token", "no origin", "null origin", "other port", "rebound name"],
)
def test_any_other_request_reaches_nothing(server, subject, headers, status, stop):
    headers = {name: text and text.format(port=server.port) for name, text in headers.items()}
    headers = {"Sec_WebSocket_Protocol": server.guard.token, **headers}
    request = ("/stop_stimulation", None, "GET") if stop else ()
    assert send(server, *request, **headers)[0].status == status
    assert subject.calls == []


def test_the_address_for_a_command_line_works_once_and_only_to_get_the_token(server):
    login_token = {"Authorization": f"Bearer {server.single_use_url.partition('#')[2]}"}
    assert send(server, **login_token)[0].status == 401
    assert answer_of(send(server, "/token", **login_token)) == {"result": server.guard.token}
    assert send(server, "/token", **login_token)[0].status == 401


def test_files_are_the_pages_own_under_a_strict_policy(server):
    response, body = send(server, "/", None, "GET")
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and server.guard.token.encode() not in body
    for path in ("/../server.py", "/server.py", "/%2e%2e/server.py", "/note"):
        assert send(server, path, None, "GET")[0].status == 404
    assert send(server, "/", None, "GET", Host="rebound.invalid")[0].status == 403


def test_a_malformed_request_is_told_why(server, subject):
    assert "value must be a number" in answer_of(send(server, body=b'{"value": NaN}'))["error"]
    assert "no request 'start'" in answer_of(send(server, "/start"))["error"]
    assert b"must be JSON" in send(server, body=b"[" * 100_000)[1]
    assert b"states its length" in send(server, body=None, Content_Length=str(1 << 28))[1]
    assert subject.calls == []


def test_a_taken_port_is_refused_if_it_was_asked_for_and_otherwise_passed_over(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(BadInput, match=f"cannot serve on port {port}"):
            page_server.open_server(port)
        monkeypatch.setattr(page_server, "DEFAULT_PORT", port)
        with page_server.open_server(None) as other:
            assert other.port != port


def test_the_websocket_follows_the_examples_of_its_standard():
    assert websocket_accept("dGhlIHNhbXBsZSBub25jZQ==") == "s3pPLMBiTxaQ9kYGzzhZRbK+xOo="
    assert websocket_farewell(bytes(256)).startswith(b"\x82\x7e\x01\x00")
