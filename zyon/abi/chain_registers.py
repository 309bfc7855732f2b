"""The signal chain's registers. docs/signal-chain.md gives the arithmetic that they drive."""

from enum import IntEnum

from zyon.abi.schema import Register, RegisterAccess

MAX_TAPS = 64
MAX_CHANNELS = 8192

# Filtered samples saturate here in both directions, so no sample exceeds such a threshold.
FULL_SCALE = 32767
MASKED = FULL_SCALE
# The filter never gives it, so it marks a sample that was lost.
NO_SAMPLE = -FULL_SCALE - 1

ALPHA_FRACTION_BITS = 7
MAX_ALPHA = 4095
DECAY_FRACTION_BITS = 16


class Detector(IntEnum):
    """How a channel's threshold is set: fixed, or from its noise by a window or by a median."""

    STATIC = 0
    WINDOW = 1
    MEDIAN = 2


class Sign(IntEnum):
    """Which peaks the detector reports: a bit for each polarity."""

    NEGATIVE = 1
    POSITIVE = 2
    BOTH = 3


CHAIN_REGISTERS: tuple[Register, ...] = (
    Register("FILTER_SHIFT", "Bits rounded off the filter's 32-bit sum.", bits=4),
    Register("DELAY_FRAMES", "The filter's delay, taken off each spike's frame.", bits=6),
    Register("DETECTOR", "0 static, 1 window, 2 median.", bits=2),
    Register("SIGN", "Bit 0 detects negative spikes, bit 1 positive ones.", bits=2),
    Register("CONFIRM_FRAMES", "Frames that a peak must stay the highest to be reported.", bits=6),
    Register("DEAD_FRAMES", "Frames after a report in which no other spike may begin.", bits=12),
    Register("SHADOW_DECAY", "What a frame leaves of a spike's shadow, in 65536ths.", bits=16),
    Register("BLANKING_FRAMES", "Frames that the detector ignores from a stimulus on.", bits=16),
    Register("SETTLE_FRAMES", "Frames at the start in which no spike is reported.", bits=16),
    Register("EPOCH_SHIFT", "Thresholds move once an epoch of 2^n unblanked frames.", bits=3),
    Register("WINDOW_SHIFT", "The noise level spans 2^n epochs; n is 3 or more.", bits=3),
    Register("ALPHA_LOWEST", "The least α: threshold over noise level, in 128ths.", bits=12),
    Register("ALPHA_QUIET", "The α that a channel starts with, and drifts back to.", bits=12),
    Register("ALPHA_HIGHEST", "The greatest α.", bits=12),
    Register("ALPHA_CLEAR", "Only peaks above this α move a channel's own.", bits=12),
    Register("ALPHA_MARGIN", "How far below those peaks a channel's α settles.", bits=12),
    Register(
        "TAPS",
        "The filter, newest sample first.",
        bits=16,
        signed=True,
        count=MAX_TAPS,
        access=RegisterAccess.WRITE,
    ),
)

CHANNEL_TABLE = Register(
    "CHANNEL_TABLE",
    "Each channel's static threshold, or the floor of its adaptive one, in filtered counts. "
    f"{MASKED} masks the channel.",
    bits=15,
    count=MAX_CHANNELS,
    access=RegisterAccess.WRITE,
)
