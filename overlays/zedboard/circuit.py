"""A synthesised netlist as a graph: where signals are launched, what they pass, where they end."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from overlays.zedboard.delays import LUT_PS, Pin, arcs_of
from overlays.zedboard.top import DOMAINS

# These have a wire of their own to the cell before them, and need no routing.
_HARD_WIRED = {("CARRY4", "CI"), *(("DSP48E1", port) for port in ("PCIN", "ACIN", "BCIN"))}
# These are wired to a LUT of their own slice. Any other source is routed to that, and through it.
_FROM_OWN_LUT = {("CARRY4", "S"), *((f"MUXF{n}", port) for n in (7, 8) for port in ("I0", "I1"))}
_CLOCK_SOURCES = {"CLKOUT0": "link_bit", "CLKOUT1": "link_word", "ISERDESE2": "link", "IBUF": "adc"}


@dataclass(frozen=True)
class Step:
    """From the net `start` into a cell, and on through it or into its register."""

    start: int
    cell: str
    port: str
    delay_ps: int
    routed: bool


class Circuit:
    """Indexes one flattened module of Yosys's JSON. Nets are its bit numbers."""

    def __init__(self, module: dict[str, Any]) -> None:
        self.module = module
        self.cells: dict[str, Any] = {
            name: cell for name, cell in module["cells"].items() if "port_directions" in cell
        }
        self.drivers: dict[int, tuple[str, Pin]] = {}
        self.loads: dict[int, list[tuple[str, str]]] = defaultdict(list)
        for name, cell in self.cells.items():
            for port, nets in cell["connections"].items():
                for bit, net in enumerate(nets):
                    if cell["port_directions"][port] == "output":
                        self.drivers[net] = name, (port, bit)
                    elif isinstance(net, int):
                        self.loads[net].append((name, port))
        self.into: dict[int, list[Step]] = defaultdict(list)
        self.launches: dict[int, tuple[str, int]] = {}  # The clock, and the delay after its edge.
        self.captures: list[tuple[str, Step]] = []
        for name in self.cells:
            self._add(name)
        self._names = self._name_nets()

    def kind(self, cell: str) -> str:
        return str(self.cells[cell]["type"])

    def net_name(self, net: int) -> str:
        return self.all_names(net)[0]

    def all_names(self, net: int) -> list[str]:
        return self._names.get(net) or [f"a {self.kind(self.drivers[net][0])}"]

    def nets_with(self, attribute: str) -> set[int]:
        named = self.module["netnames"].values()
        return {net for each in named if attribute in each["attributes"] for net in each["bits"]}

    def cell_name(self, cell: str) -> str:
        """A flip-flop by its output, and any other by its own name, if it has one."""
        if self.kind(cell).startswith(("FD", "SRL")):
            outputs = self.cells[cell]["connections"]
            return self.net_name((outputs.get("Q") or outputs["Q31"])[0])
        if self.cells[cell]["hide_name"] and self.kind(cell) == "DSP48E1":
            named = [net for net in self.cells[cell]["connections"]["P"] if net in self._names]
            return f"the DSP48E1 of {self.net_name(named[0])}" if named else "a DSP48E1"
        return cell.removeprefix("system.")

    def clock_of(self, net: int) -> str:
        cell, (port, bit) = self.drivers[net]
        if self.kind(cell) in ("BUFG", "INV"):
            return self.clock_of(self.cells[cell]["connections"]["I"][0])
        if port == "FCLKCLK":
            return DOMAINS[bit]
        return _CLOCK_SOURCES.get(port) or _CLOCK_SOURCES.get(self.kind(cell), "link")

    def fan_outs(self) -> Counter[int]:
        """Of each net but the clocks, which have a network of their own."""
        return Counter(
            {
                net: len(loads)
                for net, loads in self.loads.items()
                if net in self.drivers and self.kind(self.drivers[net][0]) != "BUFG"
            }
        )

    def _add(self, name: str) -> None:
        cell = self.cells[name]
        nets, arcs = cell["connections"], arcs_of(cell)

        def step(net: int, port: str, delay_ps: int) -> Step:
            if (cell["type"], port) in _FROM_OWN_LUT:
                source = self.kind(self.drivers[net][0]) if net in self.drivers else ""
                direct = source.startswith(("LUT", "INV", "MUXF7"))
                return Step(net, name, port, delay_ps + LUT_PS * (not direct), not direct)
            return Step(net, name, port, delay_ps, (cell["type"], port) not in _HARD_WIRED)

        def clock(pin: Pin) -> str | None:
            net = (nets.get(pin[0]) or ["0"])[pin[1]]
            return self.clock_of(net) if isinstance(net, int) else None

        for (port, bit), (output, output_bit), delay_ps in arcs.through:
            if nets.get(output) and isinstance(nets[port][bit], int):
                self.into[nets[output][output_bit]].append(step(nets[port][bit], port, delay_ps))
        for port, (pin, delay_ps) in arcs.launches.items():
            if domain := clock(pin):
                self.launches |= dict.fromkeys(nets.get(port, ()), (domain, delay_ps))
        for port, (pin, delay_ps) in arcs.captures.items():
            if domain := clock(pin):
                live = (net for net in nets.get(port, ()) if isinstance(net, int))
                self.captures += [(domain, step(net, port, delay_ps)) for net in live]

    def _name_nets(self) -> dict[int, list[str]]:
        """Of a net's names the deepest comes first: mostly that of the block that drives it."""

        def worth(name: str) -> tuple[bool, int, int]:
            return name.rpartition(".")[2][0] not in "_$", name.count("."), -len(name)

        names, nets = defaultdict(list), self.module["netnames"]
        for name in sorted(nets, key=worth, reverse=True):
            # Amaranth tells equal names apart by a suffix, and calls a nameless one `$signal`.
            plain = re.sub(r"\.?\$.*", "", name.removeprefix("system."))
            for net in () if nets[name]["hide_name"] else nets[name]["bits"]:
                names[net].append(plain)
        return dict(names)
