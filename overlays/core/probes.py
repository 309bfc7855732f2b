"""The instruments that `zyon selftest` uses in place of an oscilloscope and a logic analyser."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.samples import RAW_WORDS
from overlays.shallow import held
from zyon.abi.registers import REGISTERS


class WordCapture(wiring.Component):
    """Hands on `count` of the link's words, each under its number, so that a loss shows."""

    raw: In(RAW_WORDS)
    start: In(1)
    count: In(REGISTERS["LINK_CAPTURE"].bits)
    allowed: In(1)
    room: In(1)
    busy: Out(1)
    valid: Out(1)
    word: Out(64)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        number, left = Signal(32), Signal(len(self.count) + 1, init=-1)
        takes = self.busy & self.raw.valid & self.room
        m.d.comb += self.busy.eq(~left[-1])
        m.d.sync += [
            self.valid.eq(takes),
            self.word.eq(Cat(self.raw.word, [0] * (32 - len(self.raw.word)), number)),
            number.eq(number + self.raw.valid),
        ]
        with m.If(~self.allowed):
            m.d.sync += left.eq(-1)
        with m.Elif(self.start):
            m.d.sync += left.eq(self.count - 1)
        with m.Elif(takes):
            m.d.sync += left.eq(left - 1)
        return m


class Stopwatch(wiring.Component):
    """Keeps in `last` how many clocks `running` was last high, up to half of what it can hold."""

    def __init__(self, bits: int) -> None:
        super().__init__({"running": In(1), "last": Out(bits)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clocks = Signal.like(self.last)
        running = held(m, self.running)
        with m.If(~running):
            m.d.sync += clocks.eq(0)
        with m.Elif(~clocks[-1]):
            m.d.sync += clocks.eq(clocks + 1)
        with m.If(held(m, running) & ~running):
            m.d.sync += self.last.eq(clocks)
        return m


class EdgeTimer(wiring.Component):
    """Times the edges of one trigger input, in a run or out of one, as the probe registers say."""

    READ = ("rises", "high_clocks", "period_clocks", "age_clocks", "rise_frame", "rise_clocks")

    def __init__(self) -> None:
        inputs = {"level": In(1), "restart": In(1), "frame_arrived": In(1), "frame": In(32)}
        outputs = {name: Out(REGISTERS[f"PROBE_{name.upper()}"].bits) for name in self.READ}
        super().__init__(inputs | outputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        before = held(m, self.level)
        rose = held(m, self.level & ~before)
        fell = held(m, ~self.level & before)
        # Both a clock behind `frame_arrived`, so that they agree.
        frame, frame_clocks = held(m, self.frame), Signal.like(self.rise_clocks)
        m.d.sync += frame_clocks.eq(frame_clocks + 1)
        with m.If(self.frame_arrived):
            m.d.sync += frame_clocks.eq(0)
        with m.If(rose | self.restart):
            m.d.sync += self.age_clocks.eq(1)
        with m.Elif(~self.age_clocks[-1]):
            m.d.sync += self.age_clocks.eq(self.age_clocks + 1)
        with m.If(rose):
            m.d.sync += [
                self.rises.eq(self.rises + 1),
                self.period_clocks.eq(self.age_clocks),
                self.rise_frame.eq(frame),
                self.rise_clocks.eq(frame_clocks),
            ]
        with m.If(fell):
            m.d.sync += self.high_clocks.eq(self.age_clocks)
        with m.If(self.restart):
            m.d.sync += [self.rises.eq(0), self.high_clocks.eq(0)]
        return m
