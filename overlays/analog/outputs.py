"""From the analogue lines' timing to the DAC's pins."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.analog.dac import Dac
from overlays.analog.waveform import Ramp, Shaper
from overlays.core.ttl import BEGUN
from overlays.shallow import held
from zyon.abi.lines import ANALOG_LINES, TTL_LINES
from zyon.abi.records import StimulusKind


class AnalogOutputs(wiring.Component):
    """`on` is high while stimuli are allowed, and then until the DAC has been told of every 0."""

    active: In(1)
    microsecond: In(1)
    gates: In(ANALOG_LINES)
    begun: In(BEGUN)
    on: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self.dac = Dac(clock_mhz)
        self.ramps = [Ramp() for _ in range(ANALOG_LINES)]
        self.shapers = [Shaper() for _ in range(ANALOG_LINES)]
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m, begun = Module(), self.begun
        m.submodules.dac = dac = self.dac
        is_level = begun.kind == StimulusKind.LEVEL
        microsecond = held(m, self.microsecond)
        for number, (ramp, shaper) in enumerate(zip(self.ramps, self.shapers, strict=True)):
            m.submodules[f"ramp_{number}"], m.submodules[f"shaper_{number}"] = ramp, shaper
            begins = begun.valid & (begun.line == TTL_LINES + number)
            m.d.sync += shaper.gate.eq(self.gates[number])
            with m.If(begins & ~is_level):
                m.d.sync += [
                    shaper.amplitude.eq(begun.amplitude),
                    shaper.biphasic.eq(begun.kind == StimulusKind.BIPHASIC),
                ]
            m.d.comb += [
                ramp.active.eq(self.active),
                ramp.microsecond.eq(microsecond),
                ramp.begins.eq(begins & is_level),
                ramp.target.eq(begun.amplitude),
                ramp.duration_us.eq(begun.width_us),
                shaper.level.eq(ramp.level),
                shaper.step.eq(dac.steps[number]),
                dac.values[number].eq(shaper.value),
            ]
        # A whole round of the DAC must have begun and ended with nothing to give.
        rounds_left = Signal(2, reset_less=True)
        with m.If(self.active | ~Cat(each.idle for each in self.shapers).all()):
            m.d.sync += rounds_left.eq(2)
        with m.Elif(dac.steps[0] & rounds_left.any()):
            m.d.sync += rounds_left.eq(rounds_left - 1)
        on = Signal(reset_less=True)
        m.d.sync += on.eq(rounds_left.any())
        m.d.comb += self.on.eq(on)
        return m
