"""Two ways to write a ring in DDR, and their arbiter. A writer may be reset only while idle."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import MAX_BEATS, RING, WRITE_PORT

QUEUE_WORDS = 512
RECORD_BITS = 128


class WordWriter(wiring.Component):
    """Writes words in bursts that end on multiples of 16 words, or sooner while `flush` is high.

    `room` falls while there is still space for `margin` words. `idle` says that DDR has
    acknowledged every word. While it is idle, `skip` passes over that many words.
    """

    bus: Out(WRITE_PORT)
    ring: In(RING)
    valid: In(1)
    word: In(64)
    flush: In(1)
    skip: In(16)
    room: Out(1)
    idle: Out(1)

    def __init__(self, margin: int) -> None:
        self._margin = margin
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = SyncFIFOBuffered(width=64, depth=QUEUE_WORDS)
        aw, w, b = self.bus.aw, self.bus.w, self.bus.b
        position = Signal(len(self.ring.size_bytes) - 3)
        unclaimed, unanswered = Signal.like(queue.level), Signal(8)
        beats_left, beats = Signal(range(MAX_BEATS + 1)), Signal(range(MAX_BEATS + 1))

        sending = aw.valid | (beats_left != 0)
        to_boundary = (MAX_BEATS - position[:4])[:5]
        fills = unclaimed[5:].any() | (unclaimed[:5] >= to_boundary)
        # The books follow a clock behind a burst's start, and the wrap a clock behind them.
        begins, claims, wraps = Signal(), Signal(), Signal()
        wanted = fills | (self.flush & (unclaimed != 0))
        m.d.comb += begins.eq(wanted & ~sending & ~claims & ~wraps)
        with m.If(begins):
            planned = Mux(fills, to_boundary, unclaimed[:5])
            m.d.sync += [
                aw.valid.eq(1),
                aw.p.addr.eq(self.ring.address + (position << 3)),
                aw.p.len.eq(planned - 1),
                beats.eq(planned),
                beats_left.eq(planned),
            ]
        with m.If(aw.valid & aw.ready):
            m.d.sync += aw.valid.eq(0)
        with m.If(w.valid & w.ready):
            m.d.sync += beats_left.eq(beats_left - 1)

        m.d.sync += [claims.eq(begins), wraps.eq(claims | self.skip.any())]
        claimed = Mux(claims, beats, 0)
        m.d.sync += [
            position.eq(position + (claimed | self.skip)),
            unclaimed.eq(unclaimed + self.valid - claimed),
            unanswered.eq(unanswered + claims - b.valid),
            self.room.eq(queue.level < QUEUE_WORDS - self._margin),
        ]
        with m.If(wraps & (position == self.ring.size_bytes[3:])):
            m.d.sync += position.eq(0)

        m.d.comb += [
            queue.w_en.eq(self.valid),
            queue.w_data.eq(self.word),
            w.valid.eq(queue.r_rdy & (beats_left != 0)),
            w.p.data.eq(queue.r_data),
            w.p.strb.eq(0xFF),
            w.p.last.eq(beats_left == 1),
            queue.r_en.eq(w.valid & w.ready),
            b.ready.eq(1),
            self.idle.eq((unclaimed == 0) & (unanswered == 0)),
        ]
        return m


class RecordWriter(wiring.Component):
    """Writes one 16-byte record at a time. `written` counts a record once DDR has it."""

    bus: Out(WRITE_PORT)
    ring: In(RING)
    records: In(stream.Signature(RECORD_BITS))
    written: Out(32)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        aw, w, b = self.bus.aw, self.bus.w, self.bus.b
        under_way, offset_mask = Signal(), Signal.like(self.ring.size_bytes)
        m.d.sync += offset_mask.eq(self.ring.size_bytes - 1)
        with m.If(self.records.valid & ~under_way):
            m.d.sync += [
                under_way.eq(1),
                aw.valid.eq(1),
                aw.p.addr.eq(self.ring.address + (self.written << 4 & offset_mask)),
                w.valid.eq(1),
            ]
        with m.If(aw.valid & aw.ready):
            m.d.sync += aw.valid.eq(0)
        with m.If(w.valid & w.ready):
            m.d.sync += [w.p.last.eq(~w.p.last), w.valid.eq(~w.p.last)]
        with m.If(b.valid):
            m.d.sync += [under_way.eq(0), self.written.eq(self.written + 1)]
        m.d.comb += [
            aw.p.len.eq(1),
            w.p.data.eq(self.records.payload.word_select(w.p.last, 64)),
            w.p.strb.eq(0xFF),
            b.ready.eq(1),
            self.records.ready.eq(b.valid),
        ]
        return m


class WriteArbiter(wiring.Component):
    """Lets several writers share one port, a burst each in turn.

    A writer's number is its ID; it must always be ready for a response.
    """

    def __init__(self, writers: int) -> None:
        super().__init__({"writers": In(WRITE_PORT).array(writers), "bus": Out(WRITE_PORT)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        aw, w, b = self.bus.aw, self.bus.w, self.bus.b
        turn, granted = Signal(range(len(self.writers))), Signal()
        address_sent, data_sent = Signal(), Signal()
        m.d.comb += b.ready.eq(1)
        for number, writer in enumerate(self.writers):
            m.d.comb += [writer.b.valid.eq(b.valid & (b.p.id == number)), writer.b.p.eq(b.p)]
            with m.If(turn == number):
                for ours, theirs, sent in ((aw, writer.aw, address_sent), (w, writer.w, data_sent)):
                    m.d.comb += [
                        ours.payload.eq(theirs.payload),
                        ours.p.id.eq(number),
                        ours.valid.eq(theirs.valid & granted & ~sent),
                        theirs.ready.eq(ours.ready & granted & ~sent),
                    ]
                with m.If(writer.aw.valid):
                    m.d.sync += granted.eq(1)
                with m.If((address_sent & data_sent) | ~(granted | writer.aw.valid)):
                    m.d.sync += [granted.eq(0), address_sent.eq(0), data_sent.eq(0)]
                    m.d.sync += turn.eq((number + 1) % len(self.writers))
        with m.If(aw.valid & aw.ready):
            m.d.sync += address_sent.eq(1)
        with m.If(w.valid & w.ready & w.p.last):
            m.d.sync += data_sent.eq(1)
        return m
