"""One word of RAM for each channel."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.chain.pipeline import Stage, Staged

# A BRAM36 that is 4096 words deep is this wide.
COLUMN_BITS = 9
READ_CLOCKS = 2


class ChannelStore(wiring.Component):
    """Keeps a word for each channel. `read_data` follows `read_channel` by READ_CLOCKS.

    A few channels beyond a power of two go to distributed RAM, since they would otherwise take a
    whole further row of block RAM.
    """

    def __init__(self, channels: int, width: int) -> None:
        self._channels, self._width = channels, width
        super().__init__(
            {
                "read_channel": In(range(channels)),
                "read_data": Out(width),
                "write": In(1),
                "write_channel": In(range(channels)),
                "write_data": In(width),
            }
        )

    def fetch(self, ready: Stage, channel: Staged) -> Any:
        """The word of `channel`, asked for in time to be there at the stage `ready`."""
        ready.m.d.comb += self.read_channel.eq((ready - READ_CLOCKS)(channel))
        return self.read_data

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = self._channels.bit_length() - 1
        beyond = self._channels - (1 << bits)
        if 0 < beyond <= self._channels // 16:
            spilt = self.write_channel[bits]
            block = self._bank(m, "block", 1 << bits, self.write & ~spilt, {})
            style = {"ram_style": "distributed"}
            spill = self._bank(m, "spill", beyond, self.write & spilt, style)
            from_spill = Signal(reset_less=True)
            m.d.sync += from_spill.eq(self.read_channel[bits])
            word = Mux(from_spill, spill, block)
        else:
            word = self._bank(m, "block", self._channels, self.write, {})
        held = Signal(self._width, reset_less=True)
        m.d.sync += held.eq(word)
        m.d.comb += self.read_data.eq(held)
        return m

    def _bank(self, m: Module, name: str, depth: int, write: Any, attrs: dict[str, str]) -> Any:
        memory = Memory(shape=self._width, depth=max(depth, 2), init=[], attrs=attrs)
        m.submodules[name] = memory
        reader, writer = memory.read_port(), memory.write_port()
        m.d.comb += [
            reader.addr.eq(self.read_channel),
            writer.addr.eq(self.write_channel),
            writer.data.eq(self.write_data),
            writer.en.eq(write),
        ]
        return reader.data
