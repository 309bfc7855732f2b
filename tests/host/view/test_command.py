"""`zyon view` as it is typed."""

import json
import signal
import subprocess
import threading
import urllib.request
import webbrowser

import pytest

from tests.host.view.support import metronome, patient, routine_in
from tests.support import zyon_command
from zyon_host.cli import main

pytestmark = pytest.mark.slow


def sign_in(url):
    """Gives a function that asks as the page does, for answers that have no arrays."""
    origin, _, secret = url.partition("/#")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(name, token):
        headers = {"Origin": origin, "Authorization": f"Bearer {token}"}
        with direct.open(
            urllib.request.Request(f"{origin}/{name}", b"{}", headers), None, 120
        ) as r:
            return json.loads(r.read(int.from_bytes(r.read(4), "little")))["result"]

    token = ask("token", secret)
    return lambda name: ask(name, token)


def state_in_the_browser(monkeypatch, *arguments):
    """Runs the command until the browser that it starts has asked for the state."""
    states = []

    def browse(url):
        try:
            states.append(sign_in(url)("state"))
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return True

    monkeypatch.setattr(webbrowser, "open", browse)
    assert main(["view", "--port", "0", *map(str, arguments)]) == 0
    return states[0]


def test_with_no_board_it_runs_a_simulated_one_until_it_is_told_to_end(here):
    (here / "zyon.yaml").write_text("profile: small-64\n")
    flags = ("--no-browser", "--port", 0, "--config", "zyon.yaml", "--set", "flash_ms=40")
    with subprocess.Popen(zyon_command("view", *flags), stdout=subprocess.PIPE, text=True) as host:
        try:
            state = sign_in(host.stdout.readline().strip())("state")
        finally:
            host.terminate()
    assert host.returncode == 0 and state["end_frame"] > 0
    assert (state["routine"]["name"], state["routine"]["values"]["flash_ms"]) == ("rate-flash", 40)


def test_a_board_gets_the_routine_but_no_run(here, monkeypatch):
    with metronome() as address:
        flags = ("--board", address, "--routine", routine_in(here), "--set", "level=9")
        state = state_in_the_browser(monkeypatch, *flags)
        with patient(address) as board:
            assert board.status().run is None
    assert state["routine"]["values"] == {"level": 9}


def test_a_folder_is_shown_as_a_recording(recordings, monkeypatch):
    state = state_in_the_browser(monkeypatch, recordings / "bare")
    assert (state["live"], state["run"]["spikes"]) == (None, 40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere is not a recording"),
        (["nowhere", "--set", "a=1"], "--set is for a board"),
        (["--routine", "absent.c"], "absent.c"),
        (["--board", ""], "--board is empty"),
        (["--port", "70000"], "outside 0 to 65535"),
    ],
)
def test_bad_input_is_named_and_serves_nothing(here, capsys, arguments, message):
    assert main(["view", "--no-browser", "--port", "0", *arguments]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.out == ""
