"""Registers on every wire of an HP port, which lies far from most of the logic."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.queues import sliced


class RegisteredPort(wiring.Component):
    """Joins a master to a read or a write port. The master must always be ready for a response."""

    def __init__(self, signature: wiring.Signature) -> None:
        super().__init__({"master": In(signature), "port": Out(signature)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for name in self.port.signature.members:
            near, far = getattr(self.master, name), getattr(self.port, name)
            if name in ("b", "r"):
                answer = Signal(len(Value.cast(far.payload)), reset_less=True)
                m.d.sync += [near.valid.eq(far.valid), answer.eq(far.payload)]
                m.d.comb += [near.payload.eq(answer), far.ready.eq(1)]
            else:
                wiring.connect(m, sliced(m, name, near), wiring.flipped(far))
        return m
