"""The stimulus lines, and the trains of pulses that wait on them."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.core.event_log import hold, offer
from overlays.core.layouts import EVENTS
from overlays.core.pulse_judge import PULSE, TIME_BITS, TRAIN, WIDTH_BITS, PulseJudge
from overlays.shallow import REPLICATED, held, less
from zyon.abi.lines import LINES, OUTPUT_BITS
from zyon.abi.records import WITH_AMPLITUDE, Outcome, StimulusKind

ROWS = 1 << (LINES - 1).bit_length()  # So that a line that does not exist reads something steady.
BEGUN = data.StructLayout(
    {"valid": 1, "line": range(LINES), "width_us": WIDTH_BITS}
    | {name: TRAIN[name].shape for name in ("kind", "amplitude")}
)


class TtlLines(wiring.Component):
    """Times the pulses with one set of counters: each microsecond, it visits every line.

    A line is always visited at the same point of the microsecond, so widths and intervals are
    exact. Requests go to `judge`, and a pulse rises in the microsecond after its request, plus its
    delay. `stall` is high, from the second clock after a request or a `cancel`, until that is done.

    An analogue line is timed alike, and is high for a pulse's first phase. A sham raises nothing,
    and a level only waits for its time. `begun` tells of all of them as they begin.
    """

    active: In(1)
    cancel: In(LINES)  # A strobe for each line.
    stall: Out(1)

    lines: Out(LINES)
    microsecond: Out(1)
    begun: Out(BEGUN)
    used: Out(LINES)
    idle: Out(1)
    edges: Out(EVENTS)  # Cannot wait: give it the log's first place.

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        self.judge = PulseJudge()
        self.trains = Memory(shape=TRAIN, depth=ROWS, init=[])
        # Written only as a pulse rises, so that no cancel can change what the judge goes by.
        self.risen = Memory(shape=PULSE, depth=ROWS, init=[])
        self.falls = Memory(shape=WIDTH_BITS, depth=ROWS, init=[])
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.judge = judge = self.judge
        m.submodules.trains, m.submodules.risen = self.trains, self.risen
        phase = Signal(range(self._clock_mhz))
        now_us = Signal(TIME_BITS)
        waiting = Signal(LINES)
        has_risen = Signal(LINES)
        cancelling = Signal(LINES)
        m.d.sync += [
            self.microsecond.eq(phase == self._clock_mhz - 2),
            phase.eq(Mux(self.microsecond, 0, phase + 1)),
            now_us.eq(now_us + self.microsecond),
            # Held until the line's visit drops its train, or its last pulse wins the race.
            cancelling.eq((cancelling | Mux(self.active, self.cancel, 0)) & waiting),
            self.stall.eq(judge.judging | cancelling.any()),
            self.idle.eq((waiting == 0) & ~judge.judging),
        ]
        line, begins, rises, rest = self._visit(m, phase, now_us, waiting, cancelling)
        self._switch(m, phase, now_us, line, rises, rest)
        told = {"valid": begins, "line": line, "width_us": rest.first.width_us}
        told |= {"kind": rest.kind, "amplitude": rest.amplitude}
        m.d.sync += [self.begun[name].eq(value) for name, value in told.items()]

        store, note = self.trains.write_port(), self.risen.write_port()
        last = self.risen.read_port(domain="comb")
        m.d.comb += [
            self.used.eq(has_risen),
            last.addr.eq(judge.line),
            judge.active.eq(self.active),
            judge.now_us.eq(now_us),
            judge.busy.eq(waiting.bit_select(judge.line, 1)),
            judge.has_last.eq(has_risen.bit_select(judge.line, 1)),
            judge.last.eq(last.data),
            judge.stale.eq(self.microsecond | begins),
            store.en.eq(begins | judge.accepted),
            store.addr.eq(Mux(begins, line, judge.line)),
            store.data.eq(Mux(begins, rest, judge.train)),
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
    ) -> tuple[Any, Any, Any, Any]:
        """Returns the line acted on, whether anything begins, whether a pulse, and what is left."""
        port = self.trains.read_port(domain="comb")
        m.d.comb += port.addr.eq(phase[1:6])
        # Three stages: fetch, compare, act. The flags are fetched with the train, so they agree.
        fetched_line = held(m, port.addr)
        train = Signal(TRAIN)
        rest = Signal(TRAIN)
        begins = Signal(attrs=REPLICATED)
        rises = Signal()
        was_waiting = held(m, _visiting(phase) & waiting.bit_select(port.addr, 1))
        was_cancelled = held(m, cancelling.bit_select(port.addr, 1))
        m.d.sync += train.eq(port.data)
        # A rise may follow, and would take the one write port.
        m.d.comb += self.judge.wait.eq(was_waiting)

        line = held(m, fetched_line)
        is_last = held(m, less(train.count, 2))
        cancelled = held(m, was_cancelled)
        drops = held(m, was_waiting & (was_cancelled | ~self.active))
        due = was_waiting & ~was_cancelled & self.active & ~less(now_us, train.first.rise_us)
        has_amplitude = held(m, train.kind.matches(*WITH_AMPLITUDE))
        m.d.sync += [
            begins.eq(due),
            rises.eq(due & (train.kind != StimulusKind.LEVEL)),
            rest.eq(train),
            rest.first.rise_us.eq(train.first.rise_us + train.period_us),
            rest.count.eq(train.count - 1),
        ]
        with m.If(drops | (begins & is_last)):
            m.d.sync += waiting.bit_select(line, 1).eq(0)

        hold(m, self.edges)
        with m.If(drops | begins):
            with_amplitude = Cat(line[:OUTPUT_BITS], rest.amplitude, rest.amplitude[-1])
            reason = Mux(cancelled, Outcome.CANCELLED, Outcome.STOPPED)
            offer(
                m,
                self.edges,
                kind=rest.kind,
                line=Mux(begins & has_amplitude, with_amplitude, line),
                value=rest.first.width_us,
                outcome=Mux(drops, reason, Outcome.DELIVERED),
            )
        return line, begins, rises, rest

    def _switch(
        self, m: Module, phase: Any, now_us: Any, line: Any, rises: Any, train: Any
    ) -> None:
        """Raises `line`, and lowers it after its width, in step with the visit's three stages."""
        m.submodules.falls = self.falls
        port, store = self.falls.read_port(domain="comb"), self.falls.write_port()
        m.d.comb += [
            port.addr.eq(phase[1:6]),
            store.en.eq(rises),
            store.addr.eq(line),
            store.data.eq(now_us + train.first.width_us),
        ]
        visiting = held(m, _visiting(phase))
        fall_us = held(m, port.data)
        ends = held(m, visiting & (now_us[:WIDTH_BITS] == fall_us))
        with m.If(rises | ends):
            m.d.sync += self.lines.bit_select(line, 1).eq(rises & (train.kind != StimulusKind.SHAM))
        # As late as `rises` is, so that every pulse that the log calls delivered has risen.
        was_active = held(m, self.active)
        with m.If(~was_active):
            m.d.sync += self.lines.eq(0)


def _visiting(phase: Any) -> Any:
    return (phase < 2 * LINES) & ~phase[0]
