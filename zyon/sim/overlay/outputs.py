"""The mock's stimulus commands: each is carried out on the source, or refused, and logged."""

from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zyon.abi import records
from zyon.abi.lines import CODES_PER_VOLT, OUTPUT_BITS, TTL_LINES
from zyon.abi.memory import Region
from zyon.abi.records import WITH_AMPLITUDE, Outcome, StimulusKind
from zyon.abi.video_registers import BURST_CELLS, DRAW_QUEUE, MOVIE_IMAGE, VideoMode
from zyon.array_types import Floats, Indices
from zyon.board.platform import Memory
from zyon.board.shared import image_pixels
from zyon.movie import MAP_REGISTERS, cell_of_pixels, checker_bits
from zyon.sim.core import CLOCK_HZ
from zyon.sim.optics import Optics
from zyon.sim.overlay.refreshes import Refreshes
from zyon.sim.overlay.register_file import RegisterFile
from zyon.sim.overlay.stimulator import Stimulator, Stimulus
from zyon.source import Source

LINE_COMMANDS = ("PULSE_LINE", "TRAIN_LINE", "STIMULUS_LINE")
COMMANDS = (*LINE_COMMANDS, "FILL", "FLIP", "DRAW", "PLAY")

# The gateware writes two pixels a clock, and rests a little between bursts.
PIXELS_PER_CLOCK = 1.75


class Images:
    """Draws rectangles. Pixels change at once, but each stays queued as long as it would."""

    def __init__(self, registers: RegisterFile, memory: Memory, video: VideoMode) -> None:
        self._registers, self._memory, self._video = registers, memory, video
        self.done_cycles: list[int] = []

    def pixels(self, image: int) -> NDArray[np.uint32]:
        return image_pixels(self._memory, self._registers["IMAGES_ADDRESS"], image, self._video)

    def shown_by(self, stimulus: Stimulus) -> NDArray[np.uint32]:
        if stimulus.kind == StimulusKind.IMAGE:
            return np.full((1, 1), stimulus.value, np.uint32)
        if stimulus.line != MOVIE_IMAGE:
            return self.pixels(stimulus.line)
        registers, frame = self._registers, stimulus.value
        count = registers["MOVIE_COLUMNS"] * registers["MOVIE_ROWS"]
        if registers["MOVIE_IS_NOISE"]:
            bright = checker_bits(registers["MOVIE_SEED"], frame, count)[0]
            greys = np.where(bright, registers["MOVIE_BRIGHT"], registers["MOVIE_DARK"])
        else:
            start = registers["MOVIE_ADDRESS"] + frame * registers["MOVIE_BURSTS"] * BURST_CELLS
            greys = self._memory.map(Region(start, count))
        colours = np.append(greys, registers["MOVIE_BACKGROUND"]).astype(np.uint32) * np.uint32(
            0x010101
        )
        return colours.take(self._cells)

    @cached_property
    def _cells(self) -> Indices:
        names = (*MAP_REGISTERS, "MOVIE_COLUMNS", "MOVIE_ROWS")
        *fixed_map, columns, rows = (self._registers[name] for name in names)
        return cell_of_pixels(self._video, fixed_map, columns, rows)

    def pending(self, cycle: int) -> int:
        self.done_cycles = [done for done in self.done_cycles if done > cycle]
        return len(self.done_cycles)

    def done_cycle(self, cycle: int) -> int:
        return max([cycle, *self.done_cycles])

    def finish(self, cycle: int) -> int:
        """Empties the queue, and returns how many more cycles that would have taken."""
        cycles, self.done_cycles = self.done_cycle(cycle) - cycle, []
        return cycles

    def draw(self, cycle: int) -> Outcome:
        registers = self._registers
        if registers["DRAW_IMAGE"] >= registers["IMAGE_COUNT"]:
            return Outcome.NO_SUCH_IMAGE
        if self.pending(cycle) >= DRAW_QUEUE:
            return Outcome.BUSY
        corner = self.pixels(registers["DRAW_IMAGE"])[registers["DRAW_Y"] :, registers["DRAW_X"] :]
        rectangle = corner[: registers["DRAW_HEIGHT"], : registers["DRAW_WIDTH"]]
        rectangle[:] = registers["DRAW"]
        clocks = rectangle.size / PIXELS_PER_CLOCK
        cycles = round(clocks * CLOCK_HZ / (registers["CLOCK_MHZ"] * 1e6))
        self.done_cycles.append(self.done_cycle(cycle) + cycles)
        return Outcome.DELIVERED


class Outputs:
    """Takes the mock's stimulus commands, and delivers or refuses each."""

    def __init__(
        self,
        source: Source,
        registers: RegisterFile,
        memory: Memory,
        trigger: Callable[[int, int], None],
    ) -> None:
        """`trigger` takes a frame, and the input that a photodiode raises in it."""
        self.stimulator = Stimulator(registers.lines)
        self.images = Images(registers, memory, source.video)
        self.refreshes = Refreshes(
            source.video, registers["MOVIE_REFRESHES"], registers["MOVIE_BACKGROUND"]
        )
        self.coming_light: deque[tuple[int, Floats]] = deque()  # With the frame in which it lands.
        self._optics, self._trigger, self._diode_lit = Optics(source), trigger, False
        self.ended = False
        self._source = source
        self._registers = registers
        self._log = registers.ring("STIMULUS", memory, records.STIMULUS.dtype)

    def command(self, name: str, frame: int, cycle: int) -> None:
        registers = self._registers
        value = registers[name]
        asked: dict[str, tuple[int, ...]] = {
            "PULSE_LINE": (StimulusKind.PULSE, value, registers["PULSE_WIDTH_US"]),
            "TRAIN_LINE": (StimulusKind.PULSE, value, registers["PULSE_WIDTH_US"]),
            "STIMULUS_LINE": (
                registers["STIMULUS_KIND"],
                *(value, registers["PULSE_WIDTH_US"], registers["STIMULUS_AMPLITUDE"]),
            ),
            "FILL": (StimulusKind.IMAGE, 0, value),
            "FLIP": (StimulusKind.FLIP, value, 0),
            "PLAY": (StimulusKind.FLIP, MOVIE_IMAGE, value),
            "DRAW": (StimulusKind.DRAW, registers["DRAW_IMAGE"], 0),
        }
        stimulus = Stimulus(cycle, *asked[name])
        stopped = self.ended or (registers["INHIBIT"] and name != "DRAW")
        outcome = Outcome.STOPPED if stopped else self._ask(name, stimulus)
        if name in LINE_COMMANDS:
            registers["ANSWER"] = outcome
        if outcome is not Outcome.DELIVERED:
            self.log(frame, stimulus, outcome)

    def cancel(self, frame: int, cycle: int) -> None:
        for pulse in self.stimulator.cancel(cycle, self._registers["CANCEL"]):
            self.log(frame, pulse, Outcome.CANCELLED)

    def deliver(self, frame: int, before_cycle: int) -> int:
        """Returns for how many frames the pulses among what was due blank the detector."""
        source, blanking_frames = self._source, 0
        for stimulus in sorted(
            [*self.stimulator.take(before_cycle), *self.refreshes.take(before_cycle)]
        ):
            _, kind, line, value, amplitude = stimulus
            if kind == StimulusKind.PULSE:
                source.pulse(frame, line, value)
            elif kind in WITH_AMPLITUDE:
                deliver = source.level if kind == StimulusKind.LEVEL else source.analog_pulse
                deliver(frame, line, value, amplitude / CODES_PER_VOLT)
            elif kind in (StimulusKind.FLIP, StimulusKind.IMAGE):
                self._project(frame, self.images.shown_by(stimulus))
            if stimulus.is_pulse:
                of_line = self._registers.lines[line]["LINE_BLANKING_FRAMES"]
                blanking_frames = max(blanking_frames, of_line)
                self._registers["LINES_USED"] |= 1 << line
            self.log(frame, stimulus, Outcome.DELIVERED)
        while self.coming_light and self.coming_light[0][0] <= frame:
            source.show(frame, self.coming_light.popleft()[1])
        return blanking_frames

    def _project(self, frame: int, pixels: NDArray[np.uint32]) -> None:
        optics = self._source.optics
        frame += self._source.profile.frames(optics.delay_ms / 1000)
        self.coming_light.append((frame, self._optics.on_array(pixels)))
        if optics.photodiode_input is not None:
            middle = pixels[len(pixels) // 2, pixels.shape[1] // 2]
            was_lit, self._diode_lit = self._diode_lit, bool(self._optics.light_of(middle) > 0.5)
            if self._diode_lit and not was_lit:
                self._trigger(frame, optics.photodiode_input)

    def end(self, frame: int) -> None:
        self.ended = True
        self._drop_all(frame)

    def inhibit(self, frame: int) -> None:
        self._drop_all(frame)
        self._project(frame, np.zeros((1, 1), np.uint32))

    def _drop_all(self, frame: int) -> None:
        for stimulus in sorted([*self.stimulator.drop_all(), *self.refreshes.drop_all()]):
            self.log(frame, stimulus, Outcome.STOPPED)
        self._source.rest(frame)

    def log(self, frame: int, stimulus: Stimulus, outcome: Outcome) -> None:
        line = min(stimulus.line, 0xFFFF)
        if stimulus.kind in WITH_AMPLITUDE and outcome is Outcome.DELIVERED:
            line = (stimulus.amplitude << OUTPUT_BITS | line - TTL_LINES) & 0xFFFF
        row = (frame, stimulus.value, line, stimulus.kind, outcome)
        self._log.stage(np.array([row], records.STIMULUS.dtype))
        self._log.publish(1)
        self._registers["STIMULI_WRITTEN"] = self._log.written

    def _ask(self, name: str, stimulus: Stimulus) -> Outcome:
        cycle, kind, line, *_ = stimulus
        if name in LINE_COMMANDS:
            if not self._registers["BUSY"]:
                return Outcome.STOPPED
            count = 1 if name == "PULSE_LINE" else self._registers["TRAIN_COUNT"]
            delay_us = self._registers["PULSE_DELAY_US"]
            period_us = self._registers["TRAIN_PERIOD_US"]
            return self.stimulator.ask_train(stimulus, delay_us, period_us, count)
        if kind == StimulusKind.DRAW:
            return self.images.draw(cycle)
        if name == "PLAY":
            if not stimulus.value < self._registers["PLAY_END"] <= self._registers["MOVIE_FRAMES"]:
                return Outcome.NO_SUCH_IMAGE
            self.refreshes.ask_play(cycle, stimulus.value, self._registers["PLAY_END"])
            return Outcome.DELIVERED
        if kind == StimulusKind.FLIP:
            if line >= self._registers["IMAGE_COUNT"]:
                return Outcome.NO_SUCH_IMAGE
            stimulus = stimulus._replace(cycle=self.images.done_cycle(cycle))
        self.refreshes.ask_show(cycle, stimulus)
        return Outcome.DELIVERED
