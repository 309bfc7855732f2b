"""Runs the commands of a source tree: today's, or a release's from git."""

import io
import os
import re
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from tests.support import ROOT

# An editable install would stand in for any package that the tree lacks, so that is checked.
_COMMAND = """
import pkgutil, sys, zyon, zyon_host
tree, entry_point = sys.argv.pop(1), sys.argv.pop(1)
for package in (zyon, zyon_host):
    assert package.__file__.startswith(tree), f"{package.__file__} is not from {tree}"
sys.exit(pkgutil.resolve_name(entry_point)())
"""


@dataclass(frozen=True)
class Tree:
    root: Path

    def entry_point(self, program):
        project = (self.root / "pyproject.toml").read_text("utf-8")
        return re.search(rf'(?m)^{program} = "(.+:.+)"$', project)[1]

    def python(self, *arguments, folder):
        """Starts it in `folder`, whose `home` has its keys."""
        paths = os.pathsep.join(map(str, (self.root, self.root / "host")))
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": paths, "ZYON_HOME": str(folder / "home")},
            stdout=subprocess.PIPE,
            text=True,
        )

    def zyon(self, *words, folder):
        tree = f"{self.root}{os.sep}"
        return self.python("-c", _COMMAND, tree, self.entry_point("zyon"), *words, folder=folder)

    @contextmanager
    def serving(self, lab, *flags):
        """`zyon sim` with the lab's configuration and card. Yields its address and its key."""
        flags = ("--config", "zyon.yaml", "--storage", "card", "--port", 0, "--seed", 3, *flags)
        with self.zyon("sim", *flags, folder=lab) as daemon:
            try:
                pins = (re.search(r"zyon pin (\S+) (\S+)", line) for line in daemon.stdout)
                pin = next(filter(None, pins), None)
                assert pin, "`zyon sim` ended as it started"
                yield pin.groups()
            finally:
                daemon.terminate()


TODAY = Tree(ROOT)


def output_of(process):
    with process:
        try:
            printed, _ = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 0, printed
    return printed


def from_git(commit, folder):
    """None with no git, or in a copy that lacks the commit."""
    command = ["git", "-C", ROOT, "archive", commit]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Tree(folder)


def zyon(*words):
    """Today's command in this process, which saves its start-up. Returns what it printed."""
    with redirect_stdout(io.StringIO()) as printed:
        status = resolve_name(TODAY.entry_point("zyon"))(list(map(str, words)))
    assert status == 0, f"zyon {words[0]} ended with status {status}"
    return printed.getvalue()
