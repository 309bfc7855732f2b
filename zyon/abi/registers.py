"""The overlay's registers."""

import zlib
from enum import IntEnum

from zyon.abi.chain_registers import CHAIN_REGISTERS, CHANNEL_TABLE, MAX_CHANNELS
from zyon.abi.chain_registers import TRIGGER_INPUTS as TRIGGER_INPUTS
from zyon.abi.denoiser_registers import DENOISER_REGISTERS
from zyon.abi.layouts import PRIVATE_ENUMS, PRIVATE_RECORDS, PUBLIC_ENUMS, PUBLIC_RECORDS
from zyon.abi.lines import CODE_BITS, LINES, TIME_US_BITS
from zyon.abi.lines import TTL_LINES as TTL_LINES
from zyon.abi.miniscope import MINISCOPE_REGISTERS
from zyon.abi.schema import Bank, Register, RegisterAccess, RegisterMap
from zyon.abi.sorter import CLASSIFIER_COUNTS, SORTER_REGISTERS
from zyon.abi.video_registers import MOVIE_COMMANDS, MOVIE_SETTINGS, VIDEO_COMMANDS, VIDEO_SETTINGS

BASE_ADDRESS = 0x43C0_0000
VLNV = "zyon:zyon:pipeline:1.0"
INSTANCE = "pipeline"
PAGE_BYTES = 0x1000
DUTY_SCALE = 10_000

_READ, _WRITE = RegisterAccess.READ, RegisterAccess.WRITE


class Ending(IntEnum):
    """Why a run ended."""

    AS_ASKED = 0
    WATCHDOG = 1
    BUS_ERROR = 2


def _ring(name: str) -> tuple[Register, ...]:
    return (
        Register(f"{name}_RING_ADDRESS", "Where the ring starts in DDR; a multiple of 128."),
        Register(f"{name}_RING_BYTES", "Its size: a power of two of its records.", bits=29),
    )


BUILD = Bank(
    "build",
    "What the overlay was built as.",
    0,
    (
        Register("ID", "The ABI_ID of its release.", access=_READ),
        Register("CHANNELS", "Channels in a frame.", bits=16, access=_READ),
        Register("SAMPLE_BITS", "The width of a sample.", bits=5, access=_READ),
        Register("CLOCK_MHZ", "The clock that it needs.", bits=8, access=_READ),
        Register("HAS_DENOISER", "The denoiser takes Camera Link's place.", bits=1, access=_READ),
        Register("WORD_CLOCK_KHZ", "The camera's clock that it was built for.", 17, access=_READ),
        Register("HAS_SORTER", "It can sort detections into units.", bits=1, access=_READ),
        Register("IMAGE_WIDTH", "That of its video mode.", bits=10, access=_READ),
        Register("HAS_SENSOR", "A miniscope's takes Camera Link's place.", bits=1, access=_READ),
    ),
)

CONTROL = Bank(
    "control",
    "Linux only. Settings may change only between runs.",
    0x40,
    (
        Register("PREPARE", "Ends any run, then zeroes the cursors.", bits=1, access=_WRITE),
        Register(
            "RUN",
            "1 starts a prepared run. 0 ends it, with every line low and the image black.",
            bits=1,
            access=_WRITE,
        ),
        Register("BUSY", "A run is on, or its last records are not yet in DDR.", 1, access=_READ),
        Register("ENDING", "0 as asked, 1 the watchdog, 2 an error from DDR.", 2, access=_READ),
        Register("KICK", "Restarts the watchdog.", bits=1, access=_WRITE),
        Register("STOP_FRAME_LOW", "The run ends after this many frames; 0 for never."),
        Register("STOP_FRAME_HIGH", "Its upper half."),
        Register("REPLAY", "Frames come from the replay ring, round and round.", bits=1),
        Register("FRAME_CLOCKS", "A frame's time: replay's pace, and a live one's due.", bits=24),
        Register("SYNC_PERIOD_FRAMES", "The sync line rises at multiples of this.", bits=24),
        Register("SYNC_WIDTH_FRAMES", "How long it stays high; 0 for never.", bits=24),
        *_ring("SAMPLE"),
        *_ring("FRAME"),
        *_ring("SPIKE"),
        *_ring("STIMULUS"),
        *_ring("HISTORY"),
        *_ring("REPLAY"),
        *_ring("FIELD"),
        Register("SPIKES_WRITTEN", "The spike ring's cursor; wraps.", access=_READ),
        Register("STIMULI_WRITTEN", "The stimulus ring's cursor; wraps.", access=_READ),
        Register("STIMULI_DROPPED", "Entries for which DDR had no time; wraps.", access=_READ),
        Register("PINS", "The TTL lines now, and above them the sync line.", 17, access=_READ),
        Register("LINES_USED", "A bit for each line that pulsed in the run.", LINES, access=_READ),
        Register(
            "INHIBIT",
            "May change in a run. While 1, every line is at 0 and the image black; what waited is "
            "dropped, and pulses and images are refused. Draws go on.",
            bits=1,
        ),
    ),
)

LIMITS = Bank(
    "limits",
    "Linux only. A line gives nothing until its limits have been stored.",
    0x100,
    (
        Register("MAX_WIDTH_US", "The widest pulse, or phase.", bits=24),
        Register("MIN_INTERVAL_US", "The least time from one rising edge to the next.", bits=24),
        Register(
            "MAX_DUTY",
            f"A pulse's largest share of the time to the next, in {DUTY_SCALE}ths.",
            bits=14,
        ),
        Register("LINE_KIND", "A LineKind.", bits=2),
        Register("MAX_AMPLITUDE", "Of a pulse, in the DAC's codes.", bits=CODE_BITS),
        Register("MAX_LEVEL", "Of a level or a ramp, likewise.", bits=CODE_BITS),
        Register("MAX_CHARGE", "Of a biphasic pulse's phase, in codes × microseconds."),
        Register("LINE_BLANKING_FRAMES", "Frames that the detector ignores after it.", bits=16),
        Register("STORE_LINE", "Gives all of those to this line.", bits=5, access=_WRITE),
        Register("WATCHDOG_MS", "A run ends after this long with no KICK.", bits=16),
    ),
)

LINK_DATA_BITS = 24
# The bit number in a mask of each of Camera Link's four control bits. The camera's maker does not
# publish how it uses them.
CONTROL_BITS = {"lval": 0, "fval": 1, "dval": 2, "spare": 3}
LINK_REGISTERS = (
    Register(
        "LINK_FRAME_MASK",
        "A frame lasts while all these control bits are set: 1 LVAL, 2 FVAL, 4 DVAL, 8 spare.",
        bits=len(CONTROL_BITS),
    ),
    Register(
        "LINK_VALID_MASK",
        "A word in a frame holds samples if all these control bits are set.",
        bits=len(CONTROL_BITS),
    ),
)

LINK = Bank(
    "link",
    "Linux only. Camera Link.",
    0x140,
    (
        *LINK_REGISTERS,
        Register("LINK_LOCKED", "The clock is there and the words are aligned.", 1, access=_READ),
        Register("LINK_LOSSES", "Times that this has ceased to be so.", bits=16, access=_READ),
    ),
)

PROBE = Bank(
    "probe",
    "Linux only. What the self-test measures with. Times are in the overlay's own clocks.",
    0x500,
    (
        Register("LINK_CLOCK_KHZ", "The camera's clock, counted over 4 ms.", 20, access=_READ),
        Register(
            "LINK_CAPTURE",
            "In a run that is prepared and not started, puts this many of the link's words into "
            "the spike ring, and is BUSY until then. Each has 24 data bits, the four control bits, "
            "and from bit 32 its number.",
            bits=20,
            access=_WRITE,
        ),
        Register("DDR_CLOCKS", "How long the last frame's header took to write.", 16, access=_READ),
        Register("PROBE_INPUT", "The trigger input to time. A write starts afresh.", bits=2),
        Register("PROBE_LEVEL", "That input now.", bits=1, access=_READ),
        Register("PROBE_RISES", "Its rising edges, in a run or out of one.", 16, access=_READ),
        Register("PROBE_HIGH_CLOCKS", "How long it was last high.", access=_READ),
        Register("PROBE_PERIOD_CLOCKS", "The time between its last two rises.", access=_READ),
        Register("PROBE_AGE_CLOCKS", "The time since its last rise, up to 2^31.", access=_READ),
        Register("PROBE_RISE_FRAME", "The frame that was arriving at that rise.", access=_READ),
        Register("PROBE_RISE_CLOCKS", "How long after the one before it.", 24, access=_READ),
    ),
)

# Its registers keep their places for good, since a routine's ELF may run on an older board.
ROUTINE = Bank(
    "routine",
    "All that CPU1 needs, on a page of its own so that an MMU can hide the rest.",
    PAGE_BYTES,
    (
        Register("FRAMES_WRITTEN", "The frame and sample rings' cursor; wraps.", access=_READ),
        Register("PULSE_DELAY_US", "From PULSE_LINE's write to the rising edge."),
        Register("PULSE_WIDTH_US", "The next pulse's width."),
        Register("PULSE_LINE", "Asks for the pulse on this line.", access=_WRITE),
        Register("TRAIN_PERIOD_US", "In the next train, from one rising edge to the next."),
        Register("TRAIN_COUNT", "The pulses in the next train."),
        Register(
            "TRAIN_LINE",
            "Asks for the train on this line, with PULSE_DELAY_US and PULSE_WIDTH_US.",
            access=_WRITE,
        ),
        Register(
            "CANCEL",
            "A bit for each line: drops what waits there. A pulse that is high finishes.",
            bits=LINES,
            access=_WRITE,
        ),
        Register("HALT", "Ends the run, as writing 0 to RUN does.", bits=1, access=_WRITE),
        *VIDEO_COMMANDS,
        Register("BLANK", "Blanks the detector as a pulse would, with none.", 1, access=_WRITE),
        Register("STIMULUS_KIND", "The next stimulus's StimulusKind.", bits=4),
        Register("STIMULUS_AMPLITUDE", "In the DAC's codes.", signed=True),
        Register("STIMULUS_LINE", "As TRAIN_LINE, with those two.", access=_WRITE),
        Register("ASK_TIME", "Puts the time in ANSWER.", bits=1, access=_WRITE),
        Register(
            "ANSWER",
            "The Outcome of the latest request, 0 if it was accepted. Or the time: microseconds "
            f"since the arriving frame began, and from bit {TIME_US_BITS} that frame's low bits.",
            access=_READ,
        ),
        *MOVIE_COMMANDS,
    ),
)

CHANNEL_ORDER = Register(
    "CHANNEL_ORDER",
    "The channel of each sample of a live frame, in the order in which they arrive.",
    bits=(MAX_CHANNELS - 1).bit_length(),
    count=MAX_CHANNELS,
    access=_WRITE,
)

REGISTERS = RegisterMap(
    0x2_0000,
    (
        BUILD,
        CONTROL,
        LIMITS,
        LINK,
        Bank("video", "Linux only. The projector.", 0x180, (*VIDEO_SETTINGS, *MOVIE_SETTINGS)),
        Bank("sorter", "Linux only.", 0x200, (*SORTER_REGISTERS, *_ring("UNIT"), *_ring("TALLY"))),
        Bank(
            "miniscope",
            "Linux only. With no sensor, they do nothing. These rings may have any length.",
            0x300,
            (*MINISCOPE_REGISTERS, *_ring("PICTURE"), *_ring("PROGRAM")),
        ),
        Bank(
            "denoiser", "Linux only. With no denoiser, they do nothing.", 0x400, DENOISER_REGISTERS
        ),
        PROBE,
        Bank("chain", "Linux only. The filters and the detector.", 0x600, CHAIN_REGISTERS),
        ROUTINE,
        Bank("channels", "Linux only.", 0x8000, (CHANNEL_TABLE, CHANNEL_ORDER, CLASSIFIER_COUNTS)),
    ),
)


def _fingerprint() -> int:
    """Changes with any layout, so nobody has to remember to raise a version."""
    layout = [
        [(each.name, each.offset, each.bits, each.signed, each.count) for each in REGISTERS],
        [
            (record.name, [(member.name, member.type, member.count) for member in record.members])
            for record in PUBLIC_RECORDS + PRIVATE_RECORDS
        ],
        [[(item.name, item.value) for item in enum] for enum in PUBLIC_ENUMS + PRIVATE_ENUMS],
    ]
    return zlib.crc32(repr(layout).encode())


ABI_ID = _fingerprint()
