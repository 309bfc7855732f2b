"""The register file, made from its declaration."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import GP_ID_BITS, GP_PORT
from overlays.shallow import REPLICATED, held, less
from zyon.abi.schema import WORD_BYTES, Register, RegisterAccess, RegisterMap

# From a write's strobe until `stall` is heeded.
STALL_CLOCKS = 4
# From an address until its word has been decoded, gathered in groups, and gathered whole.
_READ_CLOCKS = 4
_GROUP_REGISTERS = 6


class RegisterSlave(wiring.Component):
    """Serves the registers: a member for each, in lower case, and `wrote_NAME` if writable.

    A table's member is one entry, which `NAME_index` selects. `stall`, from STALL_CLOCKS after a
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
        address, word, writing = Signal(32), Signal(32), Signal(attrs=REPLICATED)
        window_bits = (self._registers.size_bytes - 1).bit_length()
        ours = held(m, address[window_bits:] == self._base_address >> window_bits)
        readings = [
            reading
            for register in self._registers
            if (reading := self._add(m, register, address[2:window_bits], word, writing))
            is not None
        ]
        groups = [
            held(m, reduce(or_, readings[first : first + _GROUP_REGISTERS]))
            for first in range(0, len(readings), _GROUP_REGISTERS)
        ]
        reading = held(m, Mux(ours, reduce(or_, groups), 0))
        self._serve(m, address, word, writing, ours, reading)
        return m

    def _add(self, m: Module, register: Register, slot: Any, word: Any, writing: Any) -> Any:
        """Returns the register's share of the read data, if it can be read."""
        name, first = register.name.lower(), register.offset // WORD_BYTES
        value, hit = getattr(self, name), Signal(name=f"hit_{name}")
        if register.count == 1:
            m.d.sync += hit.eq(slot == first)
        else:
            m.d.sync += hit.eq(~less(slot, first) & less(slot, first + register.count))
            m.d.sync += getattr(self, f"{name}_index").eq(slot - first)
            value.attrs.update(REPLICATED)
        if register.access is not RegisterAccess.READ:
            m.d.sync += getattr(self, f"wrote_{name}").eq(hit & writing)
            with m.If(hit & writing):
                m.d.sync += value.eq(word)
        return None if register.access is RegisterAccess.WRITE else Mux(hit, value.as_unsigned(), 0)

    def _serve(
        self, m: Module, address: Any, word: Any, writing: Any, ours: Any, reading: Any
    ) -> None:
        """One access at a time. Its state is a token, which passes from one flag to the next."""
        bus = self.bus
        transaction, beats_left, last, whole = Signal(GP_ID_BITS), Signal(4), Signal(), Signal()
        storing, fetching = Signal(STALL_CLOCKS + 3), Signal(_READ_CLOCKS)
        settling, stored, fetched = Signal(), Signal(), Signal()
        # Between accesses it is offered in turn, so that CPU1's polling cannot starve a write.
        takes_write, takes_read = Signal(init=1), Signal()
        m.d.comb += [
            bus.aw.ready.eq(takes_write),
            bus.ar.ready.eq(takes_read),
            bus.b.p.id.eq(transaction),
            bus.r.p.id.eq(transaction),
            bus.r.p.last.eq(last),
        ]
        for channel, turn in ((bus.aw, takes_write), (bus.ar, takes_read)):
            with m.If(turn):
                m.d.sync += [
                    address.eq(channel.p.addr),
                    beats_left.eq(channel.p.len),
                    transaction.eq(channel.p.id),
                ]
        with m.If(stored | fetched):
            m.d.sync += [address[:12].eq(address + WORD_BYTES), beats_left.eq(beats_left - 1)]
        with m.If(bus.w.ready):
            m.d.sync += [word.eq(bus.w.p.data), whole.eq(bus.w.p.strb.all())]
        with m.If(fetching[-1]):
            m.d.sync += bus.r.p.data.eq(reading)
        with m.If(storing[0] | fetching[0]):
            m.d.sync += last.eq(beats_left == 0)

        settles = storing[-1] | settling
        m.d.sync += [
            takes_read.eq((takes_write & ~bus.aw.valid) | (bus.b.valid & bus.b.ready)),
            takes_write.eq((takes_read & ~bus.ar.valid) | (fetched & last)),
            bus.w.ready.eq(
                (takes_write & bus.aw.valid) | (stored & ~last) | (bus.w.ready & ~bus.w.valid)
            ),
            storing.eq(Cat(bus.w.ready & bus.w.valid, storing)),
            writing.eq(storing[0] & whole & ours),
            settling.eq(settles & self.stall),
            stored.eq(settles & ~self.stall),
            bus.b.valid.eq((stored & last) | (bus.b.valid & ~bus.b.ready)),
            fetching.eq(Cat((takes_read & bus.ar.valid) | (fetched & ~last), fetching)),
            bus.r.valid.eq(fetching[-1] | (bus.r.valid & ~bus.r.ready)),
            fetched.eq(bus.r.valid & bus.r.ready),
        ]
