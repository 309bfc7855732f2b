"""Reads a ring in DDR ahead of its use, round and round."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import BURST_BYTES, MAX_BEATS, READ_PORT, RING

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
        m.submodules.queue = queue = SyncFIFOBuffered(width=64, depth=QUEUE_WORDS)
        ar, r = self.bus.ar, self.bus.r
        offset = Signal.like(self.ring.size_bytes)
        promised, unanswered = Signal(range(QUEUE_WORDS + 1)), Signal(8)
        asks = self.enable & ~ar.valid & (promised <= QUEUE_WORDS - MAX_BEATS)
        with m.If(asks):
            m.d.sync += [
                ar.valid.eq(1),
                ar.p.addr.eq(self.ring.address + offset),
                offset.eq(offset + BURST_BYTES),
            ]
        with m.If(ar.valid):
            m.d.sync += ar.valid.eq(~ar.ready)
            with m.If(offset == self.ring.size_bytes):
                m.d.sync += offset.eq(0)
        taken = Signal()
        m.d.sync += [
            taken.eq(self.words.valid & self.words.ready),
            promised.eq(promised + Mux(asks, MAX_BEATS, 0) - taken),
            unanswered.eq(unanswered + asks - (r.valid & r.p.last)),
        ]
        m.d.comb += [
            ar.p.len.eq(MAX_BEATS - 1),
            r.ready.eq(1),
            queue.w_en.eq(r.valid),
            queue.w_data.eq(r.p.data),
            self.idle.eq(unanswered == 0),
        ]
        wiring.connect(m, queue.r_stream, wiring.flipped(self.words))
        return m
