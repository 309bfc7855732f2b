"""Runs the imaging program on the stored picture, a step a clock, as zyon/dsp/imaging.py does."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.miniscope.store import BANKS, POSITION_BITS, READ_CLOCKS
from overlays.shallow import REPLICATED, held, less
from zyon.abi import miniscope as abi
from zyon.abi.miniscope import FRACTION_BITS, MATCH_BITS, STRIP_COLUMNS, StepKind
from zyon.abi.registers import REGISTERS

_SUM_BITS = 48
# From whatever moves the shift until the next strip may be placed.
_SETTLE_CLOCKS = 6


def _later(m: Module, value: Value, clocks: int) -> Any:
    """With no reset, so that a long wait is one shift register."""
    for _ in range(clocks):
        before, value = value, Signal(value.shape(), reset_less=True)
        m.d.sync += value.eq(before)
    return value


def _blended(m: Module, one: Value, other: Value, share: Value) -> Value:
    """Three clocks later, and FRACTION_BITS wider."""
    # Kept out of the multiplier, where `make timing` would not know its delay.
    difference = Signal(signed(len(one) + 1), reset_less=True, attrs={"keep": 1})
    m.d.sync += difference.eq(other - one)
    product = _later(m, difference * share, 1)
    return _later(
        m, ((_later(m, one, 2) << FRACTION_BITS) + product)[: len(one) + FRACTION_BITS], 1
    )


def _saturated(m: Module, value: Value, bits: int) -> Value:
    """A clock later."""
    top, sign = value[bits - 1 :], value[-1]
    limit = Cat((~sign).replicate(bits - 1), sign)
    return held(m, Mux(top.all() | ~top.any(), value[:bits], limit).as_signed())


class Measurer(wiring.Component):
    """From `begin` until `done`. Its findings then hold until the next `begin`."""

    begin: In(1)
    steps: In(stream.Signature(64))
    stride: In(REGISTERS["PICTURE_COLUMNS"].bits)
    most_shift: In(REGISTERS["MOST_SHIFT"].bits)
    position: Out(POSITION_BITS)
    pixels: In(data.ArrayLayout(abi.STORED_BITS, BANKS))

    valid: Out(1)
    sample: Out(signed(abi.DFF_BITS))
    done: Out(1)
    down: Out(signed(16))
    right: Out(signed(16))
    match: Out(signed(16))
    matched: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        steps, resumes = self.steps, Signal(_SETTLE_CLOCKS)
        taken, word = steps.valid & steps.ready, _later(m, steps.payload, 1)
        # By the clocks since its step was taken. Every kind from DOWN on waits for its result.
        kinds = [Mux(taken, steps.payload[56:59], StepKind.NOTHING)]
        with m.If(taken & steps.payload[58]):
            m.d.sync += steps.ready.eq(0)
        with m.If(resumes[-1]):
            m.d.sync += steps.ready.eq(1)

        def is_kind(clock: int, *wanted: StepKind) -> Value:
            while len(kinds) < clock:
                kinds.append(held(m, kinds[-1]))
            return held(m, kinds[clock - 1].matches(*wanted))

        rows_down = held(m, held(m, (self.down >> FRACTION_BITS)[:8].as_signed()) * self.stride)
        offset = held(m, (held(m, rows_down) + (self.right >> FRACTION_BITS))[:POSITION_BITS])
        first = held(m, (word[:POSITION_BITS] + offset)[:POSITION_BITS])
        with m.If(is_kind(2, StepKind.START)):
            m.d.sync += self.position.eq(first)
        with m.If(is_kind(2, StepKind.ROW)):
            m.d.sync += self.position.eq(self.position + self.stride)

        total, clock = self._add_up(m, word, is_kind, 3 + READ_CLOCKS)
        operands = _later(m, word[:37], clock - 1)
        shift = operands[32:]
        coarse = _later(m, total >> Cat(Const(0, 3), shift[3:]), 1)
        scaled = _saturated(m, _later(m, coarse >> _later(m, shift[:3], 1), 1), abi.SCALED_BITS)
        product = _later(m, scaled * _later(m, operands[:16].as_signed(), 3), 2)
        value, operand = product >> abi.GAIN_BITS, _later(m, operands[16:32].as_signed(), 3)
        value, clock = value[: len(product) - abi.GAIN_BITS].as_signed(), clock + 5

        one, steady = 1 << MATCH_BITS, abi.STEADY_MATCH
        light = Mux(less(self.match, one - steady), self.match + steady, one)
        light = Mux(less(one + steady, self.match), self.match - steady, light)
        light = held(m, held(m, light[: len(self.match)].as_signed()))
        rest = (_later(m, operand * light, 2) >> MATCH_BITS)[: 32 - MATCH_BITS].as_signed()
        m.d.comb += self.sample.eq(_saturated(m, held(m, value - rest), abi.DFF_BITS))
        m.d.comb += self.valid.eq(is_kind(clock + 2, StepKind.CELL))
        self._judge(m, value, _later(m, operand, 2), is_kind, clock)
        waited = is_kind(clock + 2, StepKind.DOWN, StepKind.RIGHT, StepKind.MATCH)
        m.d.sync += [
            resumes.eq(Cat(waited | self.begin, resumes)),
            self.done.eq(is_kind(clock + 3, StepKind.END)),
        ]
        return m

    def _add_up(self, m: Module, word: Any, is_kind: Any, clock: int) -> tuple[Value, int]:
        """The sum so far, and the clock of the step that it is for. `clock` is the pixels'."""
        shares = [Signal(FRACTION_BITS, attrs=REPLICATED) for _ in range(2)]
        m.d.sync += [shares[0].eq(self.right), shares[1].eq(self.down)]
        reads = Signal(attrs=REPLICATED)
        m.d.sync += reads.eq(is_kind(clock + 2, StepKind.START, StepKind.ROW))
        weights, terms = _later(m, word[:56], clock + 5), []
        for lane in range(STRIP_COLUMNS):
            lower = _blended(m, self.pixels[lane], self.pixels[lane + 1], shares[0])
            upper = Signal(len(lower), reset_less=True)
            with m.If(reads):
                m.d.sync += upper.eq(lower)
            weight = weights.word_select(lane, 8).as_signed()
            terms.append(_later(m, _blended(m, upper, lower, shares[1]) * weight, 1))
        clock += 7
        while len(terms) > 1:
            pairs = (terms[at : at + 2] for at in range(0, len(terms), 2))
            terms, clock = [_later(m, sum(pair[1:], pair[0]), 1) for pair in pairs], clock + 1
        term = held(m, Mux(is_kind(clock, StepKind.ROW), terms[0], 0))
        total = Signal(signed(_SUM_BITS))
        used = is_kind(clock + 1, *(kind for kind in StepKind if kind >= StepKind.CELL))
        m.d.sync += total.eq(Mux(used, 0, total + term))
        return total, clock + 1

    def _judge(self, m: Module, value: Value, limit: Value, is_kind: Any, clock: int) -> None:
        """`value` and `limit` are those of the step at `clock`."""

        def within(number: Value, most: Value) -> Value:
            return held(m, ~less(most, number)) & held(m, ~(number + most)[-1])

        moved = held(m, value + Mux(is_kind(clock, StepKind.DOWN), self.down, self.right))
        may_move = held(m, within(value, limit)) & within(moved, self.most_shift)
        judged = held(m, moved)
        for shift, kind in ((self.down, StepKind.DOWN), (self.right, StepKind.RIGHT)):
            with m.If(is_kind(clock + 2, kind)):
                with m.If(may_move & self.matched):
                    m.d.sync += shift.eq(judged)
                with m.Else():
                    m.d.sync += self.matched.eq(0)
        match = _saturated(m, value, len(self.match))
        with m.If(is_kind(clock + 1, StepKind.MATCH)):
            m.d.sync += self.match.eq(match)
            with m.If(less(match, abi.LEAST_MATCH) | less(abi.MOST_MATCH, match)):
                m.d.sync += self.matched.eq(0)
        with m.If(self.begin):
            m.d.sync += [self.down.eq(0), self.right.eq(0), self.matched.eq(1)]
            m.d.sync += self.match.eq(1 << MATCH_BITS)
