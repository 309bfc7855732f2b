"""`make resources`: synthesises the whole top level with Yosys, into build/resources.json."""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from overlays.core.core import Build
from overlays.zedboard.bitstream import build_of
from overlays.zedboard.netlist import top_verilog
from overlays.zedboard.paths import LogicPath, longest_path
from overlays.zedboard.synthesis import Z7020, cells_of, count_resources, netlist_of
from zyon.abi.profile import PROFILES
from zyon.errors import exit_status

OUTPUT = Path("build/resources.json")


@dataclass(frozen=True)
class Synthesis:
    """What Yosys says the whole design takes of the chip, and its slowest path."""

    resources: dict[str, float]
    longest_path: LogicPath
    ports: dict[str, int]


def synthesise(build: Build) -> Synthesis:
    module = netlist_of(top_verilog(build))
    return Synthesis(
        count_resources(cells_of(module)),
        longest_path(module),
        {name: len(port["bits"]) for name, port in module["ports"].items()},
    )


def make_resources(profiles: list[str]) -> None:
    builds = {name: build_of(name) for name in profiles}
    # The frame rate is no part of a build, so two profiles may share one.
    distinct = list(dict.fromkeys(builds.values()))
    print(f"Synthesising {len(distinct)} builds, some minutes each.", file=sys.stderr)
    with ProcessPoolExecutor(min(os.cpu_count() or 1, len(distinct))) as pool:
        done = dict(zip(distinct, pool.map(synthesise, distinct), strict=True))
    results = {name: done[build] for name, build in builds.items()}
    OUTPUT.parent.mkdir(exist_ok=True)
    OUTPUT.write_text(
        json.dumps({name: each.resources for name, each in results.items()}, indent=2)
    )
    print("| profile | clock | LUT | FF | BRAM36 | DSP48 | fits the Z-7020 |\n" + "|---" * 7 + "|")
    for name, result in results.items():
        figures = " | ".join(f"{count:,g}" for count in result.resources.values())
        fits = all(result.resources[resource] <= most for resource, most in Z7020.items())
        print(f"| {name} | {builds[name].clock_mhz} MHz | {figures} | {'yes' if fits else 'no'} |")
    for name, result in results.items():
        print(f"\nLongest path of {name}: {result.longest_path}")
    print(f"\nWrote {OUTPUT}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", default=list(PROFILES), help="default: all")
    profiles = parser.parse_args().profiles
    return exit_status("resources", lambda: make_resources(profiles))


if __name__ == "__main__":
    sys.exit(main())
