"""From words to frames of samples, in two halves with a clock crossing between them."""

from math import lcm
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.link.word import DATA_BITS, LaneBits, control_bits, data_bits
from overlays.samples import live_samples
from zyon.abi.registers import CONTROL_BITS

# `starts` also ends any frame before it, so that a full queue never has to hold two marks.
Entry = data.StructLayout({"starts": 1, "in_frame": 1, "has_data": 1, "data": DATA_BITS})


class Framer(wiring.Component):
    """Keeps the words that matter. After one is lost or in doubt, its frame gets no more."""

    def __init__(self) -> None:
        super().__init__(
            {
                "lanes": In(LaneBits),
                "aligned": In(1),
                "doubtful": In(1),
                "frame_mask": In(len(CONTROL_BITS)),
                "valid_mask": In(len(CONTROL_BITS)),
                # The camera cannot wait, so an entry that is refused is not offered again.
                "entries": Out(stream.Signature(Entry)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry, control = self.entries.payload, control_bits(self.lanes)
        marked = (control & self.frame_mask) == self.frame_mask
        seen_gap, holds_samples, doubtful = Signal(), Signal(), Signal()
        m.d.sync += [
            seen_gap.eq(self.aligned & (seen_gap | ~marked)),
            entry.in_frame.eq(self.aligned & seen_gap & marked),
            entry.data.eq(data_bits(self.lanes)),
            holds_samples.eq((control & self.valid_mask) == self.valid_mask),
            doubtful.eq(self.doubtful),
        ]

        was_in_frame, owes_start, owes_end, spoiled = (Signal() for _ in range(4))
        ends = owes_end | (was_in_frame & ~entry.in_frame)
        refused = ~self.entries.ready
        m.d.comb += [
            entry.starts.eq(owes_start | (entry.in_frame & ~was_in_frame)),
            entry.has_data.eq(entry.in_frame & holds_samples & ~spoiled & ~doubtful),
            self.entries.valid.eq(entry.starts | entry.has_data | ends),
        ]
        m.d.sync += [
            was_in_frame.eq(entry.in_frame),
            owes_start.eq(entry.starts & refused),
            owes_end.eq(ends & refused),
            spoiled.eq(entry.in_frame & (spoiled | doubtful | (entry.has_data & refused))),
        ]
        return m


class Unpacker(wiring.Component):
    """Cuts a frame's data bits into samples, least significant bit first, one a clock."""

    def __init__(self, sample_bits: int) -> None:
        if sample_bits not in (12, 14):
            raise ValueError(f"the link carries samples of 12 or 14 bits, not {sample_bits}")
        self._sample_bits = sample_bits
        super().__init__(
            {
                "entries": In(stream.Signature(Entry)),
                "locked": In(1),
                "samples": Out(live_samples(sample_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry, out, width = self.entries.payload, self.samples, self._sample_bits

        # Each sample ends in the present word, and may have begun in the one before.
        phases = lcm(width, DATA_BITS) // width
        phase, previous, last_of_word = Signal(range(phases)), Signal(DATA_BITS), Signal()
        with m.Switch(phase):
            for n in range(phases):
                end = ((n + 1) * width - 1) % DATA_BITS + 1
                offset_binary = Cat(previous, entry.data)[DATA_BITS + end - width :][:width]
                with m.Case(n):
                    m.d.sync += out.sample.eq(offset_binary ^ (1 << width - 1))
                    m.d.comb += last_of_word.eq(end + width > DATA_BITS)

        is_open, start_given = Signal(), Signal()
        close = [out.end.eq(is_open), is_open.eq(0)]
        m.d.sync += [out.start.eq(0), out.valid.eq(0), out.end.eq(0)]
        with m.If(~self.locked):
            # The word clock may have stopped, so no end mark can be waited for.
            m.d.comb += self.entries.ready.eq(1)
            m.d.sync += close
        with m.Elif(self.entries.valid):
            with m.If(entry.starts & ~start_given):
                with m.If(is_open):
                    m.d.sync += close
                with m.Else():
                    m.d.sync += [out.start.eq(1), is_open.eq(1), start_given.eq(1), phase.eq(0)]
            with m.Elif(entry.has_data):
                m.d.comb += self.entries.ready.eq(last_of_word)
                m.d.sync += [out.valid.eq(is_open), phase.eq(phase + 1)]
                with m.If(phase == phases - 1):
                    m.d.sync += phase.eq(0)
                with m.If(last_of_word):
                    m.d.sync += previous.eq(entry.data)
            with m.Else():
                m.d.comb += self.entries.ready.eq(1)
                with m.If(~entry.in_frame):
                    m.d.sync += close
        with m.If(self.entries.ready):
            m.d.sync += start_given.eq(0)
        return m
