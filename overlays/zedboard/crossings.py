"""Finds every signal in a netlist that passes between two clocks, and how it is made safe."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from overlays.zedboard.circuit import Circuit, Step

PIN = "a pin"
# Words whose bits may cross apart, by the end of a name, each with the reason why that is safe.
_WORDS = {
    "_gray": "one bit changes at a time",
    "_gry": "one bit changes at a time",
    "frame_mask": "it changes only between runs",
    "valid_mask": "it changes only between runs",
    "denoise_shift": "it changes only between runs",
    "triggers": "its bits are separate signals",
    "sensor_data": "it is only taken while its pixel clock says that it stands still",
}
# What is read with no synchroniser of its own.
_GUARDED = {
    "queue.memory": "a queue's counts say when a word may be read",
    "crossing.storage": "a queue's counts say when a word may be read",
    "capture.channel": "it stands still while a handshake crosses",
    "capture.table": "it stands still while a handshake crosses",
}


@dataclass(frozen=True, order=True)
class Crossing:
    """One named signal's way between two clocks. With no `safe_because` it is a fault."""

    source_clock: str
    target_clock: str
    name: str
    bits: int
    safe_because: str

    def __str__(self) -> str:
        way = f"{self.name} ({self.bits} bit{'s' * (self.bits > 1)})"
        verdict = self.safe_because or "NOT SAFE"
        return f"{self.source_clock} to {self.target_clock}: {way}: {verdict}"


class _Audit:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._marked = circuit.nets_with("ASYNC_REG")
        # The converters' pins have a clock of their own, and are timed against it.
        self._pins = {
            cell["connections"]["O"][0]: port
            for port, pad in circuit.module["ports"].items()
            for net in pad["bits"]
            for name, _ in circuit.loads[net]
            if (cell := circuit.cells[name])["type"] in ("IBUF", "IOBUF")
            and not port.startswith("adc_")
        }
        self.sources = cache(self._sources)

    def _sources(self, net: int) -> frozenset[tuple[str, int]]:
        """The clock and the net of all that is launched into this one."""
        if net in self._pins:
            return frozenset({(PIN, net)})
        own = self._circuit.launches.get(net)
        earlier = (self.sources(step.start) for step in self._circuit.into.get(net, ()))
        return frozenset({(own[0], net)} if own else ()).union(*earlier)

    def names(self, net: int) -> list[str]:
        if net in self._pins:
            return [self._pins[net]]
        cell = self._circuit.drivers[net][0]
        if self._circuit.kind(cell).startswith("RAM"):
            return [self._circuit.cell_name(cell).rstrip(".0123456789")]
        return self._circuit.all_names(net)

    def is_synchroniser(self, source: int, step: Step) -> bool:
        """Straight from a register into a marked flip-flop, which feeds only another, if it is
        the first of them. Logic before it could glitch.
        """
        circuit = self._circuit
        if step.start != source or not self._is_marked(step.cell):
            return False
        loads = circuit.loads[circuit.cells[step.cell]["connections"]["Q"][0]]
        return step.port == "PRE" or (len(loads) == 1 and self._is_marked(loads[0][0]))

    def _is_marked(self, cell: str) -> bool:
        outputs = self._circuit.cells[cell]["connections"]
        return self._circuit.kind(cell).startswith("FD") and outputs["Q"][0] in self._marked


def _reason(names: list[str], reasons: dict[str, str]) -> str:
    return next((why for end, why in reasons.items() for name in names if name.endswith(end)), "")


def find_crossings(circuit: Circuit) -> list[Crossing]:
    audit = _Audit(circuit)
    found: dict[tuple[str, str, str, bool], set[int]] = defaultdict(set)
    for target, step in circuit.captures:
        for clock, net in audit.sources(step.start):
            if clock != target:
                found[clock, target, audit.names(net)[0], audit.is_synchroniser(net, step)].add(net)
    crossings = []
    for (source, target, name, synchronised), nets in found.items():
        names = audit.names(min(nets))
        if not synchronised:
            reason = _reason(names, _GUARDED)
        elif len(nets) == 1:
            reason = "a synchroniser"
        else:
            reason = (why := _reason(names, _WORDS)) and f"synchronisers, and {why}"
        crossings.append(Crossing(source, target, name, len(nets), reason))
    return sorted(crossings)
