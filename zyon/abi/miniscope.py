"""The miniscope's registers and records. zyon/dsp/imaging.py gives the arithmetic."""

from enum import IntEnum
from functools import cache

import numpy as np

from zyon.abi.schema import Member, Record, Register, RegisterAccess

SENSOR_COLUMNS, SENSOR_ROWS, PIXEL_BITS = 752, 480, 10
CLOCKS_PER_PIXEL = 4
SENSOR_CLOCK_HZ = 100_000_000 // CLOCKS_PER_PIXEL
# From the MT9V022's data sheet: a frame is its rows, blank ones too, and four clocks more.
LEAST_ROW_CLOCKS, MOST_BLANK_ROWS, EXTRA_CLOCKS = SENSOR_COLUMNS + 43, 3000, 4
# 1.1 ms, in which the overlay measures one picture before the next overwrites it.
LEAST_BLANK_ROWS = 35

CELLS, DFF_BITS, PERCENT_PER_COUNT = 1024, 14, 0.05
STORED_BITS, STORED_PIXELS = 12, 96 << 10
STRIP_COLUMNS, FRACTION_BITS = 7, 5
SCALED_BITS, GAIN_BITS, MATCH_BITS = 20, 17, 12
LEAST_MATCH, MOST_MATCH = 1 << MATCH_BITS - 1, 3 << MATCH_BITS - 1
# A match this near 1 may be the neuropil's doing, which leaves a cell's own light as it is.
STEADY_MATCH = 1 << MATCH_BITS - 3
# They take under 1 ms if DDR gives two thirds of what its port can.
MOST_STEPS = 62_464
BURST_WORDS, PIXELS_PER_WORD = 16, 4
SCL, SDA = 1, 2


class StepKind(IntEnum):
    """What a step of the imaging program does. From CELL to MATCH, each uses up the sum."""

    NOTHING = 0
    START = 1
    ROW = 2
    CELL = 3
    DOWN = 4
    RIGHT = 5
    MATCH = 6
    END = 7


STEP = Record(
    "imaging_step",
    "One word of the program that measures a picture.",
    (
        Member(
            "data",
            "int8",
            "START: a strip's first pixel, in 32 bits. ROW: a weight for each of its columns. "
            "The others: a gain and an operand of 16 bits each, and then a shift.",
            STRIP_COLUMNS,
        ),
        Member("kind", "uint8", "A StepKind."),
    ),
)

CELL = Record(
    "cell",
    "A miniscope's cell, as `zyon learn` found it.",
    (
        Member("row_px", "float32", "In the picture, from 0."),
        Member("column_px", "float32", "Likewise."),
        Member("contrast_sd", "float32", "How far it stood out of the noise."),
        Member("noise_percent", "float32", "Of its ΔF/F in one frame."),
        Member("threshold_percent", "float32", "A rise of this much is an event."),
        Member("events_per_min", "float32", "While it was learnt."),
        Member("cluster", "int64", "From 0; -1 for none."),
    ),
)

PICTURE_END = Record(
    "picture_end",
    "Ends each slot of the picture ring. The pixels begin it, 16 bits each.",
    (
        Member("frame", "uint64", "The frame that it was."),
        Member("down", "int16", "How far the tissue had moved, in 32nds of a stored pixel."),
        Member("right", "int16", "Likewise."),
        Member("match", "int16", "4096 for a picture like those learnt."),
        Member("fault", "uint16", "A FrameFault. If UNMATCHED, the pixels are whole."),
    ),
)

MINISCOPE_REGISTERS = (
    Register("SENSOR_PULLS", "Pulls the sensor's I2C low: 1 the clock, 2 the data.", bits=2),
    Register("SENSOR_WIRES", "Those two now.", bits=2, access=RegisterAccess.READ),
    Register("SENSOR_WANTED", "Set in a run, once the LED is lit: frames count from then.", bits=1),
    Register("PICTURE_COLUMNS", "A multiple of 4.", bits=10),
    Register("PICTURE_ROWS", "A picture with other rows or columns is a fault.", bits=9),
    Register("PICTURE_WORDS", "Of a slot of the picture ring; a multiple of 16.", bits=17),
    Register("PICTURES_WRITTEN", "That ring's cursor; wraps.", access=RegisterAccess.READ),
    Register("SHRINK_SHIFT", "A stored pixel is 2^n of the picture's, each way.", bits=2),
    Register("MOST_SHIFT", "Of the tissue, in 32nds of a stored pixel.", bits=12),
    Register("MOST_JUMP", "If the match changes by more in a picture, that blanks.", bits=16),
)


@cache
def frame_timing(rate_hz: float) -> tuple[int, int]:
    """The clocks of a row and the rows of a frame. No window or binning changes them."""
    clocks = SENSOR_CLOCK_HZ / rate_hz - EXTRA_CLOCKS
    least = max(LEAST_ROW_CLOCKS, int(clocks / MOST_BLANK_ROWS) + 1)
    # A longer row would leave too few for the whole sensor at 60 Hz.
    timings = ((row, round(clocks / row)) for row in range(least, least + 12))
    return min(timings, key=lambda each: abs(each[0] * each[1] - clocks))


def exact_rate_hz(rate_hz: float) -> float:
    row_clocks, rows = frame_timing(rate_hz)
    return SENSOR_CLOCK_HZ / (row_clocks * rows + EXTRA_CLOCKS)


def slot_words(shape: tuple[int, int]) -> int:
    words = shape[0] * shape[1] // PIXELS_PER_WORD + PICTURE_END.size_bytes // 8
    return words + -words % BURST_WORDS


def picture_dtype(shape: tuple[int, int]) -> np.dtype[np.void]:
    """As blocks and recordings have a picture. Its shift is NaN if it was not found."""
    facts = [("frame", "<i8"), ("shift_px", "<f4", (2,)), ("match", "<f8")]
    return np.dtype([*facts, ("pixels", "<u2", shape)])
