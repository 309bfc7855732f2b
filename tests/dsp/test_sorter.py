"""The sorter's arithmetic against a plain loop, and the file that holds its weights."""

import zlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zyon.abi.profile import PROFILES
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import DETECTION
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings
from zyon.dsp.sorter import ReferenceSorter, peak_row, random_parameters
from zyon.errors import BadInput
from zyon.sim.sorter import NativeSorter
from zyon.units import UNIT, Signal, Units, parse_units, read_units

PROFILE, FRAMES, UNITS, BUDGET = PROFILES["small-64"], 200, 30, 14


def parameters():
    return replace(random_parameters(64, UNITS, seed=0), patch_shift=7)


def plainly(sorter, filtered, detections):
    """Each unit's spike, or each detection that was left unsorted."""
    last, wanted = {}, Counter()
    for spike in detections:
        wanted[spike["reported"]] += (
            sorter.classifiers["channels"][:, 0] == spike["channel"]
        ).sum()
    for spike in detections:
        frame, best = int(spike["reported"]), (0, None, 0)
        tried = sorter.classifiers[sorter.classifiers["channels"][:, 0] == spike["channel"]]
        if len(tried) and wanted[frame] > BUDGET:
            yield spike.tolist()
            continue
        for one in tried:
            score = int(one["bias"])
            for (place, row), weight in np.ndenumerate(one["weights"].reshape(12, 8)):
                at = frame - 7 + row
                sample = int(filtered[at, one["channels"][place]]) if at >= 0 else 0
                score += int(weight) * max(-127, min((sample + 64) // 128, 127))
            best = (score, int(one["unit"]), int(one["fit_gain"])) if score > best[0] else best
        unit, fit = best[1], best[0] * best[2] // 65536
        if unit is not None and fit < 256 and frame > last.get(unit, -99) + sorter.hold_frames:
            last[unit] = frame
            yield (*spike.tolist(), unit, fit)


@pytest.mark.parametrize("kind", [ReferenceSorter, NativeSorter])
@pytest.mark.parametrize("block_frames", [1, 7, FRAMES])
def test_it_sorts_as_a_plain_loop_does_however_the_run_is_cut(kind, block_frames):
    random = np.random.default_rng(1)
    filtered = random.integers(-32767, 32768, (FRAMES, 64), np.int16)
    frames, channels = np.nonzero(random.random(filtered.shape) < 0.05)
    detections = np.zeros(len(frames), DETECTION)
    detections["reported"], detections["frame"] = frames, frames - 4
    detections["channel"] = channels
    sorter, found, unsorted = kind(parameters(), 64, BUDGET), [], []
    for first in range(0, FRAMES, block_frames):
        own = detections[frames // block_frames == first // block_frames]
        result = sorter.process(filtered[first : first + block_frames], own)
        found, unsorted = found + result.spikes.tolist(), unsorted + result.unsorted.tolist()
    assert sorted(found + unsorted) == list(plainly(parameters(), filtered, detections))
    assert len(found) > 100 and len(unsorted) > 20


def signal_of(profile=PROFILE, **sections):
    return Signal.of(profile, derive_parameters(ChainSettings(**sections), profile))


def stored():
    return Units(signal_of(), 60.0, np.zeros(UNITS, UNIT), parameters())


def test_a_filter_that_reports_late_is_refused():
    with pytest.raises(BadInput, match="reports it after 10; use the `fast` filter"):
        peak_row(derive_parameters(ChainSettings(FilterSettings("linear")), PROFILE))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (signal_of(PROFILES["biocam-x"]), "on 64 channels, and this array has 4096"),
        (signal_of(replace(PROFILE, rate_hz=7800.0)), "at 18000 frames a second"),
        (signal_of(replace(PROFILE, uv_per_count=1.0)), "µV a filtered count"),
        (signal_of(replace(PROFILE, columns=4)), "in other places"),
        (signal_of(filter=FilterSettings(mains_hz=50)), "another `filter`"),
        (signal_of(filter=FilterSettings(reference=True)), "another `filter`"),
    ],
)
def test_units_are_refused_for_another_array_or_filter_but_not_another_detector(other, words):
    stored().check_suits(signal_of(detector=DetectorSettings("window")), "a.units")
    with pytest.raises(BadInput, match=words):
        stored().check_suits(other, "a.units")


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_a_damaged_file_is_refused_or_is_safe_to_sort_with(data):
    whole = stored().to_bytes()
    assert parse_units(whole).to_bytes() == whole
    at = data.draw(st.integers(0, 300) | st.integers(len(whole) - 400, len(whole) - 5))
    damaged = whole[:at] + data.draw(st.binary(max_size=2)) + whole[at + 1 : -4]
    if damaged != whole[:-4]:
        with pytest.raises(BadInput):
            parse_units(damaged + whole[-4:])
    try:
        units = parse_units(damaged + zlib.crc32(damaged).to_bytes(4, "little"))
    except BadInput:
        return
    assert units.sorter.classifiers["channels"].max() < units.signal.channels
    assert units.sorter.classifiers["unit"].max() < len(units.verdicts)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda whole: whole[:-100], "is damaged or cut short"),
        (lambda whole: whole.replace(b'"version": 1', b'"version": 2'), "update Zyon"),
        (lambda _: b"frame,channel\n", "is not a file of units"),
        (lambda whole: whole + bytes(16 << 20), "is over 16 MB"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(tmp_path, change, words):
    (tmp_path / "a.units").write_bytes(change(stored().to_bytes()))
    with pytest.raises(BadInput, match=f"a.units .*{words}"):
        read_units(tmp_path / "a.units")
