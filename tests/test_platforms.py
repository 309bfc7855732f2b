"""What Linux can show of Windows and macOS. docs/install.md says what it cannot."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import zyon_host
from tests.support import planted, serving
from zyon import native, toolchain
from zyon.errors import missing_libraries
from zyon.server.net import links
from zyon_host.cli import main
from zyon_host.link.keyring import user_folder

# What typeshed lists as missing there. Every process of the test starts with this.
_WITHOUT_UNIX = """
import errno, mmap, os, signal, socket, sys, time

sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for module, names in {
    os: "fork getuid O_SYNC posix_fadvise sched_getaffinity sysconf",
    mmap: "MADV_DONTNEED MADV_HUGEPAGE MAP_PRIVATE MAP_SHARED PROT_READ PROT_WRITE",
    signal: "alarm SIGALRM SIGHUP SIGPIPE SIGUSR1",
    socket: "AF_UNIX MSG_DONTWAIT sethostname TCP_INFO",
    time: "clock_gettime clock_settime",
}.items():
    for name in names.split():
        delattr(module, name)

def refuse(event, arguments):
    if event == "os.link":
        raise OSError(errno.EPERM, "no links on this disk")
    if event == "open" and isinstance(path := arguments[0], (str, os.PathLike)):
        if str(path).startswith("/proc/"):
            raise FileNotFoundError(errno.ENOENT, "no /proc")
        if os.path.isdir(path) and arguments[2] & ~os.O_CLOEXEC == os.O_RDONLY:
            if sys._getframe(1).f_globals["__name__"].startswith("zyon"):
                raise PermissionError(errno.EACCES, "a folder cannot be opened")

sys.addaudithook(refuse)
# Windows' clock before Python 3.13.
time.monotonic = lambda fine=time.monotonic: fine() // 0.015625 * 0.015625
open(os.path.join(os.path.dirname(__file__), f"started-{os.getpid()}"), "wb").close()
"""


@pytest.mark.slow
def test_a_session_needs_nothing_that_only_unix_has(here):
    """Nor UTF-8. sys.platform stays, or the libraries would load what they have for Windows."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(_WITHOUT_UNIX)
    path = os.pathsep.join(filter(None, [str(here / "site"), os.environ.get("PYTHONPATH")]))
    changes = {"PYTHONPATH": path, "ZYON_HOME": "home", "LC_ALL": "C", "PYTHONUTF8": "0"}

    def zyon(line):
        command = [sys.executable, "-m", "zyon_host", *line.split()]
        return subprocess.check_output(command, env=os.environ | changes, timeout=300)

    assert json.loads(zyon("demo --seconds 0.3 --json"))["spikes"] > 0
    assert len(list(here.glob("site/started-*"))) >= 2  # The simulator's process too.
    zyon("export zyon-demo -o tables")
    rows = Path("tables/spikes.csv").read_bytes().count(b"\n") - 1
    assert rows == len(zyon_host.open("zyon-demo").spikes)
    assert zyon("keygen").splitlines()[-1] == zyon("keygen").splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("target", ["x86_64-windows-gnu", "aarch64-macos"])
def test_the_simulators_c_compiles(target, tmp_path):
    """It is not linked, since that first builds the system's C library, which takes minutes."""
    command = [*toolchain.zig_cc(), "-target", target, "-mcpu=baseline", "-std=gnu11", "-O0"]
    for source in (each for folder in native.C_FOLDERS for each in folder.glob("*.c")):
        flags = (*toolchain.WARNINGS_AS_ERRORS, "-fPIC", "-c", "-o", tmp_path / "out.o")
        assert toolchain.run_compiler([*command, *flags, source]) == ""


def test_on_windows_ctrl_c_does_not_reach_the_simulator(monkeypatch):
    def started(*_, creationflags=0, **__):
        raise InterruptedError(creationflags)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", started)
    with pytest.raises(InterruptedError, match="512"):
        zyon_host.connect("sim")


def test_the_simulator_does_not_wait_on_its_standard_input():
    """On Windows, loading a library would hang meanwhile."""
    with zyon_host.connect("sim", config={"profile": "small-64"}) as board:
        assert Path(f"/proc/{board._simulator.pid}/fd/0").readlink() == Path(os.devnull)


def test_connections_are_watched_where_a_socket_is_not_a_file(monkeypatch):
    def no_such_file(_):
        raise OSError

    def noting(self, descriptor, real=links.Links._duplicate):
        duplicates.append(real(self, descriptor))
        return duplicates[-1]

    duplicates = []
    monkeypatch.setattr(os, "dup", no_such_file)
    monkeypatch.setattr(links.Links, "_duplicate", noting)
    with serving(planted(10)) as address, zyon_host.connect(address):
        assert any(duplicates)


def test_a_library_that_a_quicker_process_has_built_is_not_replaced(tmp_path, monkeypatch):
    def slow_build(path):
        toolchain.cached("library", [], lambda other: other.write_text("first"))
        path.write_text("second")

    monkeypatch.setenv("ZYON_CACHE", str(tmp_path))
    assert toolchain.cached("library", [], slow_build).read_text() == "first"


@pytest.mark.parametrize(
    ("platform", "python", "shown"),
    [
        ("win32", r"C:\zyon\python.exe", r"C:\zyon\python.exe"),
        ("win32", r"C:\My Lab\python.exe", r'"C:\My Lab\python.exe"'),
        ("darwin", "/My Lab/python", "'/My Lab/python'"),
    ],
)
def test_a_line_to_paste_is_quoted_for_the_systems_shell(monkeypatch, platform, python, shown):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(sys, "executable", python)
    assert str(missing_libraries("this", "h5py")).endswith(f": {shown} -m pip install h5py")


def test_so_are_the_lines_of_zyon_new(here, monkeypatch, capsys):
    assert main(["new", "first"]) == 0  # Its libraries must load as Linux's.
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["new", "my burst"]) == 0
    assert 'zyon check "my burst.c"' in capsys.readouterr().out


@pytest.mark.parametrize(
    ("platform", "folder"),
    [("win32", "roaming"), ("darwin", "Library/Application Support"), ("linux", ".config")],
)
def test_keys_are_kept_where_the_system_keeps_settings(monkeypatch, tmp_path, platform, folder):
    for name in ("ZYON_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("APPDATA", str(tmp_path / "roaming"))
    monkeypatch.setattr(sys, "platform", platform)
    assert user_folder() == tmp_path / folder / "zyon"
