"""Compiles a bench into a shared library, once for each content."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from amaranth import ClockDomain, Fragment, Module
from amaranth.back import rtlil

from overlays import verilog
from zyon import toolchain
from zyon.errors import ZyonError

HERE = Path(__file__).parent
_OWN_FILES = [HERE / name for name in ("probes.sv", "harness.cpp", "harness.h", "axi_memory.hpp")]
_RUNTIME = ("verilated.cpp", "verilated_dpi.cpp", "verilated_threads.cpp")
_CXX = ("g++", "-std=c++17", "-O2", "-fPIC", "-fno-semantic-interposition", "-pthread")
_VERILATOR = (
    *("verilator", "--cc", "-O3", "--top-module", "bench", "--no-timing"),
    *("--x-assign", "0", "--x-initial", "0", "-Wno-fatal", "-Wno-lint", "-Wno-style"),
)


def _include_folder() -> Path:
    program = shutil.which("verilator")
    if program is None or shutil.which("g++") is None:
        raise ZyonError("simulating the gateware needs the packages verilator and g++")
    return Path(program).resolve().parents[1] / "share" / "verilator" / "include"


def _compile(sources: Sequence[Path], output: Path, *flags: str | Path) -> None:
    """As one unit, so that Verilator's headers are parsed once."""
    unit = output.with_name("unit.cpp")
    unit.write_text("".join(f'#include "{source}"\n' for source in sources))
    include = _include_folder()
    command: list[str | Path] = [
        *_CXX,
        "-isystem",
        include,
        "-isystem",
        include / "vltstd",
        unit,
        *flags,
    ]
    toolchain.run_compiler([*command, "-o", output])


def build(
    name: str, bench: Any, clocks: Mapping[str, int], models: Sequence[Path], optimise: bool
) -> Path:
    top = Module()
    domains = [ClockDomain(clock) for clock in clocks]
    for domain in domains:
        domain.clk.name = f"{domain.name}_clk"
        top.d.comb += domain.rst.eq(0)
    top.domains += domains
    top.submodules.design = bench
    ports = [domain.clk for domain in domains]
    # RTLIL is quick to make, and says whether the slow steps are needed at all.
    design = rtlil.convert(Fragment.get(top, None), "bench", ports=ports, emit_src=False)
    runtime_sources = [_include_folder() / file for file in _RUNTIME]
    runtime = toolchain.cached(
        "verilated.o", [*_CXX, *runtime_sources], lambda out: _compile(runtime_sources, out, "-c")
    )

    def make(library: Path) -> None:
        folder = library.parent
        (folder / "bench.v").write_text(verilog.from_rtlil(design))
        pins = ", ".join(f"&top->{port.name}" for port in ports)
        (folder / "clocks.h").write_text(f"#define BENCH_CLOCKS(top) {pins}\n")
        files = [HERE / "probes.sv", *models, folder / "bench.v"]
        toolchain.run_compiler([*_VERILATOR, "--Mdir", folder, *files])
        sources = [*sorted(folder.glob("V*.cpp")), HERE / "harness.cpp"]
        flags = ("-shared", "-Wl,-Bsymbolic", *([] if optimise else ["-O0"]))
        _compile(sources, library, "-I", folder, *flags, runtime)

    inputs: list[str | Path] = [
        design,
        runtime.name,
        *_VERILATOR,
        *_OWN_FILES,
        Path(verilog.__file__),
        *models,
    ]
    return toolchain.cached(f"{name}.so", inputs, make)
