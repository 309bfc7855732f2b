"""The limits that no routine can get past."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from overlays.core.event_log import hold, line_number
from overlays.core.layouts import EVENT, EVENTS
from overlays.shallow import REPLICATED, held, less
from zyon.abi.lines import CODE_BITS, KINDS_OF_LINE, LINES, STEP_US, LineKind
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import DUTY_SCALE, REGISTERS

TIME_BITS = 48  # Nine years of microseconds.
WIDTH_BITS = REGISTERS["MAX_WIDTH_US"].bits
PULSE = data.StructLayout({"rise_us": TIME_BITS, "width_us": WIDTH_BITS})
AMPLITUDE = signed(CODE_BITS + 1)
_KIND = EVENT["kind"].shape
# A single pulse is a train of one, and so is a level.
TRAIN = data.StructLayout(
    {"first": PULSE, "period_us": 32, "count": 32, "kind": _KIND, "amplitude": AMPLITUDE}
)
REQUEST = data.StructLayout(
    dict.fromkeys(("line", "delay_us", "width_us", "period_us", "count"), 32)
    | {"kind": _KIND, "amplitude": signed(32)}
)


def _registers(*names: str) -> data.StructLayout:
    return data.StructLayout({name: REGISTERS[name.upper()].bits for name in names})


LIMITS = _registers("max_width_us", "min_interval_us", "max_duty")
ANALOG_LIMITS = _registers("line_kind", "max_amplitude", "max_level", "max_charge")
CHARGE_CLOCKS = 3
SPACING_CLOCKS = 5
JUDGING_CLOCKS = SPACING_CLOCKS + 4
_OWED_BITS = WIDTH_BITS + DUTY_SCALE.bit_length()
_FACTOR_BITS = 19  # A DSP48 takes this much of an interval at once.


class Spacing(wiring.Component):
    """Whether an edge this long after a pulse's own breaks the least interval, and the duty.

    Both answers are right once the inputs have stood for SPACING_CLOCKS.
    """

    limits: In(LIMITS)
    interval_us: In(TIME_BITS)
    width_us: In(WIDTH_BITS)
    too_soon: Out(1)
    too_dense: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def later(value: Any) -> Signal:
            register = Signal(value.shape(), reset_less=True, src_loc_at=1)
            m.d.sync += register.eq(value)
            return register

        # An interval with more bits than can be owed is enough at any duty but 0.
        interval_us, duty = self.interval_us, self.limits.max_duty
        is_long = held(m, interval_us[_OWED_BITS:].any())
        low = later(later(interval_us[:_FACTOR_BITS] * duty))
        high = later(later(interval_us[_FACTOR_BITS:_OWED_BITS] * duty))
        owed = later(later(self.width_us * DUTY_SCALE))
        earned = later(low + (high << _FACTOR_BITS))
        in_debt = held(m, less(earned, owed))
        m.d.sync += [
            self.too_soon.eq(less(interval_us, self.limits.min_interval_us)),
            self.too_dense.eq(in_debt & ~is_long),
        ]
        return m


class Charge(wiring.Component):
    """Whether a phase is above `most`, once the inputs have stood for CHARGE_CLOCKS."""

    most: In(ANALOG_LIMITS["max_charge"].shape)
    size: In(CODE_BITS)
    width_us: In(WIDTH_BITS)
    too_much: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        product, charge = (Signal(CODE_BITS + WIDTH_BITS, reset_less=True) for _ in range(2))
        m.d.sync += [
            product.eq(self.size * self.width_us),
            charge.eq(product),
            self.too_much.eq(less(self.most, charge)),
        ]
        return m


def _is_whole_steps(m: Module, width_us: Any) -> Any:
    """16 leaves 1 when divided by 5, so a number's hexadecimal digits add up to its own rest."""
    assert STEP_US == 10
    digits = [width_us[first : first + 4] for first in range(0, WIDTH_BITS, 4)]
    low, high = held(m, sum(digits[:3])), held(m, sum(digits[3:]))
    total = held(m, (low + high)[:7])
    return held(m, total.matches(*range(0, 1 << 7, 5)) & ~width_us[0])


class PulseJudge(wiring.Component):
    """Accepts a train whole, or refuses it whole. It ignores a request while it is `judging`.

    The limits, `busy`, `has_last` and `last` describe `line`. `stale` says that they or the time
    are about to change, and starts the judging again. `accepted` never follows a clock with `wait`.
    """

    active: In(1)
    limits: In(LIMITS)
    analog_limits: In(ANALOG_LIMITS)
    asks: In(1)
    request: In(REQUEST)

    line: Out(range(LINES))
    now_us: In(TIME_BITS)
    busy: In(1)
    has_last: In(1)
    last: In(PULSE)
    stale: In(1)
    wait: In(1)

    judging: Out(1)
    accepted: Out(1)
    train: Out(TRAIN)
    refusals: Out(EVENTS)

    def __init__(self) -> None:
        # After the line's last pulse, and within the train.
        self.after_last, self.within = Spacing(), Spacing()
        self.charge = Charge()
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = Signal(REQUEST, reset_less=True)
        asked = Signal()
        clocks = Signal(JUDGING_CLOCKS)
        listening = Signal(init=1, attrs=REPLICATED)
        m.d.sync += self.train.first.rise_us.eq(self.now_us + request.delay_us + 1)
        m.d.comb += [
            self.judging.eq(~listening),
            self.line.eq(request.line),
            self.train.first.width_us.eq(request.width_us),
            self.train.period_us.eq(request.period_us),
            self.train.count.eq(request.count),
            self.train.kind.eq(request.kind),
            self.train.amplitude.eq(request.amplitude),
        ]
        outcome = self._outcome(m, request)
        line = held(m, line_number(request.line))

        hold(m, self.refusals)
        m.d.sync += [self.accepted.eq(0), clocks.eq(clocks << 1 | 1)]
        with m.If(self.stale | ~asked):
            m.d.sync += clocks.eq(0)
        with m.Elif(clocks[-1] & ~self.wait):
            m.d.sync += asked.eq(0)
            with m.If(outcome == Outcome.DELIVERED):
                m.d.sync += self.accepted.eq(1)
            with m.Else():
                m.d.sync += self.refusals.valid.eq(1)
        with m.If(asked):
            fields = {"line": line, "value": request.width_us, "outcome": outcome}
            m.d.sync += [self.refusals.p[name].eq(value) for name, value in fields.items()]
            m.d.sync += self.refusals.p.kind.eq(request.kind)
        with m.If(listening):
            m.d.sync += [listening.eq(~self.asks), asked.eq(self.asks), request.eq(self.request)]
        with m.Else():
            m.d.sync += listening.eq(~asked & ~self.refusals.valid)
        return m

    def _outcome(self, m: Module, request: Any) -> Any:
        """Runs freely, and is right JUDGING_CLOCKS after its inputs last changed."""
        m.submodules.after_last = after_last = self.after_last
        m.submodules.within = within = self.within
        last, limits, analog = Signal(PULSE), Signal(LIMITS), Signal(ANALOG_LIMITS)
        m.d.sync += [
            last.eq(self.last),
            limits.eq(self.limits),
            analog.eq(self.analog_limits),
            after_last.interval_us.eq(self.train.first.rise_us - last.rise_us),
        ]
        m.d.comb += [
            after_last.limits.eq(limits),
            after_last.width_us.eq(last.width_us),
            within.limits.eq(limits),
            within.interval_us.eq(request.period_us),
            within.width_us.eq(request.width_us),
        ]
        is_level = held(m, request.kind == StimulusKind.LEVEL)
        no_line = held(m, ~less(request.line, LINES) | (analog.line_kind == LineKind.NONE))
        no_width = held(m, less(request.width_us, 1))
        too_wide = held(m, less(limits.max_width_us, request.width_us))
        is_analog = held(m, analog.line_kind != LineKind.TTL)
        uneven = held(m, is_analog & ~_is_whole_steps(m, request.width_us))
        too_slow = held(m, request.width_us[WIDTH_BITS:].any())
        bad_width = held(m, Mux(is_level, too_slow, no_width | too_wide | uneven))
        no_count = held(m, less(request.count, 1))
        repeats = held(m, ~less(request.count, 2))
        no_duty = held(m, limits.max_duty == 0)
        has_last = held(m, self.has_last)
        busy = held(m, self.busy)
        dense = held(m, (has_last & after_last.too_dense) | (repeats & within.too_dense) | no_duty)
        soon = held(m, (has_last & after_last.too_soon) | (repeats & within.too_soon))
        outcome = Signal(EVENT["outcome"].shape)
        m.d.sync += outcome.eq(Outcome.DELIVERED)
        # Of several reasons, the last here counts.
        for holds, reason in (
            (dense & ~is_level, Outcome.DUTY),
            (soon & ~is_level, Outcome.INTERVAL),
            (busy, Outcome.BUSY),
            (no_count | (repeats & is_level), Outcome.COUNT),
            *self._of_amplitude(m, request, analog, is_level),
            (bad_width, Outcome.WIDTH),
            *self._of_shape(m, request.kind, analog.line_kind),
            (no_line, Outcome.NO_SUCH_LINE),
            (~self.active, Outcome.STOPPED),
        ):
            with m.If(holds):
                m.d.sync += outcome.eq(reason)
        return outcome

    def _of_amplitude(self, m: Module, request: Any, limits: Any, is_level: Any) -> list[Any]:
        m.submodules.charge = charge = self.charge
        amplitude = request.amplitude
        size = held(m, abs(amplitude[: AMPLITUDE.width].as_signed()))
        is_huge = held(m, amplitude[CODE_BITS:].any() & ~amplitude[CODE_BITS:].all())
        is_biphasic = held(m, request.kind == StimulusKind.BIPHASIC)
        is_pulse = held(m, request.kind == StimulusKind.ANALOG_PULSE)
        most = held(m, Mux(is_level, limits.max_level, limits.max_amplitude))
        too_large = held(m, less(most, size))
        is_zero = held(m, size == 0)
        wrong = Cat(is_huge, too_large, amplitude[-1] & ~is_biphasic, is_zero & ~is_level).any()
        m.d.comb += [
            charge.most.eq(limits.max_charge),
            charge.size.eq(size),
            charge.width_us.eq(request.width_us),
        ]
        return [
            (held(m, is_biphasic & charge.too_much), Outcome.CHARGE),
            (held(m, (is_biphasic | is_pulse | is_level) & wrong), Outcome.AMPLITUDE),
        ]

    def _of_shape(self, m: Module, kind: Any, line_kind: Any) -> list[Any]:
        suits = Cat(
            kind.matches(StimulusKind.SHAM, *kinds) & (line_kind == each)
            for each, kinds in KINDS_OF_LINE.items()
        )
        unsuited = held(m, ~suits.any())
        must_balance = held(m, line_kind == LineKind.BIPHASIC)
        return [(unsuited, Outcome.SHAPE), (unsuited & must_balance, Outcome.BALANCE)]
