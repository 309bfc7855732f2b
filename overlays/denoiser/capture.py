"""Keeps the raw oversamples of one electrode, for the calibration."""

from typing import Any

from amaranth import Array, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.denoiser.sequencer import oversamples
from zyon.abi.denoiser_registers import CAPTURE_CHANNEL_BITS, LANES, OVERSAMPLES

_LANE_BITS = (LANES - 1).bit_length()


class Capture(wiring.Component):
    """Keeps one electrode's oversamples. A new request replaces one that still waits.

    `raw` is in domain `adc`, the rest in `sync`.
    """

    def __init__(self, steps: int, sample_bits: int) -> None:
        self._sample_bits = sample_bits
        super().__init__(
            {
                "raw": In(oversamples(steps, sample_bits)),
                "channel": In(CAPTURE_CHANNEL_BITS),
                "request": In(1),
                "captured": Out(1),
                "index": In(range(OVERSAMPLES)),
                "sample": Out(signed(sample_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Quasi-static: `channel` changes only as `asked` flips, and is used once that has crossed.
        channel = Signal.like(self.channel)
        asked, asked_adc, acked_adc, acked, done_adc, done, pending = (Signal() for _ in range(7))
        m.submodules.asked = FFSynchronizer(asked, asked_adc, o_domain="adc")
        m.submodules.done = FFSynchronizer(done_adc, done)
        m.submodules.acked = FFSynchronizer(acked_adc, acked_early := Signal())
        # A clock behind `done`, so that the last capture's `done` has surely fallen by then.
        m.d.sync += acked.eq(acked_early)
        with m.If(pending & (acked == asked)):
            m.d.sync += [pending.eq(0), asked.eq(~asked), channel.eq(self.channel)]
        with m.If(self.request):
            m.d.sync += pending.eq(1)
        m.d.comb += self.captured.eq(done & (acked == asked) & ~pending)

        # Quasi-static too: nothing is written while `captured` is high.
        m.submodules.table = table = Memory(
            shape=signed(self._sample_bits), depth=OVERSAMPLES, init=[]
        )
        write, read = table.write_port(domain="adc"), table.read_port(domain="comb")
        m.d.comb += [read.addr.eq(self.index), self.sample.eq(read.data)]

        raw, armed, recording = self.raw, Signal(), Signal()
        code = Array(raw.lanes)[channel[:_LANE_BITS]]
        m.d.adc += [
            acked_adc.eq(asked_adc),
            write.addr.eq(raw.index),
            write.data.eq(code ^ (1 << self._sample_bits - 1)),
            write.en.eq(
                raw.valid & (recording | (armed & raw.opens)) & (raw.step == channel[_LANE_BITS:])
            ),
        ]
        with m.If(asked_adc != acked_adc):
            m.d.adc += [armed.eq(1), recording.eq(0), write.en.eq(0), done_adc.eq(0)]
        with m.Elif(write.en & (write.addr == OVERSAMPLES - 1)):
            m.d.adc += [armed.eq(0), recording.eq(0), write.en.eq(0), done_adc.eq(1)]
        with m.Elif(armed & raw.opens):
            m.d.adc += recording.eq(1)
        return m
