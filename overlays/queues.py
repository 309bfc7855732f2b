"""Queues whose flags all come straight from flip-flops, unlike those of Amaranth's own."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.shallow import REPLICATED

# A write shows in `level` this many clocks later.
LEVEL_LAG = 2
_GRAY_GROUP_BITS = 5


class Queue(wiring.Component):
    """First in, first out. It has no full flag: the writer keeps `level` below `depth`.

    `level` leaves out the word on offer. Between two domains it has no reset, and the reader
    empties it instead; that also mends whatever a failing clock has done to its counts.
    """

    def __init__(self, shape: Any, depth: int, writer: str = "sync", reader: str = "sync") -> None:
        assert depth & (depth - 1) == 0, "the depth must be a power of two"
        self._writer, self._reader = writer, reader
        self._memory = Memory(shape=Shape.cast(shape).width, depth=depth, init=[])
        super().__init__(
            {
                "write": In(1),
                "word": In(shape),
                "level": Out(depth.bit_length()),
                "words": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = self._memory
        store = self._memory.write_port(domain=self._writer)
        port = self._memory.read_port(domain=self._reader)
        crosses = self._writer != self._reader
        written = Signal(len(self.level), reset_less=crosses)
        fetched = Signal(len(self.level), reset_less=crosses)
        fetched_next = Signal(len(self.level), reset_less=crosses, init=1)
        # Whether the memory held one word, and two, a clock ago; and whether one was then fetched.
        had_one, had_two, just_fetched = Signal(), Signal(), Signal()
        stored, fetches = Mux(just_fetched, had_two, had_one), Signal()
        m.d.comb += [
            store.en.eq(self.write),
            store.addr.eq(written),
            store.data.eq(self.word),
            fetches.eq(stored & (self.words.ready | ~self.words.valid)),
            port.en.eq(fetches),
            port.addr.eq(fetched),
            self.words.payload.eq(port.data),
        ]
        with m.If(self.write):
            m.d[self._writer] += written.eq(written + 1)
        freed = _count_in(m, "fetched", fetched, self._reader, self._writer)
        m.d[self._writer] += self.level.eq(written - freed)

        known = _count_in(m, "written", written, self._writer, self._reader)
        m.d[self._reader] += [
            had_one.eq(known != fetched),
            had_two.eq(known != fetched_next),
            just_fetched.eq(fetches),
            self.words.valid.eq(stored | (self.words.valid & ~self.words.ready)),
        ]
        with m.If(fetches):
            m.d[self._reader] += [fetched.eq(fetched_next), fetched_next.eq(fetched + 2)]
        return m


def _count_in(m: Module, name: str, count: Value, source: str, target: str) -> Value:
    """A count that steps by one, as another domain sees it some clocks later."""
    if source == target:
        return count
    gray, crossed, partial, whole = (
        Signal(len(count), name=f"{name}_{stage}", reset_less=True)
        for stage in ("gray", "crossed", "partial", "whole")
    )
    m.d[source] += gray.eq(count ^ (count >> 1))
    m.submodules[f"{name}_crossing"] = FFSynchronizer(gray, crossed, o_domain=target)
    # Each bit is the parity of those from it up: first within its group, then of the groups above.
    starts = range(0, len(count), _GRAY_GROUP_BITS)
    for start in starts:
        above = Cat(partial[higher] for higher in starts if higher > start).xor()
        for bit in range(start, min(start + _GRAY_GROUP_BITS, len(count))):
            m.d[target] += [
                partial[bit].eq(crossed[bit : start + _GRAY_GROUP_BITS].xor()),
                whole[bit].eq(partial[bit] ^ above),
            ]
    return whole


class Slice(wiring.Component):
    """Passes a stream on at full rate, with a register on every wire in both directions."""

    def __init__(self, shape: Any) -> None:
        self._width = Shape.cast(shape).width
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        front = Signal(self._width, reset_less=True)
        spare = Signal(self._width, reset_less=True)
        roomy = Signal(init=1, attrs=REPLICATED)
        m.d.comb += [self.i.ready.eq(roomy), self.o.payload.eq(front)]
        with m.If(roomy):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [
                self.o.valid.eq(self.i.valid | ~roomy),
                front.eq(Mux(roomy, self.i.payload, spare)),
                roomy.eq(1),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += roomy.eq(0)
        return m


def sliced(m: Module, name: str, source: Any) -> Any:
    """The stream `source`, behind a Slice."""
    m.submodules[name] = piece = Slice(source.payload.shape())
    m.d.comb += [
        piece.i.valid.eq(source.valid),
        piece.i.payload.eq(source.payload),
        source.ready.eq(piece.i.ready),
    ]
    return piece.o
