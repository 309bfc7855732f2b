"""The reference: the mean of the live channels, filtered, and taken off each of them.

A frame's total is known before its first sample enters. So the total goes through the filter, a
tap a clock, and is divided by the count of live channels while that sample is still in the FIR.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from overlays.chain.fir import saturate
from overlays.chain.pipeline import Stage, Staged, earliest
from overlays.chain.state import SIZE_BITS
from overlays.chain.store import ChannelStore
from overlays.shallow import held, less
from zyon.abi.chain_registers import FLAT_FRAMES, FULL_SCALE, MAX_TAPS

# From `start` until `mean` has its new value.
MEAN_CLOCKS = 11 + SIZE_BITS
# Of the total, so that each half's product is one DSP48.
_LOW_BITS = 17


def total_shape(channels: int, sample_bits: int) -> Shape:
    return signed(sample_bits + (channels - 1).bit_length())


class CommonMode(wiring.Component):
    """Works out a frame's `mean` from its `total` and the `live` channels of the frame before.

    `total` and `first` must hold in the clock of `start`, and `live` for MEAN_CLOCKS after it.
    Starts must be more than MAX_TAPS clocks apart.
    """

    def __init__(self, channels: int, sample_bits: int) -> None:
        super().__init__(
            {
                "tap_write": In(1),
                "tap_address": In(range(MAX_TAPS)),
                "tap_data": In(signed(16)),
                "shift": In(4),
                "start": In(1),
                "first": In(1),
                "total": In(total_shape(channels, sample_bits)),
                "live": In(range(channels + 1)),
                "mean": Out(signed(16)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._divide(m, *self._filter(m))
        return m

    def _filter(self, m: Module) -> tuple[Staged, Staged]:
        """The filtered change of the total since the first frame, and a strobe when it holds.

        Tap 0 finishes this frame's sum. The other taps then begin the next frame's.
        """
        origin = Signal.like(self.total)
        change = Signal(signed(len(origin) + 1))
        newest, stored = Signal(range(MAX_TAPS)), Signal(range(MAX_TAPS + 1))
        lag, slot, busy = Signal(range(MAX_TAPS)), Signal(range(MAX_TAPS)), Signal()
        m.submodules.taps = taps = Memory(shape=signed(16), depth=MAX_TAPS, init=[])
        m.submodules.past = past = Memory(shape=change.shape(), depth=MAX_TAPS, init=[])
        setting, remember = taps.write_port(), past.write_port()
        tap, recall = taps.read_port(domain="comb"), past.read_port(domain="comb")
        started = held(m, self.start)
        m.d.comb += [
            setting.en.eq(self.tap_write),
            setting.addr.eq(self.tap_address),
            setting.data.eq(self.tap_data),
            remember.en.eq(started),
            remember.addr.eq(newest),
            remember.data.eq(change),
            tap.addr.eq(lag),
            recall.addr.eq(slot),
        ]
        m.d.sync += change.eq(Mux(self.first, 0, self.total - origin))
        with m.If(self.start):
            m.d.sync += [newest.eq(newest + 1), stored.eq(stored + ~stored[-1])]
            with m.If(self.first):
                m.d.sync += [origin.eq(self.total), stored.eq(1)]
        with m.If(started):
            m.d.sync += [lag.eq(0), slot.eq(newest), busy.eq(1)]
        with m.Elif(busy):
            m.d.sync += [lag.eq(lag + 1), slot.eq(slot - lag.any()), busy.eq(~lag.all())]

        at = Stage(m, 2)
        finishes = at.register(busy & (lag == 0))
        factor = at.register(Mux(busy & ~less(stored, lag), tap.data, 0), signed(16))
        value = at.register(recall.data, signed(max(len(change), _LOW_BITS + 1)))
        at += 1
        low = at.register(at(value)[:_LOW_BITS] * at(factor))
        high = at.register(at(value)[_LOW_BITS:].as_signed() * at(factor))
        at += 1
        upper = at(high) + at(low)[_LOW_BITS:].as_signed()
        product = at.register(Cat(at(low)[:_LOW_BITS], upper).as_signed())
        at += 1
        so_far = Signal(signed(len(change) + 16 + (MAX_TAPS - 1).bit_length()), reset_less=True)
        m.d.sync += so_far.eq(Mux(at(finishes), 0, so_far + at(product)))
        return at.register(so_far + at(product), so_far.shape()), finishes

    def _divide(self, m: Module, filtered: Staged, finishes: Staged) -> None:
        """Towards zero, a bit a clock. One live channel would cancel itself, so that gives 0."""
        at = earliest(filtered)
        negative = at.register(at(filtered)[-1])
        size = at.register(abs(at(filtered)))
        at += 1
        shifted = at.register(at(size) >> self.shift)
        at += 1
        steps = Signal(SIZE_BITS + 1)
        remainder, quotient = Signal.like(self.live), Signal(SIZE_BITS)
        upper, overflows, sign = at(shifted)[SIZE_BITS:], Signal(), Signal()
        m.d.sync += steps.eq(Cat(at(finishes), steps))
        is_negative = at(negative)  # Here, since a delay made under the condition would obey it.
        with m.If(at(finishes)):
            m.d.sync += [Cat(quotient, remainder).eq(at(shifted)), sign.eq(is_negative)]
            m.d.sync += overflows.eq(~less(upper, self.live))
        with m.Else():
            brought_down = Cat(quotient[-1], remainder)
            trial = brought_down - self.live
            m.d.sync += remainder.eq(Mux(trial[-1], brought_down, trial))
            m.d.sync += quotient.eq(Cat(~trial[-1], quotient))
        capped = held(m, Mux(self.live[1:].any(), Mux(overflows, FULL_SCALE, quotient), 0))
        with m.If(held(m, steps[-1])):
            m.d.sync += self.mean.eq(Mux(sign, -capped, capped))
        assert at.clocks + len(steps) + 2 <= MEAN_CLOCKS


def follow_movement(
    channels: int, valid: Staged, channel: Staged, sample: Staged, previous: Staged, first: Any
) -> Staged:
    """Whether the channel has moved by more than a count in the last FLAT_FRAMES frames."""
    at = earliest(sample, previous)
    at.m.submodules.movement = store = ChannelStore(channels, FLAT_FRAMES.bit_length())
    step = at.register(at(sample) - at(previous))
    at += 1
    moved = at.register(~at(step).matches(-1, 0, 1))
    before = at.register(Mux(first, 0, store.fetch(at, channel)))
    at += 1
    left = at.register(Mux(at(moved), FLAT_FRAMES, at(before) - at(before).any()), len(at(before)))
    at += 1
    at.m.d.comb += [
        store.write.eq(at(valid)),
        store.write_channel.eq(at(channel)),
        store.write_data.eq(at(left)),
    ]
    return at.register(at(left).any())


def subtract(filtered: Staged, moving: Staged, mean: Any, enabled: Any) -> Staged:
    """A flat channel stays flat, or it would show the others' mean upside down."""
    at = Stage(filtered.m, max(filtered.clocks - 1, MEAN_CLOCKS))
    taken = at.register(Mux(enabled & at(moving), mean, 0))
    at += 1
    return saturate(at.register(at(filtered) - at(taken)))
