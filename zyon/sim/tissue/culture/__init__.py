"""Cultured neurons on the array, with known ground truth, that answer current and light."""

from collections import defaultdict

import numpy as np

from zyon.abi.lines import CODES_PER_VOLT, MOST_CODE
from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Floats, Singles
from zyon.sim.tissue.cells import SpikingTissue
from zyon.sim.tissue.culture.lamps import Lamp
from zyon.sim.tissue.culture.network import KEPT_TICKS, TICK_S, Dynamics, Network, Neurons

# A smaller array sees only the middle of it, so every array has the same kind of network.
LEAST_DISH_UM = 2688.0
TTL_UA = 50.0  # What a stimulator gives for as long as its trigger is high.
UA_PER_VOLT = 100.0  # Unless the line's own unit is µA.
CHRONAXIE_US = 200.0
LEAST_UA, UA_PER_MM2 = 1.0, 300.0
STRONGEST_KICK = 3.0
LATENCY_TICKS = (3, 8)
_FULL_VOLTS = MOST_CODE / CODES_PER_VOLT


class Culture(SpikingTissue):
    """Simulates a dissociated culture. The truth is in `cells` and `true_spikes`."""

    name = "culture"

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = BIOCAM_X, keep_truth: bool = False
    ) -> None:
        super().__init__(seed, profile, keep_truth)
        random = np.random.default_rng([seed, 0])
        array_um = np.array([self._width_um, self._height_um])
        dish_um = np.maximum(array_um, LEAST_DISH_UM)
        self.cells = Neurons.scatter((array_um - dish_um) / 2, dish_um, random)
        self._lay(self.cells, random)
        self._tick_frames = max(profile.frames(TICK_S), 1)
        self._latencies = random.integers(*LATENCY_TICKS, len(self.cells))
        self._in_tick = random.integers(self._tick_frames, size=len(self.cells))
        self.rewind()

    def rewind(self) -> None:
        super().rewind()
        tick_s = self._tick_frames / self.profile.rate_hz
        self._network = Network(self.cells, self._seed, Dynamics(), tick_s)
        self._kicks: dict[int, Singles] = {}
        self._lamps: defaultdict[int, Lamp] = defaultdict(Lamp)
        self._spots: dict[int, Singles] = {}
        self._image: Singles | None = None

    def show(self, frame: int, luminance: Floats) -> None:
        self._undo_after(frame)
        places = self.cells.y_um / self._height_um, self.cells.x_um / self._width_um
        rows, columns = (np.floor(at * n) for at, n in zip(places, luminance.shape, strict=True))
        lit = (np.minimum(*places) >= 0) & (np.maximum(*places) < 1)
        image = np.zeros(len(self.cells), np.float32)
        image[lit] = luminance[rows[lit].astype(int), columns[lit].astype(int)]
        self._image = image if image.any() else None

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        if self.lines[line].drives == "light":
            self._lamp(frame, line).pulse(frame, self._frames_in(width_us), 1)
        else:
            self._shock(frame, line, width_us, TTL_UA)

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:
        wired = self.lines[line]
        if wired.drives == "light":
            self._lamp(frame, line).pulse(
                frame, self._frames_in(width_us), abs(volts) / _FULL_VOLTS
            )
            return
        # A biphasic pulse stimulates by its cathodic phase, whichever of the two that is.
        in_ua = wired.unit.lower() in ("ua", "µa", "μa")
        current_ua = volts * (wired.per_volt if in_ua else UA_PER_VOLT)
        second_frame = self._shock(frame, line, width_us, -current_ua)
        if wired.kind == "biphasic":
            self._strike(second_frame, line, width_us, current_ua / TTL_UA)

    def level(self, frame: int, line: int, ramp_us: int, volts: float) -> None:
        if self.lines[line].drives == "light":
            self._lamp(frame, line).move(frame, self._frames_in(ramp_us), volts / _FULL_VOLTS)

    def rest(self, frame: int) -> None:
        for line in self._lamps:
            self._lamp(frame, line).darken(frame)

    def _frames_in(self, duration_us: int) -> float:
        return duration_us * 1e-6 * self.profile.rate_hz

    def _shock(self, frame: int, line: int, width_us: int, cathodic_ua: float) -> int:
        """By the rules of strength and duration, and of current and distance."""
        tick, cells = self._undo_after(frame), self.cells
        distances_mm = self._distances_um(line, cells.x_um, cells.y_um) / 1000
        threshold_ua = (LEAST_UA + UA_PER_MM2 * distances_mm**2) * (1 + CHRONAXIE_US / width_us)
        # A resting cell is about half way to firing. One that is tired needs more.
        kicks = np.minimum(
            (abs(cathodic_ua) * cells.excitability / threshold_ua) ** 2 / 2, STRONGEST_KICK
        )
        for latency in range(*LATENCY_TICKS):
            due = self._kicks.setdefault(tick + latency - 1, np.zeros(len(cells), np.float32))
            due += kicks * (self._latencies == latency)
        return self._strike(frame, line, width_us, cathodic_ua / TTL_UA)

    def _lamp(self, frame: int, line: int) -> Lamp:
        self._undo_after(frame)
        if line not in self._spots:
            distances_um = self._distances_um(line, self.cells.x_um, self.cells.y_um)
            within = distances_um <= (self.lines[line].radius_um or np.inf)
            self._spots[line] = within.astype(np.float32)
        self._lamps[line].forget(frame - self._tick_frames)
        return self._lamps[line]

    def _undo_after(self, frame: int) -> int:
        """Frames are read ahead of the stimuli that they must show. Returns the first tick to."""
        tick = frame // self._tick_frames + 1
        if tick <= self._network.tick - KEPT_TICKS:
            raise ValueError(f"a stimulus in frame {frame} came after far later frames were read")
        self._fire_until(tick * self._tick_frames)
        self._network.tick = tick
        self._take_back(tick * self._tick_frames)
        return tick

    def _fire_until(self, end_frame: int) -> None:
        network, frames = self._network, self._tick_frames
        while (first := (tick := network.tick) * frames) < end_frame:
            light = self._image
            for line, lamp in self._lamps.items():
                if height := lamp.mean(first - frames, first):
                    shone = self._spots[line] * np.float32(height)
                    light = shone if light is None else light + shone
            self._kicks.pop(tick - KEPT_TICKS, None)
            if len(fired := network.step(self._kicks.get(tick), light)):
                self._add(first + (self._in_tick[fired] + 7 * tick) % frames, fired)
