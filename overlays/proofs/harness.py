"""The words in which a proof is written."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Fragment, Module, Shape, Signal, Value


@dataclass(frozen=True)
class Bug:
    """One piece of a module's source changed, which a claim must then fail on within `clocks`."""

    name: str
    module: str
    right: str
    wrong: str
    clocks: int


@dataclass(frozen=True)
class Proof:
    """By induction over `depth` clocks, or with none by ABC's own search for an invariant."""

    name: str
    write: Callable[["Harness"], None]
    bugs: tuple[Bug, ...]
    depth: int | None = None
    cut: tuple[str, ...] = ("$mem_v2",)  # Yosys's cells that may give anything at any time.


class Harness:
    """Holds a design, its inputs, and what is claimed of it. Whatever nothing drives is free."""

    def __init__(self, has_bug: bool) -> None:
        self.m, self._has_bug = Module(), has_bug
        self.inputs: list[Signal] = []
        self.assumptions: list[Value] = []
        self.claims: dict[str, Value] = {}
        self.lemmas: dict[str, Value] = {}
        self.started = Signal()
        self.m.d.sync += self.started.eq(1)

    def add(self, name: str, block: Any) -> Callable[[str], Any]:
        """Returns the way to find a register inside it, as `submodule.name`."""
        self.m.submodules[name] = fragment = Fragment.get(block, None)
        return lambda path: _find(fragment, path)

    def any(self, shape: Any = 1) -> Signal:
        """Any value, anew in each clock."""
        self.inputs.append(Signal(Shape.cast(shape), name=f"free_{len(self.inputs)}"))
        return self.inputs[-1]

    def narrowed(self, value: Any, plain: int) -> Any:
        """`value` in a proof. A planted bug needs one trace, found sooner with `plain`."""
        return Const(plain, len(value)) if self._has_bug else value

    def free(self, *targets: Any) -> None:
        self.m.d.comb += [each.eq(self.any(len(Value.cast(each)))) for each in targets]

    def constant(self, shape: Any) -> Any:
        """Any value, chosen in the first clock and then kept. Nothing is claimed of that clock."""
        kept = Signal(shape)
        with self.m.If(~self.started):
            self.m.d.sync += kept.eq(self.any(len(Value.cast(kept))))
        self.lemma(
            f"constant {len(self.inputs)} starts as 0", self.started | (Value.cast(kept) == 0)
        )
        return kept

    def past(self, value: Any, clocks: int = 1) -> Any:
        for _ in range(clocks):
            value, earlier = Signal(Value.cast(value).shape()), value
            self.m.d.sync += value.eq(earlier)
        return value

    def lasted(self, condition: Value, clocks: int) -> Value:
        """Whether it has held in each of the last `clocks`, this one left out."""
        history = Signal(clocks)
        self.m.d.sync += history.eq(Cat(condition, history))
        return history.all()

    def assume(self, condition: Value) -> None:
        self.assumptions.append(implies(self.started, condition))

    def claim(self, name: str, condition: Value) -> None:
        self.claims[name] = implies(self.started, condition)

    def lemma(self, name: str, condition: Value) -> None:
        """Proved like a claim, and only there to carry the induction."""
        self.lemmas[name] = condition


def implies(premise: Any, conclusion: Any) -> Value:
    return ~Value.cast(premise).bool() | Value.cast(conclusion).bool()


def stand_in_for(block: Any) -> Any:
    """The same ports with nothing behind them, for the proof to drive."""
    block.elaborate = lambda platform: Module()
    return block


def _find(fragment: Fragment, path: str) -> Signal:
    *blocks, name = path.split(".")
    for block in blocks:
        (fragment,) = (inner for inner, called, _ in fragment.subfragments if called == block)
    driven = {
        id(signal): signal
        for domain, statements in fragment.statements.items()
        for signal in statements._lhs_signals()
        if signal.name == name and domain != "comb"
    }
    if len(driven) != 1:
        raise LookupError(f"a proof names {path}, and the design has {len(driven)} of that name")
    return driven.popitem()[1]
