"""`zyond --system` on a folder as the board's root, with the simulator as what an overlay loads."""

import errno
import json
import os
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml

from tests.board.zynq.bitstreams import bit_file, design_of
from tests.support import IDLE, ROOT, SMALL, in_thread, planted, routine_file, zyon
from zyon.config import Config, load_config
from zyon.errors import BadInput, ZyonError
from zyon.protocol import keys
from zyon.sim.board import SimulatedBoard
from zyon.system import layout
from zyon.system.boot_state import BootState, read_state, write_state
from zyon.system.bundle import write_bundle
from zyon.system.machine import NETWORK_FILE, Machine
from zyon.system.notify import Notifier
from zyon.zyond import appliance
from zyon.zyond.main import system_server
from zyon_host import KeyRefused, connect
from zyon_host.client import updating
from zyon_host.link import keyring

BROKEN_DESIGN = 13


class FakeMachine(Machine):
    """Changes nothing of the machine that the tests run on."""

    def __init__(self, board):
        super().__init__(board.root)
        self.board = board

    def run(self, *command):
        self.board.commands.append(" ".join(command))
        if "reboot" in command:
            threading.Timer(0.1, self.board.reboot).start()

    def set_host_name(self, name):
        self.board.host_name = name

    def set_clock(self, unix_time_s):
        self.board.clock_s = unix_time_s


class FakeBoard:
    def __init__(self, root, monkeypatch):
        self.root, self.port, self.boots = root, 0, 0
        self.commands, self.events, self.trial_comes_up = [], [], True
        self._running, self._serving = ExitStack(), ExitStack()
        for folder in ("boot", "data", "dev", "etc", "proc/sys/kernel/random"):
            (root / folder).mkdir(parents=True)
        with (root / "dev/mmcblk0").open("wb") as card:
            card.truncate(layout.DATA.end_bytes)
        self.key = keys.load_or_create(keyring.key_path()).public
        self.settings = {"memory": asdict(SMALL), "keys": {"controllers": [self.key]}}
        self.save()
        monkeypatch.setattr(appliance, "ZedBoard", lambda *_: self)
        monkeypatch.setattr(appliance, "silence_board", lambda _: self.events.append("silenced"))

    def save(self, encoding="utf-8", **settings):
        text = yaml.safe_dump(self.settings | settings).replace("\n", "\r\n")
        (self.root / "boot/zyon.yaml").write_bytes(text.encode(encoding))

    def load(self, bitstream):
        self.events.append(design_of(bitstream.words))
        if self.events[-1] == BROKEN_DESIGN:
            raise ZyonError("its ID is wrong")
        simulator = SimulatedBoard(planted(900), SMALL)
        self._running.callback(simulator.close)
        return simulator.platform

    def on(self):
        """Chooses a slot as U-Boot does."""
        card = self.root / "dev/mmcblk0"
        state, self.boots = read_state(card), self.boots + 1
        write_state(card, BootState(state.slot))
        trial = state.trial if self.trial_comes_up else None
        (self.root / "run/zyon/confirmed").unlink(missing_ok=True)
        for name, text in {
            "proc/cmdline": f"ro zyon.slot={trial or state.slot} {'zyon.trial' * bool(trial)}",
            "proc/sys/kernel/random/boot_id": str(self.boots),
            "etc/zyon-system": f"system {trial or state.slot}",
        }.items():
            (self.root / name).write_text(f"{text}\n")
        server = system_server(FakeMachine(self), Notifier(), self.port, "127.0.0.1")
        self.address, self.port = server.address, int(server.address.split(":")[1])
        keyring.write_pins({self.address: keys.read_public_key_file(self.file("board-key.txt"))})
        self._serving.enter_context(in_thread(server))
        return self

    def off(self):
        self._serving.close()
        self._running.close()

    def reboot(self):
        self.off()
        self.on()

    def file(self, name):
        return self.root / "boot" / name

    @contextmanager
    def connected(self):
        with connect(self.address) as client:
            yield client


@pytest.fixture
def board(here, monkeypatch):
    monkeypatch.setenv("ZYON_HOME", str(here / "home"))
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    monkeypatch.setattr(updating, "ASK_EVERY_S", 0.05)
    made = FakeBoard(here / "root", monkeypatch)
    yield made
    made.off()


def status_of(board):
    with board.connected() as client:
        return client.status()


def test_the_cards_own_file_holds_the_defaults_and_takes_keygens_line(here):
    text = (ROOT / "petalinux/zyon.yaml").read_text()
    assert load_config(ROOT / "petalinux/zyon.yaml") == Config()
    line = zyon("keygen").stdout.splitlines()[-1]
    Path("zyon.yaml").write_text(text.replace("controllers:\n", f"controllers:\n{line}\n"))
    assert load_config(Path("zyon.yaml")).keys.controllers == (line.split()[-1],)


@pytest.mark.slow
def test_with_no_bitstream_the_board_comes_up_and_says_how_to_add_one(board):
    done = zyon("status", "--board", board.on().address)
    assert done.returncode == 0
    for said in (done.stdout, board.file("zyon-problems.txt").read_text()):
        assert "there is no overlay; copy one to the card as zyon.bit, or run `zyon update" in said
    done = zyon("run", "rate-flash", "--board", board.address)
    assert (done.returncode, "there is no overlay" in done.stderr) == (1, True)


@pytest.mark.slow
def test_an_overlay_over_the_network_and_the_fall_back_from_a_bad_one(board):
    for design in (1, BROKEN_DESIGN):
        Path(f"{design}.bit").write_bytes(bit_file(design))
    Path("other.bit").write_bytes(bit_file(2, part="7z010clg400"))
    assert zyon("update", "1.bit", "--board", board.on().address).returncode == 0
    assert not board.file("zyon-problems.txt").exists()
    with board.connected() as client:
        with pytest.raises(BadInput, match="7z010"):
            client.update("other.bit")
        with pytest.raises(ZyonError, match="its ID is wrong; the board is back on slot a"):
            client.update("13.bit")
        client.upload(routine_file(Path(), IDLE))
        for _ in client.run(seconds=0.01, record_on_board="r"):
            pass
    board.reboot()
    assert board.events == ["silenced", 1, BROKEN_DESIGN, 1, 1]
    assert abs(board.clock_s - time.time()) < 600
    assert (board.root / "data/recordings/r/recording.yaml").exists()


def test_the_boards_key_is_made_once_and_only_its_public_half_is_on_the_fat(board):
    first = board.on().file("board-key.txt").read_bytes()
    board.commands.clear()
    board.reboot()
    assert board.file("board-key.txt").read_bytes() == first
    assert keys.SECRET_PREFIX.encode() not in first
    assert board.commands == [], "a start that changes nothing remounts and restarts nothing"


def test_an_observer_may_look_and_not_touch_and_a_stranger_neither(board):
    board.file("zyon.bit").write_bytes(bit_file(1))
    board.save(keys={"observers": [board.key]})
    with board.on().connected() as client:
        assert client.status().system.overlay.startswith("the card's zyon.bit")
        assert client.recordings().recordings == ()
        for touch in (client.stop, client.confirm_update, lambda: client.upload("rate-flash")):
            with pytest.raises(ZyonError, match="may only observe"):
                touch()
    board.save(keys={})
    board.reboot()
    assert "lists no key" in board.file("zyon-problems.txt").read_text()
    with pytest.raises(KeyRefused):
        status_of(board)


def test_a_revocation_and_the_audit_log_outlast_a_restart_and_changed_limits_are_in_it(board):
    other = keys.KeyPair.generate().public
    board.file("zyon.bit").write_bytes(bit_file(1))
    board.settings["keys"]["observers"] = [other]
    board.save()
    with board.on().connected() as client:
        client.revoke_key(other)
    board.reboot()
    board.save(limits={"max_width_us": 77})
    board.reboot()
    with board.connected() as client:
        assert (client.keys().observers, client.keys().revoked) == ((), (other,))
        entries = client.audit()
    assert [each.event for each in entries if not each.event.startswith("daemon")] == [
        "limits",
        "keys",
        "revoke",
        "limits",
    ]
    changed = entries[-1].details
    assert (changed["before"]["max_width_us"], changed["now"]["max_width_us"]) == (1000, 77)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_settings_take_effect_however_notepad_saved_them(board, encoding):
    network = {"address": "10.1.2.3/255.255.0.0", "gateway": "10.1.0.1"}
    board.file("zyon.bit").write_bytes(bit_file(1))
    board.save(encoding, name="rig-2", network=network, limits={"max_width_us": 77})
    status = status_of(board.on())
    assert (status.problem, status.config["limits"]["max_width_us"]) == (None, 77)
    assert board.host_name == status.system.name == "rig-2"
    assert (board.root / NETWORK_FILE).read_text().endswith("=10.1.2.3/16\nGateway=10.1.0.1\n")
    assert board.commands[0] == "systemctl --no-block restart systemd-networkd"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"limits": {"max_widht_us": 5}}, "did you mean 'max_width_us'"),
        ({"name": "my rig"}, "cannot be a host's"),
        ({"network": {"address": "10.0.0.1"}}, "neither dhcp nor"),
        ({"network": {"address": "10.0.0.1/24\nDNS=x"}}, "neither dhcp nor"),
        ({"network": {"address": "10.0.0.1/24", "gateway": "10.9.0.1"}}, "not an address in"),
        ({"network": {"address": "10.0.0.0/24"}}, "can be reached at"),
        ({"network": {"address": "127.0.0.5/24"}}, "can be reached at"),
        ({"detector": {"masked_channels": [5000]}}, "masked channel 5000"),
        ({"link": {"channel_order": [1, 0]}}, "lists 2 channels"),
    ],
)
def test_wrong_settings_leave_stimulation_off_and_say_why_everywhere(
    board, caplog, settings, cause
):
    board.file("zyon.bit").write_bytes(bit_file(1))
    board.save(**settings)
    with board.on().connected() as client:
        for said in (
            client.status().problem,
            caplog.text,
            board.file("zyon-problems.txt").read_text(),
        ):
            assert cause in said and "zyon.yaml" in said
        for refused in (
            lambda: client.upload("rate-flash"),
            lambda: client.update(board.file("zyon.bit")),
        ):
            with pytest.raises(ZyonError, match="mend it on the card"):
                refused()
    assert board.events == ["silenced"]
    board.save()
    board.reboot()
    assert not board.file("zyon-problems.txt").exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("zyon.yaml", "keys: [", "bad YAML"), ("zyon.yaml.txt", "", "saved it as zyon.yaml.txt")],
)
def test_with_no_keys_to_be_had_the_card_still_says_why(board, name, text, cause):
    board.file("zyon.yaml").unlink()
    board.file(name).write_text(text)
    assert cause in board.on().file("zyon-problems.txt").read_text()
    assert board.events == ["silenced"]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("limits:\n\tmax_width_us: 5", "not tabs"),
        ("limits:\n  max_width_us: [", "bad YAML"),
        ("limits:\n  min_interval_us: 5.000", "could mean 5 or 5000"),
        ("profile: !!bool x", "bad YAML"),
        ("keys:\n  observers: [zyon-public-typo]", "keys is given twice"),
    ],
)
def test_a_mistake_in_one_section_leaves_the_board_reachable(board, mistake, cause):
    board.save(name="rig-2")
    with board.file("zyon.yaml").open("a") as file:
        file.write(mistake)
    assert cause in status_of(board.on()).problem
    assert board.host_name == "rig-2"


def test_a_damaged_key_file_is_put_aside_for_a_new_one_that_lasts(board):
    (board.root / "data/board-key.json").write_text("junk")
    assert "a new one to pin" in status_of(board.on()).system.warnings[0]
    key = board.file("board-key.txt").read_text()
    board.reboot()
    assert board.file("board-key.txt").read_text() == key
    assert (board.root / "data/board-key.damaged").read_text() == "junk"


@pytest.fixture
def system_file():
    Path("piece").write_bytes(b"new" * 1_000_000)
    write_bundle(Path("system.zip"), "new", Path("piece"), Path("piece"))
    return "system.zip"


@pytest.mark.slow
def test_a_system_that_comes_up_is_kept(board, system_file):
    done = zyon("update", system_file, "--board", board.on().address, "--json")
    system = json.loads(done.stdout)["system"]
    assert (system["slot"], system["on_trial"], board.boots) == ("b", False, 2)
    board.reboot()
    assert status_of(board).system.slot == "b"


def test_a_system_that_does_not_come_up_is_reported(board, system_file):
    board.trial_comes_up = False
    with board.on().connected() as client, pytest.raises(ZyonError, match="back on system a"):
        client.update(system_file)


def test_a_system_that_breaks_a_working_overlay_is_not_kept(board, system_file):
    board.file("zyon.bit").write_bytes(bit_file(1))
    load = board.load
    board.load = lambda bitstream: 1 / 0 if board.boots == 2 else load(bitstream)
    with board.on().connected() as client:
        with pytest.raises(ZyonError, match=r"back on system a; it said: .*ZeroDivision"):
            client.update(system_file)
        assert (client.status().system.slot, client.status().problem) == ("a", None)


@pytest.mark.slow
def test_no_run_starts_on_a_system_that_is_on_trial(board):
    board.file("zyon.bit").write_bytes(bit_file(1))
    write_state(board.root / "dev/mmcblk0", BootState("a", trial="b"))
    run = ("run", "rate-flash", "--board", board.on().address)
    assert "zyon update --confirm" in zyon(*run).stderr
    assert zyon("update", "--confirm", "--board", board.address).returncode == 0
    assert zyon(*run).returncode == 0


def test_drivers_that_fail_leave_the_board_silent_and_reachable(board, monkeypatch):
    board.file("zyon.bit").write_bytes(bit_file(1))
    monkeypatch.setattr("zyon.board.driver.BoardDriver.halt", lambda _: 1 / 0)
    assert "could not take the overlay over" in status_of(board.on()).problem
    assert board.events == [1, "silenced"]


def test_a_damaged_file_never_reaches_the_board(board, system_file):
    Path(system_file).write_bytes(Path(system_file).read_bytes().replace(b"newnew", b"oldold", 1))
    before = (board.on().root / "dev/mmcblk0").stat().st_mtime_ns
    done = zyon("update", system_file, "--board", board.address)
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)
    assert (board.root / "dev/mmcblk0").stat().st_mtime_ns == before


def test_systemd_hears_of_life_and_of_a_long_command(here, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(60)
        notifier = Notifier()
        for tell in (notifier.ready, notifier.beat, notifier.expect_delay, notifier.beat):
            tell()
        assert [systemd.recv(99).decode().split("=")[-1] for _ in range(4)] == [
            *("1", "30000000", "600000000", "30000000")
        ]


def test_system_mode_is_refused_on_any_other_machine(tmp_path):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/cmdline").write_text("quiet")
    with pytest.raises(ZyonError, match="did not boot from Zyon's SD card"):
        Machine(tmp_path)


def test_the_key_is_kept_though_the_root_above_it_cannot_be_synced(board, monkeypatch):
    sync, root = os.fsync, board.root.stat()

    def as_squashfs(descriptor):
        if os.path.samestat(os.fstat(descriptor), root):
            raise OSError(errno.EINVAL, "Invalid argument")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", as_squashfs)
    assert status_of(board.on()).system.warnings == ()


def test_a_bug_in_loading_leaves_the_board_reachable_for_an_update(board):
    board.file("zyon.bit").write_bytes(bit_file(1))
    board.load = lambda _: 1 / 0
    assert "ZeroDivisionError" in status_of(board.on()).problem
    assert board.events == ["silenced"]
