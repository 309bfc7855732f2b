"""The FIR: one multiplier a tap, and each channel's past samples in RAM.

The delay line is cut into words of as few lags as fill whole RAM columns: 3 lags of 12 bits, or 9
of 14. Each word is read a clock after the one before, and written back moved along by a lag. The
n-th lags of all words therefore arrive a clock apart, just as a DSP cascade adds them, and only
the ends of these 3 or 9 cascades are summed in logic.

| stage, for word w | holds |
|---|---|
| w | the address |
| w + 2 | the word |
| w + 3 | its lags, or copies of the sample in the first frame; the word is written back |
| w + 4 | their products |
| w + 5 | the cascades' sums so far |

The sum of the cascades, the shift and the saturation follow.
"""

from collections.abc import Sequence
from math import gcd

from amaranth import Cat, Const, Mux, Shape, Value, signed

from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.store import COLUMN_BITS, READ_CLOCKS, ChannelStore
from overlays.shallow import less
from zyon.abi.chain_registers import FULL_SCALE

# It wraps, as the reference's does.
_SUM_BITS = 32


def _sum(value: Value) -> Shape:
    # No wider than it needs to be: Yosys extends a repeated sign bit into a DSP48 with zeros.
    return signed(min(len(value), _SUM_BITS))


def delay_line(
    channels: int, lags: int, valid: Staged, channel: Staged, sample: Staged, first_frame: Value
) -> list[list[Staged]]:
    """The `lags` samples before `sample`, newest first, word by word."""
    at = earliest(valid, channel, sample) + READ_CLOCKS
    bits = len(at(sample))
    # Words of a single lag would make the cascade, and so the latency, three times as long.
    lags_per_word = max(3, COLUMN_BITS // gcd(COLUMN_BITS, bits))
    words, newer = [], sample
    for start in range(0, lags, lags_per_word):
        count = min(lags_per_word, lags - start)
        at.m.submodules[f"lags_from_{start + 1}"] = store = ChannelStore(channels, count * bits)
        stored, word = store.fetch(at, channel), []
        for index in range(count):
            past = stored.word_select(index, bits).as_signed()
            lag = at.register(Mux(first_frame, at(newer), past))
            word.append(lag)
        at += 1
        at.m.d.comb += [
            store.write.eq(at(valid)),
            store.write_channel.eq(at(channel)),
            store.write_data.eq(Cat(at(lag) for lag in (newer, *word[:-1]))),
        ]
        words.append(word)
        newer = word[-1]
    return words


def convolve(
    sample: Staged, words: Sequence[Sequence[Staged]], taps: Sequence[Value], shift: Value
) -> Staged:
    """The filtered sample: rounded, and saturated to FULL_SCALE either way."""
    at = earliest(words[0][0]) - 1
    half = steady(at.m, (Const(1) << shift)[1:])
    product = at.register(at(sample) * taps[0])
    at += 1
    so_far = at(product) + half
    cascades = {0: at.register(so_far, _sum(so_far))}
    remaining = iter(taps[1:])
    for word in words:
        for index, lag in enumerate(word):
            at = earliest(lag)
            product = at.register(at(lag) * next(remaining))
            at += 1
            so_far = at(product) + at(cascades[index]) if index in cascades else at(product)
            cascade = at.register(so_far, _sum(so_far))
            cascades[index] = cascade

    sums = list(cascades.values())
    while len(sums) > 1:
        at = earliest(*sums[:2])
        both = at(sums[0]) + at(sums[1])
        total = at.register(both, _sum(both))
        sums = [*sums[2:], total]

    at = earliest(sums[0])
    shifted = at.register(at(sums[0]) >> shift)
    return saturate(shifted)


def saturate(wide: Staged) -> Staged:
    at = earliest(wide)
    high = at.register(less(FULL_SCALE, at(wide)))
    low = at.register(less(at(wide), -FULL_SCALE))
    within = at.register(at(wide)[:16])
    at += 1
    saturated = Mux(at(high), FULL_SCALE, Mux(at(low), -FULL_SCALE, at(within)))
    return at.register(saturated, signed(16))
