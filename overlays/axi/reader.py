"""Reads a ring in DDR ahead of its use, round and round."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import BURST_BYTES, MAX_BEATS, READ_PORT, RING
from overlays.queues import Queue
from overlays.shallow import held, less

QUEUE_WORDS = 512


class WordReader(wiring.Component):
    """Reads a ring ahead of its use. Reset it only if idle.

    It asks only for what its queue can take, so it never stalls the bus.
    """

    bus: Out(READ_PORT)
    ring: In(RING)
    enable: In(1)
    words: Out(stream.Signature(64))
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(64, QUEUE_WORDS)
        ar, r = self.bus.ar, self.bus.r
        # It asks in every fourth clock at most, and keeps its books in the others.
        step, asks = Signal(2), Signal()
        offset, promised = Signal.like(self.ring.size_bytes), Signal(range(QUEUE_WORDS + 1))
        asked, answered = Signal(8), Signal(8)
        room = held(m, less(promised, QUEUE_WORDS - MAX_BEATS + 1))
        at_end = held(m, ~less(offset, self.ring.size_bytes))
        taken = held(m, self.words.valid & self.words.ready)
        m.d.sync += [
            step.eq(step + 1),
            asks.eq((step == 0) & self.enable & room & ~ar.valid),
            promised.eq(promised + Mux(asks, MAX_BEATS - taken, -taken)),
            answered.eq(answered + (r.valid & r.p.last)),
            self.idle.eq(asked == answered),
        ]
        with m.If(ar.ready):
            m.d.sync += ar.valid.eq(0)
        with m.If(asks):
            m.d.sync += [
                ar.valid.eq(1),
                ar.p.addr.eq(self.ring.address + offset),
                offset.eq(offset + BURST_BYTES),
                asked.eq(asked + 1),
            ]
        with m.Elif((step == 3) & at_end):
            m.d.sync += offset.eq(0)
        m.d.comb += [
            ar.p.len.eq(MAX_BEATS - 1),
            r.ready.eq(1),
            queue.write.eq(r.valid),
            queue.word.eq(r.p.data),
        ]
        wiring.connect(m, queue.words, wiring.flipped(self.words))
        return m
