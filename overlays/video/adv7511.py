"""The HDMI transmitter's registers, and the logic that keeps them set."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from overlays.shallow import held
from overlays.video.colour import inverse_matrix
from overlays.video.i2c import I2cMaster

I2C_ADDRESS = 0x39
MATRIX, POWER, STATUS = 0x18, 0x41, 0x42
POWERED_DOWN, PLUGGED_IN = 0x40, 0x40
POLL_CLOCKS = 1 << 17

_MATRIX_ON_DOUBLED = 0xA0
# The matrix works in sixteenths of a code. Just under half a code leaves a grey exact whether
# the chip then rounds or truncates.
_BIAS_SIXTEENTHS = 7


def _matrix_registers() -> dict[int, int]:
    """For each of red, green and blue: three weights in 2048ths, and half the offset."""
    words = []
    for row in inverse_matrix():
        cr, y, cb = (round(weight * 2048) for weight in row)
        # No chroma is 2048 sixteenths, which adds exactly the weight.
        words += [cr, y, cb, (_BIAS_SIXTEENTHS - cr - cb) // 2]
    values = [byte for word in words for byte in (word & 0x1FFF).to_bytes(2, "big")]
    values[0] |= _MATRIX_ON_DOUBLED
    return dict(enumerate(values, MATRIX))


SET_UP = {
    POWER: 0x10,  # First: if the plug drops later on, this is undone, and the next poll sees it.
    0x15: 0x01,  # 4:2:2 in, with separate syncs.
    0x16: 0x38,  # 8 bits, style 1; RGB out.
    0x17: 0x00,  # Both pixels of a pair get its chroma, with no interpolation.
    0x48: 0x08,  # Right-justified.
    **_matrix_registers(),
    0x55: 0x00,  # The info frame says RGB,
    0x56: 0x28,  # and 16:9.
    0xAF: 0x04,  # DVI, without HDCP.
    0xBA: 0x60,  # No delay on the input clock.
    # Values that the maker requires.
    0x98: 0x03,
    0x9A: 0xE0,
    0x9C: 0x30,
    0x9D: 0x61,
    0xA2: 0xA4,
    0xA3: 0xA4,
    0xE0: 0xD0,
    0xF9: 0x00,
}

# A check reads the register, and wants the bits in `value` all set, or all clear.
_STEP = data.StructLayout({"register": 8, "value": 8, "is_check": 1, "wants_set": 1})
_IS_PLUGGED_IN = {"register": STATUS, "value": PLUGGED_IN, "is_check": 1, "wants_set": 1}
_IS_POWERED = {"register": POWER, "value": POWERED_DOWN, "is_check": 1, "wants_set": 0}
_POLL = [_IS_PLUGGED_IN, _IS_POWERED]
_STEPS = [_IS_PLUGGED_IN, *({"register": r, "value": v} for r, v in SET_UP.items()), *_POLL]


class TransmitterSetUp(wiring.Component):
    """Waits for a plug, writes SET_UP, then polls. Any step that fails starts it all again."""

    ready: Out(1)
    scl_low: Out(1)
    sda_low: Out(1)
    scl_in: In(1)
    sda_in: In(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.i2c = i2c = I2cMaster(I2C_ADDRESS)
        m.submodules.steps = steps = memory.Memory(shape=_STEP, depth=len(_STEPS), init=_STEPS)
        port = steps.read_port(domain="comb")
        number, step = Signal(range(len(_STEPS))), Signal(_STEP)
        m.d.sync += step.eq(port.data)
        m.d.comb += [
            port.addr.eq(number),
            i2c.is_read.eq(step.is_check),
            i2c.register.eq(step.register),
            i2c.value.eq(step.value),
            i2c.scl_in.eq(self.scl_in),
            i2c.sda_in.eq(self.sda_in),
            self.scl_low.eq(i2c.scl_low),
            self.sda_low.eq(i2c.sda_low),
        ]

        unexpected, pause = Signal(), Signal(range(POLL_CLOCKS))
        wrong_bits = (i2c.answer ^ step.wants_set.replicate(8)) & step.value
        m.d.sync += unexpected.eq(step.is_check & wrong_bits.any())
        rested = held(m, pause == POLL_CLOCKS - 2)
        with m.FSM():
            with m.State("begin"):
                m.d.comb += i2c.start.eq(1)
                m.next = "transfer"
            with m.State("transfer"):
                with m.If(i2c.done & (i2c.failed | unexpected)):
                    m.d.sync += [number.eq(0), self.ready.eq(0)]
                    m.next = "pause"
                with m.Elif(i2c.done & (number == len(_STEPS) - 1)):
                    m.d.sync += [number.eq(len(_STEPS) - len(_POLL)), self.ready.eq(1)]
                    m.next = "pause"
                with m.Elif(i2c.done):
                    m.d.sync += number.eq(number + 1)
                    m.next = "begin"
            with m.State("pause"):
                m.d.sync += pause.eq(pause + 1)
                with m.If(rested):
                    m.next = "begin"
        return m
