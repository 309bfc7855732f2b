"""Live NumPy views of the frames and images in DDR."""

import numpy as np
from numpy.typing import NDArray

from zyon.abi.memory import SAMPLE_BYTES, Region, frame_bytes
from zyon.abi.video_registers import IMAGE_BYTES, IMAGE_HEIGHT, IMAGE_WIDTH
from zyon.array_types import Frames
from zyon.board.platform import Memory


def padded_frames(memory: Memory, region: Region, channels: int) -> Frames:
    """A ring of frames, a row each. The padding stays, so that a row is whole 64-bit words."""
    return memory.map(region).view("<i2").reshape(-1, frame_bytes(channels) // SAMPLE_BYTES)


def image_pixels(memory: Memory, images_address: int, image: int) -> NDArray[np.uint32]:
    """Rows of 0xRRGGBB."""
    region = Region(images_address + image * IMAGE_BYTES, IMAGE_BYTES)
    return memory.map(region).view(np.uint32).reshape(IMAGE_HEIGHT, IMAGE_WIDTH)
