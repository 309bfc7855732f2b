"""From the routine's registers to the lines and the projector; the triggers; and their log."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.analog.outputs import AnalogOutputs
from overlays.axi.bus import WRITE_PORT, ring_of
from overlays.axi.writers import RecordWriter
from overlays.core.event_log import EventLog, hold, line_number, offer
from overlays.core.layouts import EVENT, EVENTS
from overlays.core.pulse_judge import ANALOG_LIMITS, LIMITS
from overlays.core.ttl import ROWS, TtlLines
from overlays.shallow import cleared, held, less
from overlays.video.projector import Projector
from overlays.video.scaler import SETTINGS
from zyon.abi.lines import TIME_US_BITS, TTL_LINES
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.abi.video_registers import DRAW_QUEUE, MOVIE_IMAGE, VideoMode


class Triggers(wiring.Component):
    """Logs each rising edge in a run. `missed` counts those that came too fast for that.

    `logged` follows an entry by a clock.
    """

    pins: In(TRIGGER_INPUTS)
    active: In(1)
    levels: Out(TRIGGER_INPUTS)
    logged: Out(TRIGGER_INPUTS)
    missed: Out(range(TRIGGER_INPUTS + 1))
    events: Out(EVENTS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taken, unlogged = Signal(TRIGGER_INPUTS), Signal(TRIGGER_INPUTS)
        m.submodules.crossing = FFSynchronizer(self.pins, self.levels)
        events = self.events
        hold(m, events)
        for number in reversed(range(TRIGGER_INPUTS)):
            with m.If(unlogged[number] & ~events.valid):
                m.d.comb += taken.eq(1 << number)
                offer(m, events, kind=StimulusKind.TRIGGER, line=number)
        before = held(m, self.levels)
        rose = held(m, Mux(self.active, self.levels & ~before, 0))
        overrun = held(m, unlogged & ~taken & rose)
        m.d.sync += [
            self.logged.eq((events.valid & events.ready) << events.p.line[:2]),
            unlogged.eq(unlogged & ~taken | rose),
            self.missed.eq(sum(overrun)),
        ]
        return m


class Stimulation(wiring.Component):
    """Carries out the commands in `registers`, a RegisterSlave, and drives their status there."""

    armed: In(1)
    active: In(1)
    frame: In(64)
    into_frame_us: In(TIME_US_BITS)
    blanking_frames: Out(16)  # For a clock, as a line's pulse begins.
    log_bus: Out(WRITE_PORT)
    idle: Out(1)

    def __init__(self, clock_mhz: int, registers: Any, video: VideoMode) -> None:
        self._registers = registers
        self.ttl = TtlLines(clock_mhz)
        self.analog = AnalogOutputs(clock_mhz)
        self.triggers = Triggers()
        self.projector = Projector(video)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, ttl, triggers = self._registers, self.ttl, self.triggers
        refusals, showings = EVENTS.create(), EVENTS.create()
        sources = (ttl.edges, showings, ttl.judge.refusals, refusals, triggers.events)
        log, writer = EventLog(len(sources), favoured=2), RecordWriter()
        for name, block in {"ttl": ttl, "log": log, "log_writer": writer}.items():
            m.submodules[name] = cleared(block)
        m.submodules.triggers = triggers
        m.submodules.projector = self.projector
        for source, place in zip(sources, log.sources, strict=True):
            wiring.connect(m, source, place)
        wiring.connect(m, writer.bus, wiring.flipped(self.log_bus))
        m.d.comb += [
            triggers.active.eq(self.active),
            log.frame.eq(self.frame),
            log.missed.eq(triggers.missed),
            writer.ring.eq(ring_of(registers, "stimulus")),
            writer.records.valid.eq(log.records.valid),
            writer.records.payload.eq(log.records.payload),
            log.records.ready.eq(writer.records.ready),
            registers.stimuli_written.eq(writer.written),
            registers.stimuli_dropped.eq(log.dropped),
        ]
        m.d.sync += [
            ttl.active.eq(self.active & ~registers.inhibit),
            registers.stall.eq(ttl.stall | refusals.valid),
            self.idle.eq(
                ttl.idle & ~self.analog.on & log.idle & (self.projector.idle | self.armed)
            ),
        ]
        self._store_limits(m)
        self._command_lines(m)
        self._connect_analog(m)
        self._connect_projector(m)
        self._command_projector(m, refusals, showings)
        return m

    def _store_limits(self, m: Module) -> None:
        registers, judge, begun = self._registers, self.ttl.judge, self.ttl.begun
        limits = Cat(getattr(registers, name) for name, _ in (*LIMITS, *ANALOG_LIMITS))
        blanking = Signal.like(self.blanking_frames)
        for name, stored, line, read in (
            ("limits", limits, judge.line, Cat(judge.limits, judge.analog_limits)),
            ("blankings", registers.line_blanking_frames, begun.line, blanking),
        ):
            m.submodules[name] = table = Memory(shape=len(stored), depth=ROWS, init=[])
            store, port = table.write_port(), table.read_port(domain="comb")
            m.d.comb += [
                store.en.eq(registers.wrote_store_line),
                store.addr.eq(registers.store_line),
                store.data.eq(stored),
                port.addr.eq(line),
                read.eq(port.data),
            ]
        blanks = begun.valid & (begun.kind != StimulusKind.LEVEL)
        m.d.comb += self.blanking_frames.eq(Mux(blanks, blanking, 0))

    def _command_lines(self, m: Module) -> None:
        registers, judge = self._registers, self.ttl.judge
        is_pulse, is_any = registers.wrote_pulse_line, registers.wrote_stimulus_line
        train_line = Mux(is_any, registers.stimulus_line, registers.train_line)
        m.d.comb += [
            judge.asks.eq(is_pulse | registers.wrote_train_line | is_any),
            judge.request.line.eq(Mux(is_pulse, registers.pulse_line, train_line)),
            judge.request.kind.eq(Mux(is_any, registers.stimulus_kind, StimulusKind.PULSE)),
            judge.request.amplitude.eq(registers.stimulus_amplitude),
            judge.request.delay_us.eq(registers.pulse_delay_us),
            judge.request.width_us.eq(registers.pulse_width_us),
            judge.request.period_us.eq(registers.train_period_us),
            judge.request.count.eq(Mux(is_pulse, 1, registers.train_count)),
            self.ttl.cancel.eq(Mux(registers.wrote_cancel, registers.cancel, 0)),
            registers.lines_used.eq(self.ttl.used),
        ]
        with m.If(registers.wrote_ask_time):
            m.d.sync += registers.answer.eq(Cat(self.into_frame_us, self.frame))
        with m.Elif(registers.wrote_ask_movie):
            shown = self.projector
            m.d.sync += registers.answer.eq(
                Cat(shown.shown_value, shown.shown_is_movie, shown.playing)
            )
        with m.Elif(judge.accepted | judge.refusals.valid):
            m.d.sync += registers.answer.eq(judge.refusals.p.outcome)

    def _connect_analog(self, m: Module) -> None:
        m.submodules.analog = analog = self.analog
        m.d.sync += analog.active.eq(self.ttl.active)
        m.d.comb += [
            analog.microsecond.eq(self.ttl.microsecond),
            analog.gates.eq(self.ttl.lines[TTL_LINES:]),
            analog.begun.eq(self.ttl.begun),
        ]

    def _connect_projector(self, m: Module) -> None:
        registers, projector = self._registers, self.projector
        shape = (f"draw_{name}" for name in ("image", "x", "y", "width", "height"))
        for name in ("images_address", "image_count", "swap_bytes", "swap_chroma", *shape):
            m.d.comb += getattr(projector, name).eq(getattr(registers, name))
        m.d.comb += [projector.movie[n].eq(getattr(registers, f"movie_{n}")) for n, _ in SETTINGS]
        m.d.comb += [
            projector.play_first.eq(registers.play),
            projector.play_end.eq(registers.play_end),
            projector.enable.eq(self.armed),
            projector.dark.eq(registers.inhibit),
            projector.draw_rgb.eq(registers.draw),
            registers.draws_pending.eq(projector.draws_pending),
            registers.transmitter_ready.eq(projector.transmitter_ready),
        ]
        m.d.sync += registers.video_underruns.eq(registers.video_underruns + projector.underrun)

    def _command_projector(self, m: Module, refusals: Any, showings: Any) -> None:
        registers, projector = self._registers, self.projector
        # A clock to compare, and one to decide; then it is carried out or refused.
        fills = held(m, registers.wrote_fill)
        flips = held(m, registers.wrote_flip)
        draws = held(m, registers.wrote_draw)
        plays = held(m, registers.wrote_play)
        in_order = held(m, less(registers.play, registers.play_end))
        beyond = held(m, less(registers.movie_frames, registers.play_end))
        flip_line = held(m, line_number(registers.flip))
        can_flip = held(m, less(registers.flip, registers.image_count))
        can_draw = held(m, less(registers.draw_image, registers.image_count))
        has_room = held(m, less(projector.draws_pending, DRAW_QUEUE))
        asked, last_shown = Signal(EVENT), Signal(EVENT)
        m.d.sync += asked.eq(0)
        with m.If(fills):
            m.d.sync += [asked.kind.eq(StimulusKind.IMAGE), asked.value.eq(registers.fill)]
        with m.If(flips):
            m.d.sync += [asked.kind.eq(StimulusKind.FLIP), asked.line.eq(flip_line)]
            with m.If(~can_flip):
                m.d.sync += asked.outcome.eq(Outcome.NO_SUCH_IMAGE)
        with m.If(plays):
            m.d.sync += [asked.kind.eq(StimulusKind.FLIP), asked.line.eq(MOVIE_IMAGE)]
            m.d.sync += asked.value.eq(registers.play)
            with m.If(~in_order | beyond):
                m.d.sync += asked.outcome.eq(Outcome.NO_SUCH_IMAGE)
        with m.If(draws):
            m.d.sync += [asked.kind.eq(StimulusKind.DRAW), asked.line.eq(registers.draw_image)]
            with m.If(~can_draw):
                m.d.sync += asked.outcome.eq(Outcome.NO_SUCH_IMAGE)
            with m.Elif(~has_room):
                m.d.sync += asked.outcome.eq(Outcome.BUSY)
        with m.If(~self.armed | (registers.inhibit & ~draws)):
            m.d.sync += asked.outcome.eq(Outcome.STOPPED)
        decided = held(m, fills | flips | draws | plays)
        is_play = held(m, plays)

        hold(m, refusals)
        m.d.sync += [projector.show.eq(0), projector.draw.eq(0), projector.play.eq(0)]
        with m.If(decided):
            with m.If(asked.outcome != Outcome.DELIVERED):
                offer(m, refusals, **{name: asked[name] for name, _ in EVENT})
            with m.Elif(asked.kind == StimulusKind.DRAW):
                m.d.sync += projector.draw.eq(1)
            with m.Elif(is_play):
                m.d.sync += projector.play.eq(1)
            with m.Else():
                m.d.sync += [projector.show.eq(1), last_shown.eq(asked)]
        m.d.comb += [
            projector.show_is_flip.eq(last_shown.kind == StimulusKind.FLIP),
            projector.show_value.eq(last_shown.value | last_shown.line),
        ]

        hold(m, showings)
        is_flip, value = projector.shown_is_flip, projector.shown_value
        is_movie, missed = projector.shown_is_movie, Signal()
        with m.If(projector.shown):
            kind = Mux(is_flip | is_movie, StimulusKind.FLIP, StimulusKind.IMAGE)
            line = Mux(is_movie, MOVIE_IMAGE, Mux(is_flip, value[:4], 0))
            offer(m, showings, kind=kind, line=line, value=Mux(is_flip, 0, value))
            m.d.sync += missed.eq(projector.missed)
        with m.Elif((projector.show_pending | projector.show) & (~self.armed | projector.dark)):
            fields = {name: last_shown[name] for name in ("kind", "line", "value")}
            offer(m, showings, outcome=Outcome.STOPPED, **fields)
        # After the entry for the background, which was shown in its place.
        with m.Elif(missed & ~showings.valid):
            frame = projector.missed_frame
            offer(
                m,
                showings,
                kind=StimulusKind.FLIP,
                line=MOVIE_IMAGE,
                value=frame,
                outcome=Outcome.LATE,
            )
            m.d.sync += missed.eq(0)
