"""An I2C master for one chip's byte-wide registers."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.shallow import held

# 195 kHz from 100 MHz and 244 kHz from 125 MHz: inside every limit of fast mode.
QUARTER_CLOCKS = 128
_MAX_STRETCH_QUARTERS = 255


class I2cMaster(wiring.Component):
    """At `start`, writes `value` to a chip's `register`, or reads it. Hold them until `done`.

    `answer` goes with `done`, as does `failed`: for a missing acknowledge or a stuck line.
    """

    start: In(1)
    is_read: In(1)
    register: In(8)
    value: In(8)
    done: Out(1)
    failed: Out(1)
    answer: Out(8)
    scl_low: Out(1)
    sda_low: Out(1)
    scl_in: In(1)
    sda_in: In(1)

    def __init__(self, address: int) -> None:
        self._address = address
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        scl, sda = Signal(), Signal()
        m.submodules.scl = FFSynchronizer(self.scl_in, scl, init=1)
        m.submodules.sda = FFSynchronizer(self.sda_in, sda, init=1)

        # Every symbol is one pulse of SCL. SDA takes one level before its rise and one after.
        running, before, after, sample, ended = (Signal() for _ in range(5))
        divider, quarter = Signal(range(QUARTER_CLOCKS)), Signal(2)
        stretched = Signal(range(_MAX_STRETCH_QUARTERS + 1))
        m.d.sync += [divider.eq(divider + 1), ended.eq(0)]
        ticks = held(m, divider == QUARTER_CLOCKS - 1)
        gives_up = held(m, stretched == _MAX_STRETCH_QUARTERS)
        with m.If(running & ticks):
            m.d.sync += quarter.eq(quarter + 1)
            with m.Switch(quarter):
                with m.Case(0):
                    m.d.sync += self.scl_low.eq(1)
                with m.Case(1):
                    m.d.sync += self.sda_low.eq(~before)
                with m.Case(2):
                    m.d.sync += [self.scl_low.eq(0), stretched.eq(0)]
                with m.Case(3):
                    with m.If(scl | gives_up):
                        m.d.sync += [self.sda_low.eq(~after), sample.eq(sda), ended.eq(1)]
                        m.d.sync += self.failed.eq(self.failed | ~scl)
                    with m.Else():
                        m.d.sync += [quarter.eq(3), stretched.eq(stretched + 1)]

        # A write is bytes 0 to 2. A read starts again before byte 2, and receives byte 3.
        byte, bit = Signal(2), Signal(range(9))
        address = Const(self._address << 1, 8)
        third = Mux(self.is_read, address | 1, self.value)
        outgoing = Signal(8)
        m.d.sync += outgoing.eq(
            Cat(address, self.register, third, Const(-1, 8)).word_select(byte, 8)
        )
        acknowledging = held(m, bit == 8)
        is_last = held(m, byte == Mux(self.is_read, 3, 2))
        turns_round = held(m, self.is_read & (byte == 1))
        listens = held(m, byte != 3)
        m.d.sync += self.done.eq(0)
        with m.FSM() as fsm:
            with m.State("idle"):
                with m.If(self.start):
                    m.d.sync += [byte.eq(0), self.failed.eq(0)]
                    m.next = "start"
            with m.State("start"):
                m.d.comb += before.eq(1)
                m.d.sync += bit.eq(0)
                # A chip left in mid-byte holds SDA low; each attempt clocks it a bit further.
                with m.If(ended & ~sample):
                    m.d.sync += self.failed.eq(1)
                    m.next = "release"
                with m.Elif(ended):
                    m.next = "byte"
            with m.State("byte"):
                level = Cat(outgoing[::-1], 1).bit_select(bit, 1)
                m.d.comb += [before.eq(level), after.eq(level)]
                with m.If(ended & ~acknowledging):
                    m.d.sync += [bit.eq(bit + 1), self.answer.eq(Cat(sample, self.answer))]
                with m.Elif(ended):
                    m.d.sync += [bit.eq(0), byte.eq(byte + 1)]
                    with m.If(is_last):
                        m.next = "stop"
                    with m.Elif(turns_round):
                        m.next = "start"
                    with m.If(self.failed | (sample & listens)):
                        m.d.sync += self.failed.eq(1)
                        m.next = "stop"
            with m.State("stop"):
                m.d.comb += after.eq(1)
                with m.If(ended):
                    m.next = "release"
            with m.State("release"):
                m.d.sync += [self.sda_low.eq(0), self.done.eq(1)]
                m.next = "idle"
        m.d.sync += running.eq(~fsm.ongoing("idle"))
        return m
