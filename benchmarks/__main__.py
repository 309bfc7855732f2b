"""`make bench`. Names on the command line choose other benchmarks, or fewer."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

BENCHMARKS = (
    "chain_speed",
    "detect_speed",
    "loop",
    "start_up",
    "routine",
    "accuracy",
    "latency",
    "python_loop",
    "denoiser",
    "view",
    "sync",
)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> None:
    print(f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        for line in import_module(f"benchmarks.{name}").report():
            print(line, flush=True)


main()
