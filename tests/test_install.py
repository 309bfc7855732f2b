"""What a client-only install does, and says, without the libraries that it leaves out.

`.ci/check-client` makes a real one.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import zyon_host
from tests.support import IDLE, ROOT, SMALL, planted, serving
from zyon.errors import exit_status, missing_libraries
from zyon_host.cli.catalogue import COMMANDS
from zyon_host.compiler import compile_routine, find_routine

pytestmark = pytest.mark.slow

PROJECT = (ROOT / "pyproject.toml").read_text("utf-8")
LISTED = re.search(r"(?ms)^dependencies = \[(.*?)^\]", PROJECT)[1]
FULL = {each.name: each for each in map(Requirement, re.findall(r'"(.+?)",', LISTED))}
PAGE = (ROOT / "docs" / "install.md").read_text("utf-8")
CLIENT = set(re.search(r"(?m)^pip install (.*numpy.*)", PAGE)[1].split())
MODULES = {name: name for name in FULL} | {
    "pillow": "PIL",
    "pyelftools": "elftools",
    "pywavelets": "pywt",
    "pyyaml": "yaml",
    "pyzmq": "zmq",
}
ONE_LINE = r"[^\n]* needs [^\n]*; install (it|them) with: [^\n]* -m pip install [^\n]*{}[^\n]*\n"


# Python's own search, but blind to the installed packages that are not in `kept`.
_HIDING = """
import sys
from importlib.machinery import PathFinder

def find_spec(name, *rest, find=PathFinder.find_spec):
    spec = find(name, *rest)
    installed = spec and "-packages" in (spec.origin or "")
    return None if installed and name.partition(".")[0] not in {kept} else spec

PathFinder.find_spec = find_spec
"""


def client(code, *arguments, has=CLIENT):
    kept = {MODULES[name] for name in has} | {"zyon", "zyon_host", "pycparser", "_cffi_backend"}
    command = [sys.executable, "-c", _HIDING.format(kept=kept) + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def zyon(line, **options):
    code = "from zyon_host.cli import main; sys.exit(main())"
    return client(code, *line.split(), **options)


@pytest.fixture
def board(here):
    """Its address. The folder has a linked routine, and a recording of it."""
    Path("idle.c").write_text(f"#include <zyon.h>\n{IDLE}")
    Path("idle.elf").write_bytes(compile_routine(find_routine("idle.c"), SMALL.cpu1).elf)
    with serving(planted(9000, spikes=[(500, 1)])) as address:
        with zyon_host.connect(address) as first:
            first.upload("idle.elf")
            list(first.run(0.1, "run"))
        yield address


def test_no_dependency_turns_on_the_processor():
    assert FULL.keys() > CLIENT
    assert not [name for name, each in FULL.items() if each.marker]


@pytest.mark.parametrize("name", sorted(FULL.keys() - {"pytest"}))
def test_a_failed_import_becomes_a_line_that_installs_a_version_that_will_do(name, capsys):
    def work():
        raise ModuleNotFoundError(name=MODULES[name])

    assert exit_status("zyon", work) == 1
    said = capsys.readouterr().err
    assert re.fullmatch(ONE_LINE.format(name), said)
    offered, needed = Requirement(said.split()[-1]), FULL[name].specifier
    assert offered.name == name
    assert all(each.version in needed for each in offered.specifier)
    assert not any(each.version in offered.specifier for each in needed if each.operator == "<")


@pytest.mark.parametrize("module", ["zyon.files", "resource", "dateutil"])
def test_no_package_is_guessed_for_any_other_module(module):
    def work():
        raise ModuleNotFoundError(name=module)

    with pytest.raises(ModuleNotFoundError):
        exit_status("zyon", work)


def test_only_the_commands_that_the_page_names_cannot_be_loaded():
    code = """
from importlib import import_module
for name in sys.argv[1:]:
    try:
        import_module(f"zyon_host.cli.commands.{name}")
    except ModuleNotFoundError:
        print(name)
"""
    done = client(code, *COMMANDS)
    working = re.search(r"(?m)^\| commands \|(.*?)\|", PAGE)[1]
    assert done.returncode == 0 and "sync" in done.stdout
    assert not set(done.stdout.split()) & set(re.findall(r"`(\w+)", working))


@pytest.mark.parametrize(
    ("line", "library"),
    [
        ("demo", "unicorn"),
        ("sim --port 0", "unicorn"),
        ("view --no-browser --port 0", "unicorn"),
        ("check idle.elf", "unicorn"),
        ("run rate-flash --board BOARD", "ziglang"),
        ("record --board BOARD", "ziglang"),
        ("selftest --board sim", "unicorn"),
        ("detect a.raw --rate 18000 --channels 2", "ziglang"),
        ("report run", "matplotlib"),
        ("sync run a.raw --sync-channel 1", "h5py"),
        ("export run -o a.nwb", "pynwb"),
        ("lsl --board BOARD", "pylsl"),
    ],
)
def test_a_command_that_lacks_a_library_says_so_in_one_line(board, line, library):
    Path("a.raw").write_bytes(bytes(40_000))
    done = zyon(line.replace("BOARD", board))
    said = re.sub(r"\n?detect .*%.*\n", "", done.stderr)  # Less its progress bar.
    assert done.returncode == 1 and re.fullmatch(ONE_LINE.format(library), said), said


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("connect('sim')", "the simulator needs h5py, unicorn, ziglang;"),
        ("board.upload('idle.c')", "needs ziglang;"),
        ("board.upload(None)", "as C or a linked ELF; compiling even the idle one needs ziglang;"),
        ("board.send_image(0, 'a.png')", "reading a picture needs pillow;"),
    ],
)
def test_so_does_a_call(board, call, words):
    code = f"""
from zyon_host import ZyonError, connect
with connect(sys.argv[1]) as board:
    try:
        {call}
    except ZyonError as error:
        print(error)
"""
    done = client(code, board)
    assert done.stderr == "" and words in done.stdout
    assert re.fullmatch(ONE_LINE.format(""), done.stdout)


def test_a_linked_routine_runs_and_only_its_picture_is_missing(board):
    done = zyon(f"run idle.elf --board {board} --seconds 0.1 -o again")
    assert re.fullmatch(ONE_LINE.format("matplotlib"), done.stderr.splitlines(True)[-1])
    assert len(zyon_host.open("again").spikes) == 1
    assert zyon(f"record idle.elf --board {board} --seconds 0.1").returncode == 0


def test_the_page_gives_the_compiler_as_the_error_does():
    line = str(missing_libraries("", "ziglang")).partition(" -m ")[2]
    assert line in PAGE
