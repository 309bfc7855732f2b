"""What one analogue output is to be at each step: a level, a ramp, or a pulse."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.core.pulse_judge import AMPLITUDE, WIDTH_BITS
from overlays.shallow import held, less
from zyon.abi.lines import CODE_BITS, PHASE_STEP_BITS


class Ramp(wiring.Component):
    """From `begins`, moves `level` to `target` in `duration_us`: as a line is drawn on pixels.

    It moves a code in three clocks at most, so the whole range takes 125 µs or more, or else none.
    """

    active: In(1)
    microsecond: In(1)
    begins: In(1)
    target: In(CODE_BITS)
    duration_us: In(WIDTH_BITS)
    level: Out(CODE_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        goal = Signal(CODE_BITS)
        falls = Signal()
        moving = Signal()
        moves = Signal()
        level, distance = self.level, Signal(CODE_BITS)
        # Each microsecond earns the distance, and each code costs the duration.
        credit, cost = Signal(signed(WIDTH_BITS + 2)), Signal(signed(WIDTH_BITS + 1))
        change = Signal.like(cost)
        starting = held(m, self.begins)
        jumps = held(m, self.duration_us == 0)
        unsettled = held(m, starting | moves)
        waits = Cat(self.begins, starting, moves, unsettled, self.microsecond).any()
        pays = moving & ~credit[-1] & ~waits
        m.d.sync += [
            moving.eq(level != goal),
            moves.eq(pays),
            change.eq(Mux(pays, cost, Mux(self.microsecond & moving, distance, 0))),
            credit.eq(credit + change),
        ]
        with m.If(moves):
            m.d.sync += level.eq(level + Mux(falls, -1, 1))
        with m.If(self.begins):
            m.d.sync += [goal.eq(self.target), cost.eq(-self.duration_us)]
        with m.If(starting):
            below = less(goal, level)
            m.d.sync += [falls.eq(below), distance.eq(Mux(below, level - goal, goal - level))]
            m.d.sync += [credit.eq(cost), change.eq(0)]
            with m.If(jumps):
                m.d.sync += level.eq(goal)
        with m.If(~self.active):
            m.d.sync += Cat(level, goal, moving, moves).eq(0)
        return m


class Shaper(wiring.Component):
    """Sets `value` at each `step`: `amplitude` while `gate` is high, or else `level`.

    If the pulse is `biphasic`, a step at 0 follows, and then as many steps of the opposite sign as
    there have been. No input can stop that, and neither can a reset. `value` never changes sign
    without a step at 0. Steps must be two clocks apart, or more.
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
        value = Signal(AMPLITUDE, reset_less=True)
        opposite = Signal(AMPLITUDE, reset_less=True)
        owed = Signal(PHASE_STEP_BITS, reset_less=True)
        unbroken = Signal(reset_less=True)  # The gate has been high since the pulse began.
        leading = Signal(reset_less=True)  # It is in its first phase.
        pulsing = Signal(reset_less=True)
        owes, is_full, is_on = (Signal(reset_less=True) for _ in range(3))
        m.d.sync += [owes.eq(owed.any()), is_full.eq(owed.all()), is_on.eq(value.any())]
        with m.If(~self.gate):
            m.d.sync += unbroken.eq(0)
        with m.If(self.step):
            with m.If(leading & unbroken & self.gate & ~is_full):
                m.d.sync += owed.eq(owed + 1)
            with m.Elif(leading):
                m.d.sync += [value.eq(0), leading.eq(0)]
            with m.Elif(owes):
                m.d.sync += [value.eq(opposite), owed.eq(owed - 1)]
            with m.Elif(pulsing | (self.gate & self.biphasic & is_on)):
                m.d.sync += [value.eq(0), pulsing.eq(0)]
            with m.Elif(self.gate & self.biphasic):
                m.d.sync += [value.eq(self.amplitude), opposite.eq(-self.amplitude), owed.eq(1)]
                m.d.sync += [each.eq(1) for each in (unbroken, leading, pulsing)]
            with m.Else():
                m.d.sync += value.eq(Mux(self.gate, self.amplitude[:CODE_BITS], self.level))
        m.d.comb += [self.value.eq(value), self.idle.eq(~pulsing & ~is_on)]
        return m
