"""A retina on the array, with known ground truth, that sees the images and feels the pulses."""

import numpy as np

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Floats
from zyon.sim.tissue.cells import SpikingTissue
from zyon.sim.tissue.retina.firing import Firing
from zyon.sim.tissue.retina.ganglion import GanglionCells, Sight


class Retina(SpikingTissue):
    """Simulates a retina. It answers every electrical pulse alike, and no light but the image."""

    name = "retina"

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = BIOCAM_X, keep_truth: bool = False
    ) -> None:
        super().__init__(seed, profile, keep_truth)
        random = np.random.default_rng([seed, 0])
        self.cells = GanglionCells.scatter(self._width_um, self._height_um, random)
        self._lay(self.cells, random)
        self.rewind()

    def rewind(self) -> None:
        super().rewind()
        self._firing = Firing(self.cells, self.profile.rate_hz, self._seed)
        self._sight = Sight(self.cells, self._width_um, self._height_um)

    def show(self, frame: int, luminance: Floats) -> None:
        self._firing.illuminate(frame, self._sight.look(luminance))

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        if self.lines[line].drives == "electrode":
            distances_um = self._distances_um(line, self.cells.x_um, self.cells.y_um)
            self._add(*self._firing.draw_evoked(frame, line, distances_um))
            self._strike(frame, line, width_us)

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:
        self.pulse(frame, line, width_us)

    def _fire_until(self, end_frame: int) -> None:
        while self._firing.drawn_frames < end_frame:
            self._add(*self._firing.draw_tick())
