"""Finds the longest path between registers in a netlist from Yosys."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

# Rough figures for a -1 part, with an allowance for routing. They rank the paths; only place and
# route can say whether a clock is met.
LUT_NS, MUX_NS, CARRY_ENTRY_NS, CARRY_NS, MULTIPLIER_NS, DSP_ADDER_NS = (
    0.75,
    0.3,
    0.7,
    0.12,
    3.9,
    2.2,
)
FLIP_FLOP_NS, BLOCK_RAM_NS, SHIFT_REGISTER_NS = 0.5, 2.5, 1.6


@dataclass(frozen=True)
class LogicPath:
    """The cells between two registers, with a rough estimate of their delay."""

    estimate_ns: float
    start: str
    cells: tuple[str, ...] = ()
    end: str = ""

    def __str__(self) -> str:
        cells = " + ".join(f"{count} {kind}" for kind, count in Counter(self.cells).items())
        return f"{cells}, roughly {self.estimate_ns:.1f} ns, from {self.start} to {self.end}"


def _uses(cell: dict[str, Any], register: str) -> bool:
    return "1" in cell["parameters"].get(register, "1")


def _dsp_inputs(cell: dict[str, Any]) -> dict[str, float]:
    """Those that reach the DSP's adder, or its product's register, with no register before."""
    multiplier_ns = MULTIPLIER_NS - DSP_ADDER_NS * _uses(cell, "MREG")
    open_ports = {port: multiplier_ns for port in "AB" if not _uses(cell, f"{port}REG")}
    return (
        open_ports | {"PCIN": DSP_ADDER_NS} | ({} if _uses(cell, "CREG") else {"C": DSP_ADDER_NS})
    )


def _through(cell: dict[str, Any], output: str) -> dict[str, float]:
    """The inputs from which there is no register on the way to `output`, and the time of each."""
    kind, ports = cell["type"], cell["port_directions"]
    inputs = [port for port, direction in ports.items() if direction == "input"]
    if kind.startswith("LUT") or kind == "INV":
        return dict.fromkeys(inputs, LUT_NS)
    if kind.startswith("MUXF"):
        return dict.fromkeys(inputs, MUX_NS)
    if kind == "CARRY4":
        return {port: CARRY_NS if port == "CI" else CARRY_ENTRY_NS for port in inputs}
    if kind in ("RAM32M", "RAM64M"):
        return {f"ADDR{output[-1]}": LUT_NS}
    if kind.startswith("RAM") and not kind.startswith("RAMB"):
        return {port: LUT_NS for port in inputs if port.startswith(("A", "DPRA"))}
    if kind == "DSP48E1" and not _uses(cell, "PREG"):
        stopped = "AB" if _uses(cell, "MREG") else ""
        return {port: ns for port, ns in _dsp_inputs(cell).items() if port not in tuple(stopped)}
    return {}


def _start_ns(cell: dict[str, Any]) -> float:
    kind = cell["type"]
    if kind == "DSP48E1" and not _uses(cell, "PREG"):
        return DSP_ADDER_NS if _uses(cell, "MREG") else MULTIPLIER_NS
    if kind.startswith("RAMB"):
        return BLOCK_RAM_NS
    return SHIFT_REGISTER_NS if kind.startswith("SRL") else FLIP_FLOP_NS


def longest_path(module: dict[str, Any]) -> LogicPath:
    """Of those that end on the clock with the most flip-flops, which is the pipeline's.

    `module` is one of those in the output of `write_json`.
    """
    cells = [cell for cell in module["cells"].values() if "port_directions" in cell]
    names = {
        bit: name
        for name, net in sorted(module["netnames"].items(), key=lambda item: -len(item[0]))
        if not net["hide_name"]
        for bit in net["bits"]
    }
    drivers = {
        bit: (cell, port)
        for cell in cells
        for port, bits in cell["connections"].items()
        if cell["port_directions"][port] == "output"
        for bit in bits
    }

    def onward(cell: dict[str, Any], delays_ns: dict[str, float]) -> list[LogicPath]:
        kind = "LUT" if cell["type"].startswith(("LUT", "INV")) else cell["type"]
        return [
            LogicPath(before.estimate_ns + ns, before.start, before.cells + (kind,) * bool(ns))
            for port, ns in delays_ns.items()
            for bit in cell["connections"].get(port, ())
            if bit in drivers and (before := arrival(bit))
        ]

    @cache
    def arrival(bit: int) -> LogicPath:
        cell, port = drivers[bit]
        own = LogicPath(_start_ns(cell), names.get(bit, cell["type"]))
        return max([own, *onward(cell, _through(cell, port))], key=lambda path: path.estimate_ns)

    clocks = Counter(cell["connections"]["C"][0] for cell in cells if cell["type"] == "FDRE")
    ((clock, _),) = clocks.most_common(1)
    ends = []
    for cell in cells:
        if [clock] not in cell["connections"].values():
            continue
        inputs = [port for port, way in cell["port_directions"].items() if way == "input"]
        setup_ns = _dsp_inputs(cell) if cell["type"] == "DSP48E1" else {}
        end = names.get(cell["connections"].get("Q", [None])[0], cell["type"])
        for path in onward(cell, dict.fromkeys(inputs, 0.0) | setup_ns):
            ends.append(LogicPath(path.estimate_ns, path.start, path.cells, end))
    return max(ends, key=lambda path: path.estimate_ns)
