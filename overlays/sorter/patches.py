"""Every channel's last few samples, at 8 bits."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.chain.pipeline import Stage, steady
from overlays.chain.store import READ_CLOCKS, ChannelStore
from overlays.shallow import REPLICATED, less
from zyon.abi.sorter import MOST_PATCH_COUNTS, PATCH_FRAMES

# One more than a patch has, so that a frame can be sorted while the next is written.
SLOTS = PATCH_FRAMES + 1
COLUMN_CLOCKS = READ_CLOCKS + 1


class PatchStore(wiring.Component):
    """`begin` comes before each frame's samples, and `choose` picks the latest frame for reading.

    `column` follows `read_channel` by COLUMN_CLOCKS, and has its oldest sample first.
    """

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "shift": In(4),
                "begin": In(1),
                "valid": In(1),
                "channel": In(range(channels)),
                "sample": In(signed(16)),
                "choose": In(1),
                "read_channel": In(range(channels)),
                "column": Out(8 * PATCH_FRAMES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        at = Stage(m, 0)
        valid, channel = at.enter(self.valid, "valid"), at.enter(self.channel, "channel")
        halfway = at.register(self.sample + steady(m, (Const(1) << self.shift)[1:]))
        at += 1
        rounded = at.register(at(halfway) >> self.shift)
        at += 1
        high = at.register(less(MOST_PATCH_COUNTS, at(rounded)))
        low = at.register(less(at(rounded), -MOST_PATCH_COUNTS))
        at += 1
        clipped = Mux(at(high), MOST_PATCH_COUNTS, Mux(at(low), -MOST_PATCH_COUNTS, at(rounded)))

        newest, begun, first = Signal(range(SLOTS)), Signal(), Signal()
        chosen = Signal.like(newest, attrs=REPLICATED)
        with m.If(self.begin):
            m.d.sync += newest.eq(Mux(newest == SLOTS - 1, 0, newest + 1))
            m.d.sync += [begun.eq(1), first.eq(~begun)]
        with m.If(self.choose):
            m.d.sync += chosen.eq(newest)
        coarse = at.register(clipped, 8)
        address = Signal.like(self.channel, reset_less=True, attrs={**REPLICATED, "keep": 1})
        m.d.sync += address.eq((at + 1)(channel))
        slots = []
        for slot in range(SLOTS):
            m.submodules[f"slot_{slot}"] = store = ChannelStore(self._channels, 8)
            own = steady(m, newest == slot)
            m.d.comb += [store.read_channel.eq(self.read_channel), store.write_channel.eq(address)]
            # The first frame wipes what the last run left.
            m.d.sync += store.write.eq((at + 1)(valid) & (own | first))
            m.d.sync += store.write_data.eq(Mux(own, (at + 1)(coarse), 0))
            slots.append(store.read_data)
        turns = [Cat((slots * 3)[slot + 2 :][:PATCH_FRAMES]) for slot in range(SLOTS)]
        m.d.comb += self.column.eq(steady(m, Array(turns)[chosen]))
        return m
