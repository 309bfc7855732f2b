from dataclasses import replace

import numpy as np
import pytest

from tests.baremetal import plain_ripple
from tests.baremetal.slice_support import NO_FILTER, PROFILE, findings_if_cut, heard_uv
from tests.fixtures.experiments.ripple_scores import score
from tests.fixtures.experiments.runs import run_on
from tests.support import ArraySource, profile_of
from zyon.abi.records import FrameFault
from zyon.sim.tissue.slice import Slice
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow

SEED, SURVEY_S = 100, 8
NAMED = list(range(3, 64, 6))


@pytest.fixture(scope="module")
def unaided():
    """On a lattice as coarse as the one that it reads of a whole array."""
    tissue = Slice(SEED, replace(PROFILE, pitch_um=168.0), keep_truth=True)
    return tissue, run_on(tissue, "ripple", 45, NO_FILTER, survey_s=SURVEY_S, electrodes=8)


def noise(channels, seconds=5):
    """At 1 kHz, like the real trace."""
    samples = np.random.default_rng(0).normal(0, 10, (1000 * seconds, channels))
    source = ArraySource(samples.astype(np.int16))
    source.profile = profile_of(channels, rate_hz=1000.0)
    return source


def add_ripple(source, frame, channels=slice(None)):
    ripple = 150 * np.hanning(50) * np.sin(2 * np.pi * 0.17 * np.arange(50))
    source.samples[frame : frame + 50, channels] += ripple.astype(np.int16)[:, None]


def detected(source, **values):
    run = run_on(source, "ripple", 0, NO_FILTER, **values)
    assert run.fault is None
    return run.reports.results["detection"]["frame"].tolist()


@pytest.mark.parametrize("published", [0, 1])
def test_it_detects_what_the_plain_version_does(published):
    values = {"channels": NAMED, "published_minimum": published}
    # With the others masked, it has none by which to look for artefacts.
    others = [channel for channel in range(PROFILE.channels) if channel not in NAMED]
    sections = NO_FILTER | {"detector": {"masked_channels": others}}
    reports = run_on(Slice(SEED, PROFILE), "ripple", 18, sections, **values).reports
    plain = plain_ripple.detect(heard_uv(SEED, reports)[::2, NAMED], 1500, bool(published))
    ticks, scores = np.array(plain).T
    assert len(ticks) >= 3
    assert reports.results["detection"]["frame"].tolist() == (2 * ticks).tolist()
    assert reports.values("detection") == pytest.approx(scores, rel=1e-3)
    assert reports.stimuli["frame"].tolist() == (2 * ticks + 1).tolist()


def test_it_chooses_the_electrodes_that_the_plain_version_does(unaided):
    tissue, run = unaided
    surveyed = replace(run.reports, frames=PROFILE.frames(SURVEY_S + plain_ripple.SETTLE_S))
    for_ripples, for_waves = plain_ripple.choose(heard_uv(SEED, surveyed)[::2], 1500, 8)
    assert run.reports.results["watched"]["index"].tolist() == for_ripples + for_waves
    assert tissue.anatomy.pyramidal[for_ripples].mean() > 0.6
    assert tissue.anatomy.radiatum[for_waves].mean() > 0.6


def test_unaided_it_fires_in_the_slices_ripples(unaided):
    tissue, run = unaided
    scored = score(tissue, run.reports, SURVEY_S + 4)
    assert len(scored.from_onset_ms) >= 8
    assert np.isfinite(scored.from_onset_ms).mean() > 0.8
    assert np.median(scored.from_onset_ms) < 20
    assert scored.false <= 2
    assert len(run.block.late) == len(run.block.refused) == 0


def test_the_published_rule_stays_armed_on_the_lowest_of_many_electrodes():
    tissue = Slice(
        SEED, replace(PROFILE, channels=324, columns=18, pitch_um=150.0), keep_truth=True
    )
    named = list(range(250))
    run = run_on(tissue, "ripple", 25, NO_FILTER, published_minimum=1, channels=named)
    assert "learning its noise again" not in " ".join(run.block.log["text"])
    assert np.isfinite(score(tissue, run.reports, 4).from_onset_ms).mean() > 0.7


def test_one_channel_at_1_khz_needs_no_survey_and_no_sharp_wave():
    source = noise(1)
    add_ripple(source, 4000)
    assert detected(source, width_us=0) == [pytest.approx(4015, abs=8)]
    assert source.pulses == []


def test_the_jump_across_lost_frames_is_no_ripple():
    source = noise(1)
    source.samples[4000:] += 1500
    assert detected(source) == [pytest.approx(4000, abs=2)]
    source.faults = dict.fromkeys(range(3990, 4000), FrameFault.NO_SIGNAL)
    add_ripple(source, 4500)
    assert detected(source) == [pytest.approx(4515, abs=8)]


def test_a_flat_electrode_does_not_blind_it():
    source = noise(4)
    add_ripple(source, 4000)
    source.samples[:, 0] = 2047
    assert detected(source) == [pytest.approx(4015, abs=8)]


def test_a_slow_filter_is_mentioned():
    run = run_on(noise(1, 1), "ripple", 1, {"filter": {"kind": "lowpass", "high_hz": 450}})
    assert "makes each pulse 32 ms late" in run.block.log["text"][0]


@pytest.mark.parametrize(
    ("profile", "sections", "values", "words"),
    [
        (profile_of(8), {"field": False}, {}, "needs field potentials, but the filter passes only"),
        (
            PROFILE,
            None,
            {"channels": [3, 64]},
            "channels has 64, but this array's run from 0 to 63",
        ),
        (PROFILE, None, {"low_hz": 300}, "low_hz (300) must be below high_hz (250)"),
        (profile_of(8, rate_hz=400.0), NO_FILTER, {}, "can read only 400 samples a second"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(profile, sections, values, words):
    assert words in run_on(Slice(0, profile), "ripple", 1, sections, **values).fault


@pytest.mark.parametrize("published", [0, 1])
def test_it_keeps_the_deadline_on_the_fastest_array(published):
    samples_uv = np.random.default_rng(0).normal(0, 20, (1500, 4225))
    samples_uv[1400:1450, :300] -= 1000
    values = {"survey_s": 0.1, "learn_s": 0.1, "threshold_sd": 1}
    values["published_minimum"] = published
    config = {"profile": "cmos-4225"}
    run = simulate("ripple", seconds=0.5, samples_uv=samples_uv, parameters=values, config=config)
    assert len(run.stimuli) > 0
    assert len(run.late) == 0


def test_findings_hold_wherever_the_run_is_cut(unaided):
    reports = unaided[1].reports
    first = int(reports.results["detection"]["frame"][0])
    ends = (0, first + 1, first + 3, reports.frames)
    summaries = [findings_if_cut("ripple", reports, end).summary for end in ends]
    assert [each["detections"] for each in summaries] == [0, 1, 1, len(reports.stimuli)]
    assert summaries[0]["detections_per_minute"] is None
    assert summaries[-1]["watched_s"] == pytest.approx(45 - SURVEY_S - 3.2, abs=0.1)
