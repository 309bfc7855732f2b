"""Between 16-bit samples and DDR's words. A frame's last word is padded with zeros."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

LANES = 4


def _count_channels(m: Module, channels: int, step: Any) -> tuple[Any, Any]:
    """The present sample's lane, and whether it is its word's last."""
    channel, last = Signal(range(channels)), Signal()
    with m.If(step):
        m.d.sync += [channel.eq(channel + 1), last.eq(channel == channels - 2)]
        with m.If(last):
            m.d.sync += channel.eq(0)
    return channel[:2], last | (channel[:2] == LANES - 1)


class Packer(wiring.Component):
    """Gathers four samples into each 64-bit word for DDR."""

    sample_valid: In(1)
    sample: In(16)
    word_valid: Out(1)
    word: Out(64)

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lane, ends_word = _count_channels(m, self._channels, self.sample_valid)
        m.d.sync += self.word_valid.eq(self.sample_valid & ends_word)
        with m.If(self.word_valid):
            m.d.sync += self.word.eq(0)
        for number in range(LANES):
            with m.If(self.sample_valid & (lane == number)):
                m.d.sync += self.word.word_select(number, 16).eq(self.sample)
        return m


class Unpacker(wiring.Component):
    """Splits DDR's 64-bit words into samples, and drops a frame's padding."""

    words: In(stream.Signature(64))
    samples: Out(stream.Signature(signed(16)))

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taken = self.samples.valid & self.samples.ready
        lane, ends_word = _count_channels(m, self._channels, taken)
        m.d.comb += [
            self.samples.valid.eq(self.words.valid),
            self.samples.payload.eq(self.words.payload.word_select(lane, 16)),
            self.words.ready.eq(taken & ends_word),
        ]
        return m
