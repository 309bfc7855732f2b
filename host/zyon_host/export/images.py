"""The images that a board was sent, as pictures."""

import numpy as np
from numpy.typing import NDArray

from zyon.abi.video_registers import IMAGE_HEIGHT, IMAGE_WIDTH
from zyon.mapped import copied
from zyon.recording import Recording, Sent


def is_image(sent: Sent) -> bool:
    """One with no values made that image black again."""
    kind, _, number = sent.name.partition(" ")
    sizes = 0, IMAGE_HEIGHT * IMAGE_WIDTH
    return kind == "image" and number.isascii() and number.isdecimal() and len(sent.values) in sizes


def images_of(recording: Recording) -> list[Sent]:
    return [each for each in recording.sent if is_image(each)]


def number_of(image: Sent) -> int:
    return int(image.name.partition(" ")[2])


def rgb_of(image: Sent) -> NDArray[np.uint8]:
    """(684, 608, 3)"""
    words = np.zeros(IMAGE_HEIGHT * IMAGE_WIDTH, np.uint32)
    words[: len(image.values)] = np.nan_to_num(copied(image.values)).clip(0, 0xFFFFFF)
    rgb = words.reshape(IMAGE_HEIGHT, IMAGE_WIDTH, 1) >> np.array([16, 8, 0], np.uint32)
    return rgb.astype(np.uint8)
