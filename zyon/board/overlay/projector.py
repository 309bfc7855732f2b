"""The projector: its stored images, and what it shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.records import Outcome, StimulusKind
from zyon.board.platform import Platform
from zyon.board.shared import image_pixels
from zyon.errors import BadInput


class ProjectorDriver:
    """Keeps the stored images in DDR as the clients sent them."""

    def __init__(self, platform: Platform) -> None:
        self._memory = platform.memory
        self._region = platform.partitions.images
        self.image_count = platform.partitions.image_count
        self.sent: dict[int, NDArray[np.uint32]] = {}

    def registers(self) -> dict[str, int]:
        return {"IMAGES_ADDRESS": self._region.address, "IMAGE_COUNT": self.image_count}

    def pixels(self, image: int) -> NDArray[np.uint32]:
        """A live view of an image in DDR, as rows of 0xRRGGBB."""
        if not 0 <= image < self.image_count:
            raise BadInput(
                f"there is no image {image}: the board stores {self.image_count}, numbered from 0; "
                "raise memory.exchange_mb in its configuration for more"
            )
        return image_pixels(self._memory, self._region.address, image)

    def send(self, image: int, pixels: NDArray[np.uint32] | None) -> None:
        """Now, and at the start of every run to come. None makes it black again."""
        self.pixels(image)[:] = 0 if pixels is None else pixels
        if pixels is None:
            self.sent.pop(image, None)
        else:
            self.sent[image] = pixels

    def restore(self) -> None:
        """So that no run sees what the last one drew."""
        for image in range(self.image_count):
            self.pixels(image)[:] = self.sent.get(image, 0)


@dataclass(frozen=True)
class Shown:
    """What the projector shows: a stored image, or else a full field."""

    image: int | None = None
    rgb: int = 0


class Screen:
    """Works out what is shown from the overlay's log, since no register says it."""

    def __init__(self) -> None:
        self.shown: Shown | None = Shown()  # None if entries were lost, and none came since.
        self._first_entry = 0

    def darken(self, entries_so_far: int) -> None:
        """Those entries, read or not, are from before it went black."""
        self.shown, self._first_entry = Shown(), entries_so_far

    def follow(self, end_entry: int, lost: int, entries: Records) -> None:
        start = end_entry - len(entries)
        if lost and start > self._first_entry:
            self.shown = None
        entries = entries[max(self._first_entry - start, 0) :]
        kinds = entries["kind"]
        is_picture = (kinds == StimulusKind.FLIP.value) | (kinds == StimulusKind.IMAGE.value)
        (pictures,) = (is_picture & (entries["outcome"] == Outcome.DELIVERED.value)).nonzero()
        if len(pictures):
            last = pictures[-1]
            image, rgb = int(entries["line"][last]), int(entries["value"][last])
            self.shown = Shown(image) if kinds[last] == StimulusKind.FLIP else Shown(rgb=rgb)
