"""The miniscope's overlay, from the sensor's pins to DDR, beside the reference and the mock."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures.striatum import CORNER, true_cells
from tests.support import PATIENT, SMALL, notes_of, program_of, spikes_of
from zyon.abi.batch import Batch
from zyon.abi.miniscope import CELLS, StepKind, exact_rate_hz
from zyon.abi.profile import MINISCOPE
from zyon.abi.records import FrameFault, Loss, NoteKind, StimulusKind
from zyon.cells import parse_cells
from zyon.config import Config, chain_for
from zyon.dsp.imaging import ImagingProgram, finished, measure, result_step, start_step
from zyon.lines import Line
from zyon.miniscope import MiniscopeSettings
from zyon.sim.overlay.imaging import measure_natively
from zyon.sim.tissue.striatum import Striatum
from zyon.source import PictureSource

QUICK = replace(MINISCOPE, rate_hz=exact_rate_hz(300))
IDLE = "#include <zyon.h>\nvoid zyon_on_frame(const zyon_frame *f) { (void)f; }"


class Pictures(PictureSource):
    def __init__(self, pictures, profile=QUICK, faults=None):
        self.pictures, self.profile, self.faults = pictures, profile, faults or {}

    def describe(self):
        return {"name": "pictures"}

    def picture(self, frame, settings):
        return self.pictures[min(frame, len(self.pictures) - 1)]


@pytest.fixture(params=["bench", "gateware_bench"])
def scope(request):
    return request.getfixturevalue(request.param)


def run(make, source, cells, settings=PATIENT, stall_percent=0):
    bench = make(source, settings=settings, partitions=replace(SMALL, rings_mb=16))
    if stall_percent and hasattr(bench.simulator.overlay, "simulation"):
        bench.simulator.overlay.simulation.set("stall_percent", stall_percent)
    # With the short filter of 60 Hz, so that few frames pass before an event can be seen.
    chain = chain_for(Config(), MINISCOPE, cells)
    bench.acquisition = bench.board.start(
        program_of(IDLE), chain, len(source.pictures), cells=cells
    )
    bench.batches = []
    return bench, bench.finish()


def assert_as_reference(bench, batch: Batch, source, cells):
    """Returns the frames that did not match."""
    assert bench.acquisition.fault is None
    ring, unmatched = bench.acquisition.miniscope.pictures, []
    traces = bench.filtered(len(source.pictures), "field")
    for frame, pixels in enumerate(source.pictures):
        picture, wanted = ring.picture(frame), measure(pixels, cells.program)
        if frame in source.faults:
            assert not len(picture)
            continue
        assert np.array_equal(picture["pixels"][0], pixels)
        assert picture["match"][0] * 4096 == wanted.match
        if wanted.matched:
            assert np.array_equal(traces[frame], 2 * wanted.dff), frame
            steps = picture["shift_px"][0] * 32 / 2**cells.program.shrink_shift
            assert steps.tolist() == [wanted.down, wanted.right]
        else:
            unmatched.append(frame)
    faults = dict.fromkeys(unmatched, FrameFault.UNMATCHED) | source.faults
    gaps = batch.gaps[batch.gaps["what"] == Loss.INPUT][["first_frame", "frames", "cause"]].tolist()
    assert {first + n: cause for first, count, cause in gaps for n in range(count)} == faults
    return unmatched


def random_program(random, shape, shrink_shift):
    """Extreme weights, gains and rests, and shifts of either sign up to the limit and beyond."""
    rows, stride = (side >> shrink_shift for side in shape)

    def strips(most_weight):
        height = random.integers(1, 5)
        words = random.integers(-most_weight - 1, most_weight + 1, (height, 8)).astype(np.int8)
        words[:, 7] = StepKind.ROW
        first = random.integers(3 * stride + 3, (rows - 8) * stride)
        return start_step(first) + words.tobytes()

    steps = b""
    for kind in (StepKind.DOWN, StepKind.RIGHT) * 2:
        steps += (
            strips(20) + strips(20) + result_step(kind, 20_000, 70, 18 + min(shrink_shift, 1) * 2)
        )
    steps += start_step(4 * stride) + bytes([1] * 7 + [StepKind.ROW])
    steps += result_step(StepKind.MATCH, 30_000, 0, 8 + min(shrink_shift, 1) * 2)
    for _ in range(CELLS - 3):
        gain, rest = random.integers(-(2**15), 2**15, 2).tolist()
        cell = result_step(StepKind.CELL, gain, rest >> random.integers(8), random.integers(4, 32))
        steps += strips(127) + cell
    # With no padding after its end, the next picture's first strip is taken at once.
    spare = np.argmax(finished(steps)["kind"][::-1] == StepKind.END)
    steps = steps[:-8] + bytes(8 * spare) + steps[-8:]
    return ImagingProgram(finished(steps), shrink_shift, 64)


def noise_and_cells(seed, shrink_shift, binning=1, frames=4):
    random = np.random.default_rng(seed)
    settings = MiniscopeSettings(window=(8, 4, 80 * binning, 66 * binning), binning=binning)
    pictures = random.integers(0, 1024, (frames, *settings.shape)).astype(np.uint16)
    pictures[-1] = 1023
    cells = true_cells(Striatum(0), CORNER)
    cells = replace(
        cells, settings=settings, program=random_program(random, settings.shape, shrink_shift)
    )
    return pictures, parse_cells(cells.to_bytes())


@pytest.mark.parametrize("seed", range(6))
def test_the_mock_is_the_reference_on_any_program(seed):
    pictures, cells = noise_and_cells(seed, seed % 3, frames=3)
    for pixels in pictures:
        ours, wanted = (how(pixels, cells.program) for how in (measure_natively, measure))
        assert np.array_equal(ours.dff, wanted.dff) and ours[1:] == wanted[1:]


@pytest.mark.slow
@pytest.mark.parametrize(("shrink_shift", "binning"), [(0, 4), (1, 2), (2, 1)])
def test_the_overlay_is_the_reference_on_any_program(scope, shrink_shift, binning):
    pictures, cells = noise_and_cells(13 + shrink_shift, shrink_shift, binning)
    source = Pictures(pictures)
    unmatched = assert_as_reference(*run(scope, source, cells, stall_percent=30), source, cells)
    assert len(unmatched) < len(pictures)


@pytest.mark.slow
def test_a_wrong_or_dark_picture_is_an_exact_gap_and_no_event(scope):
    tissue, settings = (
        Striatum(1, QUICK),
        MiniscopeSettings(window=(200, 100, 192, 136), binning=2, gain=4),
    )
    cells = true_cells(tissue, settings)
    pictures = np.array([tissue.picture(0, cells.settings)] * 23)
    pictures[2] //= 8
    row, column = (round(cells.table[0][name]) for name in ("row_px", "column_px"))
    for first in (7, 14):
        pictures[first:, row - 2 : row + 3, column - 2 : column + 3] += 60
    pictures[19:] += pictures[19:] // 3
    faults = {0: FrameFault.SHORT_FRAME, 1: FrameFault.LONG_FRAME, 4: FrameFault.NO_SIGNAL}
    source = Pictures(pictures, faults=faults)
    source.triggers = {6: 0b10}
    led = Line("excitation", "level", "light", max_level=1)
    bench, batch = run(scope, source, cells, replace(PATIENT, lines={"16": led}))
    assert assert_as_reference(bench, batch, source, cells) == [2]
    # The first rise came while the light's return still blanked, and the last is of the light.
    assert spikes_of(batch) == [(14, 0)]
    assert notes_of(batch, NoteKind.BLIND)["value"].sum() == 7 + 4
    assert batch.stimuli[["frame", "kind"]].tolist() == [
        (0, StimulusKind.LEVEL),
        (6, StimulusKind.TRIGGER),
    ]
    assert bench.simulator.overlay.sensor.frame_clocks * QUICK.rate_hz == pytest.approx(25e6)
