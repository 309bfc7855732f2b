"""No line breaks its limits, whatever is asked for and whenever.

In two parts, since a solver cannot follow a product through time. The first shows that Spacing
refuses exactly what the limits forbid. The second takes any interval and width at all, lets a
stand-in refuse them, and shows that no pin then has a pulse so wide with another so soon after.
"""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring

from overlays.core.pulse_judge import (
    LIMITS,
    SPACING_CLOCKS,
    TIME_BITS,
    TRAIN,
    WIDTH_BITS,
    Spacing,
)
from overlays.core.ttl import TtlLines
from overlays.proofs.harness import Bug, Harness, Proof, implies, stand_in_for
from zyon.abi.lines import LINES, LineKind
from zyon.abi.records import StimulusKind
from zyon.abi.registers import DUTY_SCALE


def spacing(h: Harness) -> None:
    block = Spacing()
    h.add("spacing", block)
    # Constants are inputs that have stood still.
    limits, interval_us, width_us = (
        h.constant(LIMITS),
        h.constant(TIME_BITS),
        h.constant(WIDTH_BITS),
    )
    h.m.d.comb += [
        block.limits.eq(limits),
        block.interval_us.eq(interval_us),
        block.width_us.eq(width_us),
    ]
    # Long multiplication, in three digits.
    duty, stood = limits.max_duty, h.lasted(h.started, SPACING_CLOCKS)
    earned = interval_us[:19] * duty + (interval_us[19:38] * duty << 19)
    owed = width_us * DUTY_SCALE
    is_long = interval_us[38:].any()
    too_soon = interval_us < limits.min_interval_us
    h.claim("too soon is below the least interval", implies(stood, block.too_soon == too_soon))
    too_dense = ~is_long & (earned < owed)
    h.claim("too dense is above the duty", implies(stood, block.too_dense == too_dense))
    h.claim("a long interval earns more than can be owed", owed < 1 << 38)


class _Refuses(wiring.Component):
    """Stands in for Spacing: refuses what is forbidden, and anything else that it likes."""

    def __init__(self, h: Harness, forbidden: Any, by_duty: Value) -> None:
        spacing = Spacing()
        spacing._MustUse__silence = True
        super().__init__(spacing.signature)
        inputs = Cat(self.interval_us, self.width_us)
        self.stood = Signal(SPACING_CLOCKS - 1)
        self.stands = inputs == h.past(inputs)
        h.m.d.sync += self.stood.eq(Mux(self.stands, Cat(1, self.stood), 0))
        refuses = self.stands & self.stood.all() & forbidden(self.interval_us, self.width_us)
        h.m.d.comb += [
            self.too_soon.eq(h.any() | (refuses & ~by_duty)),
            self.too_dense.eq(h.any() | (refuses & by_duty)),
        ]

    def elaborate(self, platform: Any) -> Module:
        return Module()


class _Oscilloscope:
    """Times one pin by the clock alone. `age_us` and `age_clocks` count from its last rise."""

    def __init__(
        self, h: Harness, pin: Value, clock_mhz: int, wide_us: Value, reset: Value
    ) -> None:
        m = h.m
        was_high, seen, wide = Signal(), Signal(), Signal()
        self.gap_us, clocks = Signal(TIME_BITS), Signal(range(clock_mhz))
        self.rises = pin & ~was_high
        self.follows_wide, self.has_risen = self.rises & wide, seen | self.rises
        self.age_us, self.age_clocks = Mux(self.rises, 0, self.gap_us), Mux(self.rises, 0, clocks)
        self.is_wide = (wide & ~self.rises) | (pin & (self.age_us + 1 >= wide_us))
        ticks = self.age_clocks == clock_mhz - 1
        m.d.sync += [
            was_high.eq(pin),
            seen.eq(self.has_risen),
            wide.eq(self.is_wide),
            clocks.eq(Mux(ticks, 0, self.age_clocks + 1)),
            self.gap_us.eq(self.age_us + ticks),
        ]
        with m.If(reset):
            m.d.sync += Cat(was_high, seen, wide).eq(0)


def _with_shams(h: Harness, pin: Value, line: Value, inside: Any, reset: Value) -> Value:
    """The pin as it would be if shams came out. Its real pulses are some of these, each whole."""
    sham, ours = Signal(), inside("line") == line
    with h.m.If(ours & (inside("rises") | inside("ends"))):
        h.m.d.sync += sham.eq(inside("rises") & (TRAIN(inside("rest")).kind == StimulusKind.SHAM))
    with h.m.If(~inside("was_active") | reset):
        h.m.d.sync += sham.eq(0)
    h.claim("a sham raises nothing", ~(sham & pin))
    return pin | sham


def lines(h: Harness, clock_mhz: int) -> None:
    m, ttl, reset = h.m, TtlLines(clock_mhz), h.narrowed(h.any(), 0) | ~h.started
    limits, line = h.constant(LIMITS), h.narrowed(h.constant(range(LINES)), 0)
    h.assume(line < LINES)
    soon_us, wide_us, by_duty = h.constant(TIME_BITS), h.constant(WIDTH_BITS), h.constant(1)

    def forbidden(interval_us: Value, width_us: Value) -> Value:
        # Any duty below 100% forbids the first, by which two pulses would join.
        return (interval_us <= width_us) | ((interval_us <= soon_us) & (width_us >= wide_us))

    judge = ttl.judge
    for block in (judge.after_last, judge.within):
        block._MustUse__silence = True
    judge.after_last, judge.within = (_Refuses(h, forbidden, by_duty) for _ in range(2))
    judge.charge = stand_in_for(judge.charge)
    h.free(judge.charge.too_much)
    ports = [each.read_port(domain="comb") for each in (ttl.trains, ttl.risen, ttl.falls)]
    inside = h.add("ttl", ResetInserter(reset)(ttl))
    request = judge.request
    h.free(judge.asks, request.width_us, request.period_us, request.count)
    for port, plain in (
        *((each, 1) for each in (ttl.active, ttl.edges.ready, judge.refusals.ready)),
        *((each, 0) for each in (ttl.cancel, request.line, request.delay_us, request.amplitude)),
        (request.kind, StimulusKind.PULSE),
        (judge.analog_limits.as_value(), LineKind.TTL),
    ):
        m.d.comb += port.eq(h.narrowed(h.any(len(port)), plain))
    # Every other line may have any limits.
    m.d.comb += judge.limits.eq(Mux(judge.line == line, limits, h.any(LIMITS.size)))
    m.d.comb += [port.addr.eq(line) for port in ports]
    phase, now_us = inside("phase"), inside("now_us")
    h.assume(~now_us[-1])  # A run is shorter than four years.

    pin = _with_shams(h, ttl.lines.bit_select(line, 1), line, inside, reset)
    scope = _Oscilloscope(h, pin, clock_mhz, wide_us, reset)
    h.claim("no pulse is too wide", implies(pin, scope.age_us < limits.max_width_us))
    h.claim("none follows another too soon", implies(scope.follows_wide, scope.gap_us > soon_us))
    h.claim("a microsecond is that many clocks", ttl.microsecond == (phase == clock_mhz - 1))

    train, last, fall_us = (port.data for port in ports)
    edge_phase = 2 * line + 3
    visited = phase >= edge_phase
    next_visit_us = now_us + visited
    waiting, has_risen = (inside(name).bit_select(line, 1) for name in ("waiting", "has_risen"))
    first, clocks = train.first, phase - edge_phase + Mux(visited, 0, clock_mhz)
    h.lemma("the phase", phase < clock_mhz)
    h.lemma("nothing before the start", h.started | ~(waiting | has_risen | pin | judge.judging))
    h.lemma("the log of rises", has_risen == scope.has_risen)
    h.lemma("a high line has risen", implies(pin | scope.is_wide, has_risen))
    for name, truth in {
        "its phase": scope.age_clocks == clocks,
        "its age": scope.age_us + last.rise_us + 1 == next_visit_us,
        "its width": last.width_us <= limits.max_width_us,
        "it was wide": implies(scope.is_wide, last.width_us >= wide_us),
        "it is not overdue": implies(pin, scope.age_us < last.width_us),
        "its fall": fall_us == (last.rise_us + last.width_us)[:WIDTH_BITS],
    }.items():
        h.lemma(f"the last pulse: {name}", implies(has_risen, truth))
    interval_us = (first.rise_us - last.rise_us)[:TIME_BITS]
    h.lemma("a waiting train is to come", implies(waiting, first.rise_us >= next_visit_us))
    is_level = train.kind == StimulusKind.LEVEL
    h.lemma("a level comes once", implies(waiting & is_level, train.count < 2))
    for name, truth in {
        "its width": (first.width_us != 0) & (first.width_us <= limits.max_width_us),
        "its start": ~has_risen | ~forbidden(interval_us, last.width_us),
        "its period": (train.count < 2) | ~forbidden(train.period_us, first.width_us),
    }.items():
        h.lemma(f"a waiting train: {name}", implies(waiting & ~is_level, truth))
    asked, accepted, judged = inside("judge.asked"), judge.accepted, inside("judge.clocks")
    for stand_in in (judge.after_last, judge.within):
        steady = (judged[3:][: len(stand_in.stood)] & ~stand_in.stood) == 0
        h.lemma(f"stand-in {len(h.lemmas)} has stood", implies(asked, steady))
    h.lemma("the judge's clocks", judged & (judged + 1) == 0)
    h.lemma("the judge holds its request", implies(asked | accepted, judge.judging))


_JUDGE, _TTL = "overlays.core.pulse_judge", "overlays.core.ttl"
_LINE_BUGS = (
    Bug("a width goes unchecked", _JUDGE, "no_width | too_wide |", "no_width |", 220),
    Bug("a train's period goes unchecked", _JUDGE, " | (repeats & within.too_soon)", "", 320),
    Bug("a pulse falls late", _TTL, "eq(now_us + train.first", "eq(1 + now_us + train.first", 220),
)
PROOFS = (
    Proof(
        "spacing",
        spacing,
        (Bug("the duty's top digit is lost", _JUDGE, "low + (high << _FACTOR_BITS)", "low", 9),),
        depth=SPACING_CLOCKS + 1,
    ),
    Proof("limits-100", lambda h: lines(h, 100), _LINE_BUGS, depth=7, cut=()),
    Proof("limits-125", lambda h: lines(h, 125), (), depth=7, cut=()),
)
