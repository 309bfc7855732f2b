"""Queues each detection's classifiers, until its frame's budget is spent."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.chain.pipeline import Stage
from overlays.queues import Queue
from overlays.shallow import REPLICATED, held, less
from zyon.abi.registers import REGISTERS
from zyon.abi.sorter import (
    BANK_WORDS,
    BANKS,
    CLASSIFIER_COUNTS,
    COUNT_BITS,
    COUNTS_PER_WORD,
    MAX_SORTED_CHANNELS,
    MOST_PER_CHANNEL,
)

BUDGET_BITS = REGISTERS["SORTER_BUDGET"].bits
PLACE_BITS = (BANKS * MOST_PER_CHANNEL * MAX_SORTED_CHANNELS).bit_length()
JOB = data.StructLayout({"first": PLACE_BITS, "count": COUNT_BITS})


class Intake(wiring.Component):
    """Channels come in order, so a running sum of their counts finds each one's classifiers.

    `spike` is a clock after its sample. `asked`, `queued`, `over` and `load` are of the frame since
    `begin`, and are final 6 clocks after its last sample.
    """

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "budget": In(BUDGET_BITS),
                "next_load": In(16),
                "table_write": In(1),
                "table_index": In(range(CLASSIFIER_COUNTS.count)),
                "table_word": In(CLASSIFIER_COUNTS.bits),
                "begin": In(1),
                "valid": In(1),
                "channel": In(range(channels)),
                "spike": In(1),
                "jobs": Out(stream.Signature(JOB)),
                "queued": Out(BUDGET_BITS),
                "asked": Out(range(channels + 1)),
                "over": Out(1),
                "load": Out(16),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Room for the frame that is being sorted, and the next.
        m.submodules.queue = queue = Queue(JOB, 2 << BUDGET_BITS)
        wiring.connect(m, queue.words, wiring.flipped(self.jobs))
        at = Stage(m, 0)
        valid, channel = at.enter(self.valid, "valid"), at.enter(self.channel, "channel")
        at += 1
        spike, word = at.enter(self.spike, "spike"), at.register(self._counts_word(m))
        at += 1
        own = at(word).word_select(at(channel) % COUNTS_PER_WORD, COUNT_BITS)
        count = at.register(Mux(at(valid), own, 0))
        at += 1
        place, wanted = Signal(PLACE_BITS), Signal(PLACE_BITS)
        m.d.sync += [place.eq(place + at(count)), wanted.eq(wanted + Mux(at(spike), at(count), 0))]
        job = at.register(Cat(place, at(count)))
        asks = at.register(at(spike) & at(count).any() & self.budget.any())
        at += 1
        over = at.register(less(self.budget, wanted))
        at += 1
        m.d.sync += [queue.write.eq(at(asks) & ~at(over)), queue.word.eq(at(job))]
        m.d.sync += self.queued.eq(self.queued + (at(asks) & ~at(over)))
        m.d.sync += [self.asked.eq(self.asked + at(asks)), self.over.eq(at(over))]
        with m.If(self.begin):
            m.d.sync += self.load.eq(self.next_load)
        with m.If(held(m, self.begin)):
            m.d.sync += place.eq(Mux(self.load[0], MOST_PER_CHANNEL * self._channels, 0))
            m.d.sync += [wanted.eq(0), self.queued.eq(0), self.asked.eq(0)]
        return m

    def _counts_word(self, m: Module) -> Any:
        """A clock after `channel`. In LUTs, since the block RAM is spent."""
        bits = ((self._channels - 1) // COUNTS_PER_WORD).bit_length()
        bank_bit = (BANK_WORDS - 1).bit_length()
        m.submodules.counts = counts = Memory(
            shape=len(self.table_word), depth=BANKS << bits, init=[]
        )
        reader, writer = counts.read_port(domain="comb"), counts.write_port()
        read_at, write_at = (
            Signal(bits + 1, name=name, reset_less=True, attrs=REPLICATED)
            for name in ("read_at", "write_at")
        )
        m.d.sync += [
            read_at.eq(Cat((self.channel // COUNTS_PER_WORD)[:bits], self.load[0])),
            write_at.eq(Cat(self.table_index[:bits], self.table_index[bank_bit])),
            writer.en.eq(self.table_write & (self.table_index[bits:bank_bit] == 0)),
            writer.data.eq(self.table_word),
        ]
        counts.attrs["ram_style"] = "distributed"
        m.d.comb += [reader.addr.eq(read_at), writer.addr.eq(write_at)]
        return reader.data
