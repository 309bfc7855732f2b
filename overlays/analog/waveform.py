"""What one analogue output is to be at each step: a level, a ramp, or a pulse."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.core.pulse_judge import AMPLITUDE, WIDTH_BITS
from overlays.shallow import held, less
from zyon.abi.lines import CODE_BITS, PHASE_STEP_BITS


class Ramp(wiring.Component):
    """From `begins`, moves `level` to `target` in `duration_us`: as a line is drawn on pixels.

    It moves a code a clock at most, so the whole range takes 41 µs unless the duration is 0.
    """

    active: In(1)
    microsecond: In(1)
    begins: In(1)
    target: In(CODE_BITS)
    duration_us: In(WIDTH_BITS)
    level: Out(CODE_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        goal, duration_us = Signal(CODE_BITS), Signal(WIDTH_BITS)
        distance, falls, credit = Signal(CODE_BITS), Signal(), Signal(signed(WIDTH_BITS + 2))
        starting = held(m, self.begins)
        jumps = held(m, self.duration_us == 0)
        level, moving = self.level, self.level != goal
        with m.If(self.begins):
            m.d.sync += [goal.eq(self.target), duration_us.eq(self.duration_us)]
        with m.Elif(starting):
            below = less(goal, level)
            m.d.sync += [falls.eq(below), distance.eq(Mux(below, level - goal, goal - level))]
            m.d.sync += credit.eq(-duration_us)
            with m.If(jumps):
                m.d.sync += level.eq(goal)
        with m.Elif(moving & self.microsecond):
            m.d.sync += credit.eq(credit + distance)
        with m.Elif(moving & ~credit[-1]):
            m.d.sync += [credit.eq(credit - duration_us), level.eq(level + Mux(falls, -1, 1))]
        with m.If(~self.active):
            m.d.sync += [level.eq(0), goal.eq(0)]
        return m


class Shaper(wiring.Component):
    """Sets `value` at each `step`: `amplitude` while `gate` is high, or else `level`.

    If the pulse is `biphasic`, a step at 0 follows, and then as many steps of the opposite sign as
    there have been. No input can stop that, and neither can a reset. `value` never changes sign
    without a step at 0.
    """

    step: In(1)
    gate: In(1)
    biphasic: In(1)
    amplitude: In(AMPLITUDE)
    level: In(CODE_BITS)
    value: Out(AMPLITUDE)
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        value, opposite = Signal(AMPLITUDE, reset_less=True), Signal(AMPLITUDE, reset_less=True)
        owed = Signal(PHASE_STEP_BITS, reset_less=True)
        unbroken, leading = Signal(reset_less=True), Signal(reset_less=True)
        pulsing = Signal(reset_less=True)
        with m.If(~self.gate):
            m.d.sync += unbroken.eq(0)
        with m.If(self.step):
            with m.If(leading & unbroken & self.gate & ~owed.all()):
                m.d.sync += owed.eq(owed + 1)
            with m.Elif(leading):
                m.d.sync += [value.eq(0), leading.eq(0)]
            with m.Elif(owed.any()):
                m.d.sync += [value.eq(opposite), owed.eq(owed - 1)]
            with m.Elif(pulsing | (self.gate & self.biphasic & value.any())):
                m.d.sync += [value.eq(0), pulsing.eq(0)]
            with m.Elif(self.gate & self.biphasic):
                m.d.sync += [value.eq(self.amplitude), opposite.eq(-self.amplitude), owed.eq(1)]
                m.d.sync += [each.eq(1) for each in (unbroken, leading, pulsing)]
            with m.Else():
                m.d.sync += value.eq(Mux(self.gate, self.amplitude[:CODE_BITS], self.level))
        m.d.comb += [self.value.eq(value), self.idle.eq(~pulsing & ~value.any())]
        return m
