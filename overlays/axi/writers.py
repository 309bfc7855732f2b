"""Two ways to write a ring in DDR, and their arbiter. A writer may be reset only while idle."""

from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import MAX_BEATS, RING, WRITE_PORT
from overlays.queues import LEVEL_LAG, Queue
from overlays.shallow import held, less

QUEUE_WORDS = 512
RECORD_BITS = 128


class WordWriter(wiring.Component):
    """Writes words in bursts that end on multiples of 16 words, or sooner while `flush` is high.

    `room` falls while there is still space for `margin` words. `idle` says, three clocks late, that
    DDR has acknowledged every word. While it is idle, `skip` passes over that many words.
    """

    bus: Out(WRITE_PORT)
    ring: In(RING)
    valid: In(1)
    word: In(64)
    flush: In(1)
    skip: In(16)
    room: Out(1)
    idle: Out(1)

    def __init__(self, margin: int, queue_words: int = QUEUE_WORDS) -> None:
        self._margin, self._queue_words = margin, queue_words
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(64, self._queue_words)
        m.d.comb += [queue.write.eq(self.valid), queue.word.eq(self.word)]
        m.d.sync += self.room.eq(less(queue.level, self._queue_words - self._margin - LEVEL_LAG))
        # A burst's address goes out ahead of its data, so the data never pauses between bursts.
        queued = Signal()
        self._plan(m, queued)
        self._send(m, queue.words, queued)
        return m

    def _plan(self, m: Module, queued: Any) -> None:
        """Goes round six steps, far quicker than a whole burst is sent."""
        aw, b = self.bus.aw, self.bus.b
        steps = Signal(6, init=1)
        checking, wrapping, measuring, planning, beginning, claiming = steps
        m.d.sync += steps.eq(steps.rotate_left(1))

        position = Signal(len(self.ring.size_bytes) - 3)
        received, claimed = Signal(range(2 * QUEUE_WORDS)), Signal(range(2 * QUEUE_WORDS))
        asked, answered = Signal.like(received), Signal.like(received)
        unclaimed = held(m, (received - claimed)[: len(received)])
        to_boundary, at_hand, beats = (Signal(range(MAX_BEATS + 1)) for _ in range(3))
        outside, begins, stride, skipped = Signal(), Signal(), Signal(16), Signal(16)
        all_claimed = held(m, received == claimed)
        all_answered = held(m, asked == answered)
        with m.If(checking):
            m.d.sync += outside.eq(~less(position, self.ring.size_bytes[3:]))
        with m.If(wrapping & outside):
            m.d.sync += position.eq(0)
        with m.If(measuring):
            m.d.sync += [
                to_boundary.eq(MAX_BEATS - position[:4]),
                at_hand.eq(Mux(unclaimed[4:].any(), MAX_BEATS, unclaimed[:4])),
            ]
        with m.If(planning):
            short = less(at_hand, to_boundary)
            m.d.sync += beats.eq(Mux(short, at_hand, to_boundary))
            m.d.sync += begins.eq((~short | (self.flush & at_hand.any())) & ~aw.valid & ~queued)
        with m.Else():
            m.d.sync += begins.eq(0)
        with m.If(aw.ready):
            m.d.sync += aw.valid.eq(0)
        with m.If(begins):
            m.d.sync += [
                aw.valid.eq(1),
                aw.p.addr.eq(self.ring.address + (position << 3)),
                aw.p.len.eq(beats - 1),
                queued.eq(1),
                claimed.eq(claimed + beats),
                asked.eq(asked + 1),
            ]
        m.d.sync += [
            stride.eq(Mux(begins, beats, skipped)),
            skipped.eq(Mux(beginning & ~begins, 0, skipped) + self.skip),
            received.eq(received + self.valid),
            answered.eq(answered + b.valid),
            self.idle.eq(all_claimed & all_answered),
        ]
        with m.If(claiming):
            m.d.sync += position.eq(position + stride)
        m.d.comb += b.ready.eq(1)

    def _send(self, m: Module, words: Any, queued: Any) -> None:
        aw, w = self.bus.aw, self.bus.w
        sending, beats_left = Signal(), Signal(range(MAX_BEATS))
        m.d.comb += [
            w.valid.eq(sending & words.valid),
            w.p.data.eq(words.payload),
            w.p.strb.eq(0xFF),
            words.ready.eq(sending & w.ready),
        ]
        moves = words.valid & w.ready
        with m.If(~sending | (moves & w.p.last)):
            m.d.sync += [sending.eq(queued), beats_left.eq(aw.p.len), w.p.last.eq(aw.p.len == 0)]
            with m.If(queued):
                m.d.sync += queued.eq(0)
        with m.Elif(moves):
            m.d.sync += [beats_left.eq(beats_left - 1), w.p.last.eq(beats_left == 1)]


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
        m.d.sync += [offset_mask.eq(self.ring.size_bytes - 1), self.records.ready.eq(b.valid)]
        with m.If(aw.ready):
            m.d.sync += aw.valid.eq(0)
        with m.If(w.valid & w.ready):
            m.d.sync += [w.p.last.eq(~w.p.last), w.valid.eq(~w.p.last)]
        with m.If(self.records.valid & ~under_way):
            m.d.sync += [
                under_way.eq(1),
                aw.valid.eq(1),
                aw.p.addr.eq(self.ring.address + (self.written << 4 & offset_mask)),
                w.valid.eq(1),
            ]
        with m.If(self.records.ready):
            m.d.sync += [under_way.eq(0), self.written.eq(self.written + 1)]
        m.d.comb += [
            aw.p.len.eq(1),
            w.p.data.eq(self.records.payload.word_select(w.p.last, 64)),
            w.p.strb.eq(0xFF),
            b.ready.eq(1),
        ]
        return m


def _one_of(chosen: Any, values: Iterable[Any]) -> Any:
    return reduce(or_, (Mux(bit, value, 0) for bit, value in zip(chosen, values, strict=True)))


class WriteArbiter(wiring.Component):
    """Lets several writers share one port, a burst each in turn.

    A writer's number is its ID; it must always be ready for a response.
    """

    def __init__(self, writers: int) -> None:
        super().__init__({"writers": In(WRITE_PORT).array(writers), "bus": Out(WRITE_PORT)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        aw, w, b = self.bus.aw, self.bus.w, self.bus.b
        count = len(self.writers)
        # A bit for each writer: whose turn it is, and whose address and data are let through.
        turn = Signal(count, init=1)
        passes_address = Signal(count)
        passes_data = Signal(count)
        m.d.comb += b.ready.eq(1)
        for ours, name, passes in ((aw, "aw", passes_address), (w, "w", passes_data)):
            channels = [getattr(writer, name) for writer in self.writers]
            m.d.comb += [each.ready.eq(ours.ready & passes[n]) for n, each in enumerate(channels)]
            # One bit is set at most, so an OR will do, and takes fewer levels than a priority.
            m.d.comb += [
                ours.payload.eq(_one_of(passes, [each.payload.as_value() for each in channels])),
                ours.p.id.eq(_one_of(passes, range(count))),
                ours.valid.eq(_one_of(passes, [each.valid for each in channels])),
            ]
        for number, writer in enumerate(self.writers):
            m.d.sync += writer.b.valid.eq(b.valid & (b.p.id == number))
            with m.If(writer.aw.valid & writer.aw.ready):
                m.d.sync += passes_address[number].eq(0)
            with m.If(writer.w.valid & writer.w.ready & writer.w.p.last):
                m.d.sync += passes_data[number].eq(0)
        with m.If(~passes_address.any() & ~passes_data.any()):
            granted = turn & Cat(writer.aw.valid for writer in self.writers)
            m.d.sync += [passes_address.eq(granted), passes_data.eq(granted)]
            m.d.sync += turn.eq(turn.rotate_left(1))
        return m
