"""The signal chain at one sample a clock."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.chain import common_mode, fir, peaks
from overlays.chain.arithmetic import FINE_BITS
from overlays.chain.epoch import gather
from overlays.chain.noise import close_epoch
from overlays.chain.pipeline import Stage, Staged, earliest, steady
from overlays.chain.state import NOISE, RUNNING, SIZE_BITS, Epoch, Frame, Noise, Peak, Sample
from overlays.chain.store import ChannelStore
from overlays.shallow import REPLICATED, less
from zyon.abi.chain_registers import CHAIN_REGISTERS, MASKED, MAX_CHANNELS, MAX_TAPS
from zyon.dsp.thresholds import FADE_EPOCHS, TAIL_FRACTION_BITS

# Enough for the deepest delay line. The output waits for it, so it is the same for every array.
LATENCY = 64
# A channel's number addresses many RAMs, and a shift register in a LUT could not be copied.
_ADDRESS = {**REPLICATED, "keep": 1}
SETTINGS = {each.name.lower(): each.bits for each in CHAIN_REGISTERS if each.count == 1}
TABLES = ("channel_table", "taps", "field_taps")


class Chain(wiring.Component):
    """Filters every channel and detects its spikes, as ReferenceChain does.

    Strobe `clear` before a run, with the pipeline empty, and keep the settings stable from then on.
    Write the tables only between runs; they outlast them. Give the channels in order, with idle
    clocks anywhere and at least `latency` of them between frames. Each sample comes out `latency`
    clocks later, and has then left nothing in the pipeline. A reset does not empty the pipeline.

    `i_blanked` is constant over a frame. `i_total` comes with a frame's first sample: it is the
    sum of its channels that are not masked. `i_old` is for `window`: the channel's filtered sample
    of 2^(epoch_shift + window_shift) unblanked frames ago, and anything where there is none.
    `o_amplitude` has a meaning only with `o_spike`. The caller applies `delay_frames`,
    `blanking_frames` and `settle_frames`, and picks the frames of `o_field` to keep.

    | stages | work |
    |---|---|
    | 30 at 12 bits, 18 at 14 | both FIRs (fir.py) |
    | 3, from stage 27 at the earliest | the reference (common_mode.py) |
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
        self._common_mode = common_mode.CommonMode(channels, sample_bits)
        super().__init__(
            {
                **{name: In(bits) for name, bits in SETTINGS.items()},
                **{f"{table}_write": In(1) for table in TABLES},
                "table_address": In(range(MAX_CHANNELS)),
                "table_data": In(16),
                "clear": In(1),
                "i_valid": In(1),
                "i_sample": In(signed(sample_bits)),
                "i_total": In(common_mode.total_shape(channels, sample_bits)),
                "i_blanked": In(1),
                "i_old": In(signed(16)),
                "o_valid": Out(1),
                "o_filtered": Out(signed(16)),
                "o_field": Out(signed(16)),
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
        filtered = fir.convolve(sample, past, self._taps(m, self.taps_write), self.filter_shift)
        field = fir.convolve(sample, past, self._taps(m, self.field_taps_write), self.field_shift)
        moving = common_mode.follow_movement(
            self.channels, valid, channel, sample, past[0][0], frame.first
        )
        filtered = common_mode.subtract(filtered, moving, self._common_mode.mean, self.reference)
        spike, amplitude, floor = self._detect(frame, valid, channel, filtered, old)
        self._feed_common_mode(frame, valid, channel, moving, floor)

        at = earliest(spike, amplitude)
        result = at.register(Cat(at(filtered), at(amplitude), at(spike) & at(valid), at(valid)))
        outputs = Cat(self.o_filtered, self.o_amplitude, self.o_spike, self.o_valid)
        m.d.comb += [outputs.eq(result.at(self.latency)), self.o_field.eq(field.at(self.latency))]
        return m

    def _taps(self, m: Module, write: Value) -> list[Value]:
        taps = [Signal(signed(16), name="tap", reset_less=True) for _ in range(MAX_TAPS)]
        written = Signal(signed(16), reset_less=True, attrs=REPLICATED)
        m.d.sync += written.eq(self.table_data)
        for lag, tap in enumerate(taps):
            with m.If(steady(m, write & (self.table_address[: MAX_TAPS.bit_length()] == lag))):
                m.d.sync += tap.eq(written)
        return list(taps)

    def _feed_common_mode(
        self, frame: Frame, valid: Staged, channel: Staged, moving: Staged, floor: Staged
    ) -> None:
        """Its count of live channels is a frame old, since this frame's is not yet known."""
        at = earliest(floor)
        m = at.m
        m.submodules.common_mode = unit = self._common_mode
        is_live = at.register(at(valid) & at(moving) & (at(floor) != MASKED))
        ends = at.register(at(valid) & (at(channel) == self.channels - 1))
        at += 1
        count, opens = Signal.like(unit.live), Signal(init=1)
        with m.If(self.clear):
            m.d.sync += [count.eq(0), unit.live.eq(0), opens.eq(1)]
        with m.Elif(at(ends)):
            m.d.sync += [count.eq(0), unit.live.eq(count + at(is_live)), opens.eq(1)]
        with m.Else():
            m.d.sync += [count.eq(count + at(is_live)), opens.eq(opens & ~self.i_valid)]
        m.d.comb += [
            unit.start.eq(opens & self.i_valid),
            unit.first.eq(frame.first),
            unit.total.eq(self.i_total),
            unit.shift.eq(self.filter_shift),
            unit.tap_write.eq(self.taps_write),
            unit.tap_address.eq(self.table_address),
            unit.tap_data.eq(self.table_data),
        ]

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
    ) -> tuple[Staged, Staged, Staged]:
        """Whether a spike is reported, its amplitude, and the channel's entry in the table."""
        at = earliest(filtered)
        m = at.m
        m.submodules.running = running = ChannelStore(self.channels, RUNNING.size)
        m.submodules.noise = noises = ChannelStore(self.channels, NOISE.size)

        size = at.register(Mux(frame.blanked, 0, abs(at(filtered))), SIZE_BITS)
        negative = at.register(at(filtered)[-1] & ~frame.blanked)
        sample = Sample(size, negative)
        peak, epoch = _unpack_running(at, frame, RUNNING(running.fetch(at, channel)))
        # Early, so that the level is raised in time, and by an adder outside the next DSP48.
        noise = _unpack_noise(at - 2, frame, NOISE(noises.fetch(at - 2, channel)))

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
        return spike, peaks.signed_height(peak), noise.floor

    def _write_noise(
        self, store: ChannelStore, frame: Frame, valid: Staged, channel: Staged, word: Staged
    ) -> None:
        """The table shares this port. It spoils the other fields, which the next run ignores."""
        at = earliest(word)
        sets = self.channel_table_write
        entry = sets & less(self.table_address, self.channels)
        write = at.register(entry | (at(valid) & frame.closes_epoch))
        address = at.register(Mux(sets, self.table_address, at(channel)))
        floor = Mux(sets, self.table_data[:SIZE_BITS], NOISE(at(word)).floor)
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
    # These need no reset: they are set in every epoch of a channel too young to use them.
    alpha_negative = at.register(word.alpha_negative)
    alpha_positive = at.register(word.alpha_positive)
    surplus = at.register(word.surplus)
    tail = at.register(Mux(frame.first_epoch, 0, word.tail))
    floor = at.register(word.floor)
    at += 1
    added = at.register(at(level)[FINE_BITS:] * at(tail))
    at += 1
    raised = at.register(at(level)[FINE_BITS:] + at(added)[TAIL_FRACTION_BITS:])
    return Noise(level, age, alpha_negative, alpha_positive, surplus, tail, floor, raised)
