"""U-Boot's script, with the card's layout filled in."""

import re
from pathlib import Path

from petalinux.image.stage import FILES, run
from zyon.system import layout
from zyon.system.layout import SECTOR_BYTES

LOW_MEMORY_BYTES = 128 * layout.MB


def text() -> str:
    def sectors(count_bytes: int) -> str:
        return hex(count_bytes // SECTOR_BYTES)

    values = {
        "LOW_MEMORY_BYTES": hex(LOW_MEMORY_BYTES),
        "SECTOR_BYTES": hex(SECTOR_BYTES),
        "STATE_SECTORS": " ".join(map(sectors, layout.STATE_OFFSETS_BYTES)),
        "KERNEL_SECTORS": sectors(layout.KERNEL_BYTES),
    }
    for name, slot in layout.SLOTS.items():
        kernel_bytes = slot.start_bytes + layout.KERNEL_OFFSET_BYTES
        values[f"ROOT_{name.upper()}"] = f"{layout.CARD_DEVICE}p{slot.number}"
        values[f"ROOT_SECTOR_{name.upper()}"] = sectors(slot.start_bytes)
        values[f"KERNEL_SECTOR_{name.upper()}"] = sectors(kernel_bytes)
    script = re.sub(r"(?m)^#.*\n", "", (FILES / "u-boot/boot.cmd").read_text())
    return re.sub(r"@(\w+)@", lambda found: values[found[1]], script)


def build(folder: Path) -> Path:
    (folder / "boot.cmd").write_text(text())
    kind = ("--architecture", "arm", "--type", "script", "--compression", "none")
    run("mkimage", *kind, "--image", "boot.cmd", "boot.scr", cwd=folder)
    return folder / "boot.scr"
