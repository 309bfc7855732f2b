"""The package as the card gets it: what it leaves out, and what it needs."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pytest

from petalinux.image import application, debian, pynq
from petalinux.image.stage import CHECKOUT, FILES

RECIPE = (FILES / "meta-zyon/recipes-zyon/zyon/zyon.bb").read_text()
# The card's second core is real, or QEMU's, and nothing there loads these.
WITH_UNICORN = {f"zyon.sim.cpu1.{name}" for name in ("emulated", "engine", "strict")}


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(application, "byte_compile", lambda *_: None)  # It needs Debian 12's Python.
        return application.install_package(tmp_path_factory.mktemp("card"))


def imports_by_module(package):
    """Those within functions too."""
    found = {}
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        found[name.removesuffix(".__init__")] = names = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names.update(each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.update(f"{node.module}.{each.name}" for each in node.names)
    return found


def libraries(package):
    found = imports_by_module(package)
    names = {name.partition(".")[0] for each in found.keys() - WITH_UNICORN for name in found[each]}
    return names - sys.stdlib_module_names - {"zyon"}


def test_the_image_installs_just_what_the_code_imports(package):
    from_pypi = set(re.findall(r"(?m)^(\w+)==", pynq.REQUIREMENTS.read_text()))
    assert libraries(package) - from_pypi == set(debian.FOR_ZYON)


def test_the_recipe_covers_it_too(package):
    recipes = RECIPE + next(FILES.rglob("python3-pynq_*.bb")).read_text()
    listed = set(re.findall(r"(?m)^ +python3-([\w-]+) \\$", recipes))
    yocto_names = {"yaml": "pyyaml", "zmq": "pyzmq"}
    assert {yocto_names.get(name, name) for name in libraries(package)} <= listed


def test_the_board_extra_has_the_images_pynq():
    pin = re.search(r"(?m)^pynq==\S+", pynq.REQUIREMENTS.read_text())[0]
    assert f'\nboard = ["{pin}"' in (CHECKOUT / "pyproject.toml").read_text()


@pytest.mark.slow
def test_the_file_readers_are_left_out_and_nothing_misses_them(package):
    imports = imports_by_module(package)
    assert (CHECKOUT / "zyon/files").is_dir() and not (package / "files").exists()
    assert not [name for each in imports.values() for name in each if name.startswith("zyon.files")]
    code = """
import importlib, sys
from unittest.mock import MagicMock

for name in sys.argv[1:]:
    if name.startswith("pynq"):
        sys.modules[name] = MagicMock(DefaultIP=object, Device=object)
    else:
        print(importlib.import_module(name).__file__)
"""
    used = {name.rpartition(".")[0] for each in imports.values() for name in each}
    stand_ins = [name for name in used if name.startswith("pynq")]
    printed = subprocess.check_output(
        [sys.executable, "-c", code, *stand_ins, *imports], cwd=package.parent, text=True
    )
    assert sorted(printed.splitlines()) == sorted(map(str, package.rglob("*.py")))


def test_the_recipe_installs_the_same_package(package, tmp_path):
    """BitBake's variables are spelt as the shell's."""
    source = tmp_path / "source"
    shutil.copytree(CHECKOUT / "zyon", source / "zyon")
    shutil.copy(package / "runtime.elf", source)
    steps = "\n".join(re.findall(r"(?s)do_(?:compile|install)\(\) \{\n(.*?)\n[\n}]", RECIPE))
    names = {"S": source, "D": tmp_path, "PYTHON_SITEPACKAGES_DIR": "/site", "nonarch_libdir": "/l"}
    names |= {"CC": "gcc", "CFLAGS": "", "LDFLAGS": ""}
    subprocess.run(["sh", "-euc", steps], env={**os.environ, **names}, check=True)

    def listing(folder):
        return sorted(path.relative_to(folder) for path in folder.rglob("*.*"))

    # Only `make image` gives a card with no bitstream.
    mocks = ("chain.so", "cells.so", "imaging.so")
    assert listing(tmp_path / "site/zyon") == [
        path for path in listing(package) if not {"__pycache__", *mocks} & set(path.parts)
    ]
