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
TRIGGER_INPUTS = 4
# A channel is flat, and no part of the reference, once this many samples in a row have each been
# within a count of the one before. By then it has left the longest filter.
FLAT_FRAMES = MAX_TAPS - 1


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


def _taps(name: str, doc: str) -> Register:
    return Register(name, doc, bits=16, signed=True, count=MAX_TAPS, access=RegisterAccess.WRITE)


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
    Register("ALPHA_RISE", "The step of α after a peak beyond that margin.", bits=8),
    Register("ALPHA_FALL", "Its step after one within it.", bits=8),
    Register("FADE_SHIFT", "Once in 16 epochs, α drifts back by 1 / 2^n of the way.", bits=3),
    Register("HEEDS_TAIL", "A heavy tail raises the median's noise level.", bits=1),
    Register("REFERENCE", "Takes the mean of the live channels off each of them.", bits=1),
    Register("BLANKING_INPUTS", "A bit for each trigger input that blanks.", bits=TRIGGER_INPUTS),
    Register("FIELD_SHIFT", "Bits rounded off the field filter's 32-bit sum.", bits=4),
    Register("FIELD_DELAY_FRAMES", "That filter's delay, and the frame of its first row.", bits=6),
    Register("FIELD_STEP_FRAMES", "From one row of the field band to the next; 0 for none.", 6),
    _taps("TAPS", "The filter, newest sample first."),
    _taps("FIELD_TAPS", "The field band's filter, over the same samples."),
)

CHANNEL_TABLE = Register(
    "CHANNEL_TABLE",
    "Each channel's static threshold, or the floor of its adaptive one, in filtered counts. "
    f"{MASKED} masks the channel.",
    bits=15,
    count=MAX_CHANNELS,
    access=RegisterAccess.WRITE,
)
