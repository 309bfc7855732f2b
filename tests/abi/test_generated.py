import shutil
import subprocess
import sys

import pytest

from tests.support import IDLE, ROOT, elf_of
from zyon.abi import generate_page, layouts, routine_records
from zyon.abi.memory import MAILBOX_BYTES
from zyon.board.shared import ffi

RECORDS = layouts.PUBLIC_RECORDS + layouts.PRIVATE_RECORDS


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_cffi_and_numpy_agree(record):
    name = f"zyon_{record.name}"
    assert ffi().sizeof(name) == record.size_bytes
    for member in record.members:
        assert ffi().offsetof(name, member.name) == record.offset_of(member.name)


def test_the_arm_compiler_and_numpy_agree():
    checks = [
        f"_Static_assert(offsetof(zyon_{record.name}, {member.name}) == "
        f'{record.offset_of(member.name)}, "");'
        for record in RECORDS
        for member in record.members
    ]
    assert elf_of("\n".join(["#include <zyon_abi.h>", *checks, IDLE])).startswith(b"\x7fELF")


def test_the_mailbox_fits_its_page():
    assert routine_records.MAILBOX.size_bytes <= MAILBOX_BYTES


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "abi.md").read_text(encoding="utf-8")
    assert page == generate_page.reference_page(), "run `make generate`"


@pytest.mark.slow
def test_the_device_tree_reserves_what_the_yaml_asks(here):
    if not shutil.which("dtc"):
        pytest.skip("dtc, from the package device-tree-compiler, is not installed")
    (here / "zyon.yaml").write_text("memory: {linux_mb: 256, rings_mb: 64}")
    generate = [sys.executable, "-m", "zyon.generate", "out", "--config", "zyon.yaml"]
    subprocess.run(generate, check=True)
    root = "/dts-v1/; / { #address-cells = <1>; #size-cells = <1>; };"
    (here / "top.dts").write_text(f'{root}\n/include/ "out/zyon-memory.dtsi"\n')
    compiled = subprocess.run(["dtc", "-O", "dts", "top.dts"], capture_output=True, text=True)
    assert compiled.stderr == ""
    assert compiled.stdout.count("no-map;") == 4
    for region in ("0x10000000 0xa000000", "0x1b000000 0x4000000", "0x1f000000 0x1000000"):
        assert f"reg = <{region}>;" in compiled.stdout
