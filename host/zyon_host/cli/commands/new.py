"""zyon new"""

import argparse
import re
from pathlib import Path

from zyon.errors import BadInput, shell_word
from zyon.firmware import BAREMETAL
from zyon_host.cli import terminal

_TEMPLATES = BAREMETAL / "template"


def execute(arguments: argparse.Namespace) -> None:
    given = Path(arguments.name)
    name = given.name.removesuffix(".c")
    # It goes into a C comment, a Python string and a module's name.
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise BadInput(
            f"{arguments.name!r} will not do as a name; use letters, digits, spaces, - and _"
        )
    routine = given.with_name(f"{name}.c")
    test = given.with_name(f"test_{re.sub(r'[ .-]', '_', name)}.py")
    for path in (routine, test):
        if path.exists() or path.is_symlink():
            raise BadInput(f"{path} already exists; choose another name")
    written = []
    try:
        given.parent.mkdir(parents=True, exist_ok=True)
        for path, template in ((routine, "NAME.c"), (test, "test_NAME.py")):
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(
                    (_TEMPLATES / template).read_text("utf-8").replace("NAME.c", routine.name)
                )
    except OSError as error:
        for path in written:
            path.unlink()
        raise BadInput(f"cannot write {error.filename or routine}: {error.strerror}") from None
    c_file, test_file = shell_word(str(routine)), shell_word(str(test))
    terminal.print_rows(
        {
            "wrote": f"{routine} and {test}",
            "all calls": BAREMETAL / "include" / "zyon.h",
            "check it": f"zyon check {c_file}",
            "test it": f"pytest {test_file}",
            "simulate it": f"zyon run {c_file}",
            "run it": f"zyon run {c_file} --board ADDRESS",
        }
    )
