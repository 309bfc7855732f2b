"""Lets several writers share one port."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import WRITE_PORT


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
