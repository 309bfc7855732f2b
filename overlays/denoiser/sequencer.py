"""Follows the multiplexers: which electrode and which of its oversamples is on the lanes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from zyon.abi.denoiser_registers import LANES, OVERSAMPLES


def oversamples(steps: int, sample_bits: int) -> wiring.Signature:
    """One oversample of every lane in each clock with `valid`.

    `opens` is a strobe at the start of each frame, marked or not. A frame that began with no
    `adc_first` cannot be placed, so it has nothing valid.
    """
    return wiring.Signature(
        {
            "opens": Out(1),
            "valid": Out(1),
            "step": Out(range(steps)),
            "index": Out(range(OVERSAMPLES)),
            "lanes": Out(sample_bits).array(LANES),
        }
    )


class Sequencer(wiring.Component):
    """Says which electrode and which of its oversamples is on the lanes. In domain `adc`."""

    def __init__(self, steps: int, sample_bits: int) -> None:
        self._steps = steps
        super().__init__(
            {
                "adc_valid": In(1),
                "adc_first": In(1),
                "adc_lanes": In(sample_bits).array(LANES),
                "out": Out(oversamples(steps, sample_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        out, position = self.out, Cat(self.out.index, self.out.step)
        ever_marked, marked, at_end = Signal(), Signal(), Signal()
        m.d.adc += [Cat(*out.lanes).eq(Cat(*self.adc_lanes)), out.opens.eq(0), out.valid.eq(0)]
        with m.If(self.adc_valid & (self.adc_first | ever_marked)):
            opens = self.adc_first | at_end
            placed = self.adc_first | (marked & ~at_end)
            m.d.adc += [
                ever_marked.eq(1),
                marked.eq(placed),
                out.valid.eq(placed),
                out.opens.eq(opens),
                position.eq(Mux(opens, 0, position + 1)),
                at_end.eq(~opens & (position == self._steps * OVERSAMPLES - 2)),
            ]
        return m
