"""The small profile as Yosys's cells, under the real drivers, against the reference."""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from overlays.sim.overlay import US, GatewareOverlay
from tests.board.test_sorting import chain_of, rows, spiking
from tests.board.test_sorting import expected as expected_of
from tests.fixtures.units import random_units
from tests.overlays.test_whole_board import DETECTORS, FILTERS, extreme
from tests.support import WITH_IMAGES, ArraySource, Bench, outcomes_of, script
from zyon.abi.profile import PROFILES
from zyon.abi.records import Outcome
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import ReferenceChain
from zyon.dsp.settings import ChainSettings

SMALL_64 = PROFILES["small-64"]


def bench_of(source):
    # The frame rate is no part of a build, and idle clocks are slow to simulate too.
    source.profile = replace(SMALL_64, rate_hz=200_000)
    model = partial(GatewareOverlay, synthesised=True)
    return closing(Bench(source, partitions=WITH_IMAGES, model=model))


@pytest.mark.parametrize(("filter_name", "detector"), [("fast", "median"), ("custom", "window")])
def test_serial_bits_become_the_references_samples_and_spikes(filter_name, detector):
    source = ArraySource(extreme(300, SMALL_64.channels))
    chain = derive_parameters(ChainSettings(FILTERS[filter_name], DETECTORS[detector]), SMALL_64)
    chain = replace(chain, epoch_shift=5, window_shift=3, settle_frames=64)
    filtered = np.empty_like(source.samples)
    expected = ReferenceChain(chain).process(source.samples, filtered)
    with bench_of(source) as bench:
        batch = bench.run(None, chain)
        assert (bench.acquisition.fault, len(batch.gaps)) == (None, 0)
        assert np.array_equal(bench.filtered(len(filtered)), filtered)
    assert batch.spikes.tolist() == expected[["frame", "channel", "amplitude"]].tolist()
    assert len(expected) >= 10


def test_the_sorters_cells_give_the_references_units():
    source = spiking(60, SMALL_64.channels, share=0.02)
    with bench_of(source) as bench:
        chain = chain_of(source)
        units = random_units(source.profile, chain)
        batch = bench.run(None, chain, units=units)
        budget = bench.board.overlay.read("SORTER_BUDGET")
    _, spikes, _ = expected_of(source, chain, units, budget=budget)
    assert batch.units.tolist() == rows(spikes) and len(spikes) >= 10


def test_a_routines_pulses_and_drawing_come_out_and_a_limit_holds():
    calls = (
        "zyon_pulse(3, 0, 7); zyon_pulse(4, 0, 1001); zyon_draw_rectangle(0, 3, 2, 70, 2, 0x123456)"
    )
    chain = derive_parameters(ChainSettings(), SMALL_64)
    with bench_of(ArraySource(np.zeros((12, SMALL_64.channels), np.int16))) as bench:
        batch = bench.run(script({2: calls}), chain)
        levels, times_ps = bench.simulator.overlay.simulation.pop_timed("pins")
        painted = np.argwhere(bench.board.projector.pixels(0) == 0x123456)
    assert sorted(outcomes_of(batch)) == [Outcome.DELIVERED, Outcome.WIDTH]
    (rise,) = np.flatnonzero(levels & np.uint64(0xFFFF))
    assert (levels[rise] & np.uint64(0xFFFF), times_ps[rise + 1] - times_ps[rise]) == (8, 7 * US)
    assert (len(painted), painted[0].tolist(), painted[-1].tolist()) == (140, [2, 3], [3, 72])
