"""Comparisons, registers and resets, written to take few levels of logic."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, Signal, Value
from amaranth.lib.cdc import ResetSynchronizer

# Vivado copies a flip-flop that has this attribute until no copy drives more loads.
MAX_FAN_OUT = 150
REPLICATED = {"max_fanout": MAX_FAN_OUT}


def less(a: Value | int, b: Value | int) -> Value:
    """One carry chain, where `<` may also get a tree of LUTs."""
    return (Value.cast(a) - b)[-1]


def held(m: Module, value: Value) -> Signal:
    """`value` a clock later, named after the caller's variable."""
    register = Signal(value.shape(), src_loc_at=1)
    m.d.sync += register.eq(value)
    return register


def add_reset(m: Module, domain: ClockDomain, reset: Value) -> Value:
    """Resets `domain` from any other. Returns the same a stage earlier, which needs no clock."""
    at_once = ClockDomain(f"{domain.name}_at_once", local=True)
    m.domains += at_once
    # Long enough for every block to be in reset before `at_once` lets go.
    m.submodules[f"{domain.name}_reset"] = ResetSynchronizer(reset, domain=at_once.name, stages=4)
    spread = Signal(name=f"{domain.name}_spread_reset", init=1, reset_less=True, attrs=REPLICATED)
    m.d[domain.name] += spread.eq(at_once.rst)
    m.d.comb += [at_once.clk.eq(domain.clk), domain.rst.eq(spread)]
    return at_once.rst


def add_run_domain(m: Module, clear: Signal) -> None:
    """The domain `run` has the clock of `sync`, and `clear` as its only reset.

    So one flip-flop resets its blocks, with no gate before their thousands of pins. `clear` must
    be high while `sync` is in reset.
    """
    m.domains.run = run = ClockDomain(local=True)
    m.d.comb += [run.clk.eq(ClockSignal()), run.rst.eq(clear)]


def cleared(block: Any) -> Any:
    """A block that starts afresh with each run."""
    return DomainRenamer("run")(block)
