"""`make bitstream`: writes all that Vivado needs, and runs it if it is there."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from overlays.core.core import Build
from overlays.zedboard.constraints import xdc
from overlays.zedboard.netlist import TOP, top_verilog
from overlays.zedboard.top import DOMAINS
from zyon.abi.denoiser_registers import LANES
from zyon.abi.generate_hwh import hardware_description
from zyon.abi.profile import PROFILES
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode
from zyon.board.overlay.settings import LinkSettings
from zyon.config import load_config
from zyon.errors import BadInput, ZyonError, exit_status, unknown_name

PART = "xc7z020clg484-1"
VIVADO = ("vivado", "-mode", "batch", "-nojournal", "-source", "build.tcl")

SCRIPT = f"""\
# Generated from overlays.zedboard.bitstream. Run it in its own folder.
read_verilog {TOP}.v
read_xdc [glob *.xdc]
synth_design -top {TOP} -part {PART}
# A constraint that matches nothing is only a warning, and would leave its clock untimed.
foreach clock {{{" ".join(DOMAINS[:2])}}} {{
    if {{![llength [get_clocks -quiet $clock]]}} {{
        error "the constraints did not find the clock $clock"
    }}
}}
opt_design
place_design
phys_opt_design
route_design
report_utilization -file utilisation.txt
report_timing_summary -file timing.txt
report_cdc -file crossings.txt
# A design that misses timing could fire any line at any time, so it gets no bitstream.
foreach check {{-setup -hold}} {{
    if {{[get_property SLACK [get_timing_paths $check]] < 0}} {{
        error "timing is not met; see timing.txt"
    }}
}}
write_bitstream -force {TOP}.bit
"""


def build_of(
    profile: str,
    denoiser: bool = False,
    link: LinkSettings | None = None,
    video: VideoMode = LIGHTCRAFTER,
) -> Build:
    if profile not in PROFILES:
        raise unknown_name("profile", profile, PROFILES)
    if denoiser and PROFILES[profile].is_miniscope:
        raise BadInput("the denoiser is for electrodes, and a miniscope has none")
    if denoiser and PROFILES[profile].channels % LANES:
        raise BadInput(
            f"the denoiser needs a multiple of {LANES} channels, which {profile} has not"
        )
    return Build.of(PROFILES[profile], denoiser, link, video)


def make_bitstream(build: Build, folder: Path) -> None:
    files = {
        f"{TOP}.v": top_verilog(build),
        f"{TOP}.xdc": xdc(build),
        f"{TOP}.hwh": hardware_description(build.clock_mhz, build.video),
        "build.tcl": SCRIPT,
    }
    folder.mkdir(parents=True, exist_ok=True)
    # An older one would no longer match these files.
    (folder / f"{TOP}.bit").unlink(missing_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    print(f"Wrote {', '.join(files)} in {folder}")
    if build.denoiser and not (folder / "adc.xdc").exists():
        reason = "The adc_ ports have no pins yet. Give them yours in adc.xdc there, then run"
    elif shutil.which(VIVADO[0]) is None:
        reason = "Vivado is not on the PATH, so there is no bitstream. Where it is, run"
    elif subprocess.run(VIVADO, cwd=folder).returncode:
        raise ZyonError(f"Vivado failed; see {folder / 'vivado.log'}")
    else:
        print(f"Built {folder / TOP}.bit")
        return
    print(f"{reason}:\n  cd {folder} && {' '.join(VIVADO)}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profile", nargs="?", help=", ".join(PROFILES))
    parser.add_argument("--denoiser", action="store_true", help="in Camera Link's place")
    parser.add_argument(
        "--config", type=Path, help="a zyon.yaml, for its profile, link and video mode"
    )
    arguments = parser.parse_args()

    def make() -> None:
        config = load_config(arguments.config)
        profile = arguments.profile or config.profile
        folder = Path("build") / (profile + "-denoiser" * arguments.denoiser)
        make_bitstream(
            build_of(profile, arguments.denoiser, config.link, config.projector.video), folder
        )

    return exit_status("bitstream", make)


if __name__ == "__main__":
    sys.exit(main())
