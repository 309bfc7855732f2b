"""Prepares, starts and ends a run, and keeps the watchdog."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.shallow import REPLICATED, held, less
from zyon.abi.registers import REGISTERS, Ending

# Work passes between blocks through registers, so idle flags may all be high for a moment.
_QUIET_CLOCKS = 15


class RunControl(wiring.Component):
    """Starts and ends runs: `armed` from preparation to the end, `active` from the start.

    `clear` resets the other blocks. It waits until they are idle: AXI allows no abandoned burst.
    It is also high in a reset.
    """

    prepare: In(1)
    start: In(1)
    stop: In(1)
    kick: In(1)
    bus_error: In(1)
    blocks_idle: In(1)
    microsecond: In(1)
    watchdog_ms: In(REGISTERS["WATCHDOG_MS"].bits)

    clear: Out(1, init=1)
    armed: Out(1)
    active: Out(1)
    busy: Out(1)
    ending: Out(2)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        preparing, unquiet = Signal(), Signal(range(_QUIET_CLOCKS + 1))
        clears = Signal()
        working = self.active | ~self.blocks_idle | clears
        m.d.sync += unquiet.eq(Mux(working, _QUIET_CLOCKS, unquiet - (unquiet != 0)))
        m.d.comb += self.busy.eq(preparing | (unquiet != 0))
        self.clear.attrs.update(REPLICATED)

        silent_us = Signal(range(1000))
        silent_ms = Signal(len(self.watchdog_ms))
        with m.If(self.kick | ~self.active):
            m.d.sync += [silent_us.eq(0), silent_ms.eq(0)]
        with m.Elif(self.microsecond & (silent_us == 999)):
            m.d.sync += [silent_us.eq(0), silent_ms.eq(silent_ms + 1)]
        with m.Elif(self.microsecond):
            m.d.sync += silent_us.eq(silent_us + 1)
        starved = held(m, self.active & ~less(silent_ms, self.watchdog_ms))

        m.d.sync += [each.eq(preparing & ~clears & (unquiet == 0)) for each in (clears, self.clear)]
        with m.If(self.start & self.armed):
            m.d.sync += self.active.eq(1)
        with m.If(self.stop | self.prepare | starved | self.bus_error):
            m.d.sync += [self.armed.eq(0), self.active.eq(0)]
        with m.If(starved):
            m.d.sync += self.ending.eq(Ending.WATCHDOG)
        with m.If(self.bus_error):
            m.d.sync += self.ending.eq(Ending.BUS_ERROR)
        with m.If(clears):
            m.d.sync += [preparing.eq(0), self.armed.eq(1), self.ending.eq(Ending.AS_ASKED)]
        with m.If(self.prepare):
            m.d.sync += preparing.eq(1)
        return m
