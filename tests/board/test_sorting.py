"""Units from the overlay to the routine and the drivers, against the reference."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures.units import random_units
from tests.support import (
    BENCH_CHANNELS,
    PLAIN,
    RATE_HZ,
    SMALL,
    ArraySource,
    each_frame,
    notes_of,
    reported,
    script,
)
from zyon.abi.profile import PROFILES
from zyon.abi.records import FrameFault, Loss, NoteKind
from zyon.abi.sorter import MAX_UNITS, frame_budget
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import ReferenceChain
from zyon.dsp.sorter import ReferenceSorter
from zyon.errors import BadInput

BUDGET = frame_budget(round(100e6 / RATE_HZ))
ROOMY = replace(SMALL, rings_mb=32)
ECHO = """for (int n = 0; n < f->unit_spike_count; n++) {
        const zyon_unit_spike *spike = &f->unit_spikes[n];
        zyon_report_at(r, spike->unit << 8 | spike->fit_percent, zyon_unit_spike_frame(f, spike));
    }"""


def spiking(frames, channels=BENCH_CHANNELS, share=0.05, seed=0):
    random, shape = np.random.default_rng(seed), (frames, channels)
    spikes = (random.random(shape) < share) * random.integers(-2000, 2000, shape)
    return ArraySource((spikes + random.integers(-40, 40, shape)).astype(np.int16))


def chain_of(source):
    return replace(derive_parameters(PLAIN, source.profile), settle_frames=0, shadow_decay=0)


def expected(source, chain, units, later=None, from_frame=0, budget=BUDGET):
    """The detections, the units' spikes and the unsorted, with dropped frames counted."""
    samples = np.delete(source.samples, list(source.faults), axis=0)
    numbers = np.delete(np.arange(source.frames), list(source.faults))
    reference, filtered = ReferenceChain(chain), np.empty_like(samples)
    sorter, parts = ReferenceSorter(units.sorter, chain.channels, budget), []
    for part in (slice(from_frame), slice(from_frame, None)):
        found = reference.process(samples[part], filtered[part])
        parts.append((found, *sorter.process(filtered[part], found)))
        sorter.parameters = (later or units).sorter
    joined = [np.concatenate(each) for each in zip(*parts, strict=True)]
    for each in joined:
        each["frame"] = numbers[each["frame"]]
    return joined


def rows(spikes):
    return spikes[["frame", "unit", "fit_percent"]].tolist()


def test_the_overlay_and_the_routine_have_the_references_units(driver_bench):
    source = spiking(150)
    source.faults = {40: FrameFault.SHORT_FRAME, 41: FrameFault.LONG_FRAME}
    chain = chain_of(source)
    units, bench = random_units(source.profile, chain), driver_bench(source)
    found, spikes, _ = expected(source, chain, units)
    # Twice, since the second run finds the first one's samples and holds in the gateware.
    for _ in range(2):
        batch = bench.run(each_frame(ECHO), chain, units=units)
        assert batch.units.tolist() == rows(spikes)
        told = notes_of(batch)[["value", "index"]].tolist()
        assert [(frame, both >> 8, both & 255) for frame, both in told] == rows(spikes)
    assert len(found) > 1.5 * len(spikes) > 75
    assert spikes["fit_percent"].max() > 230, "and some were too large to be taken"
    assert not len(bench.run(None, chain).units), "the next run has no units unless it is given any"


def test_an_overload_costs_no_spike_and_no_frame_and_is_an_exact_gap(driver_bench):
    source = spiking(24, 4096, share=0.001)
    # The last channels, whose sorting has least of the frame left.
    source.samples[4:20, -220:] = spiking(16, 220, share=0.5).samples
    source.samples[10:14, :900] = spiking(4, 900, share=0.5).samples
    chain = chain_of(source)
    units = random_units(source.profile, chain, MAX_UNITS)
    code = each_frame("if (f->overloaded) zyon_report(r, f->index);")
    batch = driver_bench(source, partitions=ROOMY).run(code, chain, units=units)
    found, spikes, unsorted = expected(source, chain, units)
    assert batch.spikes.tolist() == found[["frame", "channel", "amplitude"]].tolist()
    assert batch.units.tolist() == rows(spikes)
    assert set(batch.gaps["what"]) == {Loss.UNSORTED} and not batch.lost_frames
    assert batch.lost(Loss.UNSORTED) == len(unsorted) > 300
    in_gaps = [f for first, count, *_ in batch.gaps.tolist() for f in range(first, first + count)]
    assert in_gaps == np.unique(unsorted["frame"]).tolist()
    assert reported(batch) == np.unique(unsorted["reported"]).tolist()
    assert not np.isin(batch.units["frame_low"], in_gaps).any()
    assert np.bincount(batch.units["frame_low"]).max() > 20, "a frame near its budget is sorted"


def test_new_weights_take_over_between_two_frames_which_a_note_gives(driver_bench):
    source = spiking(120)
    chain = chain_of(source)
    first, second = (random_units(source.profile, chain, seed=seed) for seed in (0, 1))
    bench = driver_bench(source).start(None, chain, units=first).advance(40)
    with pytest.raises(BadInput, match="not numbered as the run's"):
        bench.acquisition.sorter.load(replace(second, numbering=1), 0)
    bench.acquisition.sorter.load(second, 1234)
    batch = bench.finish()
    (note,) = notes_of(batch, NoteKind.UNITS_LOADED)
    assert (note["id"], note["value"]) == (1, 1234) and 30 < note["frame"] < 80
    _, spikes, _ = expected(source, chain, first, second, int(note["frame"]) + chain.lag_frames)
    assert batch.units.tolist() == rows(spikes) != rows(expected(source, chain, first)[1])


def test_a_units_hold_is_exact_and_never_comes_round_again(driver_bench):
    source = spiking(1150, share=0)
    source.profile = replace(source.profile, rate_hz=100_000)
    frames = [5, 260, 261, 261 + 512, 261 + 512 + 300]
    source.samples[frames, [0, 1, 2, 3, 4]] = -500
    chain = chain_of(source)
    units = random_units(source.profile, chain, MAX_UNITS, least=1)
    units.sorter.classifiers["unit"], units.sorter.classifiers["bias"] = MAX_UNITS - 1, 1 << 21
    units.sorter.classifiers["fit_gain"] = 1
    units = replace(units, sorter=replace(units.sorter, hold_frames=255))
    batch = driver_bench(source).run(None, chain, units=units)
    assert batch.units["frame_low"].tolist() == [5, *frames[2:]]


@pytest.mark.parametrize("block_frames", [1, 7, 128])
def test_a_pulse_that_cuts_a_block_short_changes_no_unit(bench, block_frames):
    source = spiking(600)
    chain = replace(chain_of(source), blanking_frames=0)
    units = random_units(source.profile, chain)
    code = script(dict.fromkeys(range(30, 600, 47), "zyon_pulse(0, 0, 10)"))
    batch = bench(source, block_frames=block_frames).run(code, chain, units=units)
    assert len(batch.stimuli) > 10
    assert batch.units.tolist() == rows(expected(source, chain, units)[1])


def test_a_ring_that_is_lapped_gives_an_exact_gap(bench):
    source = spiking(9000, share=0.3)
    chain = chain_of(source)
    units = random_units(source.profile, chain, MAX_UNITS, least=3)
    batch = bench(source).start(None, chain, units=units).advance(8000).finish()
    _, spikes, _ = expected(source, chain, units)
    ((first, frames, count, *_),) = batch.gaps[batch.gaps["what"] == Loss.UNITS].tolist()
    lost = (spikes["frame"] >= first) & (spikes["frame"] < first + frames)
    assert batch.units.tolist() == rows(spikes[~lost]) and count == lost.sum() > 0


def test_a_routine_reads_a_units_place_and_may_not_ask_for_one_too_many(core_bench):
    source = spiking(20)
    chain = chain_of(source)
    code = """const zyon_unit *unit = zyon_unit_of(f->index == 9 ? 30 : 2);
        if (f->index) return;
        zyon_report(r, zyon_units()); zyon_report(r, unit->channel);
        zyon_report(r, unit->x_um); zyon_report(r, unit->y_um); zyon_report(r, unit->good);"""
    bench = core_bench(source)
    batch = bench.run(each_frame(code), chain, units=random_units(source.profile, chain))
    assert reported(batch) == [30, 14, 6 * 42 + 3, 42 + 3, 1]
    assert "in frame 9, the routine asked for unit 30, which is not" in bench.acquisition.fault


@pytest.mark.parametrize("target", ["f->unit_spikes", "zyon_unit_of(0)"])
def test_a_routine_cannot_write_to_the_units(bench, target):
    source = spiking(20)
    chain, running = chain_of(source), bench(source)
    code = each_frame(f"if (f->unit_spike_count) *(volatile int *){target} = 1;")
    running.run(code, chain, units=random_units(source.profile, chain))
    assert "wrote through a wild pointer" in running.acquisition.fault


@pytest.mark.parametrize(
    ("name", "words"),
    [("cmos-4225", "cmos-4225 cannot sort units"), ("biocam-x", "raise memory.rings_mb")],
)
def test_a_board_without_room_to_sort_says_so(bench, name, words):
    source = spiking(4, PROFILES[name].channels)
    source.profile = PROFILES[name]
    chain = chain_of(source)
    with pytest.raises(BadInput, match=words):
        bench(source).start(None, chain, units=random_units(source.profile, chain))
