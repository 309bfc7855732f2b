"""Finding the cells that light up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE, Image, Movie, as_movie, binned
from zyon_host.analysis.arrays import check_positive

THESIS_CELL_PX = 8.0
_BIN_S = 0.2
_LEAST_BINS = 10
_LEARN_S = 30.0
_MEMORY_S = 3.0
# From the mean of the smaller of two successive steps in Gaussian noise to its deviation.
_SD_PER_STEP = math.sqrt(math.pi) / (3 - math.sqrt(3))
# Of the brightest pixel. Contrast below this is rounding error, however clean the movie.
_SILENT_SHARE = 1e-4
_SIZED_BLOBS = 30
_PEAK_BLUR_PX = 1.0
_GLOW_PX = 65


@dataclass(frozen=True)
class Cells:
    """The cells found in a movie. Each array has a value for each, from the top row down."""

    centres_px: Floats  # Row and column.
    contrast_sd: Floats  # The most that it stood out, in deviations of the noise around it.

    def __len__(self) -> int:
        return len(self.centres_px)


@dataclass(frozen=True)
class Projections:
    """Two images that summarise a movie, for seeing its cells and judging their size."""

    mean: Image
    peak: Image  # The most that a mean over 0.2 s exceeded `mean`, minus the glow around it.


def _frames_per_bin(rate_hz: float) -> int:
    check_positive(rate_hz=rate_hz)
    return max(round(_BIN_S * rate_hz), 1)


def least_frames(rate_hz: float) -> int:
    """What `find_cells` needs to learn the noise."""
    return _LEAST_BINS * _frames_per_bin(rate_hz)


def project(frames: Movie | ArrayLike, rate_hz: float) -> Projections:
    movie = as_movie(frames)
    ndimage = require("scipy.ndimage", PURPOSE)

    def detail(image: Image) -> Image:
        """The peaks of the noise and of the tissue's glow would hide the cells' skirts."""
        known = ~np.isnan(image)
        glow = ndimage.uniform_filter(np.where(known, image, 0), _GLOW_PX)
        share = ndimage.uniform_filter(known.astype(np.float32), _GLOW_PX)
        sharp = image - glow / np.where(known, share, np.nan)
        return np.asarray(ndimage.gaussian_filter(sharp, _PEAK_BLUR_PX, truncate=2))

    per_bin = min(_frames_per_bin(rate_hz), len(movie))
    total, seen = np.zeros((2, *movie.shape_px))
    most = np.full(movie.shape_px, np.nan, np.float32)
    for image in binned(movie, per_bin):
        total += np.nan_to_num(image)
        seen += ~np.isnan(image)
        np.fmax(most, detail(image), out=most)
    mean = (total / np.where(seen, seen, np.nan)).astype(np.float32)
    return Projections(mean, most - detail(mean))


def estimate_cell_px(peak: ArrayLike) -> float:
    """The median diameter of the 30 strongest blobs of 4 to 32 px in a peak image; NaN for none."""
    image = np.array(peak, dtype=np.float32)
    if image.ndim != 2:
        raise BadInput(f"peak has shape {image.shape}; give one image, as `project` makes")
    known = np.isfinite(image)
    if not known.any():
        return math.nan
    image = np.where(known, image - np.median(image[known]), 0)
    ndimage = require("scipy.ndimage", PURPOSE)
    diameters_px = 2 ** np.arange(1.75, 5.3, 0.25)
    # A disc responds most to the Laplacian of a Gaussian whose width is its radius over √2.
    widths_px = diameters_px / math.sqrt(8)
    responses = np.stack([-(px**2) * ndimage.gaussian_laplace(image, px) for px in widths_px])
    blobs = require("skimage.feature", PURPOSE).peak_local_max(
        responses, threshold_abs=responses[1:-1].max() / 4, num_peaks=_SIZED_BLOBS, exclude_border=1
    )
    if not len(blobs):
        return math.nan
    strengths = responses[tuple(blobs.T)]
    return float(np.median(diameters_px[blobs[strengths >= strengths.max() / 2, 0]]))


def find_cells(
    frames: Movie | ArrayLike,
    rate_hz: float,
    cell_px: float = THESIS_CELL_PX,
    threshold_sd: float = 4.0,
) -> Cells:
    """Spots about `cell_px` across that brighten, and fall away on every side, for 0.4 s.

    The movie must be aligned. A cell that never fires is not found, and two whose centres are
    within a radius of each other count as one.
    """
    movie, per_bin = as_movie(frames), _frames_per_bin(rate_hz)
    check_positive(cell_px=cell_px, threshold_sd=threshold_sd)
    if not 2 <= cell_px <= min(movie.shape_px) / 2:
        raise BadInput(
            f"cell_px ({cell_px:g}) must be from 2 to half the frame's shorter side "
            f"({min(movie.shape_px)} px)"
        )
    if len(movie) < least_frames(rate_hz):
        raise BadInput(
            f"{len(movie)} frames are too few to learn the noise; "
            f"give at least {least_frames(rate_hz)}"
        )
    ndimage = require("scipy.ndimage", PURPOSE)
    bin_s, radius_px = per_bin / rate_hz, round(cell_px / 2)

    def smooth(image: Image) -> Image:
        return np.asarray(ndimage.gaussian_filter(image, cell_px / 5, truncate=2.5))

    learnt = islice(binned(movie, per_bin), max(round(_LEARN_S / bin_s), _LEAST_BINS))
    darkest, recent, noise = _learn(map(smooth, learnt), movie.shape_px, radius_px)
    best, before = np.zeros((2, *movie.shape_px), np.float32)
    weight = np.float32(-math.expm1(-bin_s / _MEMORY_S))
    for image in map(smooth, binned(movie, per_bin)):
        for reference in (darkest, recent):
            np.copyto(reference, image, where=np.isnan(reference))
        change = image - recent
        # Against `darkest` alone, bleaching would turn every dark spot into a cell.
        now = np.minimum(_prominence(image - darkest, radius_px), _prominence(change, radius_px))
        np.fmax(best, np.minimum(now, before), out=best)
        before = now
        np.add(recent, weight * change, out=recent, where=~np.isnan(change))
    return _peaks(best / noise, radius_px, threshold_sd)


def _rim(image: Image, radius_px: int) -> list[Image]:
    """The image as seen one radius away, in each of eight directions."""
    padded, (rows, columns) = np.pad(image, radius_px, constant_values=np.nan), image.shape
    angles = np.arange(8) * np.pi / 4
    corners = radius_px + np.rint(radius_px * np.array([np.sin(angles), np.cos(angles)]))
    return [padded[y : y + rows, x : x + columns] for y, x in corners.astype(int).T]


def _prominence(image: Image, radius_px: int) -> Image:
    """The least of the slopes down from each pixel, so that an edge or a vessel scores nothing."""
    # The near rim parts a cell from its neighbour, and the far one clears a long or large cell.
    rims = map(np.fmin, _rim(image, radius_px), _rim(image, round(1.5 * radius_px)))
    return np.asarray(image - reduce(np.maximum, rims))


def _learn(
    images: Iterable[Image], shape_px: tuple[int, int], radius_px: int
) -> tuple[Image, Image, Image]:
    """By pixel: the minimum, the mean, and the noise of a slope."""
    darkest, last, last_step = np.full((3, *shape_px), np.nan, np.float32)
    total, seen, steps, stepped = np.zeros((4, *shape_px), np.float32)
    for image in images:
        np.fmin(darkest, image, out=darkest)
        total += np.nan_to_num(image)
        seen += ~np.isnan(image)
        slope = image - _rim(image, radius_px)[0]
        step = np.abs(slope - last)
        # A transient starts with one large step, which the smaller of two leaves out.
        smaller, last, last_step = np.minimum(step, last_step), slope, step
        steps += np.nan_to_num(smaller)
        stepped += ~np.isnan(smaller)
    mean = (total / np.where(seen, seen, np.nan)).astype(np.float32)
    if not stepped.any():
        raise BadInput(f"the first {_LEARN_S:g} s are too full of NaN to learn the noise")
    ndimage = require("scipy.ndimage", PURPOSE)
    _, nearest = ndimage.distance_transform_edt(stepped == 0, return_indices=True)
    noise = _SD_PER_STEP * steps[tuple(nearest)] / stepped[tuple(nearest)]
    # A pixel's own figure can be low by luck, and its region's is too low for a bright spot.
    coarse = ndimage.median_filter(noise[::radius_px, ::radius_px], 7)
    regional = coarse[np.ix_(*(np.arange(side) // radius_px for side in shape_px))]
    floor = _SILENT_SHARE * np.nanmax(np.abs(mean)) or 1.0
    return darkest, mean, np.maximum(noise, regional).clip(floor)


def _peaks(contrast_sd: Image, radius_px: int, threshold_sd: float) -> Cells:
    peaks = require("skimage.feature", PURPOSE).peak_local_max(
        contrast_sd, radius_px, threshold_sd, exclude_border=False, p_norm=2
    )
    peaks = peaks[np.lexsort(peaks.T[::-1])]
    # The rim keeps every peak a radius from the frame's edge, so the patches are whole.
    reach = np.arange(-(radius_px // 2), radius_px // 2 + 1)
    patches = contrast_sd[peaks[:, :1, None] + reach[:, None], peaks[:, 1:, None] + reach]
    offsets_px = np.column_stack([patches.sum(axis=2) @ reach, patches.sum(axis=1) @ reach])
    centres_px = peaks + offsets_px / patches.sum(axis=(1, 2))[:, None]
    return Cells(centres_px, contrast_sd[tuple(peaks.T)].astype(np.float64))
