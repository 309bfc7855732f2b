"""Builds the SD card's image, and the same system as a file for `zyon update`."""

import argparse
import os
import sys
from pathlib import Path

from petalinux.image import (
    base,
    boot_script,
    card,
    debian,
    fit,
    host,
    kernel,
    outputs,
    pynq,
    root,
    uboot,
)
from petalinux.image.stage import CHECKOUT, FILES, WORK, emptied, locked, timed
from zyon.board.zynq.bitstream import read_bitstream
from zyon.config import load_config
from zyon.errors import exit_status
from zyon.system.bundle import write_bundle


def build(config_file: Path, bitstream: Path | None, compress: bool) -> None:
    # Bad input is refused before the long stages, not after them.
    partitions = load_config(config_file).memory
    boot_files = {"zyon.yaml": config_file, **card.tables_of(config_file)}
    if bitstream:
        read_bitstream(bitstream)
        boot_files["zyon.bit"] = bitstream

    with locked("image"):
        host.prepare()
        loader, linux = uboot.build(), kernel.build()
        packages, libraries = debian.build(), pynq.build()
        kernel_fit = fit.build(linux, partitions)
        system, squashfs = root.build(base.build(packages, libraries), kernel_fit, partitions.cpu1)

        with timed("card"):
            folder = emptied(WORK / "card")
            loaders = {name: loader / name for name in ("boot.bin", "u-boot.img")}
            kernel_fit = fit.seal(kernel_fit, squashfs, folder / "kernel.fit")
            script = boot_script.build(folder)
            image, bundle = folder / "card.img", folder / "system.zip"
            card.create(image, {**loaders, "boot.scr": script, **boot_files})
            card.write_slot(image, "a", squashfs, kernel_fit)
            write_bundle(bundle, system, squashfs, kernel_fit)

            # An older build's must not pass for this one's.
            outputs.COMPRESSED.unlink(missing_ok=True)
            outputs.CHECKSUM.unlink(missing_ok=True)
            image.replace(outputs.CARD)
            bundle.replace(outputs.BUNDLE)
            outputs.publish(squashfs, outputs.ROOT)
            outputs.publish(kernel_fit, outputs.FIT)
            outputs.publish(script, outputs.BOOT_SCRIPT)
            lists = [
                (each / "versions").read_text() for each in (loader, linux, libraries, packages)
            ]
            outputs.VERSIONS.write_text("".join([f"zyon {system}\n", *lists]))
        if compress:
            with timed("xz"):
                outputs.compress()

    print(f"Zyon {system}" + ("" if bitstream else ", with no bitstream"))
    for path in (outputs.COMPRESSED if compress else outputs.CARD, outputs.BUNDLE):
        print(f"{path.stat().st_size / 1e6:6.1f} MB  {path.relative_to(CHECKOUT)}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m petalinux.image", description=__doc__)
    parser.add_argument("--bitstream", type=Path, help="the overlay, from `make bitstream`")
    parser.add_argument("--config", type=Path, default=FILES / "zyon.yaml", help="the zyon.yaml")
    parser.add_argument("--no-xz", action="store_true", help="leave the image uncompressed")
    arguments = parser.parse_args()
    os.umask(0o022)  # The files' modes go into the root.
    return exit_status(
        "make image", lambda: build(arguments.config, arguments.bitstream, not arguments.no_xz)
    )


if __name__ == "__main__":
    sys.exit(main())
