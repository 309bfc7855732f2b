"""Gathers live samples into whole frames in channel order. The only place that drops a frame."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.core.layouts import FAULT_BITS
from overlays.samples import live_samples
from overlays.shallow import held
from zyon.abi.records import FrameFault
from zyon.abi.registers import REGISTERS

# The timeline needs a few clocks to learn that an arrival was the run's last.
_ARRIVAL_GAP_CLOCKS = 4


class Assembler(wiring.Component):
    """Gathers frames in two banks: one fills while the other is read, if it came whole.

    `arrived` strobes once for every frame, even one that never comes: a frame is missing once it
    is half a period overdue. So frame numbers stay true through a lost clock.
    """

    def __init__(self, channels: int, sample_bits: int) -> None:
        self._channels, self._sample_bits = channels, sample_bits
        super().__init__(
            {
                "live": In(live_samples(sample_bits)),
                "enable": In(1),
                "accepting": In(1),
                "frame_clocks": In(REGISTERS["FRAME_CLOCKS"].bits),
                "order_write": In(1),
                "order_position": In(range(channels)),
                "order_channel": In(range(channels)),
                "arrived": Out(1),
                "fault": Out(FAULT_BITS),
                "samples": Out(stream.Signature(signed(sample_bits))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        channels = self._channels
        m.submodules.order = order = Memory(shape=range(channels), depth=channels, init=[])
        m.submodules.banks = banks = Memory(
            shape=signed(self._sample_bits), depth=2 * channels, init=[]
        )
        setting = order.write_port()
        m.d.comb += [
            setting.en.eq(self.order_write),
            setting.addr.eq(self.order_position),
            setting.data.eq(self.order_channel),
        ]
        full = Signal(2)
        self._fill(m, order.read_port(), banks.write_port(), full)
        self._empty(m, banks.read_port(), full)
        return m

    def _fill(self, m: Module, order: Any, store: Any, full: Any) -> None:
        live, channels = self.live, self._channels
        bank, in_frame, has_bank, too_long = Signal(), Signal(), Signal(), Signal()
        count = Signal(range(channels + 1))
        complete = Signal()

        # A clock to look the channel up, and one to add the bank's offset.
        keep, sample, sample_bank = Signal(), Signal.like(live.sample), Signal()
        m.d.comb += order.addr.eq(count)
        m.d.sync += [
            keep.eq(live.valid & in_frame & has_bank & ~complete),
            sample.eq(live.sample),
            sample_bank.eq(bank),
            store.en.eq(keep),
            store.data.eq(sample),
            store.addr.eq(order.data + Mux(sample_bank, channels, 0)),
        ]
        with m.If(live.valid):
            m.d.sync += too_long.eq(complete)
            with m.If(~complete):
                m.d.sync += [count.eq(count + 1), complete.eq(count == channels - 1)]

        overdue, missed = self._keep_time(m)
        rest = Signal(_ARRIVAL_GAP_CLOCKS)
        m.d.sync += [self.arrived.eq(0), missed.eq(0), rest.eq(rest >> 1)]

        # A clock late, since the last sample is still on its way into the bank.
        filled = Signal()
        with m.If(filled):
            m.d.sync += [full.bit_select(~bank, 1).eq(1), filled.eq(0)]

        def announce(fault: Any) -> None:
            m.d.sync += [self.arrived.eq(1), self.fault.eq(fault), in_frame.eq(0)]
            m.d.sync += rest.eq(-1)

        with m.If(~self.enable):
            m.d.sync += in_frame.eq(0)
        with m.Elif(live.start):
            m.d.sync += [in_frame.eq(1), has_bank.eq(~full.bit_select(bank, 1))]
            m.d.sync += [count.eq(0), complete.eq(0), too_long.eq(0)]
        with m.Elif(in_frame & live.end):
            with m.If(~complete):
                announce(FrameFault.SHORT_FRAME)
            with m.Elif(too_long):
                announce(FrameFault.LONG_FRAME)
            with m.Elif(~has_bank | ~self.accepting):
                announce(FrameFault.BUS_STALL)
            with m.Else():
                announce(FrameFault.NONE)
                m.d.sync += [filled.eq(1), bank.eq(~bank)]
        with m.Elif(overdue & ~rest[0]):
            announce(Mux(in_frame, FrameFault.LONG_FRAME, FrameFault.NO_SIGNAL))
            m.d.sync += missed.eq(~in_frame)

    def _keep_time(self, m: Module) -> tuple[Any, Any]:
        """Whether the next start is half a period overdue; and a strobe that gives it up."""
        overdue, missed = Signal(), Signal()
        patience = Signal(len(self.frame_clocks) + 1)
        clocks_left = Signal(signed(len(patience) + 1))
        m.d.sync += patience.eq(self.frame_clocks + (self.frame_clocks >> 1))
        period_less_one = held(m, self.frame_clocks - 1)
        with m.If(self.live.start | ~self.enable):
            m.d.sync += clocks_left.eq(patience)
        with m.Else():
            m.d.sync += clocks_left.eq(clocks_left + Mux(missed, period_less_one, -1))
        m.d.comb += overdue.eq(clocks_left < 0)
        return overdue, missed

    def _empty(self, m: Module, port: Any, full: Any) -> None:
        samples, channels = self.samples, self._channels
        bank, last = Signal(), Signal()
        m.d.comb += [port.en.eq(samples.ready | ~samples.valid), samples.payload.eq(port.data)]
        with m.If(port.en):
            m.d.sync += samples.valid.eq(full.bit_select(bank, 1))
            with m.If(full.bit_select(bank, 1)):
                m.d.sync += port.addr.eq(port.addr + 1)
                m.d.sync += last.eq(port.addr.matches(channels - 2, 2 * channels - 2))
                with m.If(last):
                    m.d.sync += [full.bit_select(bank, 1).eq(0), bank.eq(~bank)]
                with m.If(last & bank):
                    m.d.sync += port.addr.eq(0)
