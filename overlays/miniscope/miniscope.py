"""Takes each picture into its ring, measures it, and hands the cells on as a frame."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import READ_PORT, WRITE_PORT, ring_of
from overlays.axi.reader import WordReader
from overlays.axi.writers import WordWriter
from overlays.core.layouts import FAULT_BITS
from overlays.core.packing import Packer
from overlays.miniscope.measurer import Measurer
from overlays.miniscope.sensor import PIXELS, PictureShape
from overlays.miniscope.store import PictureStore
from overlays.queues import sliced
from overlays.samples import live_samples
from overlays.shallow import held, less
from zyon.abi.miniscope import DFF_BITS, MATCH_BITS, PICTURE_END, PIXELS_PER_WORD
from zyon.abi.records import FrameFault

_END_WORDS = PICTURE_END.size_bytes // 8
# For a picture's last pixel to reach the store, and for `idle` to speak of the last word.
_PAUSE_CLOCKS = 12
_OF_A_PIXEL = ("valid", "value", "column", "row")


class Miniscope(wiring.Component):
    """A picture that begins while the last is still being dealt with is missed whole."""

    pixels: In(PIXELS)
    enable: In(1)
    frame: In(64)  # These three are the timeline's.
    arrived: In(1)
    fault: In(FAULT_BITS)

    samples: Out(live_samples(DFF_BITS))
    blanks: Out(1)  # Just before the end of a frame in which the light has jumped.
    picture_bus: Out(WRITE_PORT)
    program_bus: Out(READ_PORT)
    idle: Out(1)

    def __init__(self, registers: Any) -> None:
        self._registers = registers
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, out = self._registers, self.samples
        m.submodules.shape = shape = PictureShape()
        m.submodules.store = store = PictureStore()
        m.submodules.measurer = measurer = Measurer()
        m.submodules.reader = reader = WordReader()
        m.submodules.writer = writer = WordWriter(margin=8)
        wiring.connect(m, wiring.flipped(self.pixels), shape.i)
        wiring.connect(m, reader.bus, wiring.flipped(self.program_bus))
        wiring.connect(m, writer.bus, wiring.flipped(self.picture_bus))
        wiring.connect(m, sliced(m, "steps", reader.words), measurer.steps)
        m.d.comb += [
            shape.columns.eq(registers.picture_columns),
            shape.rows.eq(registers.picture_rows),
            *(getattr(store, name).eq(getattr(shape, name)) for name in _OF_A_PIXEL),
            store.start.eq(out.start),
            store.shrink_shift.eq(registers.shrink_shift),
            store.position.eq(measurer.position),
            measurer.pixels.eq(store.pixels),
            measurer.most_shift.eq(registers.most_shift),
            reader.ring.eq(ring_of(registers, "program")),
            reader.enable.eq(self.enable),
            writer.ring.eq(ring_of(registers, "picture")),
            out.valid.eq(measurer.valid),
            out.sample.eq(measurer.sample),
        ]
        m.d.sync += [
            measurer.stride.eq(registers.picture_columns >> registers.shrink_shift),
            writer.flush.eq(~self.enable),
        ]
        before, most = (
            Signal(signed(len(measurer.match)), init=1 << MATCH_BITS),
            registers.most_jump,
        )
        change = held(m, measurer.match - before)
        jumped = held(m, less(most, change) | (change + most)[-1])
        m.d.sync += self.blanks.eq(measurer.done & jumped)
        with m.If(measurer.done):
            m.d.sync += before.eq(measurer.match)
        self._sequence(m, shape, measurer, writer, reader)
        return m

    def _sequence(self, m: Module, shape: Any, measurer: Any, writer: Any, reader: Any) -> None:
        out, registers = self.samples, self._registers
        # A short picture may end in the middle of a word.
        packer = Packer(PIXELS_PER_WORD)
        m.submodules.packer = ResetInserter(out.start)(packer)
        words, frame = Signal.like(registers.picture_words), Signal.like(self.frame)
        fault, announced, stalled = Signal.like(self.fault), Signal(), Signal()
        pause, written = Signal(_PAUSE_CLOCKS), Signal(32)
        needs_padding = held(m, less(words, held(m, registers.picture_words - _END_WORDS)))
        is_far = held(m, held(m, registers.picture_words - words)[4:-1].any())
        m.d.comb += [
            packer.sample_valid.eq(shape.valid),
            packer.sample.eq(shape.value),
            registers.pictures_written.eq(written),
        ]
        m.d.sync += [out.start.eq(0), out.end.eq(0), measurer.begin.eq(0), pause.eq(pause << 1)]
        m.d.sync += [writer.valid.eq(packer.word_valid & writer.room), writer.word.eq(packer.word)]
        m.d.sync += [words.eq(words + writer.valid), self.idle.eq(0)]
        with m.If(packer.word_valid & ~writer.room):
            m.d.sync += stalled.eq(1)
        with m.If(self.arrived & ~announced):
            m.d.sync += [announced.eq(1), fault.eq(self.fault)]
        stopped = ~self.enable & reader.idle & writer.idle & ~writer.valid

        def end_with(why: Any) -> None:
            m.d.sync += [out.end.eq(1), out.fault.eq(why)]
            m.next = "announcing"

        with m.FSM():
            with m.State("waiting"):
                m.d.sync += self.idle.eq(stopped)
                with m.If(self.pixels.start & self.enable):
                    m.d.sync += [out.start.eq(1), shape.open.eq(1), words.eq(0), stalled.eq(0)]
                    m.next = "numbering"
            with m.State("numbering"):
                m.d.sync += pause.eq(pause << 1 | out.start)
                # By then, any frame that was given up just before has been counted.
                with m.If(pause[-1]):
                    m.d.sync += [frame.eq(self.frame), announced.eq(0)]
                    m.next = "taking"
            with m.State("taking"):
                m.d.sync += self.idle.eq(stopped)
                with m.If(self.pixels.end | announced | ~self.enable):
                    m.d.sync += [shape.open.eq(0), pause.eq(1)]
                    m.next = "judging"
            with m.State("judging"), m.If(pause[-1]):
                with m.If(shape.long | announced):
                    end_with(FrameFault.LONG_FRAME)
                with m.Elif(shape.short):
                    end_with(FrameFault.SHORT_FRAME)
                with m.Else():
                    m.d.sync += measurer.begin.eq(1)
                    m.next = "measuring"
            with m.State("measuring"):
                m.d.sync += self.idle.eq(stopped)
                with m.If(measurer.done):
                    why = Mux(measurer.matched, FrameFault.NONE, FrameFault.UNMATCHED)
                    end_with(Mux(stalled, FrameFault.BUS_STALL, why))
            with m.State("announcing"):
                m.d.sync += self.idle.eq(stopped & ~announced)
                with m.If(announced):
                    m.d.sync += pause.eq(1)
                    m.next = "padding"
            with m.State("padding"):
                self._pad(m, writer, is_far, needs_padding, pause)
            with m.State("framing"):
                m.d.sync += [writer.valid.eq(1), writer.word.eq(frame)]
                m.next = "closing"
            with m.State("closing"):
                findings = Cat(measurer.down, measurer.right, measurer.match, fault)
                m.d.sync += [writer.valid.eq(1), writer.word.eq(findings), pause.eq(1)]
                m.next = "draining"
            with m.State("draining"), m.If(~pause.any() & writer.idle):
                m.d.sync += written.eq(written + 1)
                m.next = "waiting"

    def _pad(self, m: Module, writer: Any, is_far: Any, needs_padding: Any, pause: Any) -> None:
        """A word a clock while the slot's end is far, and then one at a time, to meet it."""
        with m.If(is_far & writer.room):
            m.d.sync += [writer.valid.eq(1), pause.eq(1)]
        with m.Elif(~pause.any() & writer.room):
            m.d.sync += [writer.valid.eq(needs_padding), pause.eq(needs_padding)]
            with m.If(~needs_padding):
                m.next = "framing"
