"""The delays inside each cell of a -1 Zynq-7000, in picoseconds.

They are the slow corner of Project X-Ray's `zynq7/timings`, which was read out of Vivado. Where
that has a figure for each pin, this has the worst.
"""

from dataclasses import dataclass, field
from typing import Any

from zyon.errors import ZyonError

Pin = tuple[str, int]  # A port, and a bit of it.

LUT_PS, _FLIP_FLOP = 124, 480
_FLIP_FLOP_SETUP = {"D": 60, "CE": 205, "R": 524, "S": 524, "CLR": 524, "PRE": 524}
_LUT_RAM, _SHIFT_REGISTER, _LUT_RAM_SETUP = 1400, 1630, 654
_BLOCK_RAM, _REGISTERED_BLOCK_RAM, _BLOCK_RAM_SETUP = 2454, 882, 737
_PROCESSOR, _PROCESSOR_SETUP = 1507, 1038
# The cells at the pins. Project X-Ray's figures for them are all below these.
_PAD_LOGIC, _PAD_LOGIC_SETUP = 900, 900
# Nothing is timed through these: they carry clocks, or signals from outside the chip.
_UNTIMED = ("BUFG", "IBUF", "OBUF", "IOBUF", "MMCM", "IDELAYCTRL", "$scopeinfo")
_PAD_CLOCKS = {"ISERDESE2": "CLKDIV", "OSERDESE2": "CLKDIV", "IDELAYE2": "C", "ODDR": "C"}
_SERIAL_PORTS = ("CLK", "SHIFT", "DDLY", "IDATAIN", "DATAOUT", "OQ")


@dataclass
class Arcs:
    """A cell's timing. Launches and captures are by port, with the port of their clock."""

    through: list[tuple[Pin, Pin, int]] = field(default_factory=list)
    launches: dict[str, tuple[Pin, int]] = field(default_factory=dict)
    captures: dict[str, tuple[Pin, int]] = field(default_factory=dict)


def _ports(cell: dict[str, Any], direction: str) -> list[str]:
    ways = cell["port_directions"]
    return [port for port, bits in cell["connections"].items() if bits and ways[port] == direction]


def _pins(cell: dict[str, Any], port: str) -> list[Pin]:
    return [(port, bit) for bit in range(len(cell["connections"].get(port, ())))]


def _join(cell: dict[str, Any], delays: dict[str, int], output: str) -> list[tuple[Pin, Pin, int]]:
    return [
        (start, end, delay)
        for port, delay in delays.items()
        for start in _pins(cell, port)
        for end in _pins(cell, output)
    ]


def _is_set(cell: dict[str, Any], parameter: str, default: str = "0") -> bool:
    return "1" in cell["parameters"].get(parameter, default)


def _carry() -> Arcs:
    through = []
    for out in range(4):
        for port in ("O", "CO"):
            end = (port, out)
            through.append((("CI", 0), end, 117 if end == ("CO", 3) else 334))
            through.append((("CYINIT", 0), end, 642))
            for bit in range(out + 1):
                through.append((("S", bit), end, 380 if bit == out else 618))
                if bit < out or port == "CO":
                    through.append((("DI", bit), end, 618))
    return Arcs(through)


def _multiplier(cell: dict[str, Any]) -> Arcs:
    clock, arcs = ("CLK", 0), Arcs()
    registered = {name: _is_set(cell, f"{name}REG", "1") for name in "ABCMP"}
    registered["PCIN"] = False
    to_output = {"A": 3841, "B": 3656, "C": 1820, "PCIN": 1518}
    launch, open_ports = 2305 if registered["M"] else 0, {}
    for port, delay in to_output.items():
        to_product = port in "AB" and registered["M"]
        if registered[port]:
            arcs.captures[port] = clock, 450
            launch = launch if to_product else max(launch, delay + 471)
        elif to_product:
            arcs.captures[port] = clock, 1928
        elif registered["P"]:
            arcs.captures[port] = clock, delay
        else:
            open_ports[port] = delay
    for port in _ports(cell, "input"):
        if port.startswith(("CE", "RST")):
            arcs.captures[port] = clock, 524
    if cell["parameters"].get("USE_DPORT", "FALSE").strip() == "TRUE":
        raise ZyonError("a DSP48E1 uses its pre-adder, whose delays are not known here")
    for output, more in (("P", 0), ("PCOUT", 195)):
        if registered["P"] or launch:
            arcs.launches[output] = clock, (434 if registered["P"] else launch) + more
        arcs.through += _join(cell, {port: ps + more for port, ps in open_ports.items()}, output)
    for port in ("ACOUT", "BCOUT"):
        arcs.launches[port] = clock, 900
    for port in ("ACIN", "BCIN"):
        if port[0] in arcs.captures:
            arcs.captures[port] = arcs.captures[port[0]]
    return arcs


def _block_ram(cell: dict[str, Any]) -> Arcs:
    arcs, a, b = Arcs(), ("CLKARDCLK", 0), ("CLKBWRCLK", 0)
    # In the wide mode, A only reads and B only writes, and each takes the data pins of both.
    wide = cell["parameters"].get("RAM_MODE", "TDP").strip() == "SDP"
    for port in _ports(cell, "output"):
        side = "A" if wide or "ADO" in port else "B"
        delay = _REGISTERED_BLOCK_RAM if _is_set(cell, f"DO{side}_REG") else _BLOCK_RAM
        arcs.launches[port] = a if side == "A" else b, delay
    for port in _ports(cell, "input"):
        on_a = any(mark in port for mark in ("ARD", "WEA", "ARST", "AREG"))
        on_a |= "ADI" in port and not wide
        if not port.startswith("CLK"):
            arcs.captures[port] = a if on_a else b, _BLOCK_RAM_SETUP
    return arcs


def _lut_memory(cell: dict[str, Any]) -> Arcs:
    shifts = cell["type"].startswith("SRL")
    clock, arcs, inputs = ("CLK" if shifts else "WCLK", 0), Arcs(), _ports(cell, "input")
    for output in _ports(cell, "output"):
        arcs.launches[output] = clock, _SHIFT_REGISTER if shifts else _LUT_RAM
        stem = {"DO": f"ADDR{output[-1]}", "DP": "DPRA"}.get(output[:2], "A")
        reads = [port for port in inputs if port.rstrip("0123456789") == stem]
        # A deep one has wide multiplexers behind its LUTs.
        deep = "128" in cell["type"] or "256" in cell["type"]
        arcs.through += _join(cell, dict.fromkeys(reads, LUT_PS + 400 * deep), output)
    only_reads = ("ADDRA", "ADDRB", "ADDRC", "DPRA", clock[0], *(["A"] if shifts else []))
    arcs.captures = {
        port: (clock, _LUT_RAM_SETUP) for port in inputs if not port.startswith(only_reads)
    }
    return arcs


def _processor(cell: dict[str, Any]) -> Arcs:
    arcs = Arcs()
    for table, direction, delay in (
        (arcs.launches, "output", _PROCESSOR),
        (arcs.captures, "input", _PROCESSOR_SETUP),
    ):
        for port in _ports(cell, direction):
            if port[1:4] == "AXI" and not port.endswith("ACLK"):
                table[port] = (f"{port[:7]}ACLK", 0), delay
    return arcs


def arcs_of(cell: dict[str, Any]) -> Arcs:
    kind = cell["type"]
    if kind.startswith(_UNTIMED):
        return Arcs()
    if kind.startswith("LUT") or kind == "INV":
        return Arcs(_join(cell, dict.fromkeys(_ports(cell, "input"), LUT_PS), "O"))
    if kind.startswith("MUXF"):
        return Arcs(_join(cell, {"I0": 223, "I1": 223, "S": 296}, "O"))
    if kind.startswith("FD"):
        setups = {port: (("C", 0), delay) for port, delay in _FLIP_FLOP_SETUP.items()}
        return Arcs([], {"Q": (("C", 0), _FLIP_FLOP)}, setups)
    if kind in _PAD_CLOCKS:
        clock, arcs = (_PAD_CLOCKS[kind], 0), Arcs()
        for port in cell["connections"]:
            if port not in (clock[0], "O") and not port.startswith(_SERIAL_PORTS):
                if cell["port_directions"][port] == "output":
                    arcs.launches[port] = clock, _PAD_LOGIC
                else:
                    arcs.captures[port] = clock, _PAD_LOGIC_SETUP
        return arcs
    if kind == "CARRY4":
        return _carry()
    for prefix, rule in (
        ("DSP48E1", _multiplier),
        ("RAMB", _block_ram),
        (("RAM", "SRL"), _lut_memory),
        ("PS7", _processor),
    ):
        if kind.startswith(prefix):
            return rule(cell)
    raise ZyonError(f"synthesis left a cell of {kind}, whose delays are not known")
