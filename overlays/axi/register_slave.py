"""The register file, made from its declaration."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import GP_ID_BITS, GP_PORT
from zyon.abi.schema import WORD_BYTES, Register, RegisterAccess, RegisterMap


class RegisterSlave(wiring.Component):
    """Serves the registers: a member for each, in lower case, and `wrote_NAME` if writable.

    A table's member is one entry, which `NAME_index` selects. `stall`, from the clock after a
    strobe, holds back that write's response. Every address answers, or the processor would hang;
    writes of less than a word are ignored.
    """

    def __init__(self, registers: RegisterMap, base_address: int) -> None:
        self._registers, self._base_address = registers, base_address
        members = {"bus": In(GP_PORT), "stall": In(1)}
        for register in registers:
            name, shape = register.name.lower(), Shape(register.bits, register.signed)
            members[name] = In(shape) if register.access is RegisterAccess.READ else Out(shape)
            if register.access is not RegisterAccess.READ:
                members[f"wrote_{name}"] = Out(1)
            if register.count > 1:
                members[f"{name}_index"] = Out(range(register.count))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        address, word, writing = Signal(32), Signal(32), Signal()
        window_bits = (self._registers.size_bytes - 1).bit_length()
        ours = Signal()
        m.d.sync += ours.eq(address[window_bits:] == self._base_address >> window_bits)
        readings = [
            self._add(m, register, address[2:window_bits], word, writing & ours)
            for register in self._registers
        ]
        self._serve(m, address, word, writing, Mux(ours, reduce(or_, readings), 0))
        return m

    def _add(self, m: Module, register: Register, slot: Any, word: Any, writing: Any) -> Any:
        """Returns the register's share of the read data."""
        name, first = register.name.lower(), register.offset // WORD_BYTES
        value, hit = getattr(self, name), Signal(name=f"hit_{name}")
        if register.count == 1:
            m.d.sync += hit.eq(slot == first)
        else:
            m.d.sync += hit.eq((slot >= first) & (slot < first + register.count))
            m.d.sync += getattr(self, f"{name}_index").eq(slot - first)
        if register.access is not RegisterAccess.READ:
            m.d.sync += getattr(self, f"wrote_{name}").eq(hit & writing)
            with m.If(hit & writing):
                m.d.sync += value.eq(word)
        return 0 if register.access is RegisterAccess.WRITE else Mux(hit, value.as_unsigned(), 0)

    def _serve(self, m: Module, address: Any, word: Any, writing: Any, reading: Any) -> None:
        """One access at a time. Each state before an access gives the decoder its clock."""
        bus = self.bus
        transaction, beats_left, whole, reads_next = (
            Signal(GP_ID_BITS),
            Signal(4),
            Signal(),
            Signal(),
        )
        m.d.comb += [bus.b.p.id.eq(transaction), bus.r.p.id.eq(transaction)]
        m.d.comb += bus.r.p.last.eq(beats_left == 0)

        def next_beat(more: str, done: str) -> None:
            m.d.sync += [address[:12].eq(address + WORD_BYTES), beats_left.eq(beats_left - 1)]
            with m.If(beats_left == 0):
                m.next = done
            with m.Else():
                m.next = more

        with m.FSM():
            with m.State("idle"):
                # In turn, so that CPU1's polling cannot starve a write.
                m.d.sync += reads_next.eq(~reads_next)
                for channel, turn, state in (
                    (bus.aw, ~reads_next, "data"),
                    (bus.ar, reads_next, "decode"),
                ):
                    m.d.comb += channel.ready.eq(turn)
                    with m.If(channel.valid & turn):
                        m.d.sync += [
                            address.eq(channel.p.addr),
                            beats_left.eq(channel.p.len),
                            transaction.eq(channel.p.id),
                        ]
                        m.next = state
            with m.State("data"):
                m.d.comb += bus.w.ready.eq(1)
                m.d.sync += [word.eq(bus.w.p.data), whole.eq(bus.w.p.strb.all())]
                with m.If(bus.w.valid):
                    m.next = "write"
            with m.State("write"):
                m.d.comb += writing.eq(whole)
                m.next = "strobe"
            with m.State("strobe"):
                m.next = "settle"
            with m.State("settle"):
                with m.If(~self.stall):
                    next_beat("data", "respond")
            with m.State("respond"):
                m.d.comb += bus.b.valid.eq(1)
                with m.If(bus.b.ready):
                    m.next = "idle"
            with m.State("decode"):
                m.next = "read"
            with m.State("read"):
                m.d.sync += bus.r.p.data.eq(reading)
                m.next = "answer"
            with m.State("answer"):
                m.d.comb += bus.r.valid.eq(1)
                with m.If(bus.r.ready):
                    next_beat("decode", "idle")
