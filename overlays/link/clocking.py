"""Multiplies the camera's clock by seven, and starts again whenever it has been away."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, Instance, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.link.word import LANE_BITS
from overlays.shallow import held
from zyon.abi.registers import REGISTERS

_MAX_VCO_HZ = 1200e6  # Of a -1 part's MMCM.

_SILENCE_CLOCKS = 63
_RESET_CLOCKS = 32  # IDELAYCTRL needs 60 ns.
_PATIENCE_CLOCKS = 2**15  # The MMCM may take 100 us to lock.


class Clocking(wiring.Component):
    """Makes `bit_clock` and `word_clock`, which are good while `halted`, in `sync`, is low.

    `settled` rises well after that falls, once the word clock's own reset has had its effect.
    `clock_khz` is the camera's, whether or not the multiplier can lock to it.
    """

    def __init__(self, word_clock_hz: float, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        self._word_clock_hz = word_clock_hz
        super().__init__(
            {
                "camera_clock": In(1),
                "bit_clock": Out(1),
                "word_clock": Out(1),
                "halted": Out(1, init=1),
                "settled": Out(1),
                "clock_khz": Out(REGISTERS["LINK_CLOCK_KHZ"].bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reset = Signal(init=1)
        absent = self._watch_camera_clock(m)
        multiplier_locked = self._multiply(m, reset)

        delays_ready, ready = Signal(), Signal(2)
        m.submodules.delay_control = Instance(
            "IDELAYCTRL", i_REFCLK=ClockSignal("reference"), i_RST=reset, o_RDY=delays_ready
        )
        m.submodules.locked_sync = FFSynchronizer(multiplier_locked, ready[0])
        m.submodules.ready_sync = FFSynchronizer(delays_ready, ready[1])

        # Neither primitive recovers from a lost clock without a reset.
        timer = Signal(range(_PATIENCE_CLOCKS + 1))
        m.d.sync += timer.eq(timer + 1)
        with m.If(absent | timer[-1] | (~self.halted & ~ready.all())):
            m.d.sync += [reset.eq(1), self.halted.eq(1), timer.eq(0)]
        with m.Elif(reset):
            m.d.sync += reset.eq(timer != _RESET_CLOCKS)
        with m.Elif(ready.all()):
            m.d.sync += [self.halted.eq(0), timer.eq(0)]
        since = Signal(range(2 * _RESET_CLOCKS))
        m.d.sync += since.eq(Mux(self.halted, 0, since + ~since[-1]))
        m.d.comb += self.settled.eq(~self.halted & since[-1])
        return m

    def _watch_camera_clock(self, m: Module) -> Signal:
        m.domains.camera = camera = ClockDomain(reset_less=True, local=True)
        m.submodules.camera_buffer = Instance("BUFG", i_I=self.camera_clock, o_O=camera.clk)
        divider, beat, last_beat = Signal(3), Signal(), Signal()
        m.d.camera += divider.eq(divider + 1)
        m.submodules.beat_sync = FFSynchronizer(divider[-1], beat)

        credit, absent = Signal(range(_SILENCE_CLOCKS + 1)), Signal(init=1)
        m.d.sync += [last_beat.eq(beat), absent.eq(credit == 0)]
        with m.If(beat != last_beat):
            m.d.sync += credit.eq(_SILENCE_CLOCKS)
        with m.Elif(credit != 0):
            m.d.sync += credit.eq(credit - 1)
        self._count_beats(m, held(m, beat != last_beat))
        return absent

    def _count_beats(self, m: Module, beats: Signal) -> None:
        """A beat is four words, so those of four milliseconds are the clock in kHz."""
        gate_clocks = 4000 * self._clock_mhz
        clocks, counted = Signal(range(gate_clocks)), Signal.like(self.clock_khz)
        ends = held(m, clocks == gate_clocks - 2)
        m.d.sync += [clocks.eq(clocks + 1), counted.eq(counted + beats)]
        with m.If(ends):
            m.d.sync += [clocks.eq(0), counted.eq(beats), self.clock_khz.eq(counted)]

    def _multiply(self, m: Module, reset: Signal) -> Signal:
        bit_divider = int(_MAX_VCO_HZ // (LANE_BITS * self._word_clock_hz))
        feedback_out, feedback_in, bit, word, locked = (Signal() for _ in range(5))
        m.submodules.multiplier = Instance(
            "MMCME2_BASE",
            p_CLKIN1_PERIOD=round(1e9 / self._word_clock_hz, 3),
            p_CLKFBOUT_MULT_F=float(LANE_BITS * bit_divider),
            p_CLKOUT0_DIVIDE_F=float(bit_divider),
            p_CLKOUT1_DIVIDE=LANE_BITS * bit_divider,
            i_CLKIN1=self.camera_clock,
            i_CLKFBIN=feedback_in,
            i_RST=reset,
            i_PWRDWN=0,
            o_CLKFBOUT=feedback_out,
            o_CLKOUT0=bit,
            o_CLKOUT1=word,
            o_LOCKED=locked,
        )
        # A buffer in the feedback cancels the drift of the other two with temperature.
        m.submodules.feedback_buffer = Instance("BUFG", i_I=feedback_out, o_O=feedback_in)
        m.submodules.bit_buffer = Instance("BUFG", i_I=bit, o_O=self.bit_clock)
        m.submodules.word_buffer = Instance("BUFG", i_I=word, o_O=self.word_clock)
        return locked
