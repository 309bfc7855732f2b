"""Neurons that make GCaMP, as a miniscope sees them. docs/tissue.md says what is assumed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from zyon.abi.miniscope import CELLS, PIXEL_BITS, SENSOR_COLUMNS, SENSOR_ROWS
from zyon.abi.profile import MINISCOPE, ArrayProfile
from zyon.array_types import Floats, Integers, Singles
from zyon.dsp.imaging import Pixels
from zyon.miniscope import MiniscopeSettings, excitation_line
from zyon.source import PictureSource
from zyon.typed import check_range

UM_PER_PX, CELL_PX, CELL_COUNT, CLUSTERS = 1.3, 15.0, 200, 8
# A cell's own light at its centre, over the tissue's, and a transient's usual height over that.
CELL_LIGHT, PEAK_DFF, RISE_S, DECAY_S = 0.3, 0.8, 0.02, 0.5
OWN_HZ, CLUSTER_HZ, JOINING_SHARE, JOINING_S = 0.06, 0.15, 0.7, 0.03
GLOW_SHARE, BLEACHING_S = 0.04, 1800.0
SWAY_PX, JERK_PX, JERKS_HZ, JERK_S = 1.0, 3.0, 0.3, 0.15
# At a gain of 1, with 1 V on the LED's line.
COUNTS_PER_MS, ELECTRONS_PER_COUNT, READ_COUNTS, PIXEL_SPREAD = 55.0, 10.0, 1.5, 0.005
LIT_VOLTS = 0.5  # Where no line drives the LED.
STIMULATED_UM, ANSWERING_SHARE, ANSWER_S = 100.0, 0.8, 0.01
_SHAPE, _MARGIN_PX, _SPAN_S = (SENSOR_ROWS, SENSOR_COLUMNS), 48, 10.0
TRANSIENT = np.dtype([("time_s", "<f8"), ("cell", "<i8"), ("peak", "<f8"), ("evoked", "|b1")])


@dataclass(frozen=True)
class StriatalCells:
    """The truth about each cell."""

    centres_px: Floats  # Its row and its column on the sensor, with the tissue at rest.
    clusters: Integers


def _mottle(random: np.random.Generator, shape: tuple[int, int], grain_px: float) -> Floats:
    """With a deviation of 1."""
    squares = np.add.outer(np.fft.fftfreq(shape[0]) ** 2, np.fft.rfftfreq(shape[1]) ** 2)
    spectrum = np.fft.rfft2(random.normal(size=shape)) * np.exp(
        -2 * (np.pi * grain_px) ** 2 * squares
    )
    field = np.fft.irfft2(spectrum, shape)
    return np.asarray(field / field.std())


class Striatum(PictureSource):
    """Cells that fire alone and in clusters, in tissue that moves, glows and bleaches.

    The truth is in `cells`, `transients` and `shift_px`.
    """

    name = "striatum"

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = MINISCOPE, cell_count: int = CELL_COUNT
    ) -> None:
        check_range("cell_count", cell_count, 1, CELLS)
        self.profile, self._seed, self._runs = profile, seed, -1
        random = np.random.default_rng([seed, 0])
        centres_px = np.empty((0, 2))
        while len(centres_px) < cell_count:
            at_px = random.uniform(2 * CELL_PX, np.subtract(_SHAPE, 2 * CELL_PX))
            if (np.hypot(*(centres_px - at_px).T) >= 0.9 * CELL_PX).all():
                centres_px = np.vstack([centres_px, at_px])
        middles_px = centres_px[random.choice(cell_count, min(CLUSTERS, cell_count), replace=False)]
        nearest = np.linalg.norm(centres_px[:, None] - middles_px, axis=2).argmin(axis=1)
        self.cells = StriatalCells(centres_px, nearest)
        self._lay(random)
        self._noise = random.standard_normal(4 * math.prod(_SHAPE), np.float32)
        self.rewind()

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "seed": self._seed}

    def rewind(self) -> None:
        """The cells stay, and fire anew in each run, so that no loop is tried on what it learnt."""
        self._runs += 1
        self._random = np.random.default_rng([self._seed, 1, self._runs])
        self._answers = np.random.default_rng([self._seed, 2, self._runs])
        self._waves = self._random.uniform((0.2, 0), (3, 2 * np.pi), (3, 4, 2)).transpose(2, 0, 1)
        self.transients, self._jerks = np.empty(0, TRANSIENT), np.empty((0, 3))
        self._drawn_s = 0.0
        self._led = [(-math.inf, 0.0)]

    def shift_px(self, time_s: float) -> Floats:
        """How far the tissue lies down and to the right."""
        ages = (time_s - self._jerks[:, 0]).clip(0) / JERK_S
        return np.asarray(
            SWAY_PX * self._wander(time_s)[:2] + ages * np.exp(1 - ages) @ self._jerks[:, 1:]
        )

    def picture(self, frame: int, settings: MiniscopeSettings) -> Pixels:
        """A frame's picture is read out during it, and was exposed just before."""
        assert settings.exposure_ms
        time_s = frame / self.profile.rate_hz - settings.exposure_ms / 2000
        self._draw_until(time_s + 1)
        left, top, width, height = settings.window
        corner = np.add((top, left), _MARGIN_PX) - self.shift_px(time_s).clip(-40, 40)
        (row, column), (down, right) = np.floor(corner).astype(int), (corner % 1).tolist()
        scene = self._scene(time_s)[row : row + height + 1, column : column + width + 1]
        scene = scene[:-1] * (1 - down) + scene[1:] * down
        light = scene[:, :-1] * (1 - right) + scene[:, 1:] * right
        light *= self._lens[top : top + height, left : left + width]
        bleaching = math.exp(-max(time_s, 0) / BLEACHING_S)
        light *= COUNTS_PER_MS * settings.exposure_ms * self._volts(frame) * bleaching
        if (side := settings.binning) > 1:
            light = light.reshape(height // side, side, -1, side).mean(axis=(1, 3))
        first = np.random.default_rng([self._seed, 3, frame]).integers(
            len(self._noise) - light.size
        )
        noise = self._noise[first : first + light.size].reshape(light.shape)
        light += noise * np.sqrt((light / ELECTRONS_PER_COUNT + READ_COUNTS**2) / side**2)
        return np.asarray(np.rint(light * settings.gain).clip(0, 2**PIXEL_BITS - 1), np.uint16)

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        wired, middle_um = self.lines[line], np.multiply(_SHAPE[::-1], UM_PER_PX / 2)
        away_um = self.cells.centres_px[:, ::-1] * UM_PER_PX - (wired.place_um or middle_um)
        cells = np.flatnonzero(np.hypot(*away_um.T) <= (wired.radius_um or STIMULATED_UM))
        cells = cells[self._answers.random(len(cells)) < ANSWERING_SHARE]
        times_s = np.full(len(cells), frame / self.profile.rate_hz + ANSWER_S)
        self._add(times_s, cells, self._answers, evoked=True)

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:
        if line != excitation_line(self.lines):
            self.pulse(frame, line, width_us)

    def level(self, frame: int, line: int, ramp_us: int, volts: float) -> None:
        if line == excitation_line(self.lines):
            # A run's first level comes before its sensor's warming up.
            self._led.append((frame or -math.inf, volts))

    def rest(self, frame: int) -> None:
        self._led.append((frame, 0))

    def _volts(self, frame: int) -> float:
        if excitation_line(self.lines) is None:
            return LIT_VOLTS
        return next(volts for since, volts in reversed(self._led) if since < frame)

    def _lay(self, random: np.random.Generator) -> None:
        shape = (SENSOR_ROWS + 2 * _MARGIN_PX, SENSOR_COLUMNS + 2 * _MARGIN_PX)
        vessels = np.exp(-((_mottle(random, shape, 40) / 0.08) ** 2))
        tissue = 1 + 0.03 * _mottle(random, shape, 4) + 0.06 * _mottle(random, shape, 25)
        self._tissue = (tissue * (1 - 0.2 * vessels)).astype(np.float32)
        self._glow = (self._tissue * (1 + 0.5 * _mottle(random, shape, 60))).astype(np.float32)
        reach = np.arange(-round(CELL_PX), round(CELL_PX) + 1)
        self._bodies: list[tuple[tuple[slice, ...], Singles]] = []
        for centre_px in self.cells.centres_px + _MARGIN_PX:
            rows, columns = (round(at) + reach for at in centre_px)
            away_px = np.hypot(*np.ix_(rows - centre_px[0], columns - centre_px[1]))
            body = CELL_LIGHT * np.exp(-((away_px / (CELL_PX * random.uniform(0.42, 0.55))) ** 3))
            box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            self._bodies.append((box, body.astype(np.float32)))
            self._tissue[box] += body
        # These stay with the sensor, and so pull against any measure of the tissue's motion.
        falling = np.outer(*(1 - 0.3 * np.linspace(-1, 1, side) ** 2 for side in _SHAPE))
        self._lens = (falling * random.normal(1, PIXEL_SPREAD, _SHAPE)).astype(np.float32)

    def _wander(self, time_s: float) -> Floats:
        """Three slow courses, each with a deviation of 1: two of motion, and the glow."""
        hz, phases = self._waves
        return np.asarray(np.sin(2 * np.pi * hz * time_s + phases).sum(axis=1) / math.sqrt(2))

    def _scene(self, time_s: float) -> Singles:
        scene = self._glow * np.float32(GLOW_SHARE * self._wander(time_s)[2]) + self._tissue
        first, end = np.searchsorted(self.transients["time_s"], (time_s - 10 * DECAY_S, time_s))
        recent = self.transients[first:end]
        ages_s = time_s - recent["time_s"]
        heights = recent["peak"] * -np.expm1(-ages_s / RISE_S) * np.exp(-ages_s / DECAY_S)
        levels = np.bincount(recent["cell"], heights).astype(np.float32)
        for cell in np.flatnonzero(levels).tolist():
            box, body = self._bodies[cell]
            scene[box] += levels[cell] * body
        return np.asarray(scene)

    def _add(
        self, times_s: Floats, cells: Integers, random: np.random.Generator, evoked: bool
    ) -> None:
        added = np.empty(len(cells), TRANSIENT)
        added["time_s"], added["cell"], added["evoked"] = times_s, cells, evoked
        added["peak"] = PEAK_DFF * random.lognormal(0, 0.35, len(cells))
        self.transients = np.sort(np.concatenate([self.transients, added]), order="time_s")

    def _draw_until(self, time_s: float) -> None:
        random, clusters = self._random, self.cells.clusters

        def moments(hz: float) -> Floats:
            return self._drawn_s + _SPAN_S * random.random(random.poisson(hz * _SPAN_S))

        while self._drawn_s < time_s:
            times_s = [moments(OWN_HZ * len(clusters))]
            cells = [random.integers(len(clusters), size=len(times_s[0]))]
            for start_s in moments(CLUSTER_HZ * CLUSTERS):
                joins = random.random(len(clusters)) < JOINING_SHARE
                cells.append(np.flatnonzero(joins & (clusters == random.integers(CLUSTERS))))
                times_s.append(start_s + random.exponential(JOINING_S, len(cells[-1])))
            self._add(np.concatenate(times_s), np.concatenate(cells), random, evoked=False)
            starts_s = moments(JERKS_HZ)
            jerks = np.column_stack([starts_s, random.normal(0, JERK_PX, (len(starts_s), 2))])
            self._jerks = np.vstack([self._jerks, jerks])
            self._drawn_s += _SPAN_S
