"""From the routine's registers to the TTL lines and the projector; the triggers; and their log."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import WRITE_PORT
from overlays.axi.writers import RecordWriter
from overlays.core.acquisition import ring
from overlays.core.event_log import EventLog, hold, line_number, offer
from overlays.core.layouts import EVENT, EVENTS
from overlays.core.ttl import TtlLines
from overlays.video.projector import Projector
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.abi.video_registers import DRAW_QUEUE


class Triggers(wiring.Component):
    """Logs each rising edge in a run. `missed` counts those that came too fast for that."""

    pins: In(TRIGGER_INPUTS)
    active: In(1)
    logged: Out(TRIGGER_INPUTS)
    missed: Out(range(TRIGGER_INPUTS + 1))
    events: Out(EVENTS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, before, unlogged, rose = (Signal(TRIGGER_INPUTS) for _ in range(4))
        m.submodules.crossing = FFSynchronizer(self.pins, level)
        for number in reversed(range(TRIGGER_INPUTS)):
            with m.If(unlogged[number]):
                m.d.comb += [
                    self.events.p.line.eq(number),
                    self.logged.eq(self.events.ready << number),
                ]
        m.d.comb += [
            self.events.valid.eq(unlogged.any()),
            self.events.p.kind.eq(StimulusKind.TRIGGER),
        ]
        m.d.sync += [
            before.eq(level),
            rose.eq(Mux(self.active, level & ~before, 0)),
            unlogged.eq(unlogged & ~self.logged | rose),
            self.missed.eq(sum(unlogged & ~self.logged & rose)),
        ]
        return m


class Stimulation(wiring.Component):
    """Carries out the commands in `registers`, a RegisterSlave, and drives their status there."""

    clear: In(1)
    armed: In(1)
    active: In(1)
    frame: In(64)
    log_bus: Out(WRITE_PORT)
    idle: Out(1)

    def __init__(self, clock_mhz: int, registers: Any) -> None:
        self._registers = registers
        self.ttl = TtlLines(clock_mhz)
        self.triggers = Triggers()
        self.projector = Projector()
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, ttl, triggers = self._registers, self.ttl, self.triggers
        refusals, showings = EVENTS.create(), EVENTS.create()
        sources = (ttl.edges, showings, ttl.judge.refusals, refusals, triggers.events)
        log, writer = EventLog(len(sources), favoured=2), RecordWriter()
        for name, block in {"ttl": ttl, "log": log, "log_writer": writer}.items():
            m.submodules[name] = ResetInserter(self.clear)(block)
        m.submodules.triggers = triggers
        m.submodules.projector = self.projector
        for source, place in zip(sources, log.sources, strict=True):
            wiring.connect(m, source, place)
        wiring.connect(m, writer.bus, wiring.flipped(self.log_bus))
        m.d.comb += [
            ttl.active.eq(self.active & ~registers.inhibit),
            triggers.active.eq(self.active),
            log.frame.eq(self.frame),
            log.missed.eq(triggers.missed),
            writer.ring.eq(ring(registers, "stimulus")),
            writer.records.valid.eq(log.records.valid),
            writer.records.payload.eq(log.records.payload),
            log.records.ready.eq(writer.records.ready),
            registers.stimuli_written.eq(writer.written),
            registers.stimuli_dropped.eq(log.dropped),
            registers.stall.eq(ttl.stall | refusals.valid),
        ]
        m.d.sync += self.idle.eq(ttl.idle & log.idle & (self.projector.idle | self.armed))
        self._command_lines(m)
        self._connect_projector(m)
        self._command_projector(m, refusals, showings)
        return m

    def _command_lines(self, m: Module) -> None:
        registers, judge = self._registers, self.ttl.judge
        for name in ("max_width_us", "min_interval_us", "max_duty"):
            m.d.comb += getattr(judge, name).eq(getattr(registers, name))
        m.d.comb += [
            judge.request.eq(registers.wrote_pulse_line | registers.wrote_train_line),
            judge.delay_us.eq(registers.pulse_delay_us),
            judge.width_us.eq(registers.pulse_width_us),
            judge.period_us.eq(registers.train_period_us),
            self.ttl.cancel.eq(Mux(registers.wrote_cancel, registers.cancel, 0)),
        ]
        with m.If(registers.wrote_pulse_line):
            m.d.sync += [judge.line.eq(registers.pulse_line), judge.count.eq(1)]
        with m.If(registers.wrote_train_line):
            m.d.sync += [judge.line.eq(registers.train_line), judge.count.eq(registers.train_count)]

    def _connect_projector(self, m: Module) -> None:
        registers, projector = self._registers, self.projector
        shape = (f"draw_{name}" for name in ("image", "x", "y", "width", "height"))
        for name in ("images_address", "image_count", "swap_bytes", *shape):
            m.d.comb += getattr(projector, name).eq(getattr(registers, name))
        m.d.comb += [
            projector.enable.eq(self.armed),
            projector.dark.eq(registers.inhibit),
            projector.draw_rgb.eq(registers.draw),
            registers.draws_pending.eq(projector.draws_pending),
            registers.transmitter_ready.eq(projector.transmitter_ready),
        ]
        m.d.sync += registers.video_underruns.eq(registers.video_underruns + projector.underrun)

    def _command_projector(self, m: Module, refusals: Any, showings: Any) -> None:
        registers, projector = self._registers, self.projector
        asked, last_shown = Signal(EVENT), Signal(EVENT)
        with m.If(registers.wrote_fill):
            m.d.comb += [asked.kind.eq(StimulusKind.IMAGE), asked.value.eq(registers.fill)]
        with m.If(registers.wrote_flip):
            m.d.comb += [
                asked.kind.eq(StimulusKind.FLIP),
                asked.line.eq(line_number(registers.flip)),
            ]
            with m.If(registers.flip >= registers.image_count):
                m.d.comb += asked.outcome.eq(Outcome.NO_SUCH_IMAGE)
        with m.If(registers.wrote_draw):
            m.d.comb += [asked.kind.eq(StimulusKind.DRAW), asked.line.eq(registers.draw_image)]
            with m.If(registers.draw_image >= registers.image_count):
                m.d.comb += asked.outcome.eq(Outcome.NO_SUCH_IMAGE)
            with m.Elif(projector.draws_pending >= DRAW_QUEUE):
                m.d.comb += asked.outcome.eq(Outcome.BUSY)
        with m.If(~self.armed | (registers.inhibit & ~registers.wrote_draw)):
            m.d.comb += asked.outcome.eq(Outcome.STOPPED)

        hold(m, refusals)
        m.d.sync += [projector.show.eq(0), projector.draw.eq(0)]
        with m.If(Cat(registers.wrote_fill, registers.wrote_flip, registers.wrote_draw).any()):
            with m.If(asked.outcome != Outcome.DELIVERED):
                offer(m, refusals, **{name: asked[name] for name, _ in EVENT})
            with m.Elif(registers.wrote_draw):
                m.d.sync += projector.draw.eq(1)
            with m.Else():
                m.d.sync += [projector.show.eq(1), last_shown.eq(asked)]
        m.d.comb += [
            projector.show_is_flip.eq(last_shown.kind == StimulusKind.FLIP),
            projector.show_value.eq(last_shown.value | last_shown.line),
        ]

        hold(m, showings)
        is_flip, value = projector.shown_is_flip, projector.shown_value
        with m.If(projector.shown):
            kind = Mux(is_flip, StimulusKind.FLIP, StimulusKind.IMAGE)
            offer(m, showings, kind=kind, line=Mux(is_flip, value, 0), value=Mux(is_flip, 0, value))
        with m.Elif((projector.show_pending | projector.show) & (~self.armed | projector.dark)):
            fields = {name: last_shown[name] for name in ("kind", "line", "value")}
            offer(m, showings, outcome=Outcome.STOPPED, **fields)
