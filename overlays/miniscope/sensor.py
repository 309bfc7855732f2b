"""The sensor's wires: its clock, its I2C, and its pixels."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.shallow import held, less
from zyon.abi.miniscope import CLOCKS_PER_PIXEL, PIXEL_BITS
from zyon.abi.registers import REGISTERS

PINS = {
    "sensor_clock": Out(1),
    "sensor_pixel_clock": In(1),
    "sensor_frame_valid": In(1),
    "sensor_line_valid": In(1),
    "sensor_data": In(PIXEL_BITS),
}
# Strobes, three clocks or more apart.
PIXELS = wiring.Signature(
    {"start": Out(1), "valid": Out(1), "value": Out(PIXEL_BITS), "row_end": Out(1), "end": Out(1)}
)


class SensorPort(wiring.Component):
    """Gives the sensor its clock, and samples what comes back four times a pixel.

    So the pixel clock is only data here, and no cable's delay or lost clock can upset the logic.
    The data is taken within 10 ns after that clock's rise, and changes 20 ns after it.
    """

    def __init__(self) -> None:
        super().__init__({**PINS, "pixels": Out(PIXELS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase, out = Signal(range(CLOCKS_PER_PIXEL)), self.pixels
        m.d.sync += [phase.eq(phase + 1), self.sensor_clock.eq(phase[-1])]
        valids = self.sensor_frame_valid, self.sensor_line_valid
        wires = Cat(self.sensor_pixel_clock, *valids, self.sensor_data)
        m.submodules.wires = FFSynchronizer(wires, sampled := Signal(len(wires)))
        clock, in_frame, in_line = sampled[:3]
        rises, was_in_line = clock & ~held(m, clock), Signal()
        # So that a frame which is under way after a reset has no start.
        was_in_frame = Signal(init=1)
        with m.If(rises):
            m.d.sync += [was_in_frame.eq(in_frame), was_in_line.eq(in_line)]
        m.d.sync += [
            out.start.eq(rises & in_frame & ~was_in_frame),
            out.valid.eq(rises & in_frame & in_line),
            out.value.eq(sampled[3:]),
            out.row_end.eq(rises & was_in_line & ~in_line),
            out.end.eq(held(m, rises & was_in_frame & ~in_frame)),
        ]
        return m


class PictureShape(wiring.Component):
    """Passes on the pixels of a picture that has room for them, and notes any too few or many."""

    i: In(PIXELS)
    open: In(1)  # Otherwise nothing passes.
    columns: In(REGISTERS["PICTURE_COLUMNS"].bits)
    rows: In(REGISTERS["PICTURE_ROWS"].bits)

    valid: Out(1)
    value: Out(PIXEL_BITS)
    column: Out(REGISTERS["PICTURE_COLUMNS"].bits)
    row: Out(REGISTERS["PICTURE_ROWS"].bits)
    short: Out(1)  # These two hold until the next start.
    long: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pixels, column, row = self.i, Signal.like(self.column), Signal.like(self.row)
        row_has_room = held(m, less(column, self.columns))
        has_rows_left = held(m, less(row, self.rows))
        fits = row_has_room & has_rows_left
        m.d.sync += [
            self.valid.eq(pixels.valid & fits & self.open),
            self.value.eq(pixels.value),
            self.column.eq(column),
            self.row.eq(row),
        ]
        with m.If(pixels.valid):
            m.d.sync += [column.eq(column + fits), self.long.eq(self.long | ~fits)]
        with m.If(pixels.row_end & has_rows_left):
            m.d.sync += [column.eq(0), row.eq(row + 1), self.short.eq(self.short | row_has_room)]
        with m.If(held(m, pixels.end) & has_rows_left):
            m.d.sync += self.short.eq(1)
        with m.If(pixels.start):
            m.d.sync += [column.eq(0), row.eq(0), self.short.eq(0), self.long.eq(0)]
        return m
