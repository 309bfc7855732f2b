"""Runs Yosys on a design, and counts what it takes of a 7-series chip."""

import hashlib
import json
import os
import tempfile
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from overlays import yosys
from overlays.core.core import Build
from overlays.zedboard.netlist import TOP, top_verilog
from zyon.errors import ZyonError

Z7020 = {"lut": 53_200, "ff": 106_400, "bram36": 140, "dsp": 220}
CACHE = Path("build/synthesis")

_SCRIPT = f"""
read_verilog top.v
synth_xilinx -family xc7 -flatten -abc9 -top {TOP}
check -assert
write_json top.json
"""
# What one of each takes. Inverters, shift registers and distributed RAM are LUTs too.
_COSTS: dict[str, tuple[str, float]] = {
    **{f"LUT{inputs}": ("lut", 1) for inputs in range(1, 7)},
    **dict.fromkeys(("INV", "SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), ("lut", 1)),
    **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), ("lut", 2)),
    **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), ("lut", 4)),
    **dict.fromkeys(("FDRE", "FDSE", "FDCE", "FDPE"), ("ff", 1)),
    "RAMB18E1": ("bram36", 0.5),
    "RAMB36E1": ("bram36", 1),
    "DSP48E1": ("dsp", 1),
}
_UNCOUNTED = (
    *("CARRY4", "MUXF", "BUFG", "IBUF", "OBUF", "IOBUF", "IDELAY", "ISERDES", "OSERDES"),
    *("ODDR", "MMCM", "PS7", "$scopeinfo"),
)


def synthesise(verilog: str, cache: Path = CACHE) -> Path:
    """Yosys's JSON, made only for a text, a script or a Yosys that `cache` has not seen."""
    digest = hashlib.sha256(f"{yosys.version()}\0{_SCRIPT}\0{verilog}".encode()).hexdigest()
    path = cache / f"{digest[:16]}.json"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that an interrupted run leaves no half of a file.
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            (Path(scratch) / "top.v").write_text(verilog, encoding="utf-8")
            yosys.run(_SCRIPT, Path(scratch))
            (Path(scratch) / "top.json").replace(path)
    return path


def _synthesise_build(build: Build) -> Path:
    return synthesise(top_verilog(build))


def synthesise_all(builds: Iterable[Build]) -> dict[Build, Path]:
    """Side by side. The frame rate is no part of a build, so two profiles may share one."""
    distinct = list(dict.fromkeys(builds))
    with ProcessPoolExecutor(min(os.cpu_count() or 1, len(distinct))) as pool:
        return dict(zip(distinct, pool.map(_synthesise_build, distinct), strict=True))


def top_module(path: Path) -> dict[str, Any]:
    module: dict[str, Any] = json.loads(path.read_bytes())["modules"][TOP]
    return module


def cells_of(module: dict[str, Any]) -> Counter[str]:
    return Counter(cell["type"] for cell in module["cells"].values())


def count_resources(cells: Counter[str]) -> dict[str, float]:
    totals: dict[str, float] = dict.fromkeys(Z7020, 0)
    for kind, count in cells.items():
        if kind in _COSTS:
            resource, each = _COSTS[kind]
            totals[resource] += count * each
        elif not kind.startswith(_UNCOUNTED):
            raise ZyonError(f"synthesis left {count} cells of {kind}, whose cost is not known")
    return totals
