"""How much delay each net may have before a clock is missed, given the cells' own."""

from collections import Counter
from dataclasses import dataclass

from overlays.zedboard.circuit import Circuit, Step

# For each count of routed nets on the way to a net: the most delay in cells, and the last step.
_Arrivals = dict[int, tuple[int, Step | None]]


@dataclass(frozen=True)
class LogicPath:
    """The way from one register to another that leaves its nets the least time each."""

    net_budget_ns: float
    cells_ns: float
    nets: int
    start: str
    through: tuple[str, ...]
    end: str

    def __str__(self) -> str:
        cells = ", ".join(f"{count} {kind}" for kind, count in Counter(self.through).items())
        return (
            f"{self.start} to {self.end}: {self.nets} nets, and {self.cells_ns:.2f} ns in cells"
            + (f" ({cells})" if cells else "")
        )


def tightest_paths(circuit: Circuit, clock: str, period_ns: float, most: int) -> list[LogicPath]:
    """Of the paths that this clock both launches and captures, at most one for each register."""
    known: dict[int, _Arrivals] = {}

    def arrivals(net: int) -> _Arrivals:
        if net not in known:
            domain, launch_ps = circuit.launches.get(net, ("", 0))
            found: _Arrivals = {0: (launch_ps, None)} if domain == clock else {}
            for step in circuit.into.get(net, ()):
                for nets, (before_ps, _) in arrivals(step.start).items():
                    if before_ps + step.delay_ps > found.get(nets + step.routed, (0,))[0]:
                        found[nets + step.routed] = before_ps + step.delay_ps, step
            known[net] = found
        return known[net]

    ends = [
        ((period_ns - cells_ns) / (nets + last.routed), cells_ns, nets, last)
        for domain, last in circuit.captures
        if domain == clock
        for nets, (before_ps, _) in arrivals(last.start).items()
        if nets + last.routed and (cells_ns := (before_ps + last.delay_ps) / 1000)
    ]
    paths: dict[str, LogicPath] = {}
    for budget_ns, cells_ns, nets, last in sorted(ends, key=lambda end: end[0]):
        if len(paths) == most:
            break
        end = circuit.cell_name(last.cell)
        if end in paths:
            continue
        net, left, through = last.start, nets, []
        while step := known[net][left][1]:
            kind = circuit.kind(step.cell)
            through.append("LUT" if kind.startswith(("LUT", "INV")) else kind)
            net, left = step.start, left - step.routed
        start, pin = circuit.net_name(net), f"{end} ({last.port})"
        paths[end] = LogicPath(
            budget_ns, cells_ns, nets + last.routed, start, tuple(through[::-1]), pin
        )
    return list(paths.values())
