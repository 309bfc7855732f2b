"""Keys that are taken away from a daemon that goes on serving."""

import json
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.support import SMALL, elf_file, in_thread, planted, wait_until
from zyon.config import Config
from zyon.protocol import keys, messages
from zyon.protocol.commands import COMMANDS, Needs
from zyon.protocol.keys import AllowedKeys, KeyPair
from zyon.recording import open_recording
from zyon.server.access import keys as access
from zyon.server.access.keys import REVOKED_FILE_NAME, Access
from zyon.server.assembly import daemon_with
from zyon.server.net import links
from zyon.server.net.transport import Server
from zyon.sim.board import SimulatedBoard
from zyon_host import BadInput, KeyRefused, ZyonError, connect
from zyon_host.cli import main
from zyon_host.link import keyring
from zyon_host.link.connection import Connection


class Lab:
    """Two controllers and an observer, on a daemon put together as `zyon sim --config` does."""

    def __init__(self, stack, monkeypatch):
        self._stack, self._monkeypatch, self.keys = stack, monkeypatch, {}
        for name in ("first", "second", "observer"):
            self.be(name)
            self.keys[name] = keys.load_or_create(keyring.key_path()).public
        self.list_keys(["first", "second"], ["observer"])
        simulator = stack.enter_context(closing(SimulatedBoard(planted(900_000), SMALL)))
        config = Config(memory=SMALL)
        server = Server(daemon_with(simulator.platform, config, Path("card"), Path("zyon.yaml")), 0)
        self.address = stack.enter_context(in_thread(server))
        for name in self.keys:
            self.be(name)
            keyring.write_pins({self.address: server.public_key})

    def list_keys(self, controllers, observers):
        roles = {"controllers": controllers, "observers": observers}
        listed = {role: [self.keys[name] for name in names] for role, names in roles.items()}
        Path("zyon.yaml").write_text(yaml.safe_dump({"keys": listed}))

    def be(self, name):
        self._monkeypatch.setenv("ZYON_HOME", str(Path(name).absolute()))

    def connect(self, name):
        self.be(name)
        return self._stack.enter_context(connect(self.address, timeout_s=60))


@pytest.fixture
def lab(here, monkeypatch):
    monkeypatch.setattr(access, "LOOK_EVERY_S", 0)
    with ExitStack() as stack:
        yield Lab(stack, monkeypatch)


def test_a_revoked_observer_is_cut_off_in_the_middle_of_a_run(lab, monkeypatch, capsys):
    monkeypatch.setattr(links, "PARTING_S", 0)
    observer, idle, first = lab.connect("observer"), lab.connect("observer"), lab.connect("first")
    first.upload(elf_file("."))
    run, following = first.run(), observer.follow("followed")
    next(run), next(following)
    lab.be("second")
    key = lab.keys["observer"]
    assert main(["keys", "--revoke", key.upper(), "--board", lab.address]) == 0
    assert f"{key}  REVOKED" in capsys.readouterr().out
    with pytest.raises(KeyRefused, match="revoked"):
        next(following)
    assert "no longer accepted its client's key" in open_recording("followed").why_cut_short
    wait_until(lambda: not idle._connection.answering)
    with pytest.raises(KeyRefused, match="revoked"):
        lab.connect("observer")
    assert first.status().run.running
    assert first.restore_key(key).observers == (key,)
    assert idle.status().run.running


def test_control_goes_by_key_and_is_lost_with_it_but_the_last_controller_stays(lab):
    first, second = lab.connect("first"), lab.connect("second")
    first.configure()
    with pytest.raises(ZyonError, match=f"with the key {lab.keys['first']}, has had control"):
        second.configure()
    assert first.revoke_key(lab.keys["first"]).controllers == (lab.keys["second"],)
    assert second.configure().run is None
    with pytest.raises(KeyRefused):
        first.stop()
    with pytest.raises(ZyonError, match="the last controller"):
        second.revoke_key(lab.keys["second"])
    with pytest.raises(BadInput, match="does not list"):
        second.revoke_key(KeyPair.generate().public)
    (entry,) = (each for each in second.audit() if each.event == "revoke")
    assert entry.key == entry.details["key"] == lab.keys["first"]


def test_who_revokes_their_own_key_hears_the_answer_however_slow_the_card(lab, monkeypatch):
    monkeypatch.setattr(links, "PARTING_S", 0)
    first, idle, write = lab.connect("first"), lab.connect("first"), Access._write

    def slow(*given):
        wait_until(lambda: not idle._connection.answering)
        write(*given)

    monkeypatch.setattr(Access, "_write", slow)
    assert first.revoke_key(lab.keys["first"]).controllers == (lab.keys["second"],)
    wait_until(lambda: not first._connection.answering)


def test_the_lists_follow_the_file_but_not_into_a_mistake(lab):
    first, second, observer = map(lab.connect, lab.keys)
    lab.list_keys(["first"], ["second"])
    wait_until(lambda: first.keys().observers == (lab.keys["second"],))
    with pytest.raises(KeyRefused):
        observer.status()
    with pytest.raises(ZyonError, match="may only observe"):
        second.stop()
    Path("zyon.yaml").write_text("keys: [")
    wait_until(lambda: first.status().warnings)
    assert "the keys stay as they were" in second.status().warnings[0]


def test_an_observer_is_refused_all_that_is_not_open_to_any_key_at_any_size(lab):
    lab.be("observer")
    nothing = messages.NoArguments
    closed = [name for name, command in COMMANDS.items() if command.needs is not Needs.ANY_KEY]
    with closing(Connection(lab.address)) as connection:
        for name, size_bytes in [*((name, 0) for name in closed), ("upload", 100_000)]:
            with pytest.raises(ZyonError, match="may only observe"):
                connection.request(name, nothing(), nothing, 60, [bytes(size_bytes)])
    with pytest.raises(ZyonError, match="may only observe"):
        lab.connect("observer").send_image(0, np.zeros((684, 608)))


def test_an_observers_large_request_is_never_sent_until_it_is_made_a_controller(lab, monkeypatch):
    observer, sizes_bytes, send = lab.connect("observer"), [], Connection._send
    monkeypatch.setattr(
        Connection,
        "_send",
        lambda self, frames: sizes_bytes.append(sum(map(len, frames))) or send(self, frames),
    )
    with pytest.raises(ZyonError, match="may only observe"):
        observer.upload(elf_file("."))
    assert max(sizes_bytes) < 1000
    first = lab.connect("first")
    lab.list_keys(["first", "observer"], [])
    wait_until(lambda: len(first.keys().controllers) == 2 and not first.keys().observers)
    assert observer.upload(elf_file(".")).name == "routine"


@pytest.mark.slow
def test_a_run_is_lost_with_the_right_to_control_though_its_client_stays(lab):
    first = lab.connect("first")
    first.upload(elf_file("."))
    run = first.run(grace_s=2)
    next(run)
    lab.list_keys(["second"], ["first"])
    wait_until(lambda: not first.status().run.running)
    with pytest.raises(ZyonError, match="no longer has a controller's key"):
        list(run)


def test_a_controller_may_send_much_at_once_on_a_new_connection(lab, caplog):
    lab.be("first")
    nothing = messages.NoArguments
    with closing(Connection(lab.address)) as connection:
        connection.request("ping", nothing(), nothing, 60, [bytes(30 << 20)])
    assert "cut a connection" not in caplog.text


def test_a_revocation_that_cannot_be_saved_holds_and_says_so(lab):
    Path("card/.zyon", REVOKED_FILE_NAME).mkdir()
    first = lab.connect("first")
    with pytest.raises(ZyonError, match="may last only until a restart"):
        first.revoke_key(lab.keys["observer"])
    assert first.keys().revoked == (lab.keys["observer"],)


def test_a_damaged_list_of_revocations_lets_none_of_its_keys_back(tmp_path):
    kept, revoked = (KeyPair.generate().public for _ in range(2))
    (tmp_path / REVOKED_FILE_NAME).write_text(json.dumps({"keys": [revoked]})[:-2])
    found = Access(KeyPair.generate(), AllowedKeys((kept, revoked)), tmp_path)
    assert (found.admits(kept), found.admits(revoked)) == (True, False)
    assert "is damaged" in found.problems[0]


def test_keys_in_a_configuration_are_never_just_ignored(tmp_path):
    (tmp_path / "a.yaml").write_text(f"keys:\n  observers: [{KeyPair.generate().public}]")
    with pytest.raises(BadInput, match="add --storage"):
        Access.of_config(tmp_path / "a.yaml", None)
