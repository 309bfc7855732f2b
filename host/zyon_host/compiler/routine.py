"""Compiles a C routine, and links it into an ELF for a board's CPU1."""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from zyon import firmware, toolchain
from zyon.abi.memory import MB, RUNTIME, STACK_BYTES, Region
from zyon.abi.routine import LineTable
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode
from zyon.errors import BadInput, unknown_name
from zyon_host.compiler import debug_info, headers, prebuilt
from zyon_host.compiler.source import RoutineSource

# C lets a compiler do anything with a mistake. These make it do what was written, or fault.
_SAFETY_FLAGS = (
    *("-fwrapv", "-fno-strict-aliasing", "-fno-delete-null-pointer-checks", "-fno-finite-loops"),
    *("-fno-optimize-sibling-calls", "-Werror=return-type", "-Werror=format"),
    *("-Werror=uninitialized", "-fstrict-flex-arrays=3"),
    "-Wno-null-dereference",  # It says that the access will be deleted, which is not so here.
    *("-Xclang", "-fsanitize=array-bounds,local-bounds,integer-divide-by-zero"),
    *("-Xclang", "-fsanitize-minimal-runtime"),
    # Merged code would belong to no one line.
    *("-mllvm", "-enable-tail-merge=false"),
)
_LINK_FLAGS = ("-Wl,-T,routine.ld", *firmware.LINK_FLAGS)
MOST_COMPILER_MB, MOST_COMPILER_S = 512, 60
_OUT_OF_MEMORY = re.compile(
    r"(?m)^(LLVM ERROR: out of memory|.*std::bad_alloc$|error: OutOfMemory)"
)
_COPY = ".zyon-copy.c"
_CALLBACKS = ("zyon_on_start", "zyon_on_frame", "zyon_on_stop")
_INSTEAD = {
    "use zyon_log()": ("printf", "puts", "putchar", "fprintf", "fputs", "stdout", "stderr"),
    "use a static array": ("malloc", "calloc", "realloc", "free", "strdup", "aligned_alloc"),
    "count frames": ("time", "clock", "sleep", "usleep"),
    "use zyon_finish()": ("exit",),
}


@dataclass(frozen=True)
class Compiled:
    """A routine that is ready to upload, with the line table that explains its faults."""

    elf: bytes
    lines: LineTable
    warnings: str


def compile_routine(
    source: RoutineSource, partition: Region, strict: bool = False, video: VideoMode = LIGHTCRAFTER
) -> Compiled:
    """`strict` makes warnings errors."""
    if source.elf is not None:
        return Compiled(source.elf, debug_info.line_table(source.elf), "")
    with tempfile.TemporaryDirectory(prefix="zyon-") as scratch:
        warnings = _compile(source, Path(scratch), strict, video)
        elf = _link(source, Path(scratch), partition, video)
    left_out = [
        f"{source.label}: warning: a recording will lack the file of `{directive}`"
        for directive in headers.not_in_place(source.text or "")
    ]
    warnings = "\n".join([warnings, *_misspelt_callbacks(source), *left_out]).strip()
    return Compiled(elf, debug_info.line_table(elf), warnings)


def _compile(source: RoutineSource, folder: Path, strict: bool, video: VideoMode) -> str:
    """A step of its own, because the driver shows no warnings from one that also links."""
    firmware.write_headers(folder)
    # A copy, since the compiler reads only UTF-8; the directive keeps the user's own name.
    name = json.dumps(source.label, ensure_ascii=False)
    (folder / _COPY).write_text(f"#line 1 {name}\n{source.text}\n", encoding="utf-8")
    command = [
        *firmware.zyon_compiler(),
        *_SAFETY_FLAGS,
        *prebuilt.video_flags(video),
        *(["-Werror"] if strict else []),
        *("-gdwarf-4", "-iquote", source.path.resolve().parent, "-c", _COPY, "-o", "routine.o"),
    ]
    try:
        return toolchain.run_compiler(_capped(command), folder, True, MOST_COMPILER_S)
    except subprocess.TimeoutExpired:
        raise _too_much(source, f"{MOST_COMPILER_S} s") from None
    except toolchain.CompilerRefused as error:
        if _OUT_OF_MEMORY.search(str(error)):
            raise _too_much(source, f"{MOST_COMPILER_MB} MB") from None
        raise BadInput(f"{source.label} does not compile:\n{error}") from None


def _capped(command: list[str | Path]) -> list[str | Path]:
    """Only Linux holds a process to its memory. The time is for children that outlive a kill."""
    limits = f"ulimit -d {MOST_COMPILER_MB << 10} 2>&-; ulimit -t {2 * MOST_COMPILER_S} 2>&-"
    shell = ["/bin/sh", "-c", f'{limits}; exec "$@"', "sh"]
    return [*shell, *command] if sys.platform == "linux" else command


def _too_much(source: RoutineSource, limit: str) -> BadInput:
    return BadInput(
        f"{source.label} takes the compiler more than {limit}; the usual cause is a large array "
        "with initial values, so leave those out and fill it in zyon_on_start"
    )


def _link(source: RoutineSource, folder: Path, partition: Region, video: VideoMode) -> bytes:
    used = debug_info.undefined_names((folder / "routine.o").read_bytes())
    # Some of these would link, and fault only when they were called.
    for remedy, names in _INSTEAD.items():
        if found := ", ".join(sorted(used.intersection(names))):
            raise BadInput(
                f"{source.label} uses {found}, which needs an operating system; {remedy}"
            )
    memory = f"cpu1 : ORIGIN = {partition.address}, LENGTH = {RUNTIME.address - partition.address}"
    script = (firmware.BAREMETAL / "library" / "routine.ld").read_text(encoding="utf-8")
    (folder / "routine.ld").write_text(
        f"MEMORY {{ {memory} }}\nSTACK_BYTES = {STACK_BYTES};\nzyon_image_width = "
        f"{video.width};\n{script}",
        encoding="utf-8",
    )
    # The rarer maths takes seconds to build, and few routines need it.
    for maths in (False, True):
        command = [*firmware.compiler(), "routine.o", *prebuilt.objects(maths, video), *_LINK_FLAGS]
        try:
            toolchain.run_compiler([*command, "-o", "out.elf"], folder, scratch=True)
            break
        except toolchain.CompilerRefused as error:
            if maths or "undefined" not in str(error):
                raise BadInput(f"{source.label} {_explain(str(error), used, partition)}") from None
    return (folder / "out.elf").read_bytes()


def _misspelt_callbacks(source: RoutineSource) -> list[str]:
    """To the compiler they are ordinary functions, which nothing calls."""
    defined = re.findall(r"(?mi)^void\s+(zyon_\w+|on_?(?:start|stop))\s*\(", source.text or "")
    return [
        f"{source.label}: warning: {unknown_name('callback', name, _CALLBACKS)}"
        for name in defined
        if name not in _CALLBACKS
    ]


def _explain(printed: str, used: set[str], partition: Region) -> str:
    """The compiler's own words are best; the linker's name files that the user never saw."""
    missing = set(re.findall(r"undefined (?:hidden )?symbol: (\w+)", printed))
    if "zyon_on_frame" in missing:
        return "does not define `void zyon_on_frame(const zyon_frame *frame)`"
    if missing:
        named = ", ".join(sorted(missing & used or missing))
        return f"uses {named}, which neither it nor zyon.h defines"
    if "will not fit in region" in printed:
        return (
            f"needs more than the {partition.size_bytes // MB} MB of CPU1's partition; "
            "shrink its arrays, or raise memory.cpu1_mb in the board's configuration"
        )
    return f"does not link:\n{printed}"
