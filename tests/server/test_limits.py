"""Each limit of docs/protocol.md, just within it and past it."""

import socket
import struct
from contextlib import ExitStack, suppress
from itertools import count
from types import SimpleNamespace

import pytest
import zmq

from tests.server.peer import Peer, request
from tests.support import IDLE, ROOT, elf_of, planted, serving, wait_until
from zyon.protocol import limits
from zyon.protocol.commands import COMMANDS
from zyon.protocol.keys import AllowedKeys, KeyPair
from zyon.server.access.keys import Access
from zyon.server.net import links
from zyon_host import BadInput, connect

# ZMTP 3.0 (RFC 23), by hand, since ZeroMQ sends nothing of a message until it is whole.
GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00%b" + bytes(32)
READY = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER"


@pytest.fixture
def peer():
    with serving(planted(180_000)) as address, Peer(address) as peer:
        yield peer


def tcp_to(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)), timeout=60)


def shake_hands(tcp):
    tcp.sendall(GREETING % b"NULL".ljust(20, b"\0") + READY)
    # ZeroMQ takes a message that comes before its own READY for a fault.
    with tcp.makefile("rb") as file:
        file.read(file.read(66)[-1])


def is_hung_up(tcp):
    with suppress(ConnectionError):
        while tcp.recv(1 << 16):
            pass
    return True


def nested(depth):
    return b'{"protocol": 1, "command": "ping", "x": %b}' % (
        b"[" * (depth - 1) + b"]" * (depth - 1)
    )


def padded(size_bytes):
    return request("ping").ljust(size_bytes)


@pytest.mark.parametrize(
    ("frames_of", "limit", "message"),
    [
        (lambda n: [padded(n)], limits.MAX_HEADER_BYTES, "header of up to 1 MB"),
        (lambda n: [nested(n)], limits.MAX_NESTING, "nested 16 deep"),
        (lambda n: [request("ping"), *[b""] * n], limits.MAX_PARTS, "may have 32 parts"),
        (lambda n: [request("ping"), b"x", bytes(n - 1)], limits.MAX_UPLOAD_BYTES, "up to 32 MB"),
        (lambda n: [request("ping", name="n" * n)], limits.MAX_NAME_CHARACTERS, "64 characters"),
        (lambda n: [request("ping", id="n" * n)], limits.MAX_NAME_CHARACTERS, "64 characters"),
    ],
    ids=["header", "nesting", "parts", "upload", "name", "id"],
)
def test_a_request_at_a_limit_is_served_and_one_past_it_refused(peer, frames_of, limit, message):
    assert message in peer.send(*frames_of(limit + 1))["error"]["message"]
    assert peer.send(*frames_of(limit))["result"] == {}


def test_the_client_says_so_before_it_sends_too_much(peer):
    with connect(peer.address) as board, pytest.raises(BadInput, match="up to 32 MB"):
        board.set(a=[0.0] * 10, b=memoryview(bytes(32 << 20)).cast("d"))


def test_a_flood_of_parts_is_thrown_away_and_the_next_request_is_whole(peer):
    with Peer(peer.address) as flooder:
        flooder.socket.send_multipart([request("ping"), *[request("stop")] * 3000])
        peer.ask("upload", elf_of(IDLE), name="idle")
        peer.ask("start")
        assert peer.ask("status")["run"]["running"]


def test_a_message_that_never_ends_is_cut_off(peer, caplog):
    part = b"\x03" + struct.pack(">Q", 1 << 20) + bytes(1 << 20)
    with tcp_to(peer.address) as tcp:
        shake_hands(tcp)
        with suppress(ConnectionError):
            for _ in range(40):
                tcp.sendall(part)
        assert is_hung_up(tcp)
    wait_until(lambda: "more than a request may hold" in caplog.text)
    assert peer.ask("ping") == {}


def test_so_is_one_whose_empty_parts_cost_far_more_than_their_bytes(peer, monkeypatch, caplog):
    sizes_bytes = count(0, links.MAX_HELD_BYTES)
    monkeypatch.setattr(links, "_resident_bytes", lambda: next(sizes_bytes))
    with tcp_to(peer.address) as tcp:
        shake_hands(tcp)
        with suppress(ConnectionError):
            tcp.sendall(b"\x01\x00" * limits.MAX_UNPROVEN_BYTES)
        assert is_hung_up(tcp)
    wait_until(lambda: "memory grew" in caplog.text)


def test_a_stranger_may_send_next_to_nothing(caplog):
    access = Access(KeyPair.generate(), AllowedKeys((KeyPair.generate().public,)))
    with serving(planted(10), access=access) as address, tcp_to(address) as tcp:
        tcp.sendall(GREETING % b"CURVE".ljust(20, b"\0") + b"\x06" + struct.pack(">Q", 30 << 20))
        with suppress(ConnectionError):
            tcp.sendall(bytes(limits.MAX_UNPROVEN_BYTES))
        assert is_hung_up(tcp)
    assert "more than a request may hold" in caplog.text


def test_a_client_that_asks_and_never_listens_is_cut_off(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(links, "MAX_HELD_BYTES", 8 << 20)
    (tmp_path / "r").mkdir()
    (tmp_path / "r/f").write_bytes(bytes(2 << 20))
    fetch = request("fetch", {"name": "r", "file": "f"})
    with serving(planted(10), storage=tmp_path) as address, Peer(address) as peer:
        with tcp_to(address) as tcp:
            shake_hands(tcp)
            tcp.sendall((bytes([0, len(fetch)]) + fetch) * 20)
            wait_until(lambda: "MB of the daemon's memory" in caplog.text)
        for _ in range(10):
            assert peer.send(fetch)["result"] == {}


def test_idle_connections_make_way_and_never_shut_a_client_out(peer):
    peer.ask("ping")
    with ExitStack() as stack:
        idle = [stack.enter_context(tcp_to(peer.address)) for _ in range(limits.MAX_CONNECTIONS)]
        assert is_hung_up(idle[0])
        with Peer(peer.address) as late:
            assert late.ask("ping") == peer.ask("ping") == {}
        assert is_hung_up(idle[1])


def test_readers_are_counted_and_the_runs_own_client_is_always_let_in(peer):
    def read(client):
        return peer.send(request("read", {"run": "r"}, client=client)).get("error")

    peer.ask("upload", elf_of(IDLE), name="idle")
    peer.ask("start", run="r", seconds=0.01)
    assert not any(read(f"c{n}") for n in range(limits.MAX_READERS))
    assert "16 clients are following" in read("late")["message"]
    assert read("c0") is read(None) is None
    peer.send(request("leave", client="c0"))
    assert read("late") is None


def test_too_many_requests_are_told_to_wait_but_a_stop_and_other_clients_are_not(peer, monkeypatch):
    monkeypatch.setattr(links, "time", SimpleNamespace(monotonic=lambda: 1e12))
    monkeypatch.setattr(limits, "MAX_REQUESTS_HZ", 20)
    answers = [peer.ask("ping") for _ in range(21)]
    assert answers[:20] == [{}] * 20
    assert (answers[20]["kind"], answers[20]["retry_after_s"]) == ("too_fast", 1 / 20)
    assert "config" in peer.ask("stop")
    assert "config" in peer.ask("stop_stimulation")
    with Peer(peer.address) as other:
        assert other.ask("ping") == {}


def test_the_client_waits_its_turn_by_itself(peer, monkeypatch):
    heard, turns = links.Links.heard, count()
    monkeypatch.setattr(links.Links, "heard", lambda *given: heard(*given) + next(turns) % 3 / 1000)
    with connect(peer.address) as board:
        assert (
            board.configure({"detector": {"kind": "window"}}).config["detector"]["kind"] == "window"
        )
    assert next(turns) > 3


def test_reads_that_are_not_waited_for_do_not_pile_up(peer):
    peer.ask("upload", elf_of(IDLE), name="idle")
    peer.ask("start", run="r")
    wait_until(lambda: peer.ask("status")["run"]["frames"] == 4500)
    end = peer.ask("follow", past_s=0)["cursor"]
    with Peer(peer.address, zmq.DEALER) as hasty:
        for number, command in enumerate(["read", "read", "ping"]):
            arguments = {"run": "r", "cursor": end} if command == "read" else {}
            hasty.socket.send(request(command, arguments, id=number))
        assert [hasty.receive()["id"] for _ in range(3)] == [0, 1, 2]


def test_the_manual_lists_every_command():
    page = (ROOT / "docs/protocol.md").read_text()
    assert [name for name in COMMANDS if f"`{name}`" not in page] == []
