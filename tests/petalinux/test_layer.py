"""The Yocto layer is never built, so these keep it from drifting away from what is."""

import hashlib
import re

from petalinux.image import application, services
from petalinux.image.stage import CHECKOUT, FILES
from zyon.firmware import PREBUILT_RUNTIME

RECIPE = (FILES / "meta-zyon/recipes-zyon/zyon/zyon.bb").read_text()


def test_the_recipe_takes_the_same_files_as_the_image():
    taken = set(re.findall(r"file://([\w.]+)", RECIPE)) - {PREBUILT_RUNTIME.name}
    assert f"{{S}}/{PREBUILT_RUNTIME.name} " in RECIPE
    assert taken == services.PLACES.keys() - {"rootfs"} | {"LICENSE", "zyon", "zyon.yaml"}
    assert all((FILES / name).exists() or (CHECKOUT / name).exists() for name in taken)


def test_it_names_the_licence_as_it_stands():
    name = re.search(r'(?m)^license = (".*")$', (CHECKOUT / "pyproject.toml").read_text())[1]
    digest = hashlib.md5((CHECKOUT / "LICENSE").read_bytes()).hexdigest()
    assert f'\nLICENSE = {name}\nLIC_FILES_CHKSUM = "file://LICENSE;md5={digest}"\n' in RECIPE


def test_it_enables_the_same_units():
    listed = re.search(r'SYSTEMD_SERVICE:\$\{PN\} = "([^"]*)"', RECIPE)[1].replace("\\", "").split()
    units = (FILES / "systemd").iterdir()
    assert listed == sorted(unit.name for unit in units if "WantedBy=" in unit.read_text())


def test_it_starts_the_same_entry_point():
    assert re.search(r"from \S+ import \w+", application.launcher())[0] in RECIPE
