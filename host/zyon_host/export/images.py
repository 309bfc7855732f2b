"""The images that a board was sent, as pictures."""

import numpy as np
from numpy.typing import NDArray

from zyon.abi.video_registers import VIDEO_MODES, VideoMode
from zyon.mapped import copied
from zyon.recording import Recording, Sent


def is_image(sent: Sent) -> bool:
    """One with no values made that image black again."""
    kind, _, number = sent.name.partition(" ")
    sizes = 0, *(each.height * each.width for each in VIDEO_MODES.values())
    return kind == "image" and number.isascii() and number.isdecimal() and len(sent.values) in sizes


def images_of(recording: Recording) -> list[Sent]:
    return [each for each in recording.sent if is_image(each)]


def number_of(image: Sent) -> int:
    return int(image.name.partition(" ")[2])


def rgb_of(image: Sent, video: VideoMode) -> NDArray[np.uint8]:
    """(rows, columns, 3)"""
    words = np.zeros(video.height * video.width, np.uint32)
    words[: len(image.values)] = np.nan_to_num(copied(image.values[: len(words)])).clip(0, 0xFFFFFF)
    rgb = words.reshape(video.height, video.width, 1) >> np.array([16, 8, 0], np.uint32)
    return rgb.astype(np.uint8)
