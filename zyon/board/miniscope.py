"""A run's miniscope: its sensor, its LED, and the program that measures its cells."""

import time

from zyon.abi.memory import ImagingMemory
from zyon.abi.miniscope import slot_words
from zyon.abi.records import StimulusKind
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.overlay.pictures import PictureRing
from zyon.board.overlay.sensor import SensorDriver, all_registers, light_registers
from zyon.board.platform import Platform
from zyon.board.requests import Request
from zyon.board.shared import store
from zyon.cells import Cells
from zyon.dsp.imaging import ImagingProgram, finished
from zyon.errors import BadInput
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings, excitation_line

# The sensor takes two frames to heed a new exposure, and each is read out a frame later.
WARM_UP_FRAMES = 3
LEAST_SLOTS = 3


class MiniscopeDriver:
    """Make it before the overlay is prepared. `settings` are settled."""

    def __init__(
        self,
        platform: Platform,
        overlay: OverlayDriver,
        layout: ImagingMemory,
        settings: MiniscopeSettings,
        lines: Lines,
        cells: Cells | None,
    ) -> None:
        program = cells.program if cells else ImagingProgram(finished(b""))
        self.settings, self._lines = settings, lines
        self._platform, self._overlay, self._sensor = platform, overlay, SensorDriver(overlay)
        shape, cursor = settings.shape, overlay.reader("PICTURES_WRITTEN")
        memory, steps = platform.memory, program.steps
        self.pictures = PictureRing(memory, layout.pictures, shape, program.shrink_shift, cursor)
        if self.pictures.slots < LEAST_SLOTS:
            raise BadInput("the rings have no room for the pictures; raise memory.rings_mb")
        self._sensor.set(all_registers(settings, platform.profile.rate_hz))
        store(memory, layout.program.address, steps)
        if cells:
            store(memory, layout.table.address, cells.table)
        overlay.write_all(
            {
                "SENSOR_WANTED": 0,
                "PICTURE_ROWS": shape[0],
                "PICTURE_COLUMNS": shape[1],
                "PICTURE_WORDS": slot_words(shape),
                "PICTURE_RING_ADDRESS": layout.pictures.address,
                "PICTURE_RING_BYTES": self.pictures.slots * 8 * slot_words(shape),
                "PROGRAM_RING_ADDRESS": layout.program.address,
                "PROGRAM_RING_BYTES": steps.nbytes,
                "SHRINK_SHIFT": program.shrink_shift,
                "MOST_SHIFT": program.most_shift,
                "MOST_JUMP": program.most_jump,
            }
        )

    def led_request(self) -> Request | None:
        if (number := excitation_line(self._lines)) is None:
            return None
        code = self._lines[number].code(self.settings.led or 0)
        return Request(line=number, kind=StimulusKind.LEVEL, amplitude=code)

    def warm_up(self) -> None:
        """Once the run is on. CPU1 uses these registers too, but not before its first frame."""
        if (led := self.led_request()) and led.amplitude:
            self._overlay.write_all(
                {
                    **dict.fromkeys(("PULSE_DELAY_US", "PULSE_WIDTH_US", "TRAIN_PERIOD_US"), 0),
                    "TRAIN_COUNT": 1,
                    "STIMULUS_KIND": led.kind,
                    "STIMULUS_AMPLITUDE": led.amplitude,
                    "STIMULUS_LINE": led.line,
                }
            )
        if self._platform.live:
            time.sleep(WARM_UP_FRAMES / self._platform.profile.rate_hz)
        self._overlay.write_all({"KICK": 1, "SENSOR_WANTED": 1})

    def change(self, settings: MiniscopeSettings) -> None:
        """Of exposure and gain. The LED's change is for CPU1 to make."""
        self._sensor.set(light_registers(settings, self._platform.profile.rate_hz))
        self.settings = settings
