"""One controller at a time. With no keys, people are told apart by their login names."""

import json
import subprocess
import sys

import pytest

from tests.server.peer import Peer, request
from tests.support import elf_file, planted, serving, wait_until
from zyon.server import daemon
from zyon.server.access import control
from zyon.server.access.control import PRESENCE_S, Control
from zyon.server.calls import Caller
from zyon_host import BadInput, RunFault, ZyonError, connect
from zyon_host.cli import main
from zyon_host.link import connection

ROUTINE = 'ZYON_INT(n, 1, 0, 9, "", ""); void zyon_on_frame(const zyon_frame *f) {}'


class Clock:
    """The daemon's, which stands still but for `wait`."""

    def __init__(self):
        self.now_s = self.until_s = 0.0

    def __call__(self):
        self.now_s = min(self.now_s + control.LONGEST_TICK_S, self.until_s)
        return self.now_s

    def wait(self, seconds, peer):
        self.until_s += seconds
        while self.now_s < self.until_s:
            peer.ask("leave")  # Which ticks.
        peer.ask("leave")


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(daemon, "Control", lambda: Control(clock))
    return clock


@pytest.fixture
def peer(here, clock):
    with serving(planted(900_000), storage=here / "card") as address, Peer(address) as peer:
        yield peer


@pytest.fixture
def as_user(peer, monkeypatch):
    def connected(name):
        monkeypatch.setenv("LOGNAME", name)
        return connect(peer.address)

    return connected


def test_a_second_controller_is_told_who_has_control_until_the_first_leaves(as_user, here):
    with as_user("second") as second:
        with as_user("first") as first:
            assert second.status().control is None
            first.upload(elf_file(here, ROUTINE))
            with pytest.raises(
                ZyonError, match=r"first@.* \(127.0.0.1\) has had control.*zyon take"
            ):
                second.set(n=2)
            assert second.status().routine.values == {"n": 1}
        second.set(n=2)
        assert second.status().control.name.startswith("second@")


def test_a_refused_command_takes_no_control(as_user):
    with as_user("first") as first:
        with pytest.raises(ZyonError, match="no routine"):
            first.set(n=2)
        assert first.status().control is None


def test_during_a_run_its_owner_has_every_terminal_and_others_may_only_stop_or_take(
    as_user, peer, here, monkeypatch, capsys
):
    def command(user, *arguments):
        monkeypatch.setenv("LOGNAME", user)
        return main([*arguments, "--board", peer.address]), "".join(capsys.readouterr())

    with as_user("first") as first:
        first.upload(elf_file(here, ROUTINE))
        blocks = first.run()
        next(blocks)
        assert command("first", "set", "n=2")[0] == 0
        assert "in progress, begun by first@" in command("first", "run", "routine.elf")[1]
        for refused in (["set", "n=3"], ["swap", "routine.elf"], ["run", "routine.elf"]):
            status, said = command("second", *refused)
            assert (status, "zyon: first@" in said) == (1, True)
        assert "control      second@" in command("second", "take")[1]
        assert command("second", "set", "n=4")[0] == 0
        with pytest.raises(ZyonError, match="second@"):
            first.set(n=5)
        assert "stopped by third@" in command("third", "stop")[1]
        list(blocks)
        assert first.run_status.stopped_by.startswith("third@")
        assert first.set().values == {"n": 4}
        (taken,) = (each for each in first.audit() if each.event == "take")
        assert (taken.name[:7], taken.details["from_name"][:6]) == ("second@", "first@")


def test_control_lapses_with_a_dead_client(peer, clock, as_user):
    peer.send(request("configure", {"config": {}}, client="dead", id=1, name="\x1b[2Jgone\n"))
    with as_user("second") as second:
        clock.wait(PRESENCE_S - 1, peer)
        with pytest.raises(ZyonError, match=r"^\\x1b\[2Jgone\\n .* last heard from 9 s ago"):
            second.configure()
        clock.wait(2, peer)
        assert second.configure().run is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "goes_on"),
    [
        ({}, False),
        ({"if_lost": "continue"}, True),
        ({"record_on_board": "r"}, True),
        ({"record_on_board": "r", "if_lost": "stop"}, False),
        ({"grace_s": 20}, True),
    ],
    ids=str,
)
def test_a_run_whose_client_has_vanished_ends_as_it_chose(
    peer, clock, as_user, here, monkeypatch, options, goes_on
):
    monkeypatch.setattr(connection, "PING_EVERY_S", 3600)
    with as_user("first") as first, as_user("second") as second:
        first.upload(elf_file(here, ROUTINE))
        blocks = first.run(**options)
        next(blocks)
        clock.wait(9, peer)
        assert second.status().run.running
        clock.wait(2, peer)
        peer.ask("read", run=first.run_info.id, cursor=peer.ask("follow", past_s=0)["cursor"])
        wait_until(lambda: goes_on or not second.status().control)
        assert second.status().run.running == goes_on == bool(second.status().control)
        if not goes_on:
            with pytest.raises(RunFault, match=r"first@.*who began it, was silent for 10 s"):
                list(blocks)


def test_a_script_that_is_only_busy_keeps_its_run_and_a_killed_one_does_not(peer, clock, here):
    script = f"""if True:
        import sys, zyon_host.link.connection
        zyon_host.link.connection.PING_EVERY_S = 0.01
        board = zyon_host.connect({peer.address!r})
        board.upload({str(elf_file(here, ROUTINE))!r})
        for block in board.run(grace_s=2):
            sys.stdin.read()
    """
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as client:
        try:
            wait_until(lambda: peer.ask("status")["run"] or client.poll() is not None)
            for _ in range(5):
                clock.wait(1, peer)
                wait_until(lambda: peer.ask("status")["control"]["silent_s"] == 0)
            assert peer.ask("status")["run"]["running"]
        finally:
            client.kill()
    clock.wait(5, peer)
    wait_until(lambda: not peer.ask("status")["run"]["running"])
    assert "was silent for 2 s" in peer.ask("status")["run"]["fault"]


def test_the_command_line_passes_on_the_choice(peer, here, capsys):
    run = ["run", str(elf_file(here, ROUTINE)), "--board", peer.address, "--seconds", "0.01"]
    assert main([*run, "--if-lost", "continue", "--grace", "7", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stopped_by"] is None
    began = peer.ask("follow")["run"]
    assert (began["if_lost"], began["grace_s"]) == ("continue", 7)
    assert main([*run, "--grace", "0.1"]) == 2


def test_a_misspelt_choice_is_refused(as_user, here):
    with as_user("first") as first, pytest.raises(BadInput, match="did you mean 'continue'"):
        next(first.run(if_lost="contineu"))


def test_time_in_which_the_daemon_was_not_listening_is_nobodys_silence():
    times_s = iter([0, 300])
    held, caller = Control(lambda: next(times_s)), Caller("", "a", "first", "127.0.0.1")
    held.give(caller)
    held.begin_run(caller)
    held.tick(running=False)
    assert (held.holder, held.runner_silent_s) == (caller, control.LONGEST_TICK_S)
