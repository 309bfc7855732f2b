"""The part of a Board that gives its projector pictures and movies."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.abi.batch import Records
from zyon.abi.video_registers import VIDEO_MODES
from zyon.light import Projection
from zyon.movie import Movie
from zyon.protocol import messages
from zyon_host.client.inputs import PathLike
from zyon_host.client.movies import Reel, checker_reel, send_reel, stored_reel
from zyon_host.client.pictures import Fit, Placement, as_pixels
from zyon_host.client.sample_fetcher import projected_image
from zyon_host.client.stimulating import Stimulating


class Projecting(Stimulating):
    """Places and greys follow the calibration that the board has, so `configure` comes first."""

    _images: dict[int, Records]
    _reel: Reel | None = None

    @property
    def projection(self) -> Projection:
        """The board's video mode and calibration, as they are now."""
        return Projection.of(self.status().config, self.profile)

    def send_image(
        self,
        image: int,
        pixels: ArrayLike | PathLike | None,
        fit: Fit = "contain",
        *,
        centre_um: Sequence[float] | None = None,
        width_um: float | None = None,
        degrees: float = 0.0,
        linear: bool = False,
    ) -> None:
        """Stores an array or a picture file for zyon_flip(image). None makes it black again.

        It is fitted to the array, or has `width_um`. One of just the projector's size goes pixel
        for pixel, unless it is placed. With `linear`, its values are light and not greys.
        """
        placement, words = Placement(fit, centre_um, width_um, degrees), np.empty(0, np.uint32)
        if pixels is not None:
            words = as_pixels(pixels, self.projection, placement, linear)
        parts = [words.tobytes()] if words.size else []
        self._ask("image", messages.SendImage(image), messages.Status, parts=parts)
        self._images[image] = words
        self._keep_sent({f"image {image}": words})

    def send_movie(
        self,
        frames: Any,
        rate_hz: float | None = None,
        fit: Fit = "contain",
        *,
        centre_um: Sequence[float] | None = None,
        width_um: float | None = None,
        degrees: float = 0.0,
        background: float = 0.0,
        linear: bool = False,
    ) -> Movie | None:
        """For zyon_play in this client's runs: pictures of one size, or a file. None ends that.

        It is placed as by `send_image`, in grey. By default it plays at a file's own rate, or
        else a frame to each refresh.
        """
        if frames is None:
            self._reel = None
            return None
        placement = Placement(fit, centre_um, width_um, degrees)
        return self.use_reel(
            stored_reel(frames, self.projection, rate_hz, placement, background, linear)
        )

    def send_checkerboard(
        self, check_um: float, rate_hz: float | None = None, seed: int = 0, contrast: float = 1.0
    ) -> Movie:
        """In a movie's place: random checks over the whole array, that never repeat."""
        return self.use_reel(checker_reel(check_um, self.projection, rate_hz, seed, contrast))

    def use_reel(self, reel: Reel) -> Movie:
        """What those two make, or one made by hand."""
        self._require_revision("play movies")
        reel.movie.fixed_map(self.projection)
        self._reel = None
        send_reel(self._exchange, reel)
        self._reel = reel
        return reel.movie

    def projected_image(self, step: int = 1) -> NDArray[np.uint8]:
        """(684, 608, 3) colours, or every `step`th row and column. From 4 up it is one answer."""
        return projected_image(self._exchange, step, VIDEO_MODES[self.description.video])

    @abstractmethod
    def _keep_sent(self, values: Mapping[str, Records]) -> None:
        """For recordings."""
