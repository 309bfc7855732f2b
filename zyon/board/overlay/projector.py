"""The stored images, and drawing and showing them from Linux while no routine is drawing."""

import numpy as np
from numpy.typing import NDArray

from zyon.abi.video_registers import DRAW_QUEUE, IMAGE_HEIGHT, IMAGE_WIDTH
from zyon.board.overlay.driver import IDLE_TIMEOUT_S, OverlayDriver
from zyon.board.platform import Platform
from zyon.board.shared import image_pixels, wait_for
from zyon.errors import BadInput, ZyonError


class ProjectorDriver:
    def __init__(self, overlay: OverlayDriver, platform: Platform) -> None:
        self._overlay = overlay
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

    def draw(
        self,
        image: int,
        rgb: int,
        x: int = 0,
        y: int = 0,
        width: int = IMAGE_WIDTH,
        height: int = IMAGE_HEIGHT,
    ) -> None:
        self.wait(most_pending=DRAW_QUEUE - 1)
        shape = {"IMAGE": image, "X": x, "Y": y, "WIDTH": width, "HEIGHT": height}
        self._overlay.write_all({f"DRAW_{name}": value for name, value in shape.items()})
        self._overlay.write("DRAW", rgb)

    def wait(self, most_pending: int = 0) -> None:
        if not wait_for(
            lambda: self._overlay.read("DRAWS_PENDING") <= most_pending, IDLE_TIMEOUT_S
        ):
            raise ZyonError("the image creator does not finish its draws")

    def flip(self, image: int) -> None:
        self._overlay.write("FLIP", image)
