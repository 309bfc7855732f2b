"""An MT9V022's pixel bus for a bench, with the timing of its data sheet."""

from typing import Any

import numpy as np
from amaranth import Cat, Elaboratable, Module, Mux, Signal

from overlays.sim.probes import Knob, Sink, Source
from overlays.sim.simulation import Simulation
from zyon.abi.miniscope import PIXEL_BITS
from zyon.dsp.imaging import Pixels

_FRAME_VALID, _LINE_VALID, _COUNT_SHIFT = 1 << PIXEL_BITS, 2 << PIXEL_BITS, PIXEL_BITS + 2
# FRAME_VALID falls this long after the last row, and rises the rest of a blanking before the first.
_FRAME_END_CLOCKS = 23


class SensorBus(Elaboratable):
    """Runs on the overlay's own sensor clock. The knob `binning` slows its pixel clock.

    The sink `sensor_rows` has the end of each row, and the knob `sensor_sda` pulls the data low.
    """

    def __init__(self, system: Any) -> None:
        self._system = system

    def elaborate(self, platform: Any) -> Module:
        m, system = Module(), self._system
        m.submodules.words = words = Source("sensor", 32)
        m.submodules.binning = binning = Knob("binning", 3)
        m.submodules.pull = pull = Knob("sensor_sda", 1)
        m.submodules.rows = rows = Sink("sensor_rows", 1)
        wires = Cat(system.sensor_data, system.sensor_frame_valid, system.sensor_line_valid)
        before, halves, left = Signal(), Signal(range(8)), Signal(32 - _COUNT_SHIFT)
        edge = before != system.sensor_clock
        turns = edge & (halves + 1 >= binning.value)
        falls = turns & system.sensor_pixel_clock
        m.d.sync += before.eq(system.sensor_clock)
        with m.If(edge):
            m.d.sync += halves.eq(Mux(turns, 0, halves + 1))
        with m.If(turns):
            m.d.sync += system.sensor_pixel_clock.eq(~system.sensor_pixel_clock)
        with m.If(falls & (left != 0)):
            m.d.sync += left.eq(left - 1)
        with m.Elif(falls):
            m.d.sync += Cat(wires, left).eq(Mux(words.valid, words.payload, 0))
        m.d.comb += [
            words.ready.eq(falls & (left == 0)),
            rows.valid.eq(words.ready & system.sensor_line_valid & ~words.payload[PIXEL_BITS + 1]),
            system.sensor_scl_in.eq(~system.sensor_scl_low),
            system.sensor_sda_in.eq(~system.sensor_sda_low & ~pull.value),
        ]
        return m


def _lasting(word: int, clocks: int) -> int:
    return word | clocks - 1 << _COUNT_SHIFT


def send(
    simulation: Simulation, pixels: Pixels | None, row_clocks: int, frame_clocks: int, binning: int
) -> None:
    """One frame's time, with no picture if `pixels` is None. Clocks are the sensor's own."""
    simulation.set("binning", binning)
    pieces, clocks = [], 0
    if pixels is not None:
        blank = row_clocks // binning - pixels.shape[1]
        rows = np.empty((len(pixels), pixels.shape[1] + 1), np.uint32)
        rows[:, 1:], rows[:, 0] = pixels | _FRAME_VALID | _LINE_VALID, _lasting(_FRAME_VALID, blank)
        end_clocks = _FRAME_END_CLOCKS // binning
        rows[0, 0] = _lasting(_FRAME_VALID, blank - end_clocks)
        pieces = [rows.ravel(), [_lasting(_FRAME_VALID, end_clocks)]]
        clocks = len(pixels) * (row_clocks // binning)
    # In parts, since a word can count only so far.
    rest = np.diff(np.linspace(0, frame_clocks // binning - clocks, 5).astype(int)).tolist()
    simulation.push("sensor", np.concatenate([*pieces, [_lasting(0, each) for each in rest]]))
