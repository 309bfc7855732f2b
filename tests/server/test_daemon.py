"""The protocol as docs/protocol.md gives it, spoken with a bare REQ socket."""

from contextlib import closing

import numpy as np
import pytest
import zmq

from tests.server.peer import Peer, request
from tests.support import IDLE, SMALL, elf_of, in_thread, planted, serving
from zyon.config import Config
from zyon.errors import BadInput, ZyonError
from zyon.server.daemon import Daemon
from zyon.server.net.transport import Server
from zyon.sim.board import SimulatedBoard
from zyon.zyond.main import serve_board


@pytest.fixture
def peer():
    with serving(planted(50_000, spikes=[(500, 3), (20_000, 4)])) as address, Peer(address) as peer:
        yield peer


def test_a_whole_run(peer):
    assert peer.ask("describe")["profile"]["channels"] == 8
    assert peer.ask("upload", elf_of(IDLE), name="idle")["name"] == "idle"
    run = peer.ask("start", seconds=2)
    delivery, spikes = {"cursor": {}, "last": False}, b""
    while not delivery["last"]:
        delivery = peer.ask("read", run=run["id"], cursor=delivery["cursor"])
        spikes += peer.parts[0]
    frames, channels, counts = zip(*np.frombuffer(spikes, "<u4,<u2,<i2").tolist(), strict=True)
    assert (frames, channels) == ((500, 20_000), (3, 4))
    assert counts[0] * run["uv_per_filtered_count"] == -200
    assert peer.ask("status")["run"] == delivery["run"]
    assert (delivery["run"]["frames"], delivery["run"]["running"]) == (36_000, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (b"", "JSON object"),
        (b"\xff\xfe\x00", "JSON object"),
        (b"[]", "JSON object"),
        (b"[" * 100_000, "nested 16 deep"),
        (b'{"protocol": 2, "command": "status"}', "speaks protocol 1, not 2"),
        (b'{"protocol": 1, "command": "stauts"}', "did you mean 'status'"),
        (b'{"protocol": 1, "command": ["status"]}', "command must be text"),
        (b'{"protocol": 1, "command": "start", "arguments": 5}', "start must hold"),
        (b'{"protocol": 1, "command": "start", "arguments": {"seconds": NaN}}', "must be a number"),
        (b'{"protocol": 1, "command": "read", "arguments": {}}', "read.run is missing"),
        (b'{"protocol": 1, "command": "upload", "arguments": {"name": "a"}}', "first binary part"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_bad_request_is_answered_and_the_daemon_serves_on(peer, frame, message):
    error = peer.send(frame)["error"]
    assert error["kind"] == "bad_input"
    assert message in error["message"]
    assert peer.ask("status")["run"] is None


def test_commands_out_of_order_say_what_to_do(peer):
    assert "upload one first" in peer.ask("start")["message"]
    assert "no longer has run" in peer.ask("read", run="old")["message"]
    peer.ask("upload", elf_of(IDLE), name="idle")
    assert "not possible" in peer.ask("start", seconds=0)["message"]
    peer.ask("start")
    for refusal in (
        peer.ask("start"),
        peer.ask("configure", config={}),
        peer.ask("upload", elf_of(IDLE), name="other"),
    ):
        assert (refusal["kind"], refusal["message"][:20]) == ("failed", "a run is in progress")
    assert peer.ask("stop", run="another")["run"]["running"]
    assert not peer.ask("stop")["run"]["running"]


def test_a_refused_upload_keeps_the_routine_before_it(peer):
    peer.ask("upload", elf_of("rate-flash"), name="first", values={"rest_ms": 300})
    assert "not an ELF" in peer.ask("upload", b"junk", name="second")["message"]
    assert "outside its range" in peer.ask("set", values={"rest_ms": 400, "flash_ms": 0})["message"]
    routine = peer.ask("status")["routine"]
    assert (routine["name"], routine["values"]["rest_ms"]) == ("first", 300)


def test_a_client_sets_the_chain_but_not_the_limits(peer):
    def detector_after(config):
        peer.ask("configure", config=config)
        return peer.ask("status")["config"]["detector"]["kind"]

    assert detector_after({"detector": {"kind": "window"}}) == "window"
    assert detector_after({"detector": {"masked_channels": [8]}}) == "window"
    assert detector_after({}) == "static"
    refusal = peer.ask("configure", config={"limits": {"max_width_us": 9000}})
    assert "limits belongs to the board" in refusal["message"]


def test_the_daemon_listens_on_loopback_only():
    with pytest.raises(BadInput, match="not a loopback address"):
        Server(Daemon(None, Config()), 0, host="0.0.0.0")


def test_a_port_in_use_is_named(peer):
    with pytest.raises(ZyonError, match=r"cannot listen on port \d+: Address already in use"):
        Server(Daemon(None, Config()), int(peer.address.split(":")[1]))


def test_zyond_off_the_board_points_to_the_simulator(tmp_path):
    with pytest.raises(ZyonError, match="zyon sim"):
        serve_board(None, 0, None, root=tmp_path)


def test_a_message_whose_connection_zeromq_no_longer_knows_is_dropped():
    """As from a client that was reset before it was accepted; inproc has no descriptor either."""
    with closing(SimulatedBoard(planted(10), SMALL)) as simulator:
        server = Server(Daemon(simulator.platform, Config(memory=SMALL)), 0)
        server._socket.bind("inproc://gone")
        with server._context.socket(zmq.DEALER) as gone:
            gone.connect("inproc://gone")
            for parts in (0, 100):
                gone.send_multipart([b"", request("take"), *[b"x"] * parts])
        with in_thread(server) as address, Peer(address) as peer:
            assert peer.ask("status")["control"] is None
