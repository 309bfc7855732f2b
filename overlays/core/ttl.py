"""The stimulus lines, and the trains of pulses that wait on them."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.core.event_log import hold, offer
from overlays.core.layouts import EVENTS
from overlays.core.pulse_judge import PULSE, TIME_BITS, TRAIN, WIDTH_BITS, PulseJudge
from overlays.shallow import REPLICATED, held, less
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import TTL_LINES


class TtlLines(wiring.Component):
    """Times the pulses with one set of counters: each microsecond, it visits every line.

    A line is always visited at the same point of the microsecond, so widths and intervals are
    exact. Requests go to `judge`, and a pulse rises in the microsecond after its request, plus its
    delay. `stall` is high, from the second clock after a request or a `cancel`, until that is done.
    """

    active: In(1)
    cancel: In(TTL_LINES)  # A strobe for each line.
    stall: Out(1)

    lines: Out(TTL_LINES)
    microsecond: Out(1)
    pulsed: Out(1)
    idle: Out(1)
    edges: Out(EVENTS)  # Cannot wait: give it the log's first place.

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        self.judge = PulseJudge()
        self.trains = Memory(shape=TRAIN, depth=TTL_LINES, init=[])
        # Written only as a pulse rises, so that no cancel can change what the judge goes by.
        self.risen = Memory(shape=PULSE, depth=TTL_LINES, init=[])
        self.falls = Memory(shape=WIDTH_BITS, depth=TTL_LINES, init=[])
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.judge = judge = self.judge
        m.submodules.trains, m.submodules.risen = self.trains, self.risen
        phase = Signal(range(self._clock_mhz))
        now_us = Signal(TIME_BITS)
        waiting = Signal(TTL_LINES)
        has_risen = Signal(TTL_LINES)
        cancelling = Signal(TTL_LINES)
        m.d.sync += [
            self.microsecond.eq(phase == self._clock_mhz - 2),
            phase.eq(Mux(self.microsecond, 0, phase + 1)),
            now_us.eq(now_us + self.microsecond),
            # Held until the line's visit drops its train, or its last pulse wins the race.
            cancelling.eq((cancelling | Mux(self.active, self.cancel, 0)) & waiting),
            self.stall.eq(judge.judging | cancelling.any()),
            self.idle.eq((waiting == 0) & ~judge.judging),
        ]
        line, rises, rest = self._visit(m, phase, now_us, waiting, cancelling)
        self._switch(m, phase, now_us, line, rises, rest.first.width_us)

        store, note = self.trains.write_port(), self.risen.write_port()
        last = self.risen.read_port(domain="comb")
        m.d.comb += [
            last.addr.eq(judge.line),
            judge.active.eq(self.active),
            judge.now_us.eq(now_us),
            judge.busy.eq(waiting.bit_select(judge.line, 1)),
            judge.has_last.eq(has_risen.bit_select(judge.line, 1)),
            judge.last.eq(last.data),
            judge.stale.eq(self.microsecond | rises),
            store.en.eq(rises | judge.accepted),
            store.addr.eq(Mux(rises, line, judge.line)),
            store.data.eq(Mux(rises, rest, judge.train)),
            note.en.eq(rises),
            note.addr.eq(line),
            note.data.eq(Cat(now_us, rest.first.width_us)),
        ]
        with m.If(judge.accepted):
            m.d.sync += waiting.bit_select(judge.line, 1).eq(1)
        with m.If(rises):
            m.d.sync += has_risen.bit_select(line, 1).eq(1)
        return m

    def _visit(
        self, m: Module, phase: Any, now_us: Any, waiting: Any, cancelling: Any
    ) -> tuple[Any, Any, Any]:
        """Returns the line now acted on, whether it rises, and what is then left of its train."""
        port = self.trains.read_port(domain="comb")
        m.d.comb += port.addr.eq(phase[1:5])
        # Three stages: fetch, compare, act. The flags are fetched with the train, so they agree.
        fetched_line = held(m, port.addr)
        train, rest, rises = Signal(TRAIN), Signal(TRAIN), Signal(attrs=REPLICATED)
        was_waiting = held(m, _visiting(phase) & waiting.bit_select(port.addr, 1))
        was_cancelled = held(m, cancelling.bit_select(port.addr, 1))
        m.d.sync += train.eq(port.data)
        # A rise may follow, and would take the one write port.
        m.d.comb += self.judge.wait.eq(was_waiting)

        line = held(m, fetched_line)
        is_last = held(m, less(train.count, 2))
        cancelled = held(m, was_cancelled)
        drops = held(m, was_waiting & (was_cancelled | ~self.active))
        due = ~less(now_us, train.first.rise_us)
        m.d.sync += [
            rises.eq(was_waiting & ~was_cancelled & self.active & due),
            rest.eq(train),
            rest.first.rise_us.eq(train.first.rise_us + train.period_us),
            rest.count.eq(train.count - 1),
        ]
        with m.If(drops | (rises & is_last)):
            m.d.sync += waiting.bit_select(line, 1).eq(0)

        hold(m, self.edges)
        with m.If(drops | rises):
            reason = Mux(cancelled, Outcome.CANCELLED, Outcome.STOPPED)
            offer(
                m,
                self.edges,
                kind=StimulusKind.PULSE,
                line=line,
                value=rest.first.width_us,
                outcome=Mux(drops, reason, Outcome.DELIVERED),
            )
        return line, rises, rest

    def _switch(
        self, m: Module, phase: Any, now_us: Any, line: Any, rises: Any, width_us: Any
    ) -> None:
        """Raises `line`, and lowers it after its width, in step with the visit's three stages."""
        m.submodules.falls = self.falls
        port, store = self.falls.read_port(domain="comb"), self.falls.write_port()
        m.d.comb += [
            port.addr.eq(phase[1:5]),
            store.en.eq(rises),
            store.addr.eq(line),
            store.data.eq(now_us + width_us),
        ]
        visiting = held(m, _visiting(phase))
        fall_us = held(m, port.data)
        ends = held(m, visiting & (now_us[:WIDTH_BITS] == fall_us))
        m.d.sync += self.pulsed.eq(rises)
        with m.If(rises | ends):
            m.d.sync += self.lines.bit_select(line, 1).eq(rises)
        # As late as `rises` is, so that every pulse that the log calls delivered has risen.
        was_active = held(m, self.active)
        with m.If(~was_active):
            m.d.sync += self.lines.eq(0)


def _visiting(phase: Any) -> Any:
    return (phase < 2 * TTL_LINES) & ~phase[0]
