"""Where images lie in DDR, counted in whole bursts."""

from amaranth import Array, Const, Value

from overlays.axi.bus import BURST_BYTES
from zyon.abi.video_registers import MAX_IMAGES, PIXEL_BYTES, VideoMode

BURST_SHIFT = BURST_BYTES.bit_length() - 1
BURST_NUMBER_BITS = 32 - BURST_SHIFT
BURST_PIXELS = BURST_BYTES // PIXEL_BYTES


def row_bursts(video: VideoMode) -> int:
    assert video.width % BURST_PIXELS == 0, "every row must start on a burst"
    return video.width // BURST_PIXELS


def image_bursts(video: VideoMode) -> int:
    return row_bursts(video) * video.height


def first_burst(video: VideoMode, images_address: Value, image: Value) -> Value:
    offsets = Array(Const(n * image_bursts(video), BURST_NUMBER_BITS) for n in range(MAX_IMAGES))
    return images_address[BURST_SHIFT:] + offsets[image]
