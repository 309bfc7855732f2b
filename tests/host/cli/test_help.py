"""What a command says to somebody who does not know it yet, and what it loads to say so."""

import pkgutil
import re
import shlex
import signal
import subprocess
import sys
from importlib import import_module

import pytest

import zyon_host
from zyon.zyond import main as zyond
from zyon_host.cli import commands, main
from zyon_host.cli.catalogue import COMMANDS
from zyon_host.cli.parsing import command_parser, parse


def said(capsys, *words):
    """The exit status, standard output and standard error of a command that goes no further."""
    with pytest.raises(SystemExit) as ended:
        main(words)
    return ended.value.code, *capsys.readouterr()


def loaded_by(code):
    script = f"import atexit, sys\natexit.register(lambda: print('\\0', *sys.modules))\n{code}"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    names = {name.partition(".")[0] for name in printed.partition("\0")[2].split()}
    return {name for name in names - sys.stdlib_module_names if not name.startswith("_")}


def test_every_command_is_listed_and_has_its_module(capsys):
    modules = {each.name for each in pkgutil.iter_modules(commands.__path__)}
    runnable = {
        name for name in modules if hasattr(import_module(f"{commands.__name__}.{name}"), "execute")
    }
    status, listing, _ = said(capsys, "--help")
    assert status == 0
    assert set(re.findall(r"(?m)^  ([a-z]+)  ", listing)) == runnable == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_each_flag_and_ends_with_examples_that_parse(capsys, name):
    status, text, _ = said(capsys, name, "--help")
    examples = re.split(r"\nexamples?:\n", text)[1].splitlines()
    assert status == 0 and examples
    for line in examples:
        program, *words = shlex.split(line)
        assert (program, parse(words).command) == ("zyon", name)
    assert all(action.help for action in command_parser(COMMANDS[name])._actions)


def test_the_daemons_example_parses(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["zyond", "--help"])
    with pytest.raises(SystemExit):
        zyond.main()
    example = shlex.split(capsys.readouterr().out.partition("example:")[2])
    # The work itself is for a board only.
    monkeypatch.setattr(zyond, "exit_status", lambda program, work: program)
    monkeypatch.setattr(sys, "argv", example)
    assert zyond.main() == example[0] == "zyond"


def test_no_command_and_the_word_help_both_give_help(capsys):
    _, listing, _ = said(capsys, "--help")
    assert said(capsys) == (2, "", listing)
    assert said(capsys, "help") == (0, listing, "")
    assert said(capsys, "help", "run") == said(capsys, "run", "--help")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rnu rate-flash", "no command 'rnu'; did you mean run?"),
        ("xyz", "`zyon --help` lists them"),
        ("--json run rate-flash", "--json goes after the command"),
        ("run rate-flash --second 3", "did you mean --seconds?"),
        ("run rate-flash flash_ms=3", "did you mean --set flash_ms=3?"),
        ("new burst more", "zyon new: error: unrecognized arguments: more\n"),
    ],
)
def test_a_slip_is_told_what_was_meant(capsys, line, words):
    status, _, error = said(capsys, *line.split())
    assert status == 2 and words in error


def test_help_and_the_bare_import_load_no_library():
    code = "import zyon_host.cli; zyon_host.cli.main(['--help'])"
    assert loaded_by(code) - loaded_by("") == {"zyon", "zyon_host"}


def test_the_client_and_the_commands_flags_load_only_numpy_and_zeromq():
    code = """from zyon_host import *
from zyon_host.cli import catalogue, parsing
[parsing.command_parser(command) for command in catalogue.COMMANDS.values()]"""
    assert loaded_by(code) - loaded_by("import numpy, zmq") == {"zyon", "zyon_host"}


def test_the_packages_names_are_all_there_and_a_misspelt_one_is_not():
    assert all(hasattr(zyon_host, name) for name in dir(zyon_host))
    assert {"connect", "open"} <= set(dir(zyon_host)) and not hasattr(zyon_host, "conect")


def test_a_subpackage_needs_no_import_of_its_own():
    assert "numpy" in loaded_by("import zyon_host; zyon_host.export.to_csv")


def test_ctrl_c_while_the_libraries_load_is_one_line(here):
    """The signal comes from inside an import that would turn it into another error."""
    (here / "zmq.py").write_text(
        "import os, signal, sys\n"
        "try: signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt: raise ImportError('a damaged installation')\n"
        "sys.path[:] = [each for each in sys.path if each != os.path.dirname(__file__)]\n"
        "del sys.modules['zmq']\n"
        "import zmq\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "zyon_host", "new", "burst"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (1, "zyon: interrupted\n")
    assert not (here / "burst.c").exists()
