"""The denoiser as the top level sees it."""

from typing import Any

from amaranth import Cat, Module, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out

from overlays.denoiser.averaging import Accumulator, Divider, entry_layout
from overlays.denoiser.capture import Capture
from overlays.denoiser.sequencer import Sequencer
from overlays.samples import live_samples
from zyon.abi.denoiser_registers import CAPTURE_CHANNEL_BITS, LANES, MAX_SHIFT, OVERSAMPLES


class Denoiser(wiring.Component):
    """Averages oversamples. The `adc_` members are in domain `adc`, and the rest in `sync`.

    Lanes are offset binary. `sync` needs 16 clocks for each step of 32 oversamples, and 2 more
    for each frame; if it is slower, frames come out short.
    """

    def __init__(self, channels: int, sample_bits: int) -> None:
        if channels <= 0 or channels % LANES:
            raise ValueError(f"the denoiser needs a multiple of {LANES} channels, not {channels}")
        self._steps, self._sample_bits = channels // LANES, sample_bits
        super().__init__(
            {
                "adc_valid": In(1),
                "adc_first": In(1),
                "adc_lanes": In(unsigned(sample_bits)).array(LANES),
                "samples": Out(live_samples(sample_bits)),
                "denoise_shift": In(range(MAX_SHIFT + 1)),
                "capture_channel": In(CAPTURE_CHANNEL_BITS),
                "capture": In(1),
                "captured": Out(1),
                "capture_index": In(range(OVERSAMPLES)),
                "capture_sample": Out(signed(sample_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = Sequencer(self._steps, self._sample_bits)
        m.submodules.accumulator = accumulator = Accumulator(self._steps, self._sample_bits)
        m.submodules.divider = divider = Divider(self._sample_bits)
        m.submodules.capture = capture = Capture(self._steps, self._sample_bits)
        m.submodules.crossing = crossing = AsyncFIFO(
            width=entry_layout(self._sample_bits).size, depth=8, w_domain="adc", r_domain="sync"
        )
        # Its bits may cross a clock apart. A frame then gets some third shift, but one throughout.
        m.submodules.shift = FFSynchronizer(self.denoise_shift, accumulator.shift, o_domain="adc")

        wiring.connect(m, sequencer.out, accumulator.raw, capture.raw)
        wiring.connect(m, divider.samples, wiring.flipped(self.samples))
        m.d.comb += [
            sequencer.adc_valid.eq(self.adc_valid),
            sequencer.adc_first.eq(self.adc_first),
            Cat(*sequencer.adc_lanes).eq(Cat(*self.adc_lanes)),
            crossing.w_data.eq(Value.cast(accumulator.entries.payload)),
            crossing.w_en.eq(accumulator.entries.valid),
            accumulator.entries.ready.eq(crossing.w_rdy),
            divider.entries.payload.eq(crossing.r_data),
            divider.entries.valid.eq(crossing.r_rdy),
            crossing.r_en.eq(divider.entries.ready),
            capture.channel.eq(self.capture_channel),
            capture.request.eq(self.capture),
            capture.index.eq(self.capture_index),
            self.captured.eq(capture.captured),
            self.capture_sample.eq(capture.sample),
        ]
        return m
