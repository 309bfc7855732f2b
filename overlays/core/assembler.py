"""Gathers live samples into whole frames in channel order. The only place that drops a frame."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.chain.common_mode import total_shape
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

    `total` sums the channels that are not masked, of the frame whose first sample was last read.
    A `replay` comes in channel order, is never overdue, and starts a frame only if `has_room`.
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
                "mask_write": In(1),
                "mask_channel": In(range(channels)),
                "masked": In(1),
                "replay": In(1),
                "has_room": Out(1),
                "total": Out(total_shape(channels, sample_bits)),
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
        totals = self._fill(m, order.read_port(), banks.write_port(), full)
        self._empty(m, banks.read_port(), full, totals)
        return m

    def _add_up(self, m: Module, store: Any, channel: Any, bank: Any, begins: Any) -> list[Signal]:
        """Each bank's total. `channel` is a clock ahead of `store`, and `bank` is filling."""
        m.submodules.masks = masks = Memory(shape=1, depth=self._channels, init=[])
        setting, masked = masks.write_port(), masks.read_port()
        m.d.comb += [
            setting.en.eq(self.mask_write),
            setting.addr.eq(self.mask_channel),
            setting.data.eq(self.masked),
            masked.addr.eq(channel),
        ]
        addend = held(m, Mux(store.en & ~masked.data, store.data, 0))
        totals, so_far = [Signal.like(self.total) for _ in range(2)], Signal.like(self.total)
        filling = Signal()
        # As late as the samples, so that the frame before has its last one counted.
        restarts = held(m, held(m, held(m, begins)))
        m.d.sync += so_far.eq(Mux(restarts, 0, so_far + addend))
        with m.If(restarts):
            m.d.sync += filling.eq(bank)
        for number, total in enumerate(totals):
            with m.If(filling == number):
                m.d.sync += total.eq(so_far + addend)
        return totals

    def _fill(self, m: Module, order: Any, store: Any, full: Any) -> list[Signal]:
        live, channels = self.live, self._channels
        bank, in_frame, has_bank, too_long = Signal(), Signal(), Signal(), Signal()
        count = Signal(range(channels + 1))
        complete = Signal()

        # A clock to look the channel up, one to take it from the RAM, and one to add the offset.
        keep = held(m, held(m, live.valid & in_frame & has_bank & ~complete))
        sample, sample_bank = held(m, held(m, live.sample)), held(m, held(m, bank))
        position = held(m, count[: len(order.data)])
        channel = held(m, Mux(self.replay, position, order.data))
        m.d.comb += order.addr.eq(count)
        m.d.sync += [
            store.en.eq(keep),
            store.data.eq(sample),
            store.addr.eq(channel + Mux(sample_bank, channels, 0)),
        ]
        with m.If(live.valid):
            m.d.sync += too_long.eq(complete)
            with m.If(~complete):
                m.d.sync += [count.eq(count + 1), complete.eq(count == channels - 1)]

        overdue, missed = self._keep_time(m)
        rest = Signal(_ARRIVAL_GAP_CLOCKS)
        m.d.sync += [self.arrived.eq(0), missed.eq(0), rest.eq(rest >> 1)]

        # Two clocks late, since the last sample is still on its way into the bank.
        filled = Signal()
        m.d.sync += filled.eq(0)
        with m.If(held(m, filled)):
            m.d.sync += full.bit_select(~bank, 1).eq(1)

        m.d.sync += self.has_room.eq(~in_frame & ~full.bit_select(bank, 1))

        def announce(fault: Any) -> None:
            m.d.sync += [self.arrived.eq(1), self.fault.eq(fault), in_frame.eq(0)]
            m.d.sync += rest.eq(-1)

        with m.If(~self.enable):
            m.d.sync += in_frame.eq(0)
        with m.Elif(live.start):
            m.d.sync += [in_frame.eq(1), has_bank.eq(~full.bit_select(bank, 1))]
            m.d.sync += [count.eq(0), complete.eq(0), too_long.eq(0)]
        with m.Elif(in_frame & live.end):
            with m.If(live.fault.any()):
                announce(live.fault)
            with m.Elif(~complete):
                announce(FrameFault.SHORT_FRAME)
            with m.Elif(too_long):
                announce(FrameFault.LONG_FRAME)
            with m.Elif(~has_bank | ~(self.accepting | self.replay)):
                announce(FrameFault.BUS_STALL)
            with m.Else():
                announce(FrameFault.NONE)
                m.d.sync += [filled.eq(1), bank.eq(~bank)]
        with m.Elif(overdue & ~rest[0]):
            announce(Mux(in_frame, FrameFault.LONG_FRAME, FrameFault.NO_SIGNAL))
            m.d.sync += missed.eq(~in_frame)
        return self._add_up(m, store, channel, bank, live.start & ~full.bit_select(bank, 1))

    def _keep_time(self, m: Module) -> tuple[Any, Any]:
        """Whether the next start is half a period overdue; and a strobe that gives it up."""
        overdue, missed = Signal(), Signal()
        patience = Signal(len(self.frame_clocks) + 1)
        clocks_left = Signal(signed(len(patience) + 1))
        m.d.sync += patience.eq(self.frame_clocks + (self.frame_clocks >> 1))
        period_less_one = held(m, self.frame_clocks - 1)
        with m.If(self.live.start | ~self.enable | self.replay):
            m.d.sync += clocks_left.eq(patience)
        with m.Else():
            m.d.sync += clocks_left.eq(clocks_left + Mux(missed, period_less_one, -1))
        m.d.comb += overdue.eq(clocks_left < 0)
        return overdue, missed

    def _empty(self, m: Module, port: Any, full: Any, totals: list[Signal]) -> None:
        samples, channels = self.samples, self._channels
        bank, last, reading = Signal(), Signal(), Signal()
        m.d.sync += self.total.eq(Mux(reading, totals[1], totals[0]))
        m.d.comb += [port.en.eq(samples.ready | ~samples.valid), samples.payload.eq(port.data)]
        with m.If(port.en):
            m.d.sync += samples.valid.eq(full.bit_select(bank, 1))
            with m.If(full.bit_select(bank, 1)):
                m.d.sync += [port.addr.eq(port.addr + 1), reading.eq(bank)]
                m.d.sync += last.eq(port.addr.matches(channels - 2, 2 * channels - 2))
                with m.If(last):
                    m.d.sync += [full.bit_select(bank, 1).eq(0), bank.eq(~bank)]
                with m.If(last & bank):
                    m.d.sync += port.addr.eq(0)


class Player(wiring.Component):
    """Turns replayed samples into frames for the assembler, each when that `has_room`."""

    def __init__(self, channels: int, sample_bits: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "samples": In(stream.Signature(signed(16))),
                "has_room": In(1),
                "frames": Out(live_samples(sample_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        frames, samples = self.frames, self.samples
        # Its last step is at -1, so that one bit tells.
        countdown, playing = Signal(range(-1, self._channels)), Signal()
        taken = samples.valid & samples.ready
        ends = held(m, taken & countdown[-1])
        m.d.sync += [frames.start.eq(0), frames.end.eq(ends)]
        m.d.sync += [frames.valid.eq(taken), frames.sample.eq(samples.payload)]
        with m.If(self.has_room & samples.valid & ~playing):
            m.d.sync += [frames.start.eq(1), playing.eq(1), samples.ready.eq(1)]
            m.d.sync += countdown.eq(self._channels - 2)
        with m.If(taken):
            m.d.sync += [countdown.eq(countdown - 1), samples.ready.eq(~countdown[-1])]
        with m.If(frames.end):
            m.d.sync += playing.eq(0)
        return m
