from dataclasses import replace

import numpy as np
import pytest

from tests.baremetal.slice_support import NO_FILTER, PROFILE, findings_if_cut, heard_uv
from tests.fixtures.experiments import plain_ltp
from tests.fixtures.experiments.runs import run_on
from tests.support import profile_of
from zyon.abi.records import FrameFault
from zyon.sim.tissue.slice import Slice
from zyon_host.experiments.ltp import findings
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow

SEED = 100
# 8 test pulses before a short tetanus, and 8 after.
BRIEF = {
    **{"interval_s": 0.25, "pause_s": 0.2, "baseline_min": 1 / 30, "follow_up_min": 1 / 30},
    **{"repeats": 1, "train_pulses": 20},
}


@pytest.fixture(scope="module")
def whole():
    tissue = Slice(SEED, PROFILE, keep_truth=True)
    run = run_on(tissue, "ltp", 0, NO_FILTER, speedup=80)
    assert run.fault is None
    return tissue, run.reports, findings(run.reports).table


def responses_uv(table):
    return [table["response_uv"][table["stage"] == stage] for stage in ("baseline", "follow-up")]


def brief(tissue=None, sections=None, **values):
    return run_on(tissue or Slice(SEED, PROFILE), "ltp", 0, sections, **BRIEF | values)


def test_every_pulse_is_in_the_frame_of_the_plain_schedule(whole):
    _, reports, _ = whole
    due = plain_ltp.schedule(reports.parameters, PROFILE.rate_hz)
    assert [len(frames) for frames in due.values()] == [2, 24, 54, 200, 54]
    assert reports.stimuli["frame"].tolist() == np.concatenate(list(due.values())).tolist()
    assert findings(reports).summary["pulses_on_time"] == 334


def test_it_measures_what_the_plain_version_does(whole):
    _, reports, table = whole
    uv, tests = heard_uv(SEED, reports), table["stage"] != "tetanus"
    sweeps = [plain_ltp.sweep(uv, frame, PROFILE.rate_hz, 2) for frame in table["frame"][tests]]
    chosen = plain_ltp.choose(sweeps[0][1], 8)
    assert reports.results["watched"]["index"].tolist() == chosen
    plain = np.array([plain_ltp.measure(ms, sweep_uv[:, chosen]) for ms, sweep_uv in sweeps[1:]])
    for name, column in zip(("response_uv", "slope_uv_per_ms", "delay_ms"), plain.T, strict=True):
        assert table[name][tests][1:] == pytest.approx(column, abs=0.01)
    curve = [table[name][table["stage"] == "calibration"] for name in ("width_us", "response_uv")]
    assert reports.values("half_width_us") == pytest.approx(
        [plain_ltp.half_width_us(*curve)], abs=1
    )
    percent = plain_ltp.potentiation_percent(*responses_uv(table))
    assert reports.values("potentiation_percent") == pytest.approx([percent], rel=1e-5)


def test_it_recovers_the_slices_half_strength_and_potentiation(whole):
    tissue, reports, _ = whole
    (width_us,), (percent,) = map(reports.values, ("half_width_us", "potentiation_percent"))
    assert tissue.pathways[0].recruited(width_us) == pytest.approx(0.5, abs=0.12)
    true = np.mean([response.potentiation for response in tissue.true_responses()[-27:]])
    assert percent == pytest.approx(100 * true, rel=0.1)


def test_the_published_average_on_named_channels_with_no_tetanus():
    named = np.argsort(Slice(SEED, PROFILE).anatomy.synaptic)[:10].tolist()
    reports = brief(published_average=1, channels=named, trains=0, line=3).reports
    table = findings(reports).table
    percent = plain_ltp.potentiation_percent(*responses_uv(table), published=True)
    assert reports.values("potentiation_percent") == pytest.approx([percent], rel=1e-5)
    assert reports.results["watched"]["index"].tolist() == named
    assert reports.stimuli["line"].tolist() == [3] * (2 + 8 + 8 + 8)


@pytest.mark.parametrize("rate_hz", [1000.0, 18_000.0])
def test_it_allows_for_the_filters_delay_at_any_rate(rate_hz):
    reports = brief(Slice(SEED, replace(PROFILE, rate_hz=rate_hz))).reports
    found = findings(reports)
    delays_ms = found.table["delay_ms"][found.table["stage"] == "follow-up"]
    assert np.median(delays_ms) == pytest.approx(10.5, abs=1.5)
    due = np.concatenate(list(plain_ltp.schedule(reports.parameters, rate_hz).values()))
    assert reports.stimuli["frame"].tolist() == due.tolist()


def test_lost_frames_are_never_a_response_and_never_cost_a_pulse():
    tissue = Slice(SEED, PROFILE)
    due = plain_ltp.schedule(BRIEF | {"speedup": 1, "trains": 2, "train_hz": 100}, PROFILE.rate_hz)
    in_sweeps = [due["calibration"][3] + 30, due["baseline"][4] + 30]
    hidden = due["baseline"][6]
    tissue.faults = dict.fromkeys(
        [*in_sweeps, *range(hidden - 200, hidden + 9)], FrameFault.NO_SIGNAL
    )
    reports = brief(tissue, NO_FILTER).reports
    found = findings(reports)
    assert found.table["frame"][np.isnan(found.table["response_uv"])][:2].tolist() == [
        frame - 30 for frame in in_sweeps
    ]
    assert (found.table["stage"] == "calibration").sum() == 9
    assert (found.summary["unmeasured"], found.summary["postponed"]) == (2, 1)
    assert found.summary["pulses_on_time"] == len(reports.stimuli) == 2 + 9 + 8 + 40 + 8
    percent = plain_ltp.potentiation_percent(*responses_uv(found.table))
    assert found.summary["potentiation_percent"] == pytest.approx(percent, rel=1e-5)


def test_a_refused_tetanus_shows_in_the_findings():
    summary = findings(brief(sections={"limits": {"min_interval_us": 20_000}}).reports).summary
    assert summary["pulses_due"] - summary["pulses_on_time"] == 40


def test_a_curve_that_does_not_saturate_is_mentioned():
    log = brief(widest_us=180, repeats=4).block.log["text"]
    assert any("may not have saturated, so raise widest_us" in line for line in log)


@pytest.mark.parametrize(
    ("profile", "sections", "values", "words"),
    [
        (profile_of(8), {"field": False}, {}, "needs field potentials, but the filter passes only"),
        (PROFILE, None, {"speedup": 2}, "a speedup of 2 leaves under 0.2 s"),
        (PROFILE, {"limits": {"max_width_us": 500}}, {"repeats": 3}, "wider pulses add only"),
        (PROFILE, None, {"least_uv": 5000}, "uV, under least_uv (5000); check the tissue"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(profile, sections, values, words):
    assert words in brief(Slice(SEED, profile), sections, **values).fault


def test_it_keeps_the_deadline_in_every_stage_on_the_fastest_array():
    values = BRIEF | {"interval_s": 0.2, "baseline_min": 0.001, "follow_up_min": 0.001}
    values |= {"least_uv": 0, "trains": 1, "train_pulses": 2, "electrodes": 256}
    samples_uv = np.random.default_rng(0).normal(0, 20, (499, 64))
    config = {"profile": "cmos-4225"}
    run = simulate("ltp", seconds=3, samples_uv=samples_uv, parameters=values, config=config)
    assert len(run.results["potentiation_percent"]) == 1
    assert len(run.late) == 0


def test_findings_hold_wherever_the_run_is_cut(whole):
    _, reports, table = whole
    first = {stage: int(table["frame"][table["stage"] == stage][0]) for stage in table["stage"]}
    ends = (
        0,
        first["baseline"] - 10,
        first["baseline"] + 10,
        first["tetanus"] + 100,
        reports.frames,
    )
    summaries = [findings_if_cut("ltp", reports, end).summary for end in ends]
    stages = [None, "calibration", "baseline", "tetanus", "follow-up"]
    assert [each["reached"] for each in summaries] == stages
    assert [each["pulses_due"] for each in summaries] == [0, 26, 27, 84, 334]
    assert [each["pulses_on_time"] for each in summaries] == [0, 26, 27, 84, 334]
    assert [each["potentiation_percent"] is None for each in summaries] == [True] * 4 + [False]
