"""What the detectors keep for each channel: 178 bits in two words, which is 20 RAM columns.

| word | written | columns | fields |
|---|---|---|---|
| RUNNING | every frame | 10 | timer 13, height 15, negative 1, extreme 16, tally 44 |
| NOISE | as an epoch closes | 10 | floor 15, level 23, age 8, two α 24, surplus 10, tail 9 |

`extreme` is the epoch's greatest size, over a lowest bit that says it was negative. `tally` is the
sum of squares for `window`, and for `median` the epoch's counts of samples above the level and in
the tail. `floor` is the channel's entry in CHANNEL_TABLE, which a run writes back as it found it.

Neither word is ever cleared. A field reads as 0 until the run has written it.
"""

from dataclasses import dataclass

from amaranth import Value, signed
from amaranth.lib import data

from overlays.chain.pipeline import Staged
from zyon.abi.chain_registers import CHANNEL_TABLE, FULL_SCALE, MAX_ALPHA
from zyon.dsp.thresholds import LEVEL_FRACTION_BITS, MOST_TAIL, SHARE_BITS, SURPLUS_SHIFT

SIZE_BITS = FULL_SCALE.bit_length()
ALPHA_BITS = MAX_ALPHA.bit_length()
LEVEL_BITS = SIZE_BITS + LEVEL_FRACTION_BITS
TIMER_BITS = 13
AGE_BITS = COUNT_BITS = 8
SURPLUS = signed(SHARE_BITS + SURPLUS_SHIFT + 1)
TAIL_BITS = MOST_TAIL.bit_length()
# The longest window is 2^7 epochs of 2^7 frames.
TALLY_BITS = 2 * SIZE_BITS + 14

RUNNING = data.StructLayout(
    {
        "timer": TIMER_BITS,
        "height": SIZE_BITS,
        "negative": 1,
        "extreme": 1 + SIZE_BITS,
        "tally": TALLY_BITS,
    }
)
NOISE = data.StructLayout(
    {
        "level": LEVEL_BITS,
        "age": AGE_BITS,
        "alpha_negative": ALPHA_BITS,
        "alpha_positive": ALPHA_BITS,
        "surplus": SURPLUS,
        "tail": TAIL_BITS,
        "floor": CHANNEL_TABLE.bits,
    }
)


@dataclass(frozen=True)
class Sample:
    """A filtered sample as the detectors see it: 0 in a blanked frame."""

    size: Staged
    negative: Staged


@dataclass(frozen=True)
class Peak:
    """A channel's spike in progress: its highest lobe, and the frames left to wait."""

    timer: Staged
    height: Staged
    negative: Staged


@dataclass(frozen=True)
class Epoch:
    """What a channel has gathered so far in this epoch."""

    extreme: Staged
    tally: Staged


@dataclass(frozen=True)
class Noise:
    """What sets a channel's thresholds. It changes only as an epoch closes."""

    level: Staged
    age: Staged
    alpha_negative: Staged
    alpha_positive: Staged
    surplus: Staged
    tail: Staged
    floor: Staged
    raised: Staged  # The coarse level, raised by the tail: what α multiplies.


@dataclass(frozen=True)
class Frame:
    """Where the run stands. Only one frame is in the pipeline at a time, so this has no stage."""

    first: Value
    blanked: Value
    first_epoch: Value
    opens_epoch: Value
    closes_epoch: Value
    epochs: Value  # Closed so far, modulo FADE_EPOCHS.
