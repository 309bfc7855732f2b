"""The brain's motion under the microscope: measuring it, and undoing it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Flags, Floats
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE, Image, Movie, as_movie
from zyon_host.analysis.arrays import check_positive

LEAST_SIDE_PX = 32
# The best of a million shifts between unrelated frames reaches about 5.
LEAST_MATCH_SD = 7.0
_BANDS_PX = ((1.0, 4.0), (2.0, 8.0), (4.0, 16.0), (8.0, 32.0))
_TEMPLATE_FRAMES = 40
_UPSAMPLING = 40
_LANCZOS_LOBES = 3

Band = tuple[float, float]
Spectrum = NDArray[np.complex64]


@dataclass(frozen=True)
class Motion:
    """How far each frame of a movie has moved, and how reliable that measurement is."""

    shifts_px: Floats  # By frame: how far its content lies down and right of its median.
    match_sd: Floats  # By frame: the peak of the correlation, in deviations of chance.
    band_px: Band

    @property
    def matched(self) -> Flags:
        """The shifts of the other frames are interpolated, or 0 if none matched."""
        return self.match_sd >= LEAST_MATCH_SD


def measure_motion(frames: Movie | ArrayLike, band_px: Band | None = None) -> Motion:
    """Phase correlation of each frame with the aligned mean of up to 40 from the whole movie.

    The band lies between Gaussian blurs of two widths, and is chosen from the movie unless
    given. Rotation and warping are not measured.
    """
    movie = as_movie(frames)
    if band_px is not None:
        narrow_px, wide_px = band_px
        check_positive(**{"band_px[0]": narrow_px, "band_px[1] - band_px[0]": wide_px - narrow_px})
        if narrow_px > min(movie.shape_px) / 4:
            raise BadInput(f"band_px[0] ({narrow_px:g}) exceeds a quarter of the frame; lower it")
    if min(movie.shape_px) < LEAST_SIDE_PX:
        raise BadInput(
            f"frames of {movie.shape_px[0]} × {movie.shape_px[1]} px are too small to register; "
            f"each side needs {LEAST_SIDE_PX} px, and the array's first axis must be time"
        )
    step = math.ceil(len(movie) / _TEMPLATE_FRAMES)
    sample = list(islice(movie, 0, None, step))
    band_px = band_px or _best_band(sample)
    correlator = _Correlator(movie.shape_px, band_px)
    template, sample_px, sample_sd = correlator.align(sample)
    shifts_px, match_sd = np.zeros((len(movie), 2)), np.zeros(len(movie))
    shifts_px[::step], match_sd[::step] = sample_px, sample_sd
    for number, frame in enumerate(movie):
        if number % step:
            spectrum = correlator.spectrum(frame)
            shifts_px[number], match_sd[number] = correlator.match(spectrum, template)
    matched = np.flatnonzero(match_sd >= LEAST_MATCH_SD)
    if not len(matched):
        return Motion(np.zeros_like(shifts_px), match_sd, band_px)
    known_px = shifts_px[matched] - np.median(shifts_px[matched], axis=0)
    filled = [np.interp(np.arange(len(movie)), matched, along) for along in known_px.T]
    return Motion(np.column_stack(filled), match_sd, band_px)


def _best_band(sample: list[Image]) -> Band:
    """A fine band is precise, but locks on to any pattern that is fixed to the sensor.

    So the two halves of the frame are registered apart: what their shifts share is motion, and
    the rest is error. The best band has the least error and misses the least motion.
    """
    axis = int(np.argmax(sample[0].shape))
    halves = list(zip(*(np.array_split(frame, 2, axis) for frame in sample), strict=True))
    found = {}
    for band_px in _BANDS_PX:
        correlators = [_Correlator(half[0].shape, band_px) for half in halves]
        if correlators[0].perfect_sd < LEAST_MATCH_SD:
            break
        fits = [each.align(half)[1:] for each, half in zip(correlators, halves, strict=True)]
        both = np.minimum(fits[0][1], fits[1][1]) >= LEAST_MATCH_SD
        if both.mean() > 0.5:
            one, other = (px[both] - px[both].mean(axis=0) for px, _ in fits)
            found[band_px] = math.sqrt(max(np.mean(one * other), 0)), np.std(one - other) / 2
    most_px = max((motion_px for motion_px, _ in found.values()), default=0)
    errors_px = {band: math.hypot(most_px - px, error_px) for band, (px, error_px) in found.items()}
    return min(errors_px, key=errors_px.__getitem__, default=_BANDS_PX[0])


class _Correlator:
    def __init__(self, shape_px: tuple[int, ...], band_px: Band) -> None:
        self._fft2 = require("scipy.fft", PURPOSE).fft2
        self._peak = require("skimage.registration", PURPOSE).phase_cross_correlation
        tukey = require("scipy.signal.windows", PURPOSE).tukey
        # The frame's edges stay where they are, and untapered they would outvote the tissue.
        self._taper = np.outer(*(tukey(side, 0.25) for side in shape_px)).astype(np.float32)
        # Above the band there is nothing to keep, and without it a coarse band costs little.
        radians = [2 * np.pi * np.fft.fftfreq(side) for side in shape_px]
        kept = [np.abs(along) * band_px[0] <= np.pi for along in radians]
        self._kept = np.ix_(*kept)
        self._radians = [along[inside] for along, inside in zip(radians, kept, strict=True)]
        self._px_per_step = np.divide(shape_px, [inside.sum() for inside in kept])
        squares = np.add.outer(*(along**2 for along in self._radians))
        narrow, wide = (np.exp(-squares * width_px**2 / 2) for width_px in band_px)
        self._band = (narrow - wide).astype(np.float32)
        self._chance = math.sqrt(np.sum((narrow - wide) ** 4))
        self.perfect_sd = float(np.sum(self._band**2)) / self._chance

    def align(self, frames: Sequence[Image]) -> tuple[Spectrum, Floats, Floats]:
        """Their sum once aligned, and each one's shift and match."""
        template = np.zeros(self._band.shape, np.complex64)
        shifts_px, match_sd = np.zeros((len(frames), 2)), np.zeros(len(frames))
        for again in (False, True):
            for number, spectrum in enumerate(map(self.spectrum, frames)):
                if again:
                    # A frame's noise would match its own share of the template.
                    template -= self._moved_back(spectrum, shifts_px[number])
                shift_px, match_sd[number] = self.match(spectrum, template)
                shifts_px[number] = shift_px if match_sd[number] >= LEAST_MATCH_SD else 0
                template += self._moved_back(spectrum, shifts_px[number])
        return template, shifts_px, match_sd

    def spectrum(self, frame: Image) -> Spectrum:
        known = ~np.isnan(frame)
        centred = np.where(known, frame - (frame[known].mean() if known.any() else 0), 0)
        return np.asarray(self._fft2(centred * self._taper)[self._kept], np.complex64)

    def _moved_back(self, spectrum: Spectrum, shift_px: Floats) -> Spectrum:
        down, right = (
            np.exp(1j * radians * px).astype(np.complex64)
            for radians, px in zip(self._radians, shift_px, strict=True)
        )
        return np.asarray(spectrum * down[:, None] * right)

    def match(self, spectrum: Spectrum, template: Spectrum) -> tuple[Floats, float]:
        if not (spectrum.any() and template.any()):
            return np.zeros(2), 0.0
        # The band comes after the division by the magnitude, which would otherwise undo it.
        moved, still = (
            each * (self._band / np.maximum(np.abs(each), np.float32(1e-20)))
            for each in (spectrum, template)
        )
        steps, _, _ = self._peak(
            moved, still, space="fourier", normalization=None, upsample_factor=_UPSAMPLING
        )
        shift_px = steps * self._px_per_step
        height = np.vdot(still, self._moved_back(moved, shift_px)).real
        return shift_px, float(height) / self._chance


def aligned(frames: Movie | ArrayLike, shifts_px: ArrayLike) -> Movie:
    """Each frame is moved back as it is read. What was out of view, or at its rim, is NaN."""
    movie, shifts = as_movie(frames), np.array(shifts_px, dtype=np.float64)
    if shifts.shape != (len(movie), 2) or not np.isfinite(shifts).all():
        raise BadInput(
            f"shifts_px (shape {shifts.shape}) must be {len(movie)} pairs of numbers, with no NaN"
        )

    def read() -> Iterator[Image]:
        for frame, (down_px, right_px) in zip(movie, shifts, strict=True):
            yield _moved_up(_moved_up(frame, down_px).T, right_px).T

    return replace(movie, read=read)


def _moved_up(image: Image, shift_px: float) -> Image:
    """By Lanczos's kernel: a linear one would blur by an amount that follows the motion."""
    whole = math.floor(shift_px)
    if whole != shift_px:
        away = np.arange(-_LANCZOS_LOBES, _LANCZOS_LOBES) + 1 - (shift_px - whole)
        kernel = np.sinc(away) * np.sinc(away / _LANCZOS_LOBES)
        image = require("scipy.ndimage", PURPOSE).correlate1d(
            image, kernel / kernel.sum(), axis=0, mode="constant", cval=np.nan, origin=-1
        )
    moved, kept = np.full_like(image, np.nan), max(len(image) - abs(whole), 0)
    to, source = max(-whole, 0), max(whole, 0)
    moved[to : to + kept] = image[source : source + kept]
    return moved
