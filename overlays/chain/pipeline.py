"""Values that know their stage, so that no delay in a pipeline is counted by hand.

Pipelines here never stall, and their registers have no reset: they empty by running.
"""

from dataclasses import dataclass

from amaranth import Module, Shape, Signal, Value


class Staged:
    """A value that belongs to the sample which entered `clocks` ago."""

    def __init__(
        self, m: Module, clocks: int, value: Value, name: str, attrs: dict[str, int] | None = None
    ) -> None:
        self.m, self.clocks, self.name, self._attrs = m, clocks, name, attrs
        self._delayed = [value]

    def at(self, clocks: int) -> Value:
        if clocks < self.clocks:
            raise ValueError(f"{self.name} is ready at stage {self.clocks}, not at {clocks}")
        while self.clocks + len(self._delayed) <= clocks:
            last = self._delayed[-1]
            name = f"{self.name}_{len(self._delayed)}"
            later = Signal(last.shape(), name=name, reset_less=True, attrs=self._attrs)
            self.m.d.sync += later.eq(last)
            self._delayed.append(later)
        return self._delayed[clocks - self.clocks]


@dataclass(frozen=True)
class Stage:
    """The logic between two ranks of registers. `stage + 1` is the next."""

    m: Module
    clocks: int

    def __add__(self, clocks: int) -> "Stage":
        return Stage(self.m, self.clocks + clocks)

    def __sub__(self, clocks: int) -> "Stage":
        return Stage(self.m, self.clocks - clocks)

    def __call__(self, staged: Staged) -> Value:
        """`staged`, delayed until this stage."""
        return staged.at(self.clocks)

    def enter(self, value: Value, name: str) -> Staged:
        """Declares that `value` belongs to this stage."""
        return Staged(self.m, self.clocks, value, name)

    def register(self, value: Value, shape: Shape | int | None = None) -> Staged:
        """`value` for the next stage, cut to `shape` and named after the caller's variable."""
        held = Signal(value.shape() if shape is None else shape, reset_less=True, src_loc_at=1)
        self.m.d.sync += held.eq(value)
        return Staged(self.m, self.clocks + 1, held, held.name)


def earliest(*needed: Staged) -> Stage:
    """The first stage that has all of `needed`."""
    return Stage(needed[0].m, max(staged.clocks for staged in needed))


def steady(m: Module, value: Value) -> Value:
    """A register for what follows from settings alone, to keep its logic out of the stages."""
    held = Signal(value.shape(), reset_less=True, src_loc_at=1)
    m.d.sync += held.eq(value)
    return held
