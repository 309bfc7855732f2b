"""`make resources`: synthesises the whole top level with Yosys, into build/resources.json."""

import argparse
import json
import sys
from pathlib import Path

from overlays.zedboard.bitstream import build_of
from overlays.zedboard.synthesis import Z7020, cells_of, count_resources, synthesise_all, top_module
from zyon.abi.profile import PROFILES
from zyon.errors import exit_status

OUTPUT = Path("build/resources.json")


def make_resources(profiles: list[str]) -> None:
    builds = {name: build_of(name) for name in profiles}
    print("Synthesising what has changed, about two minutes a build.", file=sys.stderr)
    netlists = synthesise_all(builds.values())
    results = {
        name: count_resources(cells_of(top_module(netlists[build])))
        for name, build in builds.items()
    }
    OUTPUT.write_text(json.dumps(results, indent=2))
    print("| profile | clock | LUT | FF | BRAM36 | DSP48 | fits the Z-7020 |\n" + "|---" * 7 + "|")
    for name, resources in results.items():
        figures = " | ".join(f"{count:,g}" for count in resources.values())
        fits = all(resources[resource] <= most for resource, most in Z7020.items())
        print(f"| {name} | {builds[name].clock_mhz} MHz | {figures} | {'yes' if fits else 'no'} |")
    print(f"\nWrote {OUTPUT}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", default=list(PROFILES), help="default: all")
    profiles = parser.parse_args().profiles
    return exit_status("resources", lambda: make_resources(profiles))


if __name__ == "__main__":
    sys.exit(main())
