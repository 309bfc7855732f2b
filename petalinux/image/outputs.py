"""What `make image` leaves in build/."""

import shutil
from pathlib import Path

from petalinux.image.stage import BUILD, WORK, jobs, run

CARD = BUILD / "zyon-sd.img"
COMPRESSED = BUILD / "zyon-sd.img.xz"
CHECKSUM = BUILD / "zyon-sd.img.xz.sha256"
VERSIONS = BUILD / "zyon-sd.versions.txt"
BUNDLE = BUILD / "zyon-system.zip"
BOOT_SCRIPT = BUILD / "boot.scr"  # For a card that has an older one.

# The pieces, for tests.
ROOT = BUILD / "zyon-root.squashfs"
FIT = BUILD / "zyon-kernel.fit"
U_BOOT = WORK / "u-boot/u-boot-dtb.bin"
SPL = WORK / "u-boot/u-boot-spl.bin"


def publish(source: Path, target: Path) -> None:
    """By renaming, so that nobody finds half a file."""
    scratch = WORK / target.name
    shutil.copyfile(source, scratch)
    scratch.replace(target)


def compress() -> None:
    # Nearly all of it is zeros or already compressed, so a higher level gains nothing.
    run("xz", "-1", "--keep", "--force", f"--threads={jobs()}", CARD)
    CHECKSUM.write_text(run("sha256sum", COMPRESSED.name, cwd=BUILD))
