"""Where things are on the SD card. U-Boot is never updated, so none of this may ever move."""

from dataclasses import dataclass

SECTOR_BYTES = 512
MB = 1 << 20


@dataclass(frozen=True)
class Partition:
    """One entry of the SD card's partition table."""

    number: int
    start_bytes: int
    size_bytes: int

    @property
    def end_bytes(self) -> int:
        return self.start_bytes + self.size_bytes


# Two copies of the boot state, a sector each, far enough apart to be in different flash pages.
STATE_OFFSETS_BYTES = (1 * MB, 2 * MB)

BOOT = Partition(1, 4 * MB, 64 * MB)  # FAT
SLOT_BYTES = 384 * MB
SLOTS = {
    "a": Partition(2, BOOT.end_bytes, SLOT_BYTES),
    "b": Partition(3, BOOT.end_bytes + SLOT_BYTES, SLOT_BYTES),
}
DATA = Partition(4, SLOTS["b"].end_bytes, 60 * MB)  # ext4; it grows to the card's end.

# A slot begins with the root, a squashfs. Its last part holds kernel and device tree, as a FIT.
KERNEL_BYTES = 16 * MB
KERNEL_OFFSET_BYTES = SLOT_BYTES - KERNEL_BYTES

CARD_DEVICE = "/dev/mmcblk0"
BOOT_FOLDER = "/boot"
DATA_FOLDER = "/data"
