"""Writes the outputs to an AD5628, as on Digilent's Pmod DA4, round and round."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.core.pulse_judge import AMPLITUDE
from zyon.abi.lines import ANALOG_LINES, CODE_BITS, STEP_US

# From the data sheet: a word is 4 unused bits, a command, an address, 12 bits of code, and 8 more.
WRITE_AND_UPDATE = 0x3 << 24
REFERENCE_ON = 0x8 << 24 | 1
_ADDRESS_SHIFT, _CODE_SHIFT = 20, 8
WORD_BITS = 32
# A word for each output, and one for the reference: so a DAC that lost its power comes back.
SLOTS = ANALOG_LINES + 1
LEAD_CLOCKS = 8


class Dac(wiring.Component):
    """Output n is channel 2n less channel 2n + 1. Its value is read soon after `steps[n]`.

    Only one of the two is written in a step, so a value must not change sign without a step at 0.
    The chip takes a bit as `sclk` falls, and changes with the last. No reset stops any of this.
    """

    values: In(AMPLITUDE).array(ANALOG_LINES)
    steps: Out(ANALOG_LINES)
    sync_n: Out(1)
    sclk: Out(1)
    din: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self.slot_clocks = clock_mhz * STEP_US // SLOTS
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        last_clock = self.slot_clocks - LEAD_CLOCKS - 1
        clock = Signal(range(-LEAD_CLOCKS, last_clock + 1), init=-LEAD_CLOCKS, reset_less=True)
        slot = Signal(range(SLOTS), reset_less=True)
        steps = Signal(SLOTS, reset_less=True)
        m.d.sync += [clock.eq(clock + 1), steps.eq((clock == -LEAD_CLOCKS) << slot)]
        with m.If(clock == last_clock):
            m.d.sync += [clock.eq(-LEAD_CLOCKS), slot.eq(Mux(slot == SLOTS - 1, 0, slot + 1))]

        value = Signal(AMPLITUDE, reset_less=True)
        word = Signal(WORD_BITS, reset_less=True)
        # While an output is 0 its channels take turns, so both are mended whatever they held.
        zero_goes_to = Signal(SLOTS, reset_less=True)
        side = Mux(value.any(), value[-1], zero_goes_to.bit_select(slot, 1))
        with m.If(clock == -2):
            m.d.sync += value.eq(Array([*self.values, 0])[slot])
        with m.If(clock == -1):
            write = Cat(side, slot) << _ADDRESS_SHIFT | abs(value)[:CODE_BITS] << _CODE_SHIFT
            m.d.sync += [
                word.eq(Mux(slot == ANALOG_LINES, REFERENCE_ON, WRITE_AND_UPDATE | write)),
                zero_goes_to.bit_select(slot, 1).eq(side ^ ~value.any()),
            ]

        sync_n, sclk = Signal(init=1, reset_less=True), Signal(init=1, reset_less=True)
        din, in_word = Signal(reset_less=True), ~clock[7:].any()
        m.d.sync += [
            sync_n.eq(~in_word),
            sclk.eq(~(in_word & clock[1])),
            din.eq(in_word & word.bit_select(~clock[2:7], 1)),
        ]
        m.d.comb += Cat(self.steps, self.sync_n, self.sclk, self.din).eq(
            Cat(steps[:ANALOG_LINES], sync_n, sclk, din)
        )
        return m
