"""The card and its script under a real U-Boot: Debian's, for QEMU's `virt` machine."""

import re
import subprocess
from pathlib import Path

import pytest

from petalinux.image import boot_script, card, fit
from petalinux.image.stage import run
from tests.image.emulator import assemble
from zyon.system.boot_state import BootState, read_state, write_state
from zyon.system.layout import KERNEL_OFFSET_BYTES, SECTOR_BYTES, SLOTS, STATE_OFFSETS_BYTES

pytestmark = pytest.mark.slow

U_BOOT = Path("/usr/lib/u-boot/qemu_arm/u-boot.bin")
GAVE_UP = b"neither slot can be booted"


class Card:
    """Each slot's kernel knows which slot it was written to."""

    def __init__(self, folder, sealed=True):
        self.path = folder / "card.img"
        card.create(self.path, {"boot.scr": boot_script.build(folder)})
        (folder / "root").write_bytes(b"root" * 30_001 + b"end-of-root")
        kernel = assemble(Path(__file__).with_name("print_devicetree.S"))
        (folder / "zImage").write_bytes(kernel.read_bytes() + b"end-of-kernel")
        for slot in SLOTS:
            # This U-Boot takes only a tree that is for its own machine.
            tree = f'/dts-v1/; / {{ model = "tree-of-{slot}"; compatible = "linux,dummy-virt"; }};'
            run("dtc", "--out", folder / "zyon.dtb", "-", stdin=tree)
            packed = fit.pack(folder)
            if sealed:
                packed = fit.seal(packed, folder / "root", folder / "sealed.fit")
            card.write_slot(self.path, slot, folder / "root", packed)

    def damage_root(self, slot):
        self.write(SLOTS[slot].start_bytes + 4 * 30_001 + len("end-of-roo"), b"?")

    def read(self, offset_bytes, size_bytes):
        with self.path.open("rb") as file:
            file.seek(offset_bytes)
            return file.read(size_bytes)

    def write(self, offset_bytes, data):
        with self.path.open("r+b") as file:
            file.seek(offset_bytes)
            file.write(data)

    def erase_kernel(self, slot):
        self.write(SLOTS[slot].start_bytes + KERNEL_OFFSET_BYTES, bytes(SECTOR_BYTES))

    def damage(self, slot, text):
        start_bytes = SLOTS[slot].start_bytes + KERNEL_OFFSET_BYTES
        self.write(start_bytes + self.read(start_bytes, 4096).index(text), b"?")

    def command_line(self, read_only=False):
        """Boots. None if U-Boot gave up."""
        drive = f"file={self.path},if=virtio,format=raw,readonly={'on' if read_only else 'off'}"
        command = [
            *("timeout", "120", "qemu-system-arm", "-machine", "virt", "-m", "256M"),
            *("-bios", U_BOOT, "-drive", drive, "-nic", "none"),
            *("-display", "none", "-serial", "stdio"),
        ]
        console = b""
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
            for line in qemu.stdout:
                console += line
                if line.startswith(b"Net:"):
                    # Cuts its countdown short. If this comes too late, it boots the same way.
                    qemu.stdin.write(b" run bootcmd_virtio0\n")
                    qemu.stdin.flush()
                if GAVE_UP in line:
                    qemu.terminate()
                    return None
        found = re.search(rb"console=[ -~]*", console)
        assert found, console.decode(errors="replace")
        words = found[0].decode().split()
        (slot,) = re.findall(r"tree-of-(\w)", console.decode(errors="replace"))
        assert {f"zyon.slot={slot}", f"root=/dev/mmcblk0p{SLOTS[slot].number}"} <= set(words)
        return words

    def boot(self, read_only=False):
        """Such as "a", or "b on trial"."""
        words = self.command_line(read_only)
        if words is None:
            return None
        return ("a" if "zyon.slot=a" in words else "b") + " on trial" * ("zyon.trial" in words)


@pytest.fixture
def sd(need, tmp_path):
    need("qemu-system-arm", U_BOOT, "mkimage", "dtc", "sfdisk", "mkfs.fat", "mkfs.ext4", "mcopy")
    return Card(tmp_path)


def test_a_new_card_boots_slot_a_on_one_core_and_read_only(sd):
    assert {"zyon.slot=a", "maxcpus=1", "ro", "panic=10"} <= set(sd.command_line())


@pytest.mark.parametrize(("old", "new"), ["ab", "ba"])
def test_a_trial_is_booted_once(sd, old, new):
    write_state(sd.path, BootState(old, trial=new))
    assert sd.boot() == f"{new} on trial"
    copies = [sd.read(offset_bytes, SECTOR_BYTES) for offset_bytes in STATE_OFFSETS_BYTES]
    assert [BootState.decode(copy) for copy in copies] == [BootState(old)] * 2
    assert copies == [BootState(old).encode()] * 2, "U-Boot writes the version as Linux does"
    assert sd.boot() == old


def test_a_trial_that_cannot_be_struck_off_is_not_booted(sd):
    write_state(sd.path, BootState("a", trial="b"))
    assert sd.boot(read_only=True) == "a"


def test_a_trial_with_a_damaged_kernel_gives_way_to_the_old_system(sd):
    write_state(sd.path, BootState("a", trial="b"))
    sd.damage("b", b"end-of-kernel")
    assert sd.boot() == "a"
    assert read_state(sd.path) == BootState("a")


def test_the_first_copy_of_the_state_wins(sd):
    sd.write(STATE_OFFSETS_BYTES[0], BootState("b").encode())
    sd.write(STATE_OFFSETS_BYTES[1], BootState("b", trial="a").encode())
    assert sd.boot() == "b"


@pytest.mark.parametrize(("torn_copies", "slot"), [(1, "b"), (2, "a")])
def test_a_torn_copy_of_the_state_is_passed_over(sd, torn_copies, slot):
    write_state(sd.path, BootState("b"))
    for offset_bytes in STATE_OFFSETS_BYTES[:torn_copies]:
        sd.write(offset_bytes + SECTOR_BYTES // 2, b"\xff" * (SECTOR_BYTES // 2))
    assert sd.boot() == read_state(sd.path).slot == slot


def test_a_slot_with_no_kernel_gives_way_to_the_other(sd):
    sd.erase_kernel("a")
    assert sd.boot() == "b"


def test_a_slot_with_a_damaged_device_tree_gives_way_to_the_other(sd):
    write_state(sd.path, BootState("b"))
    sd.damage("b", b"tree-of-b")
    assert sd.boot() == "a"


@pytest.mark.parametrize(("confirmed", "other"), ["ab", "ba"])
def test_a_confirmed_slot_with_a_damaged_root_gives_way_to_the_other(sd, confirmed, other):
    write_state(sd.path, BootState(confirmed))
    sd.damage_root(confirmed)
    assert sd.boot() == other


def test_a_damaged_root_is_booted_when_there_is_nothing_else(sd):
    sd.damage_root("a")
    sd.erase_kernel("b")
    assert sd.boot() == "a"


def test_a_system_of_the_first_release_has_no_checksum_and_still_boots(sd, tmp_path):
    (tmp_path / "first").mkdir()
    first = Card(tmp_path / "first", sealed=False)
    write_state(first.path, BootState("a", trial="b"))
    assert first.boot() == "b on trial"


def test_with_no_kernel_at_all_it_says_so(sd):
    for slot in SLOTS:
        sd.erase_kernel(slot)
    assert sd.boot() is None
