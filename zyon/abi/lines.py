"""The stimulus lines: TTL first, then the analogue outputs. And what the host may ask of them."""

from enum import IntEnum

from zyon.abi.records import StimulusKind
from zyon.abi.schema import Member, Record

TTL_LINES = 16
ANALOG_LINES = 4
LINES = TTL_LINES + ANALOG_LINES
LINE_NAME_BYTES = 32

# The DAC is an AD5628-1. An output is the difference of two of its channels, so that the 0 V in
# which the chip powers up is no stimulus.
CODE_BITS = 12
MOST_CODE = (1 << CODE_BITS) - 1
CODES_PER_VOLT = (1 << CODE_BITS) / 2.5
STEP_US = 10  # Each output is written this often.
PHASE_STEP_BITS = 14
# Both phases, and a step at 0 after each, then fit before the next pulse.
MOST_PHASE_DUTY_PERCENT = 25
# In the log, a delivered analogue stimulus has its output in these bits of `line`.
OUTPUT_BITS = (ANALOG_LINES - 1).bit_length()
# Of the answer to ASK_TIME. The frame's low bits are above them.
TIME_US_BITS = 18

QUEUE_RECORDS, MESSAGE_RECORDS = 256, 128
MESSAGE_VALUES = 7
EVERY_LINE = 0xFFFF


class LineKind(IntEnum):
    """What a line can give. LEVEL is anything from 0 up, and BIPHASIC only balanced pulses."""

    NONE = 0
    TTL = 1
    LEVEL = 2
    BIPHASIC = 3


# Any line takes a sham too.
KINDS_OF_LINE = {
    LineKind.TTL: (StimulusKind.PULSE,),
    LineKind.LEVEL: (StimulusKind.ANALOG_PULSE, StimulusKind.LEVEL),
    LineKind.BIPHASIC: (StimulusKind.BIPHASIC,),
}

LINE = Record(
    "line",
    "What a routine is told of a line.",
    (
        Member("name", "char", "UTF-8, padded with zeros.", LINE_NAME_BYTES),
        Member("kind", "uint32", "A LineKind."),
        Member("max_width_us", "uint32", "The widest pulse, or phase."),
        Member("max_amplitude", "float32", "Of a pulse, in the line's unit."),
        Member("max_level", "float32", "The most that it may hold."),
        Member("step", "float32", "The least change of amplitude."),
        Member("is_light", "uint32", "1 if it drives a light, and 0 for an electrode."),
    ),
)

REQUEST = Record(
    "request",
    "A stimulus that the host asks for, and that the runtime gives between two frames.",
    (
        Member("frame", "uint64", "The first in which it may begin."),
        Member("number", "uint32", "For its answer."),
        Member("line", "uint16", "To cancel, it may be 65535 for all."),
        Member("kind", "uint8", "A StimulusKind, or 0 to cancel."),
        Member("exact", "uint8", "1 if it is refused once that frame has passed."),
        Member("delay_us", "uint32", "From then."),
        Member("width_us", "uint32", "Of a pulse, a phase or a ramp."),
        Member("period_us", "uint32", "Of a train."),
        Member("count", "uint32", "Its pulses."),
        Member("amplitude", "int64", "In the DAC's codes."),
    ),
)

MESSAGE = Record(
    "message",
    "Numbers that the host has sent to the routine.",
    (
        Member("number", "uint32", "As Board.send returned it."),
        Member("count", "uint32", "How many values it has."),
        Member("values", "float64", "Zeros beyond those.", MESSAGE_VALUES),
    ),
)
