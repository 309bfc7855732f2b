import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from petalinux.image import application, services
from petalinux.image.base import UNITS
from petalinux.image.stage import FILES
from zyon.config import Config, load_config
from zyon.system import layout

OWN_UNITS = sorted(path.name for path in (FILES / "systemd").iterdir())


@pytest.fixture
def root(need, tmp_path):
    """Zyon's services over the host's own systemd units."""
    need("systemd-analyze", Path("/lib/systemd/system/sysinit.target"))
    (tmp_path / UNITS).mkdir(parents=True)
    for unit in Path("/lib/systemd/system").glob("*.target"):
        shutil.copy(unit, tmp_path / UNITS)
    (tmp_path / "lib").symlink_to("usr/lib")
    services.install(tmp_path)
    for program in ("usr/bin/zyond", "bin/echo", "sbin/e2fsck"):
        (tmp_path / program).parent.mkdir(exist_ok=True)
        (tmp_path / program).touch(0o755)
    return tmp_path


def complaints(root):
    """The target is among them so that a cycle in the boot's order shows."""
    command = ["systemd-analyze", "verify", "--man=no", f"--root={root}", "multi-user.target"]
    done = subprocess.run([*command, *OWN_UNITS], capture_output=True, text=True, cwd=root)
    return done.stdout + done.stderr


def test_systemd_accepts_the_units(root):
    assert complaints(root) == ""


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("WatchdogSec", "WatchdogSecs", "WatchdogSecs"),
        ("count-failure\n", "count-failure\nExecStartPre=/usr/bin/absent\n", "/usr/bin/absent"),
        ("[Service]", "Before=basic.target\n[Service]", "cycle"),
    ],
)
def test_that_check_finds_a_mistake(root, right, wrong, complaint):
    unit = root / UNITS / "zyond.service"
    unit.write_text(unit.read_text().replace(right, wrong))
    assert complaint in complaints(root)


@pytest.mark.parametrize(
    ("unit", "partition", "folder"),
    [
        ("boot.mount", layout.BOOT, layout.BOOT_FOLDER),
        ("data.mount", layout.DATA, layout.DATA_FOLDER),
        ("zyon-check-data.service", layout.DATA, None),
        ("zyon-grow-data.service", layout.DATA, None),
    ],
)
def test_the_units_name_the_partitions_of_the_layout(unit, partition, folder):
    text = (FILES / "systemd" / unit).read_text()
    assert set(re.findall(r"/dev/\w+p\d", text)) == {f"{layout.CARD_DEVICE}p{partition.number}"}
    assert re.findall(r"Where=(.*)", text) == ([folder] if folder else [])


def test_the_default_configuration_is_the_defaults():
    assert load_config(FILES / "zyon.yaml") == Config()


@pytest.mark.slow
def test_the_launcher_starts_the_daemon(tmp_path):
    (tmp_path / "zyond").write_text(application.launcher())
    assert "--system" in subprocess.check_output(
        [sys.executable, tmp_path / "zyond", "--help"], text=True
    )


def test_stopping_the_daemon_spares_the_command_that_it_waits_for():
    assert "KillMode=mixed" in (FILES / "systemd/zyond.service").read_text().splitlines()
