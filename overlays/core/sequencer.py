"""Takes one frame at a time through the chain, and then publishes it."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.core.layouts import FRAME_HEADER, SPIKE, TICKET
from overlays.shallow import held, less
from zyon.abi.records import BLIND_FLAG, FrameFault

# From the chain's output until the writers' books show the last word.
_PACKING_CLOCKS = 8


class Sequencer(wiring.Component):
    """The chain cannot stall, so a sample goes in only while the writers have `room` for all that
    is inside it. A frame's header is offered once the writers are `drained`: DDR has the rest.
    """

    settle_frames: In(16)
    lag_frames: In(7)
    uses_history: In(1)
    field_delay_frames: In(6)
    field_step_frames: In(6)

    tickets: In(stream.Signature(TICKET))
    samples: In(stream.Signature(signed(16)))
    old_samples: In(stream.Signature(signed(16)))
    room: In(1)
    drained: In(1)

    # To the chain and from it.
    i_valid: Out(1)
    i_sample: Out(signed(16))
    i_old: Out(signed(16))
    i_blanked: Out(1)
    o_valid: In(1)
    o_spike: In(1)
    o_amplitude: In(16)

    begins: Out(1)
    keeps_history: Out(1)
    keeps_field: Out(1)
    skips_frame: Out(1)
    flush: Out(1)
    spike_valid: Out(1)
    spike: Out(SPIKE)
    spikes_written: Out(32)
    headers: Out(stream.Signature(FRAME_HEADER))
    idle: Out(1)

    def __init__(self, channels: int, chain_latency: int) -> None:
        self._channels, self._drain_clocks = channels, chain_latency + _PACKING_CLOCKS
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        header, ticket = self.headers.payload, self.tickets.payload
        blanked, seen, reporting = Signal(), Signal(16), Signal()
        # Its last step is at -1, so that one bit tells.
        countdown = Signal(range(-1, max(self._channels, self._drain_clocks)))
        channel, frame_low = Signal(range(self._channels)), Signal(32)

        # The lag counts only frames that the chain saw, so a peak's number has to be looked up.
        m.submodules.numbers = numbers = Memory(shape=32, depth=1 << len(self.lag_frames), init=[])
        remember, recall = numbers.write_port(), numbers.read_port(domain="comb")
        m.d.comb += remember.data.eq(frame_low)

        too_early = held(m, less(seen, self.lag_frames))
        settled = held(m, ~less(seen, self.settle_frames))
        m.d.sync += [
            recall.addr.eq(Mux(too_early, 0, remember.addr - self.lag_frames)),
            self.i_valid.eq(0),
            self.skips_frame.eq(0),
            self.i_sample.eq(self.samples.payload),
            self.i_old.eq(self.old_samples.payload),
            self.spike_valid.eq(self.o_valid & self.o_spike & reporting),
            self.spike.channel.eq(channel),
            self.spike.amplitude.eq(self.o_amplitude),
            channel.eq(channel + self.o_valid),
            header.spike_count.eq(header.spike_count + self.spike_valid),
        ]
        self._pick_field_frames(m)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += [self.idle.eq(1), self.tickets.ready.eq(1)]
                m.d.sync += [
                    header.fault.eq(ticket.fault),
                    header.triggers.eq(ticket.triggers),
                    header.first_spike.eq(self.spikes_written),
                    header.spike_count.eq(0),
                ]
                with m.If(self.tickets.valid & (ticket.fault != FrameFault.NONE)):
                    m.d.sync += [header.dropped.eq(header.dropped + 1), self.skips_frame.eq(1)]
                    m.next = "publish"
                with m.Elif(self.tickets.valid):
                    m.d.sync += blanked.eq(ticket.blank)
                    m.next = "begin"
            with m.State("begin"):
                m.d.comb += [remember.en.eq(1), self.begins.eq(1)]
                m.d.sync += [
                    self.i_blanked.eq(blanked),
                    self.keeps_history.eq(self.uses_history & ~blanked),
                    header.blind.eq(header.blind + blanked),
                    header.triggers.eq(header.triggers | Mux(blanked, BLIND_FLAG, 0)),
                    reporting.eq(settled),
                    seen.eq(seen + ~seen.all()),
                    self.spike.frame_low.eq(recall.data),
                    remember.addr.eq(remember.addr + 1),
                    countdown.eq(self._channels - 2),
                    channel.eq(0),
                ]
                m.next = "feed"
            with m.State("feed"):
                has_old = self.old_samples.valid | ~self.keeps_history
                with m.If(self.room & self.samples.valid & has_old):
                    m.d.comb += self.samples.ready.eq(1)
                    m.d.comb += self.old_samples.ready.eq(self.keeps_history)
                    m.d.sync += [self.i_valid.eq(1), countdown.eq(countdown - 1)]
                    with m.If(countdown[-1]):
                        m.d.sync += countdown.eq(self._drain_clocks - 1)
                        m.next = "drain"
            with m.State("drain"):
                m.d.sync += countdown.eq(countdown - 1)
                with m.If(countdown[-1]):
                    m.next = "flush"
            with m.State("flush"):
                m.d.comb += self.flush.eq(1)
                with m.If(self.drained):
                    m.d.sync += self.spikes_written.eq(self.spikes_written + header.spike_count)
                    m.next = "publish"
            with m.State("publish"):
                m.d.comb += self.headers.valid.eq(1)
                with m.If(self.headers.ready):
                    m.d.sync += frame_low.eq(frame_low + 1)
                    m.next = "idle"
        return m

    def _pick_field_frames(self, m: Module) -> None:
        """Dropped frames count too, so that a row's place in the ring always gives its time."""
        since, begun = Signal.like(self.field_step_frames), Signal()
        due = held(m, since == Mux(begun, self.field_step_frames, self.field_delay_frames))
        with m.If(self.tickets.valid & self.tickets.ready):
            m.d.sync += [
                self.keeps_field.eq(due & self.field_step_frames.any()),
                since.eq(Mux(due, 1, since + 1)),
                begun.eq(begun | due),
            ]
