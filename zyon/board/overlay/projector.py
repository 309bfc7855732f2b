"""The projector: its stored images and movie, and what it shows."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.memory import Region
from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.video_registers import BURST_CELLS, VideoMode
from zyon.board.platform import Platform
from zyon.board.shared import image_pixels
from zyon.errors import BadInput
from zyon.movie import Movie


class ProjectorDriver:
    """Keeps the stored images, and a movie's frames, in DDR as the clients sent them."""

    def __init__(self, platform: Platform, video: VideoMode) -> None:
        self._memory, self._partitions, self.video = platform.memory, platform.partitions, video
        self._region = platform.partitions.images(video)
        self.image_count = self._region.size_bytes // video.image_bytes
        self.movie_bytes = self._movie_sent_bytes = self._movie_crc = 0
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
        return image_pixels(self._memory, self._region.address, image, self.video)

    def send(self, image: int, pixels: NDArray[np.uint32] | None) -> None:
        """Now, and at the start of every run to come. None makes it black again."""
        self.pixels(image)[:] = 0 if pixels is None else pixels
        if pixels is None:
            self.sent.pop(image, None)
        else:
            self.sent[image] = pixels

    def store_movie(self, size_bytes: int, offset_bytes: int, data: bytes) -> None:
        """A piece. The first makes room, and the others must follow it in order."""
        if not offset_bytes:
            self.movie_bytes, self._movie_sent_bytes, self._movie_crc = size_bytes, 0, 0
        if (size_bytes, offset_bytes) != (self.movie_bytes, self._movie_sent_bytes):
            raise BadInput("this piece of a movie does not follow the last; send it from its start")
        if len(data) % BURST_CELLS or offset_bytes + len(data) > size_bytes:
            raise BadInput(f"a movie comes in whole {BURST_CELLS}s of bytes, up to its size")
        if data:
            self._movie_words(offset_bytes, len(data))[:] = np.frombuffer(data, np.uint64)
        self._movie_sent_bytes += len(data)
        self._movie_crc = zlib.crc32(data, self._movie_crc)

    def holds(self, movie: Movie) -> bool:
        stored = self.movie_bytes, self._movie_sent_bytes, self._movie_crc
        return movie.crc is None or stored == (movie.size_bytes, movie.size_bytes, movie.crc)

    def read_movie(self, offset_bytes: int, size_bytes: int) -> bytes:
        size_bytes = min(size_bytes, self.movie_bytes - offset_bytes)
        return self._movie_words(offset_bytes, size_bytes).tobytes() if size_bytes > 0 else b""

    def _movie_words(self, offset_bytes: int, size_bytes: int) -> NDArray[np.uint64]:
        """Whole words, since uncached memory faults on an unaligned access."""
        start = self._partitions.movie(self.movie_bytes).address + offset_bytes
        return self._memory.map(Region(start, size_bytes)).view(np.uint64)

    def restore(self) -> None:
        """So that no run sees what the last one drew."""
        for image in range(self.image_count):
            self.pixels(image)[:] = self.sent.get(image, 0)


@dataclass(frozen=True)
class Shown:
    """What the projector shows: a stored image, or else a full field."""

    image: int | None = None
    rgb: int = 0  # Or the frame, if the image is the movie.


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
            self.shown = Shown(image, rgb) if kinds[last] == StimulusKind.FLIP else Shown(rgb=rgb)
