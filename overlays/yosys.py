"""Runs the Yosys and the ABC that come in the package pyosys."""

import subprocess
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from zyon.errors import ZyonError, missing_libraries

# In a process of its own, since Yosys ends the process on an error.
_RUN = "import pyosys.libyosys as yosys; yosys.run_pass('script script.ys', yosys.Design())"


def folder() -> Path:
    spec = find_spec("pyosys")
    if spec is None or spec.origin is None:
        raise missing_libraries("synthesis", "pyosys")
    return Path(spec.origin).parent


def version() -> str:
    folder()
    return metadata.version("pyosys")


def run(script: str, where: Path) -> None:
    folder()
    (where / "script.ys").write_text(script, encoding="utf-8")
    done = subprocess.run([sys.executable, "-c", _RUN], cwd=where, capture_output=True, text=True)
    if done.returncode:
        last_lines = (done.stdout + done.stderr).strip().splitlines()[-5:]
        raise ZyonError("\n".join(["Yosys failed:", *last_lines]))
