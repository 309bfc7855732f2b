"""What Linux and CPU1 share about a routine: its tables, its set-up, and the mailbox.

A routine's ELF runs on boards of every release. So members and codes are only ever added at the
end, and 0 in a new member means what the first release did.
"""

from enum import IntEnum

from zyon.abi.chain_registers import MAX_CHANNELS, MAX_TAPS
from zyon.abi.schema import Member, Record

ROUTINE_MAGIC = int.from_bytes(b"ZYON", "little")
ROUTINE_ABI_ID = 0x735738DD
NOW_BYTES, FIRST_NOW_BYTES = 40, 32  # Of `zyon_now_`, and of the first release's.
# The watchdog's times, by CPU1's own clock.
FRAME_LIMIT_S = 0.25
START_LIMIT_S = 2.0
MAX_PARAMETERS = 64
MAX_ARRAYS = 16
MAX_RESULTS = 64
MAX_NEIGHBOURS = 8
NAME_BYTES = 32
UNIT_BYTES = 16
HELP_BYTES = 128
REASON_BYTES = 240


class NumberType(IntEnum):
    """The type of a parameter or of an array's items, under NumPy's name."""

    INT32 = 1
    FLOAT32 = 2
    UINT32 = 3
    INT16 = 4
    UINT16 = 5
    INT8 = 6
    UINT8 = 7
    FLOAT64 = 8


class CoreState(IntEnum):
    """How far CPU1 is with a routine. STOPPED is as Linux asked, FINISHED as the routine did."""

    STARTING = 0
    READY = 1
    FAULTED = 2
    STOPPED = 3
    FINISHED = 4


PARKED = (CoreState.FAULTED, CoreState.STOPPED, CoreState.FINISHED)


class Phase(IntEnum):
    """Which part of the routine is running."""

    START = 0
    FRAME = 1
    BACKGROUND = 2
    STOP = 3


class Trap(IntEnum):
    """What a routine did wrong. The first few are numbered by their place in the vector table."""

    UNDEFINED_INSTRUCTION = 1
    SYSTEM_CALL = 2
    BAD_JUMP = 3
    BAD_READ = 4
    OUT_OF_TIME = 6
    BAD_WRITE = 8
    STACK_OVERFLOW = 9
    LATE = 10
    BAD_INDEX = 11
    DIVISION_BY_ZERO = 12
    FAILED_ASSERTION = 13
    NO_SUCH_CHANNEL = 14
    NO_SUCH_IMAGE = 15
    TOO_LONG_AGO = 16
    OUTSIDE_OBJECT = 17
    GAVE_UP = 18
    NO_SUCH_UNIT = 19


ELECTRODE = Record(
    "electrode",
    "Where a channel lies, in steps of the array's pitch.",
    (
        Member("row", "uint16", "From 0."),
        Member("column", "uint16", "From 0."),
        Member("neighbour_count", "uint32", "Electrodes around it."),
        Member("neighbours", "uint16", "Their channels, row by row.", MAX_NEIGHBOURS),
    ),
)

PARAMETER = Record(
    "parameter",
    "A parameter, as ZYON_INT or ZYON_FLOAT declares it.",
    (
        Member("name", "char", "The C variable's name.", NAME_BYTES),
        Member("unit", "char", "UTF-8.", UNIT_BYTES),
        Member("help", "char", "UTF-8.", HELP_BYTES),
        Member("initial", "float64", "The default."),
        Member("lowest", "float64", "Inclusive."),
        Member("highest", "float64", "Inclusive."),
        Member("type", "uint32", "A NumberType: INT32 or FLOAT32."),
        Member("address", "uint32", "Of the variable."),
    ),
)

ARRAY = Record(
    "array",
    "An array from the host, as ZYON_ARRAY declares it.",
    (
        Member("name", "char", "The C variable's name.", NAME_BYTES),
        Member("help", "char", "UTF-8.", HELP_BYTES),
        Member("type", "uint32", "A NumberType."),
        Member("capacity", "uint32", "In items."),
        Member("address", "uint32", "Of the pointer to the buffer in use."),
        Member("length", "uint32", "Address of the number of items in it."),
        Member("buffers", "uint32", "Address of the first of its two buffers."),
        Member("buffer_bytes", "uint32", "From that to the second."),
    ),
)

RESULT = Record(
    "result",
    "A result, as ZYON_RESULT declares it.",
    (
        Member("name", "char", "The C name.", NAME_BYTES),
        Member("unit", "char", "UTF-8.", UNIT_BYTES),
    ),
)

ROUTINE_HEADER = Record(
    "routine_header",
    "At the start of CPU1's partition. All but the first two members are addresses.",
    (
        Member("magic", "uint32", "ROUTINE_MAGIC."),
        Member("abi_id", "uint32", "ROUTINE_ABI_ID."),
        Member("parameters", "uint32", "The table of parameters."),
        Member("parameters_end", "uint32", "Just past it."),
        Member("arrays", "uint32", "The table of arrays."),
        Member("arrays_end", "uint32", "Just past it."),
        Member("results", "uint32", "The table of results."),
        Member("results_end", "uint32", "Just past it."),
        Member("setup", "uint32", "Where the loader puts the set-up."),
        Member("electrodes", "uint32", "Where it puts an electrode for each channel."),
        Member("stacks", "uint32", "The callbacks' stack, and after it the background's."),
    ),
)

LAYOUT = Record(
    "layout",
    "Where a routine's parts are, as the loader tells the runtime. All are addresses.",
    (
        Member("code", "uint32", "Its code, and after that the library's."),
        Member("own_code_end", "uint32", "Between the two."),
        Member("constants", "uint32", "Its constants and its tables."),
        Member("shared", "uint32", "What the runtime writes and it reads."),
        Member("shared_end", "uint32", "Just past that."),
        Member("stacks", "uint32", "As in the header."),
        Member("data", "uint32", "Its variables."),
        Member("data_end", "uint32", "Just past them."),
        *(
            Member(f"{table}{edge}", "uint32", "As in the header.")
            for table in ("parameters", "arrays")
            for edge in ("", "_end")
        ),
        Member("now", "uint32", "The frame in hand, and the phase."),
        *(Member(f"on_{name}", "uint32", "The callback.") for name in ("start", "frame", "stop")),
        Member("on_return", "uint32", "Where a callback returns to."),
    ),
)


def _ring(name: str) -> tuple[Member, ...]:
    return (
        Member(f"{name}_ring", "uint32", "Address."),
        Member(f"{name}_capacity", "uint32", "Records, a power of two."),
    )


SETUP = Record(
    "setup",
    "What the loader tells a routine before it starts. Ticks are those of CPU1's private timer.",
    (
        Member("rate_hz", "float64", "Frames per second."),
        Member("seed", "uint64", "For the random numbers."),
        Member("first_frame", "uint64", "0, or the first that the routine before it did not see."),
        Member("uv_per_count", "float32", "The size of a filtered count."),
        Member("pitch_um", "float32", "From one row or column to the next."),
        Member("channels", "uint32", "Channels in a frame."),
        Member("rows", "uint32", "Of the array."),
        Member("columns", "uint32", "Of the array."),
        Member("settle_frames", "uint32", "Frames before the detector reports."),
        Member("delay_frames", "uint32", "The filter's."),
        Member("history_frames", "uint32", "Frames of samples that the routine may look back."),
        Member("max_backlog_frames", "uint32", "Further behind, the runtime skips ahead."),
        Member("frame_bytes", "uint32", "A record of the sample ring."),
        Member("mailbox", "uint32", "Address."),
        *(each for name in ("frame", "spike", "sample", "note", "log") for each in _ring(name)),
        Member("images", "uint32", "Address."),
        Member("image_count", "uint32", "How many."),
        Member("tick_ns", "float32", "The length of a tick."),
        Member("frame_ticks", "uint32", "The deadline."),
        Member("guard_ticks", "uint32", "The background stops this long before the next frame."),
        Member("frame_limit_ticks", "uint32", "The watchdog's time for zyon_on_frame."),
        Member("start_limit_ticks", "uint32", "Its time for zyon_on_start, and for zyon_on_stop."),
        Member("stop_if_late", "uint32", "1 makes a late frame a fault."),
        Member("relay_page", "uint32", "0, or memory that stands in for the overlay's registers."),
        Member("rest_address", "uint32", "0, or where to go at the end, in place of a reset."),
        Member("routine_number", "uint32", "How many routines this run has had before."),
        Member("first_input_id", "uint32", "How many parameters and arrays they had."),
        Member("first_result_id", "uint32", "How many results."),
        Member("taps", "float32", "The filter's, as rounded, in µV out for a µV in.", MAX_TAPS),
        *_ring("field"),
        Member("field_step_frames", "uint32", "From one of its rows to the next; 0 for none."),
        Member("field_delay_frames", "uint32", "Its filter's, and the frame of its first row."),
        Member("field_history_rows", "uint32", "Rows that the routine may look back."),
        Member("field_high_hz", "float32", "Its upper edge."),
        Member("can_blank", "uint32", "1 if the overlay has the register BLANK."),
        Member("flat_counts", "uint32", "Filtered samples that span less are flat; 0 for never."),
        Member("flat_is_silent", "uint64", "1 if the detector needs noise before it reports."),
        Member("masked", "uint32", "A bit for each channel.", MAX_CHANNELS // 32),
        Member("units", "uint32", "How many; 0 if the run does not sort, or the ELF is too old."),
        Member("unit_table", "uint32", "Address."),
        *_ring("unit"),
        *_ring("tally"),
        Member("line_table", "uint32", "Address; 0 if the board has only plain TTL pulses."),
        Member("request_ring", "uint32", "Address."),
        Member("message_ring", "uint32", "Address."),
        Member("answer_ring", "uint32", "Address. A note for each; its kind is 1 if logged."),
        Member("image_bytes", "uint32", "Of each. If 0, the rest are too, and there is no movie."),
        Member("movie_frames", "uint32", "0 if the run has no movie."),
        Member("refresh_hz", "float32", "The video mode's."),
        Member("light_delay_ms", "float32", "From a flip to its light."),
        Member("pixel_of_um", "float32", "Two rows: from x_um, y_um and 1, a column and a row.", 6),
        Member("light", "uint16", "Of each grey, in 65535ths.", 256),
        Member("cells", "uint32", "How many of its channels are a miniscope's cells."),
        Member("cell_table", "uint32", "Address."),
    ),
)
# All that an ELF of the first release has room for.
FIRST_SETUP_BYTES = SETUP.offset_of("field_ring")

MAILBOX = Record(
    "mailbox",
    "The start of the exchange partition. Live counters are one word, so one read is whole.",
    (
        Member("parameters", "float64", "Linux: every parameter's value.", MAX_PARAMETERS),
        Member("array_buffers", "uint32", "Linux: each array's buffer, 0 or 1.", MAX_ARRAYS),
        Member("array_lengths", "uint32", "Linux: the items in it.", MAX_ARRAYS),
        Member("update_serial", "uint32", "Linux: counts up once those three are written."),
        Member("applied_serial", "uint32", "CPU1: the same, once it has taken them."),
        Member("stop", "uint32", "Linux: 1 asks for zyon_on_stop after this frame; 2 to swap."),
        Member("state", "uint32", "CPU1: a CoreState."),
        Member("frames_done", "uint32", "CPU1: frames handled or skipped; wraps."),
        Member("skipped_frames", "uint32", "CPU1: their total, in case the notes are lost."),
        Member("late_frames", "uint32", "CPU1: frames finished after the next was due."),
        Member("worst_late_ns", "uint32", "CPU1: by how much, at most."),
        Member("margin_ticks", "int32", "CPU1: a recent frame's least time to spare; odd, or 0."),
        Member("unused", "uint32", "Makes the record whole 64-bit words."),
        Member("notes_written", "uint32", "CPU1: the note ring's cursor; wraps."),
        Member("lines_written", "uint32", "CPU1: the log ring's cursor; wraps."),
        Member("trap", "uint32", "CPU1: a Trap, or 0."),
        Member("trap_value", "uint32", "CPU1: the address or number at fault; if LATE, the ns."),
        Member("trap_address", "uint32", "CPU1: the routine's instruction to blame, or 0."),
        Member("trap_phase", "uint32", "CPU1: a Phase."),
        Member("trap_frame", "uint32", "CPU1: the frame in hand; wraps."),
        Member("relayed", "uint32", "CPU1: a command's address in the relay page. Linux: 0, done."),
        Member("reason", "uint32", "CPU1: if GAVE_UP, why, in UTF-8.", REASON_BYTES // 4),
        Member("requests_written", "uint32", "Linux: the request ring's cursor; wraps."),
        Member("requests_taken", "uint32", "CPU1: how far it has read that ring; wraps."),
        Member("messages_written", "uint32", "Linux: the message ring's cursor; wraps."),
        Member("messages_taken", "uint32", "CPU1: how far routines have read that ring; wraps."),
        Member("answers_written", "uint32", "CPU1: the answer ring's cursor; wraps."),
        Member("stimulation_stopped", "uint32", "Linux: 1 while it is."),
    ),
)
