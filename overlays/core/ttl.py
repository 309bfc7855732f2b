"""The stimulus lines, and the trains of pulses that wait on them."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.core.event_log import hold, offer
from overlays.core.layouts import EVENTS
from overlays.core.pulse_judge import PULSE, TIME_BITS, TRAIN, WIDTH_BITS, PulseJudge
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import TTL_LINES


class TtlLines(wiring.Component):
    """Times the pulses with one set of counters: each microsecond, it visits every line.

    A line is always visited at the same point of the microsecond, so widths and intervals are
    exact. Requests go to `judge`, and a pulse rises in the microsecond after its request, plus its
    delay. No request or `cancel` may come while `stall` is high.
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
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.judge = judge = self.judge
        m.submodules.trains = trains = Memory(shape=TRAIN, depth=TTL_LINES, init=[])
        # Written only as a pulse rises, so that no cancel can change what the judge goes by.
        m.submodules.risen = risen = Memory(shape=PULSE, depth=TTL_LINES, init=[])
        phase, now_us = Signal(range(self._clock_mhz)), Signal(TIME_BITS)
        waiting, has_risen, cancelling = (Signal(TTL_LINES) for _ in range(3))
        m.d.sync += [
            self.microsecond.eq(phase == self._clock_mhz - 2),
            phase.eq(Mux(self.microsecond, 0, phase + 1)),
            now_us.eq(now_us + self.microsecond),
            # Held until the line's visit drops its train, or its last pulse wins the race.
            cancelling.eq((cancelling | Mux(self.active, self.cancel, 0)) & waiting),
        ]
        port = trains.read_port(domain="comb")
        line, rises, rest = self._visit(m, port, phase, now_us, waiting, cancelling)
        self._switch(m, phase, now_us, line, rises, rest.first.width_us)

        store, note, last = trains.write_port(), risen.write_port(), risen.read_port(domain="comb")
        asked_line = judge.line[:4]
        m.d.comb += [
            last.addr.eq(asked_line),
            judge.active.eq(self.active),
            judge.now_us.eq(now_us),
            judge.busy.eq(waiting.bit_select(asked_line, 1)),
            judge.has_last.eq(has_risen.bit_select(asked_line, 1)),
            judge.last.eq(last.data),
            # On any line's edge, since that takes the one write port.
            judge.stale.eq(self.microsecond | rises),
            store.en.eq(rises | judge.accepted),
            store.addr.eq(Mux(rises, line, asked_line)),
            store.data.eq(Mux(rises, rest, judge.train)),
            note.en.eq(rises),
            note.addr.eq(line),
            note.data.eq(Cat(now_us, rest.first.width_us)),
            self.stall.eq(judge.judging | cancelling.any()),
            self.idle.eq((waiting == 0) & ~judge.judging),
        ]
        with m.If(judge.accepted):
            m.d.sync += waiting.bit_select(asked_line, 1).eq(1)
        with m.If(rises):
            m.d.sync += has_risen.bit_select(line, 1).eq(1)
        return m

    def _visit(
        self, m: Module, port: Any, phase: Any, now_us: Any, waiting: Any, cancelling: Any
    ) -> tuple[Any, Any, Any]:
        """Returns the line now acted on, whether it rises, and what is then left of its train."""
        m.d.comb += port.addr.eq(phase[1:5])
        # Three stages: fetch, compare, act. The flag is fetched with its train, so they agree.
        lines, train, rest = [Signal(4), Signal(4)], Signal(TRAIN), Signal(TRAIN)
        was_waiting, due, is_last, cancelled, drops, rises = (Signal() for _ in range(6))
        is_cancelled = cancelling.bit_select(lines[0], 1)
        m.d.sync += [
            lines[0].eq(port.addr),
            train.eq(port.data),
            was_waiting.eq(_visiting(phase) & waiting.bit_select(port.addr, 1)),
            lines[1].eq(lines[0]),
            due.eq(was_waiting & (now_us >= train.first.rise_us)),
            is_last.eq(train.count == 1),
            cancelled.eq(is_cancelled),
            drops.eq(was_waiting & (is_cancelled | ~self.active)),
            rest.eq(train),
            rest.first.rise_us.eq(train.first.rise_us + train.period_us),
            rest.count.eq(train.count - 1),
        ]
        m.d.comb += rises.eq(due & ~drops & self.active)
        with m.If(drops | (rises & is_last)):
            m.d.sync += waiting.bit_select(lines[1], 1).eq(0)

        hold(m, self.edges)
        with m.If(drops | rises):
            reason = Mux(cancelled, Outcome.CANCELLED, Outcome.STOPPED)
            offer(
                m,
                self.edges,
                kind=StimulusKind.PULSE,
                line=lines[1],
                value=rest.first.width_us,
                outcome=Mux(drops, reason, Outcome.DELIVERED),
            )
        return lines[1], rises, rest

    def _switch(
        self, m: Module, phase: Any, now_us: Any, line: Any, rises: Any, width_us: Any
    ) -> None:
        """Raises `line`, and lowers it after its width, in step with the visit's three stages."""
        m.submodules.falls = falls = Memory(shape=WIDTH_BITS, depth=TTL_LINES, init=[])
        port, store = falls.read_port(domain="comb"), falls.write_port()
        visiting, fall_us, ends = Signal(), Signal(WIDTH_BITS), Signal()
        m.d.comb += [
            port.addr.eq(phase[1:5]),
            store.en.eq(rises),
            store.addr.eq(line),
            store.data.eq(now_us + width_us),
        ]
        m.d.sync += [
            visiting.eq(_visiting(phase)),
            fall_us.eq(port.data),
            ends.eq(visiting & (now_us[:WIDTH_BITS] == fall_us)),
            self.pulsed.eq(rises),
        ]
        with m.If(rises | ends):
            m.d.sync += self.lines.bit_select(line, 1).eq(rises)
        with m.If(~self.active):
            m.d.sync += self.lines.eq(0)


def _visiting(phase: Any) -> Any:
    return (phase < 2 * TTL_LINES) & ~phase[0]
