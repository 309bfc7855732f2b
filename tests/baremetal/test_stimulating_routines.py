"""`clamp`, `spike-triggered`, `burst` and `phase`, on chosen spikes, tissue and real files."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures import DATA
from tests.fixtures.experiments import stimulation_scores as scores
from tests.fixtures.experiments.network_bursts import find_bursts, real_culture
from tests.fixtures.experiments.ripple_scores import RAT_TRACE
from tests.fixtures.experiments.runs import run_on, script_of
from tests.support import profile_of
from zyon.sim.tissue.culture import Culture
from zyon_host.experiments import load_experiment, reports_of
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow

RATE_HZ = 3000
PROFILE = profile_of(64, rate_hz=float(RATE_HZ), columns=8)
NO_FILTER = {"filter": {"kind": "custom", "taps": [1]}}
SMALL = {"profile": "small-64"}
PULSED = {"line": 0, "target_hz": 20}
LED = {"lines": {16: {"kind": "level", "drives": "light", "max_level": 2.5}}}


def regular(rate_hz, from_s, to_s, channels=64):
    """Each channel fires at that rate, and no two together."""
    period = RATE_HZ / rate_hz
    return [
        np.arange(from_s * RATE_HZ + period * n / channels, to_s * RATE_HZ, period).astype(int)
        for n in range(channels)
    ]


def scripted(name, seconds, *parts, sections=NO_FILTER, **values):
    trains = [np.concatenate(each) for each in zip(*parts, strict=True)]
    script = script_of(PROFILE, trains, seconds * RATE_HZ)
    script.hides_spikes = True
    return run_on(script, name, 0, sections, **values)


def concluded(name, reports):
    experiment = load_experiment(name)
    assert all(axes.get_ylabel() for axes in experiment.figure(reports).axes)
    return experiment.findings(reports)


def test_the_clamp_holds_a_culture_by_light():
    culture = Culture(105, replace(PROFILE, channels=1024, columns=32, rate_hz=9000.0))
    run = run_on(culture, "clamp", 15, LED, line=16, target_hz=7)
    errors = scores.clamp_errors_percent(run, 7, int((~culture.is_dead).sum()))
    assert len(errors) == 2 and np.abs(errors).max() < 5
    table = concluded("clamp", run.reports).table
    assert table["error_percent"][table["settled"]] == pytest.approx(errors, abs=1.5)


def test_a_clamp_that_its_own_pulses_blind_drives_no_harder():
    """The cells fire at the target whatever is done, so any more drive is for blindness alone."""
    blinding = {"lines": {0: {"blanking_ms": 200}}}
    run = scripted("clamp", 8, regular(20, 0, 8), sections=NO_FILTER | blinding, **PULSED)
    assert run.reports.values("drive_percent").max() < 3


def test_a_clamp_that_gets_no_answer_gives_up_and_says_why():
    run = scripted("clamp", 8, regular(2, 0, 8), give_up_s=2, **PULSED)
    assert "the rate stayed under half the target" in run.fault
    assert 2 < run.block.end_frame / RATE_HZ < 5


def test_the_clamp_counts_only_its_units_and_follows_a_new_target():
    at_20_hz = [(frame, 1) for frame in range(450, 54_000, 900)]
    others = [(frame, 0) for frame in range(0, 54_000, 90)]
    noise = np.random.default_rng(0).normal(0, 5, (999, 64))
    run = simulate(
        "clamp",
        unit_spikes=at_20_hz + others,
        units=[3, 4],
        samples_uv=noise,
        seconds=3,
        parameters={"units": [1], "target_hz": 19},
        changes={27_000: {"target_hz": 40}},
        config=SMALL,
    )
    reports = reports_of(run)
    drive, times_s = reports.values("drive_percent"), reports.times_s("drive_percent")
    assert np.nanmean(reports.values("rate_hz")) == pytest.approx(20, abs=1)
    assert drive[times_s < 1.5].max() < 2 < 20 < drive[-1]


@pytest.mark.parametrize("by", ["channel", "unit"])
@pytest.mark.parametrize("delay_ms", [0.5, 5, 150])
def test_a_trial_is_in_its_very_frame_and_a_sham_is_as_blind_as_a_stimulus(by, delay_ms):
    frames = 1000 + 4501 * np.arange(10)
    spikes = [(frame, 1) for frame in frames] + [(frame - 7, 0) for frame in frames]
    given = {"spikes": spikes} if by == "channel" else {"unit_spikes": spikes, "units": [3, 4]}
    values = {by: 1, "delay_ms": delay_ms, "rest_ms": 60}
    run = simulate("spike-triggered", **given, seconds=2.6, parameters=values, config=SMALL)
    trials = np.sort(np.append(run.stimuli["frame"], run.shams["frame"]))
    assert trials.tolist() == (frames + round(18 * delay_ms)).tolist()
    assert len(run.stimuli) == len(run.shams) == 5
    findings = concluded("spike-triggered", reports_of(run))
    assert findings.summary["trials_not_in_their_frame"] == 0
    assert findings.table["delay_ms"] == pytest.approx([delay_ms] * 10)


def test_shams_and_stimuli_blank_alike():
    run = scripted("spike-triggered", 4, regular(4, 0, 4), channel=5)
    blind = dict(run.block.blind[["first_frame", "frames"]].tolist())
    lengths = [
        {blind[frame] for frame in each["frame"].tolist()}
        for each in (run.block.stimuli, run.block.shams)
    ]
    assert lengths[0] == lengths[1] and len(lengths[0]) == 1


def test_a_delay_that_cannot_be_kept_is_a_fault_and_no_late_pulse():
    run = scripted("spike-triggered", 2, regular(4, 0, 2), channel=5, delay_ms=0)
    assert "delay_ms must be" in run.fault and not len(run.block.stimuli)


def test_burst_answers_each_burst_once_and_no_artefact():
    bursts = [regular(100, start_s, start_s + 0.5) for start_s in (2, 4)]
    # All electrodes in one frame, and then a fifth of them, which is too few to be called one.
    artefacts = [np.array([3 * RATE_HZ, *([6 * RATE_HZ] * (n < 13))]) for n in range(64)]
    run = scripted("burst", 7, regular(0.5, 0, 7), *bursts, artefacts)
    assert run.block.stimuli["frame"] / RATE_HZ == pytest.approx([2.005, 4.005], abs=0.005)
    assert len(next(iter(concluded("burst", run.reports).table.values()))) == 2


@pytest.mark.skipif(not DATA.exists(), reason="needs the public recordings")
def test_burst_on_the_real_culture():
    times_s, trains, _ = real_culture(DATA)
    times_s, trains = times_s[times_s < 120], trains[times_s < 120]
    frames = [np.unique(np.rint(times_s[trains == n] * RATE_HZ).astype(int)) for n in range(59)]
    with closing(script_of(replace(PROFILE, channels=59), frames, 120 * RATE_HZ + 1)) as script:
        pulses_s = run_on(script, "burst", 0, NO_FILTER).block.stimuli["frame"] / RATE_HZ
    score = scores.score_bursts(find_bursts(times_s, trains, 59), pulses_s)
    assert len(score.from_onset_ms) > 10 and score.false < 2
    assert np.mean(score.from_onset_ms <= 20) >= 0.9


@pytest.mark.skipif(not DATA.exists(), reason="needs the public recordings")
def test_phase_on_the_rat_agrees_with_scipy():
    trace = np.load(DATA / RAT_TRACE).astype(float)[:40_000]
    run = scores.phase_on_trace(trace, 6000.0, phase_deg=90)
    errors_deg = scores.offline_phases_deg(trace, run.block.stimuli["frame"] / 6000, (5, 10)) - 90
    mean_deg, length = scores.circular(errors_deg)
    assert len(errors_deg) > 150 and abs(mean_deg) < 10 and length > 0.9
    summary = concluded("phase", run.reports).summary
    assert summary["mean_error_deg"] == pytest.approx(mean_deg, abs=4)


@pytest.mark.parametrize("slope", [0, 1, 2])
def test_phase_finds_no_rhythm_in_noise(slope):
    spectrum = np.fft.rfft(np.random.default_rng(slope).normal(size=15_000))
    noise = np.fft.irfft(spectrum * np.maximum(np.arange(len(spectrum)), 15) ** (-slope / 2))
    run = scores.phase_on_trace(800 * noise / noise.std(), 6000.0)
    assert run.fault is None and len(run.reports.values("share")) > 100
    assert not len(run.block.stimuli)
