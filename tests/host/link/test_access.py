"""Keys, from `zyon keygen` to the daemon's answer. Every server here is on loopback."""

import json
import socket
import threading
from argparse import Namespace
from contextlib import closing
from pathlib import Path

import pytest
import yaml
import zmq

from tests.support import SMALL, in_thread, planted, serving
from zyon import typed
from zyon.config import Config
from zyon.errors import BadInput, ZyonError
from zyon.protocol import keys, messages
from zyon.protocol.keys import AllowedKeys, KeyPair
from zyon.server.access.keys import Access
from zyon.server.calls import Reply
from zyon.server.daemon import Daemon
from zyon.server.net import transport
from zyon.server.net.transport import Server
from zyon.sim.board import SimulatedBoard
from zyon_host import NoAnswer, connect
from zyon_host.cli.commands import keygen
from zyon_host.cli.commands import pin as pin_command
from zyon_host.link import keyring
from zyon_host.link.address import Address
from zyon_host.link.connection import Connection
from zyon_host.link.handshake import KeyRefused

BOARD, OTHER = KeyPair.generate(), KeyPair.generate()
# Long, because a refusal that waited for it would be a NoAnswer and fail its test.
PATIENT = {"timeout_s": 60}


@pytest.fixture(autouse=True)
def home(here, monkeypatch):
    monkeypatch.setenv("ZYON_HOME", str(here / "home"))


@pytest.fixture
def user():
    return keys.load_or_create(keyring.key_path()).public


@pytest.fixture
def offline(monkeypatch):
    def forbidden(*arguments):
        pytest.fail(f"the network was about to be used: {arguments}")

    monkeypatch.setattr(zmq.Context, "socket", forbidden)
    monkeypatch.setattr(socket, "getaddrinfo", forbidden)
    monkeypatch.setattr(socket, "socket", forbidden)


def pin(address, key=BOARD.public, replace=False):
    pin_command.execute(Namespace(address=address, key=key, replace=replace))


def access(controllers=(), observers=()):
    return Access(BOARD, AllowedKeys(tuple(controllers), tuple(observers)))


def guarded(access, port=0):
    return serving(planted(1000), port=port, access=access)


def test_from_keygen_to_a_run(capsys):
    keygen.execute(Namespace(json=False))
    allowed = typed.build(AllowedKeys, yaml.safe_load(capsys.readouterr().out)["keys"])
    Path("board-key.txt").write_text(keys.public_key_file_text(BOARD.public))
    with guarded(Access(BOARD, allowed)) as address:
        pin(address, "board-key.txt")
        with connect(address, **PATIENT) as board:
            board.upload("rate-flash")
            assert list(board.run())
            assert board.run_status.frames == 1000


def test_keygen_keeps_the_key_it_finds(user, capsys):
    keygen.execute(Namespace(json=True))
    expected = {"public_key": user, "file": str(keyring.key_path()), "created": False}
    assert json.loads(capsys.readouterr().out) == expected


def test_two_servers_give_one_key_a_role_each(user):
    with guarded(access([user])) as mine, guarded(access([OTHER.public], [user])) as theirs:
        pin(mine)
        pin(theirs)
        with connect(mine, **PATIENT) as controlled, connect(theirs, **PATIENT) as observed:
            assert controlled.stop().run is observed.status().run is None
            with pytest.raises(ZyonError, match="may only observe"):
                observed.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "pinned", "message"),
    [
        (access([OTHER.public]), BOARD, "does not allow your key.*`zyon keygen` under `keys:`"),
        (access(), BOARD, "does not allow your key"),
        (access([OTHER.public]), OTHER, "does not have the key that is pinned.*--replace"),
        (access([OTHER.public]), None, "needs keys, and none is pinned"),
        (None, BOARD, "uses no keys"),
    ],
    ids=["unlisted", "empty list", "wrong pin", "plain client", "plain board"],
)
def test_a_failed_handshake_names_its_cause(user, board, pinned, message):
    with guarded(board) as address:
        if pinned:
            pin(address, pinned.public)
        # Which side hangs up first is a race, and the message must not depend on it.
        for _ in range(10):
            with pytest.raises(KeyRefused, match=message):
                connect(address, **PATIENT)


def test_a_client_follows_its_key_off_the_list_and_back(user):
    with guarded(access([user])) as address:
        pin(address)
        board = connect(address, **PATIENT)
    port = Address.parse(address).port
    with board:
        with guarded(access([OTHER.public]), port), pytest.raises(KeyRefused, match="your key"):
            board.status()
        with guarded(access([user]), port):
            assert board.status().run is None


def test_a_tunnel_to_a_board_that_is_not_up_is_not_blamed_on_keys(user):
    done = threading.Event()

    def hang_up():
        while not done.is_set():
            tunnel.accept()[0].close()

    with socket.create_server(("127.0.0.1", 0)) as tunnel:
        address = f"127.0.0.1:{tunnel.getsockname()[1]}"
        pin(address)
        thread = threading.Thread(target=hang_up)
        thread.start()
        try:
            with pytest.raises(NoAnswer):
                connect(address, timeout_s=0.5)
        finally:
            done.set()
            with socket.create_connection(tunnel.getsockname()):
                thread.join()


def test_a_reply_gets_out_though_the_server_ends_with_it(user):
    stop, payload = threading.Event(), bytes(8 << 20)

    class Rebooting(Daemon):
        def handle(self, *_):
            stop.set()
            return Reply(messages.NoArguments(), (payload,))

    with in_thread(Server(Rebooting(None, Config(), access=access([user])), 0), stop) as address:
        pin(address)
        with closing(Connection(address)) as connection:
            _, parts = connection.request("x", messages.NoArguments(), messages.NoArguments, 60)
    assert parts == [payload]


def test_an_idle_server_calls_back_on_every_turn():
    stop, turns = threading.Event(), []

    def on_turn():
        turns.append(None)
        if len(turns) == 3:
            stop.set()

    with closing(SimulatedBoard(planted(10), SMALL)) as simulator:
        Server(Daemon(simulator.platform, Config(memory=SMALL)), 0).serve(stop, on_turn)
    assert len(turns) == 3


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "::", "192.0.2.1"])
@pytest.mark.parametrize("given", [None, access()], ids=["no access", "empty list"])
def test_with_no_keys_it_will_not_listen_off_loopback(offline, host, given):
    with pytest.raises(BadInput, match=r"not a loopback address.*zyon keygen"):
        Server(Daemon(None, Config(), access=given), 0, host)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "::"])
def test_a_wildcard_asks_for_both_families(host):
    assert transport._interface(host, access([OTHER.public])) == ("*", True)


@pytest.mark.parametrize("address", ["board.invalid", "192.0.2.1:7", "127.0.0.1.invalid"])
def test_an_address_with_no_pin_is_refused_before_any_lookup(offline, address):
    with pytest.raises(BadInput, match=rf"(?s)no key is pinned.*keygen.*zyon pin {address} "):
        connect(address)


def test_a_pin_with_no_key_of_ones_own_says_to_make_one(offline):
    pin("board.invalid")
    with pytest.raises(BadInput, match=r"you have no key.*zyon keygen"):
        connect("board.invalid")


def test_which_pin_serves_which_address(user, offline):
    def found(address):
        credentials = keyring.find_credentials(Address.parse(address))
        return credentials and credentials.board_key

    pin("Board.invalid")
    pin("board.invalid:7", OTHER.public)
    pin("localhost")
    assert found("board.invalid") == found("tcp://BOARD.invalid.:8") == BOARD.public
    assert found("board.invalid:7") == OTHER.public
    assert (found("127.0.0.1:5555"), found("127.0.0.1:5556")) == (BOARD.public, None)


def test_a_different_pin_needs_replace():
    pin("board.invalid")
    pin("board.invalid")
    with pytest.raises(BadInput, match="--replace"):
        pin("board.invalid", OTHER.public)
    assert keyring.read_pins() == {"board.invalid": BOARD.public}
    pin("board.invalid", OTHER.public, replace=True)
    assert keyring.read_pins() == {"board.invalid": OTHER.public}


def test_pin_refuses_what_is_not_a_boards_key(user):
    for key, message in [
        (user, "your own key"),
        (str(keyring.key_path()), "SECRET"),
        (BOARD.public[:-3], "cut short"),
        ("missing.txt", "neither a file nor a key"),
    ]:
        with pytest.raises(BadInput, match=message):
            pin("board.invalid", key)
    assert keyring.read_pins() == {}


@pytest.mark.slow
def test_pins_of_a_later_release_are_kept_and_the_simulator_ignores_them(user):
    text = '{"format": "zyon-pins", "version": 2}'
    keyring.pins_path().write_text(text)
    with pytest.raises(BadInput, match=r"version 2.*update Zyon"):
        pin("board.invalid")
    assert keyring.pins_path().read_text() == text
    with connect("sim", **PATIENT) as board:
        assert board.status().run is None


def test_zyon_home_comes_before_xdg(here, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(here / "xdg"))
    assert keyring.user_folder() == here / "home"
    monkeypatch.delenv("ZYON_HOME")
    assert keyring.user_folder() == here / "xdg" / "zyon"
