"""Shrinks a picture into block RAM, and gives back any eight pixels in a row at once."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.shallow import held
from zyon.abi.miniscope import PIXEL_BITS, SENSOR_COLUMNS, STORED_BITS, STORED_PIXELS, STRIP_COLUMNS

BANKS = STRIP_COLUMNS + 1
POSITION_BITS = (STORED_PIXELS - 1).bit_length()
READ_CLOCKS = 5
_SUM_BITS = PIXEL_BITS + 4


class PictureStore(wiring.Component):
    """`pixels` are those from `position` on, READ_CLOCKS later."""

    start: In(1)
    valid: In(1)  # At most in every third clock.
    value: In(PIXEL_BITS)
    column: In(range(SENSOR_COLUMNS))
    row: In(2)
    shrink_shift: In(2)

    position: In(POSITION_BITS)
    pixels: Out(data.ArrayLayout(STORED_BITS, BANKS))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stores, value = self._shrink(m)
        written = Signal(POSITION_BITS)
        m.d.sync += written.eq(Mux(self.start, 0, written + stores))
        turn, words = self.position[:3], []
        for number in range(BANKS):
            bank = Memory(shape=STORED_BITS, depth=STORED_PIXELS // BANKS, init=[])
            m.submodules[f"bank_{number}"] = bank
            store, fetch = bank.write_port(), bank.read_port()
            m.d.sync += [
                store.en.eq(stores & (written[:3] == number)),
                store.addr.eq(written[3:]),
                store.data.eq(value),
                fetch.addr.eq((self.position + (BANKS - 1 - number)) >> 3),
            ]
            words.append(held(m, held(m, fetch.data)))
        for _ in range(READ_CLOCKS - 1):
            turn = held(m, turn)
        for lane in range(BANKS):
            m.d.sync += self.pixels[lane].eq(Array(words[lane:] + words[:lane])[turn])
        return m

    def _shrink(self, m: Module) -> tuple[Any, Any]:
        """Adds pixels up along a row, and then down a column."""
        mask = held(m, Cat(self.shrink_shift != 0, self.shrink_shift[1]))
        across, down = self.column[:2] & mask, self.row & mask
        partial = Signal(_SUM_BITS)
        m.submodules.line = line = Memory(shape=_SUM_BITS, depth=SENSOR_COLUMNS, init=[])
        keep, above = line.write_port(), line.read_port()
        with m.If(self.valid):
            m.d.sync += partial.eq(Mux(across == 0, 0, partial) + self.value)
        m.d.comb += above.addr.eq(self.column)
        ends = held(m, held(m, self.valid & (across == mask)))
        is_last = held(m, held(m, down == mask))
        earlier = held(m, Mux(held(m, down == 0), 0, above.data))
        m.d.sync += [
            keep.en.eq(ends),
            keep.addr.eq(held(m, held(m, self.column))),
            keep.data.eq(earlier + held(m, partial)),
        ]
        value = held(m, Mux(mask[1], keep.data >> _SUM_BITS - STORED_BITS, keep.data)[:STORED_BITS])
        return held(m, held(m, ends & is_last)), value
