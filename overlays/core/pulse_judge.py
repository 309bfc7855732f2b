"""The limits that no routine can get past."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from overlays.core.event_log import hold, line_number
from overlays.core.layouts import EVENT, EVENTS
from overlays.shallow import REPLICATED, held, less
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import DUTY_SCALE, REGISTERS, TTL_LINES

TIME_BITS = 48  # Nine years of microseconds.
WIDTH_BITS = REGISTERS["MAX_WIDTH_US"].bits
PULSE = data.StructLayout({"rise_us": TIME_BITS, "width_us": WIDTH_BITS})
# A single pulse is a train of one.
TRAIN = data.StructLayout({"first": PULSE, "period_us": 32, "count": 32})
REQUEST = data.StructLayout(
    dict.fromkeys(("line", "delay_us", "width_us", "period_us", "count"), 32)
)
LIMITS = data.StructLayout(
    {name: REGISTERS[name.upper()].bits for name in ("max_width_us", "min_interval_us", "max_duty")}
)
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


class PulseJudge(wiring.Component):
    """Accepts a train whole, or refuses it whole. It ignores a request while it is `judging`.

    `busy`, `has_last` and `last` describe `line`. `stale` says that they or the time are about to
    change, and starts the judging again. `accepted` never follows a clock with `wait`.
    """

    active: In(1)
    limits: In(LIMITS)
    asks: In(1)
    request: In(REQUEST)

    line: Out(range(TTL_LINES))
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
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = Signal(REQUEST, reset_less=True)
        asked = Signal()
        clocks = Signal(JUDGING_CLOCKS)
        self.judging.attrs.update(REPLICATED)
        m.d.sync += self.train.first.rise_us.eq(self.now_us + request.delay_us + 1)
        m.d.comb += [
            self.line.eq(request.line),
            self.train.first.width_us.eq(request.width_us),
            self.train.period_us.eq(request.period_us),
            self.train.count.eq(request.count),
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
            m.d.sync += self.refusals.p.kind.eq(StimulusKind.PULSE)
        with m.If(self.judging):
            m.d.sync += self.judging.eq(asked | self.refusals.valid)
        with m.Else():
            m.d.sync += [self.judging.eq(self.asks), asked.eq(self.asks), request.eq(self.request)]
        return m

    def _outcome(self, m: Module, request: Any) -> Any:
        """Runs freely, and is right JUDGING_CLOCKS after its inputs last changed."""
        m.submodules.after_last = after_last = self.after_last
        m.submodules.within = within = self.within
        last = Signal(PULSE)
        m.d.sync += [
            last.eq(self.last),
            after_last.interval_us.eq(self.train.first.rise_us - last.rise_us),
        ]
        m.d.comb += [
            after_last.limits.eq(self.limits),
            after_last.width_us.eq(last.width_us),
            within.limits.eq(self.limits),
            within.interval_us.eq(request.period_us),
            within.width_us.eq(request.width_us),
        ]
        no_line = held(m, ~less(request.line, TTL_LINES))
        no_width = held(m, less(request.width_us, 1))
        too_wide = held(m, less(self.limits.max_width_us, request.width_us))
        no_count = held(m, less(request.count, 1))
        repeats = held(m, ~less(request.count, 2))
        no_duty = held(m, self.limits.max_duty == 0)
        has_last = held(m, self.has_last)
        busy = held(m, self.busy)
        dense = held(m, (has_last & after_last.too_dense) | (repeats & within.too_dense) | no_duty)
        soon = held(m, (has_last & after_last.too_soon) | (repeats & within.too_soon))
        outcome = Signal(EVENT["outcome"].shape)
        m.d.sync += outcome.eq(Outcome.DELIVERED)
        # Of several reasons, the last here counts.
        for holds, reason in (
            (dense, Outcome.DUTY),
            (soon, Outcome.INTERVAL),
            (busy, Outcome.BUSY),
            (no_count, Outcome.COUNT),
            (no_width | too_wide, Outcome.WIDTH),
            (no_line, Outcome.NO_SUCH_LINE),
            (~self.active, Outcome.STOPPED),
        ):
            with m.If(holds):
                m.d.sync += outcome.eq(reason)
        return outcome
