"""The projector: its video modes, its images, and the registers that draw and show them."""

from dataclasses import dataclass
from typing import NamedTuple

from zyon.abi.schema import Register, RegisterAccess
from zyon.errors import unknown_name

PIXEL_BYTES = 4
MAX_IMAGES = 16
DRAW_QUEUE = 16
# The log gives a movie's frame as a flip to this image.
MOVIE_IMAGE = 255
MOST_CELLS, CELLS_SIDE_BITS, BURST_CELLS = 128 * 128, 10, 128
MOVIE_FRAME_BITS = 30
MAP_FRACTION_BITS = 16


class Axis(NamedTuple):
    """One direction's video timing, in pixels or in lines, in the order in which they pass."""

    visible: int
    front_porch: int
    sync: int
    back_porch: int


@dataclass(frozen=True)
class VideoMode:
    """What a bitstream sends to its display. Both syncs are positive."""

    name: str
    pixel_ns: int  # Also the divisor of the 1000 MHz that the clocks come from.
    horizontal: Axis
    vertical: Axis

    @property
    def width(self) -> int:
        return self.horizontal.visible

    @property
    def height(self) -> int:
        return self.vertical.visible

    @property
    def image_bytes(self) -> int:
        return self.width * self.height * PIXEL_BYTES

    @property
    def refresh_ns(self) -> int:
        return sum(self.horizontal) * sum(self.vertical) * self.pixel_ns

    @property
    def refresh_hz(self) -> float:
        return round(1e9 / self.refresh_ns, 2)

    @property
    def blank_ns(self) -> int:
        return sum(self.horizontal) * sum(self.vertical[1:]) * self.pixel_ns


LIGHTCRAFTER = VideoMode("lightcrafter", 30, Axis(608, 24, 56, 72), Axis(684, 3, 10, 34))
# VESA's, which any monitor takes.
SVGA = VideoMode("800x600", 25, Axis(800, 40, 128, 88), Axis(600, 1, 4, 23))
VIDEO_MODES = {each.name: each for each in (LIGHTCRAFTER, SVGA)}


def video_mode(name: object) -> VideoMode:
    if not isinstance(name, str) or name not in VIDEO_MODES:
        raise unknown_name("video mode", str(name), VIDEO_MODES)
    return VIDEO_MODES[name]


_READ, _WRITE = RegisterAccess.READ, RegisterAccess.WRITE

VIDEO_SETTINGS = (
    Register("IMAGES_ADDRESS", "Image 0 in DDR: rows of 32-bit 0xRRGGBB. The others follow it."),
    Register("IMAGE_COUNT", "How many there are.", bits=5),
    Register("SWAP_BYTES", "Exchanges luma and chroma on the HDMI transmitter's pins.", bits=1),
    Register("SWAP_CHROMA", "Sends Cr with a pair's first pixel, and Cb with its second.", bits=1),
    Register("TRANSMITTER_READY", "The ADV7511 has taken its set-up.", bits=1, access=_READ),
    Register("VIDEO_UNDERRUNS", "Times that DDR was too slow for the picture.", 16, access=_READ),
)

MOVIE_SETTINGS = (
    Register("MOVIE_FRAMES", "How many it has; 0 for no movie.", MOVIE_FRAME_BITS),
    Register("MOVIE_ADDRESS", "Its first frame: a grey byte for each cell, row after row."),
    Register("MOVIE_BURSTS", f"From one frame to the next, in {BURST_CELLS}s of bytes.", bits=8),
    Register("MOVIE_COLUMNS", "Of cells.", CELLS_SIDE_BITS),
    Register("MOVIE_ROWS", f"Likewise. There are at most {MOST_CELLS} cells.", CELLS_SIDE_BITS),
    Register("MOVIE_REFRESHES", "For which each frame stays, from 1.", bits=16),
    Register("MOVIE_BACKGROUND", "The grey around it, and after it.", bits=8),
    Register("MOVIE_IS_NOISE", "Its frames are a checkerboard, and not from DDR.", bits=1),
    Register("MOVIE_SEED", "The checkerboard's."),
    Register("MOVIE_DARK", "The grey of half of its cells.", bits=8),
    Register("MOVIE_BRIGHT", "That of the others.", bits=8),
    *(
        Register(f"MOVIE_{cell}_{name}", f"{words}, in 65536ths.", signed=True)
        for cell in ("COLUMN", "ROW")
        for name, words in (
            ("FIRST", f"The {cell.lower()} of cells at the first pixel's centre"),
            ("ACROSS", "Its change from one pixel to the next"),
            ("DOWN", "And from one line to the next"),
        )
    ),
)

MOVIE_COMMANDS = (
    Register("PLAY_END", "The frame after the last to be played."),
    Register(
        "PLAY",
        "Plays the movie from this frame: from the next refresh, or if it is playing, in place of "
        "its next frame. It must come before the vertical blank.",
        access=_WRITE,
    ),
    Register(
        "ASK_MOVIE",
        f"Puts in ANSWER the frame on show, in bit {MOVIE_FRAME_BITS} whether there is one, and "
        "above that whether the movie is playing or about to.",
        bits=1,
        access=_WRITE,
    ),
)

VIDEO_COMMANDS = (
    Register("FILL", "A full-field 0xRRGGBB for the next vertical blank.", 24, access=_WRITE),
    Register(
        "FLIP",
        "Shows this image from the first vertical blank after the draws queued so far.",
        access=_WRITE,
    ),
    Register("DRAW_IMAGE", "The image that the next rectangle goes into.", bits=4),
    Register("DRAW_X", "Its left edge.", bits=10),
    Register("DRAW_Y", "Its top edge.", bits=10),
    Register("DRAW_WIDTH", "In pixels; it is clipped to the image.", bits=10),
    Register("DRAW_HEIGHT", "In pixels.", bits=10),
    Register("DRAW", "Queues the rectangle, in this 0xRRGGBB.", bits=24, access=_WRITE),
    Register("DRAWS_PENDING", f"Not yet in DDR; at most {DRAW_QUEUE}.", bits=5, access=_READ),
)
