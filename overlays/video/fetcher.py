"""Reads an image from DDR ahead of the beam."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import MAX_BEATS, READ_PORT
from overlays.video.layout import BURST_NUMBER_BITS, BURST_SHIFT, IMAGE_BURSTS, first_burst

BUFFER_PAIRS = 512


class Fetcher(wiring.Component):
    """Reads an image, from its start at each rise of `run`. `valid` marks its beats on `read.r`.

    It asks only for what the buffer has room for, so it never holds up the bus.
    """

    read: Out(READ_PORT)
    images_address: In(32)
    image: In(4)
    run: In(1)
    buffered_pairs: In(range(BUFFER_PAIRS + 1))
    valid: Out(1)
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ar, r = self.read.ar, self.read.r
        start, asked = Signal(BURST_NUMBER_BITS), Signal(range(IMAGE_BURSTS + 1))
        outstanding = Signal(range(BUFFER_PAIRS // MAX_BEATS + 1))
        # Low until the last frame's late bursts have come in and been thrown away.
        current = Signal()
        room, ask = Signal(), Signal()

        m.d.comb += [
            ar.p.len.eq(MAX_BEATS - 1),
            r.ready.eq(1),
            ask.eq(self.run & current & room & ~ar.valid & (asked != IMAGE_BURSTS)),
            self.valid.eq(current & r.valid),
            self.idle.eq(outstanding == 0),
        ]
        m.d.sync += [
            current.eq(self.run & (current | self.idle)),
            outstanding.eq(outstanding + ask - (r.valid & r.p.last)),
            # One burst for the request, and one because `buffered_pairs` lags by a few beats.
            room.eq(self.buffered_pairs + outstanding * MAX_BEATS <= BUFFER_PAIRS - 2 * MAX_BEATS),
        ]
        with m.If(~current):
            m.d.sync += [start.eq(first_burst(self.images_address, self.image)), asked.eq(0)]
        with m.If(ar.ready):
            m.d.sync += ar.valid.eq(0)
        with m.If(ask):
            m.d.sync += [
                ar.valid.eq(1),
                ar.p.addr.eq((start + asked) << BURST_SHIFT),
                asked.eq(asked + 1),
            ]
        return m
