"""`make timing`: estimates whether each clock can be met, and audits the crossings between them."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from overlays.core.core import Build
from overlays.shallow import MAX_FAN_OUT
from overlays.zedboard.bitstream import build_of
from overlays.zedboard.circuit import Circuit
from overlays.zedboard.constraints import periods_ns
from overlays.zedboard.crossings import find_crossings
from overlays.zedboard.slack import tightest_paths
from overlays.zedboard.synthesis import synthesise_all, top_module
from zyon.abi.profile import BIOCAM_X, PROFILES
from zyon.abi.video_registers import LIGHTCRAFTER, VIDEO_MODES, VideoMode
from zyon.errors import ZyonError, exit_status

OUTPUT = Path("build/timing.json")
# What each net must be left with. The default profile has more to spare.
LEAST_NET_NS = 1.0
LEAST_NET_NS_OF = {BIOCAM_X.name: 1.2}
_PATHS_SHOWN = 10


def overloaded_nets(circuit: Circuit) -> list[str]:
    """One flat delay is no fair guess for these, and Vivado has not been told to split them."""
    replicated = circuit.nets_with("max_fanout")
    return [
        f"{circuit.net_name(net)} drives {loads} pins; the most is {MAX_FAN_OUT}, except from a "
        "flip-flop that is marked REPLICATED"
        for net, loads in circuit.fan_outs().most_common()
        if loads > MAX_FAN_OUT
        and not (net in replicated and circuit.kind(circuit.drivers[net][0]).startswith("FD"))
    ]


def judge(circuit: Circuit, build: Build, least_ns: float) -> tuple[dict[str, Any], list[str]]:
    """Each clock's figures, and all that is wrong."""
    clocks, faults = {}, overloaded_nets(circuit)
    for clock, period_ns in periods_ns(build).items():
        if paths := tightest_paths(circuit, clock, period_ns, _PATHS_SHOWN):
            clocks[clock] = {
                "period_ns": round(period_ns, 3),
                # Down, so that no rounding passes a design.
                "net_budget_ns": paths[0].net_budget_ns * 1000 // 1 / 1000,
                "worst_path": str(paths[0]),
            }
        faults += [
            f"{clock} leaves {path.net_budget_ns:.2f} ns a net, not {least_ns}, from {path}"
            for path in paths
            if path.net_budget_ns < least_ns
        ]
    return clocks, faults


def make_timing(profiles: list[str], denoiser: bool, video: VideoMode) -> None:
    builds = {name: build_of(name, denoiser, video=video) for name in profiles}
    print("Synthesising what has changed, about two minutes a build.", file=sys.stderr)
    netlists = synthesise_all(builds.values())
    results, audits, faults = {}, [], []
    for name, build in builds.items():
        circuit = Circuit(top_module(netlists[build]))
        results[name], found = judge(circuit, build, LEAST_NET_NS_OF.get(name, LEAST_NET_NS))
        crossings = find_crossings(circuit)
        found += [str(each) for each in crossings if not each.safe_because]
        audits += [f"{name}: {each}\n" for each in crossings]
        faults += [f"{name}: {each}" for each in found]
    OUTPUT.write_text(json.dumps(results, indent=2) + "\n", encoding="utf-8")
    OUTPUT.with_name("crossings.txt").write_text("".join(audits), encoding="utf-8")
    print("| profile | clock | period | for each net | worst path |\n" + "|---" * 5 + "|")
    for name, clocks in results.items():
        for clock, each in clocks.items():
            figures = f"{each['period_ns']:g} ns | {each['net_budget_ns']:.2f} ns"
            print(f"| {name} | {clock} | {figures} | {each['worst_path']} |")
    print(f"\nAn estimate: nothing was placed or routed. Wrote {OUTPUT}, and crossings.txt there.")
    if faults:
        raise ZyonError("\n".join(["the design does not pass", *faults]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", default=list(PROFILES), help="default: all")
    parser.add_argument("--denoiser", action="store_true", help="in Camera Link's place")
    parser.add_argument("--video", choices=VIDEO_MODES, default=LIGHTCRAFTER.name)
    arguments = parser.parse_args()
    return exit_status(
        "timing",
        lambda: make_timing(arguments.profiles, arguments.denoiser, VIDEO_MODES[arguments.video]),
    )


if __name__ == "__main__":
    sys.exit(main())
