import hashlib
import json
import threading

import pytest

from tests.server.peer import Peer, request
from tests.support import IDLE, elf_of, planted, serving, wait_until
from zyon.server.access import audit as audit_module
from zyon.server.access.audit import FILE_NAME, Audit
from zyon.server.daemon import Daemon
from zyon_host.cli import main
from zyon_host.client.session import parse_audit

FORGERY = 'a\n{"version": 1, "event": "forged"}\x1b[2J\u2028'


def noted(folder, *events):
    audit = Audit(folder)
    for event in events:
        audit.note(event)
    audit.close()
    return audit


def test_uploads_and_runs_are_logged_and_a_clients_text_stays_text(tmp_path, capsys):
    with serving(planted(900), audit=Audit(tmp_path)) as address, Peer(address) as peer:
        peer.send(request("upload", {"name": FORGERY}, name=FORGERY), elf_of(IDLE))
        peer.send(request("start", {"run": "r"}, name=FORGERY))
        wait_until(lambda: not peer.ask("status")["run"]["running"])
        assert main(["audit", "--board", address, "--last", "3"]) == 0
        shown = capsys.readouterr().out.splitlines()
        assert main(["audit", "--board", address, "--json"]) == 0
        served = json.loads(capsys.readouterr().out)["entries"]
    assert [line.split()[2] for line in shown] == ["upload", "run_start", "run_end"]
    assert all(line.isprintable() for line in shown)
    *stored, last = map(json.loads, (tmp_path / FILE_NAME).read_text("ascii").splitlines())
    assert (stored, last["event"]) == (served, "daemon_stop")
    _, _, upload, start, end = (entry["details"] for entry in stored)
    assert upload["sha256"] == hashlib.sha256(elf_of(IDLE)).hexdigest()
    assert (start["limits"]["max_width_us"], end["run"], end["frames"]) == (1000, "r", 900)


def test_a_bug_in_a_handler_is_one_line_of_the_log_whatever_it_quotes(monkeypatch, caplog):
    def failing(*_):
        raise KeyError(FORGERY) from ValueError(FORGERY)

    monkeypatch.setattr(Daemon, "on_describe", failing)
    with serving(planted(10)) as address, Peer(address) as peer:
        assert "the daemon failed" in peer.ask("describe")["message"]
        assert peer.ask("ping") == {}
    (logged,) = caplog.messages
    assert "forged" in logged and logged.isprintable()


def test_it_is_bounded_keeps_the_newest_and_counts_on_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(audit_module, "FILE_BYTES", 1000)
    assert len(noted(tmp_path, *["old"] * 100).latest(None)) <= 2000
    numbers = [entry.number for entry in parse_audit(noted(tmp_path, "new").latest(None))]
    assert len(numbers) > 5 and numbers == list(range(numbers[0], 102))
    assert [path.stat().st_size <= 1000 for path in tmp_path.iterdir()] == [True, True]


def test_a_line_torn_by_a_power_cut_costs_only_itself(tmp_path):
    noted(tmp_path, "whole", "torn")
    (tmp_path / FILE_NAME).write_bytes((tmp_path / FILE_NAME).read_bytes()[:-20])
    noted(tmp_path, "later")
    with pytest.warns(UserWarning, match="1 of the audit log's lines"):
        entries = parse_audit(Audit(tmp_path).latest(None))
    assert [entry.event for entry in entries] == ["whole", "later"]


def test_a_card_that_fails_is_reported_and_gets_the_entries_later(tmp_path):
    folder = tmp_path / "data"
    folder.touch()
    with serving(planted(900), audit=Audit(folder)) as address, Peer(address) as peer:
        assert "only in memory" in peer.ask("status")["warnings"][0]
        folder.unlink()
        peer.ask("upload", elf_of(IDLE), name="idle")
        wait_until(lambda: not peer.ask("status")["warnings"])
    assert [entry.number for entry in parse_audit(Audit(folder).latest(None))] == [1, 2, 3, 4]


def test_a_card_that_stalls_holds_nothing_up(tmp_path, monkeypatch):
    released, append = threading.Event(), Audit._append
    monkeypatch.setattr(Audit, "_append", lambda *given: released.wait(300) and append(*given))
    with serving(planted(900), audit=Audit(tmp_path)) as address, Peer(address) as peer:
        try:
            peer.ask("upload", elf_of(IDLE), name="idle")
            peer.ask("audit", last=1)
            assert (json.loads(peer.parts[0])["event"], list(tmp_path.iterdir())) == ("upload", [])
        finally:
            released.set()
