"""The signal chain at one sample a clock."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.chain import fir, peaks
from overlays.chain.epoch import gather
from overlays.chain.noise import close_epoch
from overlays.chain.pipeline import Stage, Staged, earliest, steady
from overlays.chain.state import NOISE, RUNNING, SIZE_BITS, Epoch, Frame, Noise, Peak, Sample
from overlays.chain.store import ChannelStore
from overlays.shallow import REPLICATED
from zyon.abi.chain_registers import CHAIN_REGISTERS, CHANNEL_TABLE, MAX_CHANNELS, MAX_TAPS
from zyon.abi.schema import Register
from zyon.dsp.thresholds import FADE_EPOCHS

# Enough for the deepest delay line. The output waits for it, so it is the same for every array.
LATENCY = 61
# A channel's number addresses many RAMs, and a shift register in a LUT could not be copied.
_ADDRESS = {**REPLICATED, "keep": 1}


def _setting(register: Register) -> Any:
    member = In(signed(register.bits) if register.signed else register.bits)
    return member.array(register.count) if register.count > 1 else member


class Chain(wiring.Component):
    """Filters every channel and detects its spikes, as ReferenceChain does.

    Strobe `clear` before a run, with the pipeline empty, and keep the settings stable from then on.
    Write the table only between runs; it outlasts them. Give the channels in order, with idle
    clocks anywhere and at least `latency` of them between frames. Each sample comes out `latency`
    clocks later, and has then left nothing in the pipeline. A reset does not empty the pipeline.

    `i_blanked` is constant over a frame. `i_old` is for `window`: the channel's filtered sample of
    2^(epoch_shift + window_shift) unblanked frames ago, and anything where there is none.
    `o_amplitude` has a meaning only with `o_spike`. The caller applies `delay_frames`,
    `blanking_frames` and `settle_frames`.

    | stages | work |
    |---|---|
    | 30 at 12 bits, 18 at 14 | the FIR (fir.py) |
    | 1 | the sample's size and sign, beside the channel's two words (state.py) |
    | 5 | the threshold and the peak (peaks.py), and the epoch (epoch.py); RUNNING is written |
    | 22 | the level, age and α (noise.py); NOISE is written if the epoch closes |
    """

    def __init__(self, channels: int, sample_bits: int) -> None:
        if not 1 <= channels <= MAX_CHANNELS or not 2 <= sample_bits <= 16:
            raise ValueError(
                f"a chain takes 1 to {MAX_CHANNELS} channels of 2 to 16 bits, "
                f"not {channels} of {sample_bits}"
            )
        self.channels, self.latency = channels, LATENCY
        super().__init__(
            {
                **{register.name.lower(): _setting(register) for register in CHAIN_REGISTERS},
                "table_address": In(range(CHANNEL_TABLE.count)),
                "table_data": In(CHANNEL_TABLE.bits),
                "table_write": In(1),
                "clear": In(1),
                "i_valid": In(1),
                "i_sample": In(signed(sample_bits)),
                "i_blanked": In(1),
                "i_old": In(signed(16)),
                "o_valid": Out(1),
                "o_filtered": Out(signed(16)),
                "o_spike": Out(1),
                "o_amplitude": Out(signed(16)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        at = Stage(m, 0)
        valid = at.enter(self.i_valid, "valid")
        sample = at.enter(self.i_sample, "sample")
        old = at.enter(self.i_old, "old")
        channel = Staged(m, 0, self._count_channels(m), "channel", _ADDRESS)
        frame = self._count_frames(m, valid, channel)

        past = fir.delay_line(self.channels, MAX_TAPS - 1, valid, channel, sample, frame.first)
        filtered = fir.convolve(sample, past, self.taps, self.filter_shift)
        spike, amplitude = self._detect(frame, valid, channel, filtered, old)

        at = earliest(spike, amplitude)
        result = at.register(Cat(at(filtered), at(amplitude), at(spike) & at(valid), at(valid)))
        outputs = Cat(self.o_filtered, self.o_amplitude, self.o_spike, self.o_valid)
        m.d.comb += outputs.eq(result.at(self.latency))
        return m

    def _count_channels(self, m: Module) -> Value:
        channel = Signal(range(max(self.channels, 2)), attrs=_ADDRESS)
        with m.If(self.clear | (self.i_valid & (channel == self.channels - 1))):
            m.d.sync += channel.eq(0)
        with m.Elif(self.i_valid):
            m.d.sync += channel.eq(channel + 1)
        return channel

    def _count_frames(self, m: Module, valid: Staged, channel: Staged) -> Frame:
        """Moves on as a frame's last sample leaves, long before a detector sees the next."""
        first, first_epoch, blanked = Signal(init=1, attrs=REPLICATED), Signal(init=1), Signal()
        position, epochs = Signal(2 ** len(self.epoch_shift) - 1), Signal(range(FADE_EPOCHS))
        last_position = steady(m, (Const(1) << self.epoch_shift) - 1)
        opens_epoch = steady(m, position == 0)
        closes_epoch = steady(m, (position == last_position) & ~blanked)

        at = Stage(m, self.latency - 2)
        ended = at.register(at(valid) & (at(channel) == self.channels - 1))
        with m.If(self.i_valid):
            m.d.sync += blanked.eq(self.i_blanked)
        with m.If(self.clear):
            m.d.sync += [first.eq(1), first_epoch.eq(1), position.eq(0), epochs.eq(0)]
        with m.Elif((at + 1)(ended)):
            m.d.sync += [first.eq(0), position.eq(position + ~blanked)]
            with m.If(closes_epoch):
                m.d.sync += [first_epoch.eq(0), position.eq(0), epochs.eq(epochs + 1)]
        return Frame(first, blanked, first_epoch, opens_epoch, closes_epoch, epochs)

    def _detect(
        self, frame: Frame, valid: Staged, channel: Staged, filtered: Staged, old: Staged
    ) -> tuple[Staged, Staged]:
        """Whether a spike is reported, and its amplitude."""
        at = earliest(filtered)
        m = at.m
        m.submodules.running = running = ChannelStore(self.channels, RUNNING.size)
        m.submodules.noise = noises = ChannelStore(self.channels, NOISE.size)

        size = at.register(Mux(frame.blanked, 0, abs(at(filtered))), SIZE_BITS)
        negative = at.register(at(filtered)[-1] & ~frame.blanked)
        sample = Sample(size, negative)
        peak, epoch = _unpack_running(at, frame, RUNNING(running.fetch(at, channel)))
        noise = _unpack_noise(at, frame, NOISE(noises.fetch(at, channel)))

        over = peaks.over_threshold(self, sample, noise)
        peak, spike = peaks.follow_peak(self, sample, over, peak)
        epoch = gather(self, frame, sample, old, noise, epoch)
        fields = (peak.timer, peak.height, peak.negative, epoch.extreme, epoch.tally)
        at = earliest(*fields)
        m.d.comb += [
            running.write.eq(at(valid)),
            running.write_channel.eq(at(channel)),
            running.write_data.eq(Cat(map(at, fields))),
        ]
        self._write_noise(noises, frame, valid, channel, close_epoch(self, frame, noise, epoch))
        return spike, peaks.signed_height(peak)

    def _write_noise(
        self, store: ChannelStore, frame: Frame, valid: Staged, channel: Staged, word: Staged
    ) -> None:
        """The table shares this port. It spoils the other fields, which the next run ignores."""
        at = earliest(word)
        entry = self.table_write & (self.table_address < self.channels)
        write = at.register(entry | (at(valid) & frame.closes_epoch))
        address = at.register(Mux(self.table_write, self.table_address, at(channel)))
        floor = Mux(self.table_write, self.table_data, NOISE(at(word)).floor)
        written = at.register(Cat(at(word)[: NOISE["floor"].offset], floor))
        if written.clocks >= self.latency:
            raise ValueError(f"the pipeline has {written.clocks + 1} stages; raise LATENCY")
        at += 1
        at.m.d.comb += [
            store.write.eq(at(write)),
            store.write_channel.eq(at(address)),
            store.write_data.eq(at(written)),
        ]


def _unpack_running(at: Stage, frame: Frame, word: Any) -> tuple[Peak, Epoch]:
    timer = at.register(Mux(frame.first, 0, word.timer))
    height = at.register(Mux(frame.first, 0, word.height))
    negative = at.register(word.negative & ~frame.first)
    extreme = at.register(Mux(frame.opens_epoch, 0, word.extreme))
    return Peak(timer, height, negative), Epoch(extreme, at.enter(word.tally, "tally"))


def _unpack_noise(at: Stage, frame: Frame, word: Any) -> Noise:
    level = at.register(Mux(frame.first_epoch, 0, word.level))
    age = at.register(Mux(frame.first_epoch, 0, word.age))
    # α needs no reset: it is set in every epoch of a channel too young to use it.
    alpha_negative = at.register(word.alpha_negative)
    alpha_positive = at.register(word.alpha_positive)
    floor = at.register(word.floor)
    return Noise(level, age, alpha_negative, alpha_positive, floor)
