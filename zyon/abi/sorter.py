"""The sorter's registers and records. zyon/dsp/sorter.py gives the arithmetic."""

from zyon.abi.schema import Member, Record, Register, RegisterAccess

# A patch ends with the frame in which its detection is reported, so sorting waits for no sample.
PATCH_FRAMES, PATCH_CHANNELS = 8, 12
MOST_PATCH_COUNTS = 127
# With more, the patches and the units' holds would not fit the block RAM that the chain leaves.
MAX_SORTED_CHANNELS = MAX_UNITS = 4096
MOST_PER_CHANNEL, MOST_BUDGET = 6, 255
# No patch's products come to this much, so a score fits 23 bits.
MOST_BIAS = 1 << 21
FIT_FRACTION_BITS, MOST_FIT_PERCENT = 16, 255
COUNT_BITS, COUNTS_PER_WORD = 3, 8
BANKS, BANK_WORDS = 2, MAX_SORTED_CHANNELS // COUNTS_PER_WORD
_CLOCKS_EACH, _OVERHEAD_CLOCKS = 24, 600

CLASSIFIER = Record(
    "classifier",
    "Scores a detection for one unit. It is one burst, and a bank has them in order of channel.",
    (
        Member("unit", "uint16", "From 0."),
        Member("fit_gain", "uint16", "From a score to a fit, in 65536ths."),
        Member("bias", "int32", "Added to the products."),
        Member("channels", "uint16", "The detection's, and then others near it.", PATCH_CHANNELS),
        Member(
            "weights",
            "int8",
            f"For each of those, {PATCH_FRAMES} frames, oldest first.",
            PATCH_CHANNELS * PATCH_FRAMES,
        ),
    ),
)

UNIT_SPIKE = Record(
    "unit_spike",
    "One spike of a unit.",
    (
        Member("frame_low", "uint32", "As in the spike of the electrode that found it."),
        Member("unit", "uint16", "From 0."),
        Member("fit_percent", "uint16", "About 100 for a spike like those learnt; 0 is in doubt."),
    ),
)

TALLY = Record(
    "tally",
    "One for each frame of a run that sorts, written before the frame's header.",
    (
        Member("first_spike", "uint32", "Units' spikes written before this frame; wraps."),
        Member("unsorted", "uint32", "Detections left unsorted so far, with this frame's; wraps."),
        Member("spike_count", "uint16", "Units' spikes in this frame."),
        Member(
            "unsorted_count",
            "uint16",
            "If it was over the budget, its detections with classifiers.",
        ),
        Member("load", "uint32", "The SORTER_LOAD that sorted it."),
    ),
)

UNIT_PLACE = Record(
    "unit",
    "A cell, as `zyon learn` found it.",
    (
        Member("x_um", "float32", "From the centre of column 0, along a row."),
        Member("y_um", "float32", "From the centre of row 0, down a column."),
        Member("rate_hz", "float32", "While it was learnt."),
        Member("channel", "uint16", "Its home: the electrode on which its spike is largest."),
        Member("good", "uint16", "1 if its verdict is `good`."),
    ),
)

SORTER_REGISTERS = (
    Register(
        "SORTER_BUDGET",
        "A frame that needs more classifiers is not sorted; 0 for no sorting.",
        bits=8,
    ),
    Register("PATCH_SHIFT", "Bits rounded off a filtered sample, for a patch.", bits=4),
    Register("HOLD_FRAMES", "For which a unit is silent after a spike.", bits=8),
    Register(
        "CLASSIFIERS_ADDRESS",
        f"Of two banks, each with room for {MOST_PER_CHANNEL} a channel; a multiple of 128.",
    ),
    Register(
        "SORTER_LOAD",
        "May change in a run. Its lowest bit is the bank that sorts the frames to come.",
        bits=16,
    ),
    Register("UNITS_WRITTEN", "The unit ring's cursor; wraps.", access=RegisterAccess.READ),
)

CLASSIFIER_COUNTS = Register(
    "CLASSIFIER_COUNTS",
    f"How many each channel has: {COUNTS_PER_WORD} channels to a word, and {BANK_WORDS} words to a "
    "bank. The bank that is not in use may change in a run.",
    bits=COUNT_BITS * COUNTS_PER_WORD,
    count=BANKS * BANK_WORDS,
    access=RegisterAccess.WRITE,
)


def frame_budget(frame_clocks: int) -> int:
    """The classifiers that a frame has time for, if DDR gives two thirds of what its port can."""
    return max(
        min((frame_clocks - _OVERHEAD_CLOCKS) // _CLOCKS_EACH, MOST_BUDGET), MOST_PER_CHANNEL
    )
