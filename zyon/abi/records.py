"""The records of the rings, which the gateware and CPU1 write and Linux reads."""

from enum import IntEnum

from zyon.abi.schema import Member, Record

LOG_LINE_BYTES = 120
# Above the trigger inputs in a frame's header.
BLIND_FLAG = 0x80


class StimulusKind(IntEnum):
    """What the log records: IMAGE is a full field, FLIP a stored image, DRAW only if refused.

    A SHAM is judged and blanked as a pulse is, and drives nothing. A LEVEL with a width is a ramp.
    """

    PULSE = 1
    IMAGE = 2
    FLIP = 3
    DRAW = 4
    TRIGGER = 5
    SHAM = 6
    ANALOG_PULSE = 7
    BIPHASIC = 8
    LEVEL = 9


WITH_AMPLITUDE = (StimulusKind.ANALOG_PULSE, StimulusKind.BIPHASIC, StimulusKind.LEVEL)


class Outcome(IntEnum):
    """What became of a stimulus. One that breaks a limit is refused whole, never clipped."""

    DELIVERED = 0
    NO_SUCH_LINE = 1
    WIDTH = 2
    INTERVAL = 3
    DUTY = 4
    BUSY = 5
    STOPPED = 6
    NO_SUCH_IMAGE = 7
    COUNT = 8
    CANCELLED = 9
    DELAY = 10
    AMPLITUDE = 11
    CHARGE = 12
    BALANCE = 13
    SHAPE = 14
    LATE = 15


class FrameFault(IntEnum):
    """Why a frame was dropped at the input. It keeps its number, but has no samples.

    UNMATCHED is a miniscope's picture that is too dark, too bright or too far moved to measure.
    """

    NONE = 0
    SHORT_FRAME = 1
    LONG_FRAME = 2
    NO_SIGNAL = 3
    BUS_STALL = 4
    UNMATCHED = 5


class NoteKind(IntEnum):
    """What a note reports, and so what its value, index and id mean."""

    RESULT = 1
    PARAMETER_CHANGED = 2
    FRAMES_SKIPPED = 3
    LATE = 4
    ROUTINE_JOINED = 5
    PULSE_REFUSED = 6
    STIMULATION_STOPPED = 7
    BLIND = 8
    UNITS_LOADED = 9
    ANSWER = 10


class Loss(IntEnum):
    """What a gap lost. ROUTINE is frames that the routine was too slow to be shown.

    UNSORTED is detections for which the sorter had no time.
    """

    SPIKES = 1
    STIMULI = 2
    RESULTS = 3
    ROUTINE = 4
    INPUT = 5
    LOG = 6
    UNITS = 7
    UNSORTED = 8


FRAME_HEADER = Record(
    "frame_header",
    "One for each frame, written after the frame's spikes.",
    (
        Member("blind", "uint32", "Frames blanked so far, this one included; wraps."),
        Member("dropped", "uint32", "Frames dropped so far, this one included; wraps."),
        Member("first_spike", "uint32", "Spikes written before this frame; wraps."),
        Member("spike_count", "uint16", "Spikes that the detector reported in this frame."),
        Member(
            "triggers",
            "uint8",
            "A bit for each trigger input that rose in this frame. Bit 7 says that it was blanked.",
        ),
        Member("fault", "uint8", "A FrameFault."),
    ),
)

SPIKE = Record(
    "spike",
    "One detected spike.",
    (
        Member("frame_low", "uint32", "Low half of the peak's frame, less the filter's delay."),
        Member("channel", "uint16", "From 0."),
        Member("amplitude", "int16", "The peak, in filtered counts."),
    ),
)

STIMULUS = Record(
    "stimulus",
    "The gateware's log of a stimulus that it delivered or refused, or of a trigger.",
    (
        Member("frame", "uint64", "The frame in which that happened."),
        Member(
            "value",
            "uint32",
            "A pulse's width in microseconds; a full field's 0xRRGGBB; a movie's frame.",
        ),
        Member(
            "line",
            "uint16",
            "A pulse's line, an image's number, a trigger's input. If one of the kinds from "
            "ANALOG_PULSE on was delivered: signed, its amplitude in codes × 4, plus its output.",
        ),
        Member("kind", "uint8", "A StimulusKind."),
        Member("outcome", "uint8", "An Outcome."),
    ),
)

NOTE = Record(
    "note",
    "A number from CPU1 to Linux.",
    (
        Member("frame", "uint64", "The frame being handled, or the first one skipped."),
        Member(
            "value",
            "float64",
            "The result; the parameter, or the array's length; frames skipped; microseconds late; "
            "frames that no routine saw; a pulse's width; 1 if stimulation stops, 0 if it resumes; "
            "frames blanked; the checksum of a file of units; microseconds that a request is late.",
        ),
        Member(
            "index",
            "uint32",
            "Chosen by the routine, such as a channel; a refused pulse's line, and from bit 16 its "
            "kind unless that is PULSE; a request's number.",
        ),
        Member("id", "uint16", "The number of a result, input, routine or load; an Outcome."),
        Member("kind", "uint16", "A NoteKind."),
    ),
)

LOG_LINE = Record(
    "log_line",
    "A line of text from CPU1 to Linux.",
    (
        Member("frame", "uint64", "The frame being handled."),
        Member("text", "char", "UTF-8, padded with zeros.", LOG_LINE_BYTES),
    ),
)

GAP = Record(
    "gap",
    "Written by whoever finds that something was lost.",
    (
        Member("first_frame", "int64", "Where the loss begins."),
        Member("frames", "int64", "How long it lasts."),
        Member("count", "int64", "How many records were lost."),
        Member("what", "uint32", "A Loss."),
        Member("cause", "uint32", "For INPUT, a FrameFault if it is known."),
    ),
)
