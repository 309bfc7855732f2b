"""The mock's miniscope: a picture into its ring, and each cell's ΔF/F into the chain."""

import numpy as np

from zyon import native
from zyon.abi.memory import Region
from zyon.abi.miniscope import CELLS, MATCH_BITS, PICTURE_END, STEP
from zyon.abi.records import FrameFault
from zyon.array_types import Frames
from zyon.board.platform import Memory
from zyon.dsp.imaging import ImagingProgram, Measurement, Pixels
from zyon.sim.overlay.pipeline import FrontEnd
from zyon.sim.overlay.register_file import RegisterFile
from zyon.sim.sensor import Sensor
from zyon.source import PictureSource


def measure_natively(pixels: Pixels, program: ImagingProgram) -> Measurement:
    (ffi, library), shift = native.load("imaging"), program.shrink_shift
    stored = np.empty([side >> shift for side in pixels.shape], np.int32)
    dff, findings = np.empty(CELLS, np.int16), np.empty(4, np.int32)
    arrays = stored, np.ascontiguousarray(pixels).view(np.int16), dff, findings
    to, given, *results = (native.pointer(ffi, each) for each in arrays)
    library.imaging_shrink(to, given, *pixels.shape, shift)
    # A copy, since those of a file may lie at any address.
    steps = native.pointer(ffi, program.steps.view(np.int64).copy())
    library.imaging_measure(*results, to, stored.shape[1], steps, program.most_shift)
    down, right, match, matched = findings.tolist()
    return Measurement(dff, down, right, match, bool(matched))


class PictureFrontEnd(FrontEnd):
    """Goes a frame at a time, since only its measurement says whether a frame is dropped."""

    def __init__(
        self, source: PictureSource, sensor: Sensor, registers: RegisterFile, memory: Memory
    ) -> None:
        super().__init__(source, registers, memory)
        self._scene, self._sensor, self._registers = source, sensor, registers
        steps, slots = (
            memory.map(Region(registers[f"{name}_RING_ADDRESS"], registers[f"{name}_RING_BYTES"]))
            for name in ("PROGRAM", "PICTURE")
        )
        self._slots = slots.view(np.uint16).reshape(-1, 4 * registers["PICTURE_WORDS"])
        self._program = ImagingProgram(
            steps.view(np.uint64).copy().view(STEP.dtype),
            registers["SHRINK_SHIFT"],
            registers["MOST_SHIFT"],
        )
        self._found = Measurement(np.zeros(CELLS, np.int16), 0, 0, 1 << MATCH_BITS, False)
        self._written = registers["PICTURES_WRITTEN"] = 0

    def next_event(self, first_frame: int) -> int:
        return first_frame + 1

    def fault_at(self, frame: int) -> FrameFault:
        if (planned := super().fault_at(frame)) is FrameFault.NO_SIGNAL:
            return planned
        pixels = self._scene.picture(frame, self._sensor.settings())
        wanted = self._registers["PICTURE_ROWS"], self._registers["PICTURE_COLUMNS"]
        slot, fault = self._slots[self._written % len(self._slots)], planned
        if pixels.shape != wanted:
            is_long = np.greater(pixels.shape, wanted).any()
            fault = FrameFault.LONG_FRAME if is_long else FrameFault.SHORT_FRAME
        if not fault:
            slot[: pixels.size], slot[pixels.size :] = pixels.ravel(), 0
            before, self._found = self._found.match, measure_natively(pixels, self._program)
            self.blanks = abs(self._found.match - before) > self._registers["MOST_JUMP"]
            fault = FrameFault.NONE if self._found.matched else FrameFault.UNMATCHED
        end = np.array([(frame, *self._found[1:4], fault)], PICTURE_END.dtype).view(np.uint16)
        slot[-len(end) :] = end
        self._registers["PICTURES_WRITTEN"] = self._written = self._written + 1
        if fault and not planned:
            self.faults.add(frame, fault)
        return fault

    def read(self, first_frame: int, count: int) -> Frames:
        return self._found.dff[None]
