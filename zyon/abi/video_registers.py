"""The projector: its images, and the registers that draw and show them."""

from zyon.abi.schema import Register, RegisterAccess

IMAGE_WIDTH = 608
IMAGE_HEIGHT = 684
PIXEL_BYTES = 4
IMAGE_BYTES = IMAGE_WIDTH * IMAGE_HEIGHT * PIXEL_BYTES
MAX_IMAGES = 16
DRAW_QUEUE = 16
REFRESH_HZ = 60

_READ, _WRITE = RegisterAccess.READ, RegisterAccess.WRITE

VIDEO_SETTINGS = (
    Register("IMAGES_ADDRESS", "Image 0 in DDR: rows of 32-bit 0xRRGGBB. The others follow it."),
    Register("IMAGE_COUNT", "How many there are.", bits=5),
    Register("SWAP_BYTES", "Exchanges luma and chroma on the HDMI transmitter's pins.", bits=1),
    Register("SWAP_CHROMA", "Sends Cr with a pair's first pixel, and Cb with its second.", bits=1),
    Register("TRANSMITTER_READY", "The ADV7511 has taken its set-up.", bits=1, access=_READ),
    Register("VIDEO_UNDERRUNS", "Times that DDR was too slow for the picture.", 16, access=_READ),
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
