"""Inhibit, the watchdog and reset force every output low, in the whole design."""

from amaranth import Cat, DomainRenamer, Mux, Signal
from amaranth.lib.wiring import Out

from overlays.core.core import Build
from overlays.proofs.harness import Bug, Harness, Proof, implies, stand_in_for
from overlays.zedboard.top import System

_LOW_WITHIN_CLOCKS = 3


def outputs(h: Harness) -> None:
    system = System(Build(16, 12, 100))
    registers, control = system.core.registers, system.core.control
    # Every register may hold anything at any time, which is more than any bus could do.
    stand_in_for(registers)
    members = registers.signature.members
    h.free(*(getattr(registers, name) for name in members if members[name].flow == Out))
    h.free(system.triggers)
    inside = h.add("system", DomainRenamer("pipeline")(system))
    lit = inside("core.stimulation.projector.lit")
    in_reset = ~system.processor.resets_n[0]
    pins = Cat(system.ttl, system.sync_line)
    h.claim("a reset lowers every line at once", implies(in_reset, pins == 0))
    h.claim("and darkens the picture", implies(h.lasted(in_reset, _LOW_WITHIN_CLOCKS), ~lit))
    inhibited = h.lasted(registers.inhibit, _LOW_WITHIN_CLOCKS)
    h.claim("inhibit lowers them, and darkens it", implies(inhibited, Cat(system.ttl, lit) == 0))
    ended = h.lasted(~control.active & ~control.armed, _LOW_WITHIN_CLOCKS)
    h.claim("so does the end of a run", implies(ended, Cat(pins, lit) == 0))
    shapers = system.core.stimulation.analog.shapers
    asked = Cat(Cat(each.gate, each.level) for each in shapers)
    for name, stops in {
        "a reset": in_reset,
        "inhibit": registers.inhibit,
        "the end": ~control.active,
    }.items():
        stopped = h.lasted(stops, _LOW_WITHIN_CLOCKS + 1)
        h.claim(f"{name} takes every analogue pulse and level away", implies(stopped, asked == 0))

    silent_us, silent_ms = Signal(range(1000)), Signal.like(registers.watchdog_ms)
    with h.m.If(registers.wrote_kick | ~control.active | inside("sync_spread_reset")):
        h.m.d.sync += Cat(silent_us, silent_ms).eq(0)
    with h.m.Elif(control.microsecond):
        carry = silent_us == 999
        h.m.d.sync += [silent_us.eq(Mux(carry, 0, silent_us + 1)), silent_ms.eq(silent_ms + carry)]
    starved = h.past(control.active & (silent_ms >= registers.watchdog_ms), 2)
    disarmed = ~control.armed | h.past(control.clear)
    h.claim("the watchdog ends a run", implies(starved, ~control.active & disarmed))
    restarts = control.active & ~h.past(control.active)
    h.claim("which only a prepared one follows", implies(restarts, h.past(control.armed)))
    counts = Cat(inside("core.control.silent_us"), inside("core.control.silent_ms"))
    h.lemma("the watchdog counts as this does", counts == Cat(silent_us, silent_ms))


_WAVEFORM = "overlays.analog.waveform"
_STIMULATION, _TOP = "overlays.core.stimulation", "overlays.zedboard.top"
PROOFS = (
    Proof(
        "outputs",
        outputs,
        (
            Bug("the lines ignore inhibit", _STIMULATION, " & ~registers.inhibit)", ")", 116),
            Bug("the lines wait for a clock", _TOP, "Mux(resets[0], 0,", "Mux(0, 0,", 32),
            Bug("a level outlives a stop", _WAVEFORM, "m.If(~self.active)", "m.If(0)", 140),
            Bug("the watchdog only reports", "overlays.core.run_control", "| starved |", "|", 32),
        ),
        depth=6,
        cut=("$mem_v2", "$mul"),
    ),
)
