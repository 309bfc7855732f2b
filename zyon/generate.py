"""Writes everything that is generated from the declaration: python -m zyon.generate FOLDER."""

import argparse
import sys
from pathlib import Path

from zyon.abi import generate_c, generate_devicetree, generate_hwh, generate_page
from zyon.config import Config, load_config
from zyon.errors import exit_status
from zyon.firmware import PREBUILT_RUNTIME, runtime_elf


def write_all(folder: Path, config: Config) -> None:
    files = {
        **generate_c.headers(),
        "zyon.hwh": generate_hwh.hardware_description(
            config.array.clock_mhz, config.projector.video
        ),
        "zyon-memory.dtsi": generate_devicetree.reserved_memory(config.memory),
        "abi.md": generate_page.reference_page(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / PREBUILT_RUNTIME.name).write_bytes(runtime_elf())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--config", type=Path, help="YAML file with the partition sizes")
    arguments = parser.parse_args()
    return exit_status(
        "zyon.generate", lambda: write_all(arguments.folder, load_config(arguments.config))
    )


if __name__ == "__main__":
    sys.exit(main())
