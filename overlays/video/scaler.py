"""Holds one frame of the movie, and lays it over the image at any place, size and angle."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.shallow import REPLICATED, held, less
from overlays.video.colour import PAIR
from zyon.abi.video_registers import (
    CELLS_SIDE_BITS,
    MAP_FRACTION_BITS,
    MOST_CELLS,
    MOVIE_SETTINGS,
    VideoMode,
)

SETTINGS = data.StructLayout({each.name.lower()[6:]: each.bits for each in MOVIE_SETTINGS})
WORDS = MOST_CELLS // 8
# The most pairs that may still come once `room` has fallen.
PAIRS_UNDER_WAY = 6
_BANK_WORDS = 256


class Scaler(wiring.Component):
    """Stores words while `loading`, and gives a picture's pairs from each rise of `run`."""

    settings: In(SETTINGS)
    loading: In(1)
    write: In(1)
    word: In(64)
    written: Out(range(WORDS + 1))
    run: In(1)
    room: In(1)
    valid: Out(1)
    pair: Out(PAIR)

    def __init__(self, video: VideoMode) -> None:
        self._video = video
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m, settings = Module(), self.settings
        steps = held(m, self.run & self.room)
        x, ends_line = Signal(range(self._video.width)), Signal()
        with m.If(steps):
            m.d.sync += [x.eq(Mux(ends_line, 0, x + 1)), ends_line.eq(x == self._video.width - 2)]
        with m.If(~self.run):
            m.d.sync += Cat(x, ends_line).eq(0)
        column, column_within = self._walk(m, "column", steps, ends_line)
        row, row_within = self._walk(m, "row", steps, ends_line)
        above = held(m, row * settings.columns)
        cell = held(m, (above + held(m, column))[: (MOST_CELLS - 1).bit_length()])
        word = self._store(m, cell[3:])
        grey = held(m, word.word_select(_later(m, cell[:3], 3), 8))
        within = _later(m, column_within & row_within, 6)

        pixel, left, odd = held(m, Mux(within, grey, settings.background)), Signal(8), Signal()
        with m.If(arrives := _later(m, steps, 8)):
            m.d.sync += [left.eq(pixel), odd.eq(~odd)]
        with m.If(~self.run):
            m.d.sync += odd.eq(0)
        m.d.comb += [
            self.valid.eq(arrives & odd & self.run),
            self.pair.eq(Cat(left.replicate(3), pixel.replicate(3))),
        ]
        return m

    def _walk(self, m: Module, name: str, steps: Value, ends_line: Value) -> tuple[Value, Value]:
        """A clock after a step: its pixel's column or row of cells, and whether there is such."""
        first, across, down = (self.settings[f"{name}_{n}"] for n in ("first", "across", "down"))
        at, line = (Signal(32, reset_less=True, name=f"{name}_{n}") for n in ("at", "line"))
        next_line = held(m, (line + down)[:32])
        with m.If(~self.run):
            m.d.sync += [at.eq(first), line.eq(first)]
        with m.Elif(steps & ends_line):
            m.d.sync += [at.eq(next_line), line.eq(next_line)]
        with m.Elif(steps):
            m.d.sync += at.eq(at + across)
        whole = at[MAP_FRACTION_BITS:]
        return held(m, whole[:CELLS_SIDE_BITS]), held(m, less(whole, self.settings[f"{name}s"]))

    def _store(self, m: Module, wanted: Value) -> Value:
        """The word, three clocks later. In LUTs, since the block RAM is all taken."""
        write = self.write & self.loading & ~self.written[-1]
        m.d.sync += self.written.eq(Mux(self.loading, self.written + write, 0))
        address = Signal(range(WORDS), reset_less=True, attrs=REPLICATED)
        m.d.sync += address.eq(Mux(self.loading, self.written, wanted))
        word, read, place_bits = held(m, self.word), [], _BANK_WORDS.bit_length() - 1
        for number in range(WORDS // _BANK_WORDS):
            bank = Memory(shape=64, depth=_BANK_WORDS, init=[], attrs={"ram_style": "distributed"})
            m.submodules[f"bank_{number}"] = bank
            store, port = bank.write_port(), bank.read_port(domain="comb")
            m.d.comb += [store.addr.eq(address), port.addr.eq(address), store.data.eq(word)]
            m.d.sync += store.en.eq(write & (self.written[place_bits:] == number))
            read.append(fetched := Signal(64, reset_less=True, name=f"fetched_{number}"))
            m.d.sync += fetched.eq(port.data)
        chosen = Signal(64, reset_less=True)
        m.d.sync += chosen.eq(Array(read)[held(m, address[place_bits:])])
        return chosen


def _later(m: Module, value: Value, clocks: int) -> Value:
    for _ in range(clocks):
        value = held(m, value)
    return value
