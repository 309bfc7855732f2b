"""The runs that calibrate a projector, and what their answers say."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from zyon.abi.video_registers import VideoMode
from zyon.array_types import Floats, Integers
from zyon.errors import BadInput, ZyonError
from zyon.light import MOST_DELAY_MS
from zyon.movie import Movie, checker_bits
from zyon.protocol.blocks import Block
from zyon_host.calibration.fitting import Fit, NoFit, Sightings
from zyon_host.client import Board
from zyon_host.client.movies import Reel

STRIPES, REFRESHES = 64, 12
PATTERN_S = REFRESHES / 60
LEAST_PATTERNS, MOST_PATTERNS = STRIPES + 36, 3000
# From a flip: the chip answers as the light comes, and cells a tenth of a second later.
WINDOWS_S = {"artefact": (0.0, 0.1), "tissue": (0.1, 0.3)}
LEAST_Z, LEAST_ELECTRODES, LEAST_SHARE = 4.5, 12, 0.6
FLASHES, FLASH_REFRESHES = 60, 15
_REACH = 3  # In stripes, to either side of a peak.

Progress = Callable[[int], object]


def _played(board: Board, movie: Movie, on_frames: Progress) -> Iterator[Block]:
    board.use_reel(Reel(movie))
    board.upload("movie")
    for block in board.run(field=False, watch=True):
        if np.isin(block.gaps["what"], ("spikes", "stimuli")).any() or len(block.refused):
            raise ZyonError("spikes or flips were lost while calibrating; try again")
        on_frames(block.end_frame - block.first_frame)
        yield block


@dataclass(frozen=True)
class Answers:
    """To random stripes, along one of the image's axes."""

    white: Floats  # (patterns, stripes)
    counts: dict[str, Floats]  # For each window: (patterns, channels), by the spikes' signs.

    @classmethod
    def measure(
        cls, board: Board, axis: int, patterns: int, seed: int, on_frames: Progress
    ) -> "Answers":
        columns, rows = (1, STRIPES) if axis else (STRIPES, 1)
        movie = Movie(columns, rows, patterns, REFRESHES, seed=(2 * seed + axis) % (1 << 32))
        counts = {name: np.zeros((patterns, board.profile.channels)) for name in WINDOWS_S}
        flips, frames = np.empty(0, np.int64), board.profile.frames
        for block in _played(board, movie, on_frames):
            flips, spikes = np.append(flips, block.movie_frames["frame"]), block.spikes
            for name, (start_s, end_s) in WINDOWS_S.items():
                # A little early, since the filter spreads a step to both sides.
                at = spikes["frame"] - frames(start_s - 0.001)
                pattern = np.searchsorted(flips, at, "right") - 1
                within = (pattern >= 0) & (
                    at - np.append(flips, 0)[pattern] < frames(end_s - start_s)
                )
                places = pattern[within], spikes["channel"][within]
                np.add.at(counts[name], places, np.sign(spikes["amplitude_uv"][within]))
        if len(flips) < patterns:
            raise ZyonError(f"the run ended after {len(flips)} of its {patterns} patterns")
        white = checker_bits(movie.seed, np.arange(patterns), STRIPES).astype(float)
        return cls(white, counts)

    def sightings(self, window: str, xy_um: Floats, pixels: int) -> Sightings:
        """Each electrode that answers a few stripes far more than the rest, and their middle."""
        # The first has no pattern before it, and the last is followed by the background.
        steps = np.diff(self.white, axis=0)
        steps, counts = (
            each - each.mean(axis=0) for each in (steps[:-1], self.counts[window][1:-1])
        )
        weights, stripes = np.linalg.lstsq(steps, counts, rcond=None)[0], np.arange(STRIPES)
        blur = np.exp(-((stripes[:, None] - stripes) ** 2) / 2)
        left = ((counts - steps @ weights) ** 2).sum(axis=0) / (len(steps) - STRIPES - 1)
        gains = np.diag(blur @ np.linalg.pinv(steps.T @ steps) @ blur)
        z = blur @ weights / np.sqrt(np.outer(gains, left) + 1e-9)
        peaks, channels = np.abs(z).argmax(axis=0), np.arange(counts.shape[1])
        best = z[peaks, channels]
        # Beside the image's edge, a field is cut and its middle misleads.
        sure = (np.abs(best) > LEAST_Z) & (peaks >= _REACH - 1) & (peaks <= STRIPES - _REACH)
        if window == "artefact":
            # So early, cells are still answering the last pattern. Only the chip follows this one.
            together = ((2 * self.white[1:-1, peaks] - 1) * counts).sum(axis=0)
            sure &= together * np.sign(best) > 3 * np.sqrt((counts**2).sum(axis=0))
        around = np.maximum(z * np.sign(best), 0) ** 2 * (
            np.abs(stripes[:, None] - peaks) <= _REACH
        )
        middles = (stripes + 0.5) @ around[:, sure] / around[:, sure].sum(axis=0)
        return Sightings(xy_um[sure], middles * pixels / STRIPES)


def fit_answers(answers: list[Answers], xy_um: Floats, video: VideoMode) -> Fit:
    """By whichever of the chip and the tissue gives the surer map."""
    fits, most = [], 0
    for window in WINDOWS_S:
        kept = []
        try:
            for each, pixels in zip(answers, (video.width, video.height), strict=True):
                seen = each.sightings(window, xy_um, pixels)
                most = max(most, len(seen.pixels))
                if len(seen.pixels) >= LEAST_ELECTRODES:
                    agree = seen.agreeing(_REACH * pixels / STRIPES)
                    if agree.sum() >= max(LEAST_ELECTRODES, LEAST_SHARE * len(agree)):
                        kept.append(seen.only(agree))
            if len(kept) == 2:
                fits.append(Fit.of(window, kept[0], kept[1], xy_um))
        except NoFit:
            continue
    if not (fits := [each for each in fits if each.error_um is not None]):
        raise NoFit(
            f"no map fits the answers to the light, of which the clearest came from {most} "
            "electrodes"
        )
    return min(fits, key=lambda each: each.error_um or 0)


def measure_delay(board: Board, trigger_input: int, on_frames: Progress) -> Floats:
    """In ms, from each of some flips to white until the photodiode's edge."""
    movie = Movie(1, 1, FLASHES, FLASH_REFRESHES)
    blocks = [(each.movie_frames, each.triggers) for each in _played(board, movie, on_frames)]
    flips, triggers = map(np.concatenate, zip(*blocks, strict=True))
    white = checker_bits(movie.seed, flips["index"], 1)[:, 0].astype(int)
    edges = triggers["frame"][triggers["input"] == trigger_input]
    return delays_ms(
        flips["frame"], np.diff(white, prepend=0), edges, board.profile.rate_hz, trigger_input
    )


def delays_ms(
    flips: Integers, steps: Integers, edges: Integers, rate_hz: float, trigger_input: int
) -> Floats:
    """A DLP flickers while it is white, so only the first edge after a flip counts."""

    def after(frames: Integers) -> Floats:
        return np.asarray(
            (np.append(edges, np.inf)[np.searchsorted(edges, frames)] - frames) * 1000 / rate_hz
        )

    found, rises = after(flips[steps > 0]), int((steps > 0).sum())
    timely = found[found <= MOST_DELAY_MS]
    if len(timely) < 0.8 * rises or not rises:
        inverted = (
            (after(flips[steps < 0]) <= MOST_DELAY_MS).mean() > 0.8 if (steps < 0).any() else False
        )
        remedy = (
            "its output falls with light; invert it"
            if inverted
            else "check its wire, and that it is lit"
        )
        raise BadInput(
            f"input {trigger_input} rose after {len(timely)} of {rises} flashes: {remedy}"
        )
    dark = flips[1:][(steps[1:] == 0) & (np.cumsum(steps)[1:] == 0)]
    if (after(dark) <= MOST_DELAY_MS).sum() > 0.2 * len(dark):
        raise BadInput(
            f"input {trigger_input} also rises in the dark; shade the photodiode from other light"
        )
    return np.asarray(timely)
