"""What every routine is linked with, built once and kept."""

import re
from pathlib import Path

from zyon import toolchain
from zyon.abi.video_registers import VideoMode
from zyon.firmware import BAREMETAL, PROCESSOR, compiler, runtime_object, zig_library, zyon_object

# The parts of musl that snprintf() is made of.
_FORMATTING = ("snprintf", "vsnprintf", "sprintf", "vsprintf", "vfprintf", "__towrite", "fwrite")
# They would take names such as y0 and j1 from routines.
_NOT_STANDARD = re.compile("(j0|j1|jn|scalb|significand)f?")
_OF_NUMBERS = ("__fpclassifyl", "__signbitl")  # What formatting takes from the maths.


def _musl_folder() -> Path:
    return zig_library() / "libc" / "musl"


def _musl(name: str, sources: list[Path]) -> Path:
    """Only a part: all of it takes a minute to build, and most needs Linux."""
    musl = _musl_folder()
    folders = ("arch/arm", "arch/generic", "src/include", "src/internal", "include")
    command = [
        *compiler(),
        *("-std=c99", "-g0", "-w", "-fdata-sections", "-D_XOPEN_SOURCE=700"),
        *(f"-I{musl / folder}" for folder in folders),
    ]

    def build(output: Path) -> None:
        merged = output.with_suffix(".o")
        toolchain.run_compiler([*command, "-c", *sources, "-o", merged])
        toolchain.run_compiler([toolchain.zig_cc()[0], "ar", "rcs", output, merged])

    return toolchain.cached(f"musl-{name}.a", [*map(str, command), *sources], build)


def _zig_c() -> Path:
    """The rest of math.h, string.h and stdlib.h, which Zig has in place of musl's."""
    source = zig_library() / "c.zig"
    command = [
        *(toolchain.zig_cc()[0], "build-lib", "-target", "arm-linux-musleabihf", PROCESSOR),
        *("-OReleaseFast", "-fstrip", "-ffunction-sections", "-fdata-sections", "-fno-builtin"),
        *("-fno-omit-frame-pointer", "-fsingle-threaded", "-lc", str(source)),
    ]
    return toolchain.cached(
        "c.a",
        [*command, *sorted((zig_library() / "c").glob("*.zig"))],
        lambda output: toolchain.run_compiler([*command, f"-femit-bin={output}"], output.parent),
    )


def video_flags(video: VideoMode) -> list[str]:
    return [f"-DZYON_IMAGE_WIDTH={video.width}", f"-DZYON_IMAGE_HEIGHT={video.height}"]


def objects(maths: bool, video: VideoMode) -> list[Path]:
    """The runtime is for boards of the first release. Later ones load their own."""
    folder = _musl_folder() / "src"
    formatting = [folder / "stdio" / f"{name}.c" for name in _FORMATTING]
    formatting += [folder / "math" / f"{name}.c" for name in _OF_NUMBERS]
    found = [
        runtime_object(),
        zyon_object(BAREMETAL / "library", video_flags(video)),
        _musl("formatting", formatting),
    ]
    if maths:
        sources = sorted(set(folder.glob("math/*.c")).difference(formatting))
        standard = [each for each in sources if not _NOT_STANDARD.fullmatch(each.stem)]
        found.append(_musl("maths", [*standard, folder / "fenv" / "fenv.c"]))
    return [*found, _zig_c()]
