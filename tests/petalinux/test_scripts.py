"""The board's shell scripts, on files."""

import json
import re

import pytest

from petalinux.image import card
from petalinux.image.stage import FILES, run
from zyon.system.layout import DATA, MB, SECTOR_BYTES

SCRIPTS = FILES / "scripts"


class Card:
    """The data partition is a file of its own here, as it is a device of its own on the board."""

    def __init__(self, folder, size_bytes):
        self.path, self.data = folder / "card.img", folder / "data.img"
        card.create(self.path, {})
        with self.path.open("r+b") as file:
            file.seek(DATA.start_bytes)
            self.data.write_bytes(file.read())
            file.truncate(size_bytes)

    def grow(self):
        run(SCRIPTS / "grow-partition", self.path, str(DATA.number), self.data)

    def partitions(self):
        table = json.loads(run("sfdisk", "--json", self.path))["partitiontable"]["partitions"]
        return [(row["start"] * SECTOR_BYTES, row["size"] * SECTOR_BYTES) for row in table]

    def file_system_bytes(self):
        run("e2fsck", "-fn", self.data)
        blocks = re.search(r"Block count: *(\d+)", run("dumpe2fs", "-h", self.data))
        return int(blocks[1]) * card.BLOCK_BYTES


@pytest.fixture
def card_of(need, tmp_path):
    need("sfdisk", "partx", "mkfs.fat", "resize2fs")
    return lambda size_bytes: Card(tmp_path, size_bytes)


@pytest.mark.slow
@pytest.mark.parametrize("size_bytes", [DATA.end_bytes, 1900 * MB, 30_000 * MB])
def test_the_data_partition_grows_to_the_cards_end(card_of, size_bytes):
    sd = card_of(size_bytes)
    others = sd.partitions()[:-1]
    sd.grow()
    assert sd.partitions() == [*others, (DATA.start_bytes, size_bytes - DATA.start_bytes)]
    assert sd.file_system_bytes() == size_bytes - DATA.start_bytes


def test_growth_that_was_cut_short_is_finished_and_the_table_is_not_written_again(card_of):
    sd = card_of(1900 * MB)
    small = sd.data.read_bytes()
    sd.grow()
    sd.data.write_bytes(small)
    written_ns = sd.path.stat().st_mtime_ns
    sd.grow()
    assert sd.file_system_bytes() == 1900 * MB - DATA.start_bytes
    assert sd.path.stat().st_mtime_ns == written_ns


def test_the_third_failure_asks_to_fall_back_and_a_clean_stop_does_not_count(need, tmp_path):
    need("systemctl")
    asked = tmp_path / "asked"
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$@" >{asked}\n')
    (tmp_path / "systemctl").chmod(0o755)
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin", "RUNTIME_DIRECTORY": str(tmp_path)}
    for result in ("exit-code", "success", "success", "watchdog", "signal"):
        assert not asked.exists()
        run(SCRIPTS / "count-failure", env={**environment, "SERVICE_RESULT": result})
    assert asked.read_text().split()[-1] == "zyon-fall-back.service"


def test_the_ethernet_address_is_local_lasting_and_the_cards_own(need, tmp_path):
    need("sha256sum")

    def address(serial):
        (tmp_path / "cid").write_text(serial)
        run(SCRIPTS / "set-ethernet-address", tmp_path / "cid", tmp_path)
        drop_in = (tmp_path / "10-zyon.network.d/address.conf").read_text()
        return re.fullmatch(r"\[Link\]\nMACAddress=(02(:[0-9a-f]{2}){5})\n", drop_in)[1]

    assert address("one") == address("one") != address("another")
