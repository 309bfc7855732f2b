"""`ripple` and `ltp` through the whole chain on simulated slices, and `ripple` on a real trace."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tests.fixtures import DATA
from tests.fixtures.experiments import plain_ltp
from tests.fixtures.experiments.ripple_scores import (
    CATCH_MS,
    LATTICE,
    RAT_RATE_HZ,
    RAT_TRACE,
    Score,
    offline_ripples_s,
    score,
)
from tests.fixtures.experiments.runs import Run, run_on
from zyon.abi.profile import BIOCAM_X, PROFILES, ArrayProfile
from zyon.files.flat import FlatFile, FlatLayout
from zyon.sim.tissue.slice import Slice
from zyon.sim.tissue.slice.background import UV_PER_RAT_COUNT
from zyon_host.experiments import ltp

SEEDS = range(5)
# For the schedule of 75 minutes.
SLOW_CORNER = replace(PROFILES["small-64"], rate_hz=3000.0)
SCORED_FROM_S, SCORED_S = 34.0, 180.0
NO_FILTER = {"filter": {"kind": "custom", "taps": [1]}}


def _sound(run: Run) -> Run:
    assert run.fault is None, run.fault
    assert len(run.block.gaps) == len(run.block.late) == len(run.block.refused) == 0
    return run


def _array_words(profile: ArrayProfile) -> str:
    return f"{profile.channels} at {profile.rate_hz / 1000:g} kHz"


def _ripple_row(rule: str, profile: ArrayProfile, seeds: Iterable[int], **values: object) -> str:
    scores = []
    for seed in seeds:
        tissue = Slice(seed, profile, keep_truth=True)
        run = _sound(run_on(tissue, "ripple", SCORED_FROM_S + SCORED_S, None, **values))
        scores.append(score(tissue, run.reports, SCORED_FROM_S))
    pooled = Score.pooled(scores)
    by_seed = ", ".join(f"{100 * each.caught:.0f}" for each in scores)
    return (
        f"| {rule} | {_array_words(profile)} | {len(pooled.from_onset_ms)} "
        f"| {pooled.caught:.1%} ({by_seed}) | {np.mean(pooled.from_start_ms <= CATCH_MS):.1%} "
        f"| {np.isfinite(pooled.from_onset_ms).mean():.1%} | {np.median(pooled.from_onset_ms):.1f} "
        f"| {pooled.false / pooled.minutes:.2f} "
        f"| {pooled.false_on_bare_waves / pooled.minutes:.2f} |"
    )


def simulated_ripples() -> list[str]:
    return [
        "| rule | channels | ripples | caught (by seed) | the same, from the envelope's start "
        "| with any pulse | median ms | false a minute | of those, on bare waves |",
        "|---|---|---|---|---|---|---|---|---|",
        _ripple_row("default", LATTICE, SEEDS),
        _ripple_row("published", LATTICE, SEEDS, published_minimum=1),
        _ripple_row("default, seed 0", BIOCAM_X, SEEDS[:1]),
        _ripple_row("default", PROFILES["small-64"], SEEDS),
        "| target | | | 90% | | | | under 1 | |",
    ]


@dataclass(frozen=True)
class Recovery:
    """Each pair is for the default rule and the published one, in percent of the baseline."""

    pulses: int
    in_their_frame: int
    recruited: float
    found: tuple[float, float]
    true: tuple[float, float]
    lasting: float


def recover(tissue: Slice, **values: object) -> Recovery:
    """The published rule changes no pulse, so its figure is worked out from the same responses."""
    reports = _sound(run_on(tissue, "ltp", 0, None, **values)).reports
    findings, pathway = ltp.findings(reports), tissue.pathways[0]
    due = plain_ltp.schedule(reports.parameters, tissue.profile.rate_hz)
    all_due, delivered = np.concatenate(list(due.values())), reports.stimuli["frame"]
    assert len(all_due) == len(delivered)
    stages = ("baseline", "follow-up")
    measured = [findings.table["response_uv"][findings.table["stage"] == each] for each in stages]
    truth = np.array([response.potentiation for response in tissue.true_responses()])
    true = [truth[np.isin(all_due, due[each])] for each in stages]
    percent = plain_ltp.potentiation_percent
    return Recovery(
        len(all_due),
        int((all_due == delivered).sum()),
        pathway.recruited(reports.values("half_width_us")[0]),
        (reports.values("potentiation_percent")[0], percent(measured[0], measured[1], True)),
        (percent(true[0], true[1]), percent(true[0], true[1], True)),
        100 * (1 + pathway.lasting_gain),
    )


def _ltp_rows(profile: ArrayProfile, seeds: Iterable[int], speedup: int) -> list[str]:
    rows = []
    for seed in seeds:
        got = recover(Slice(seed, profile, keep_truth=True), speedup=speedup)
        rules = " | ".join(
            f"{found:.0f} of {true:.0f} ({found / true - 1:+.1%})"
            for found, true in zip(got.found, got.true, strict=True)
        )
        rows.append(
            f"| {speedup} | {_array_words(profile)} | {seed} "
            f"| {got.in_their_frame} of {got.pulses} | {got.recruited:.0%} | {rules} "
            f"| {got.lasting:.0f} |"
        )
    return rows


def simulated_ltp() -> list[str]:
    return [
        "| `speedup` | channels | seed | pulses in their frame | chosen pulse's strength "
        "| default: found of true, % | published | true lasting part, % |",
        "|---|---|---|---|---|---|---|---|",
        *_ltp_rows(SLOW_CORNER, SEEDS, 1),
        *_ltp_rows(BIOCAM_X, SEEDS, 60),
        "| target | | | all | 50% | within 10% | | |",
    ]


def real_ripples() -> list[str]:
    if not (DATA / RAT_TRACE).exists():
        return [f"The real trace is left out: {RAT_TRACE} is not in ../shared/data."]
    trace = np.load(DATA / RAT_TRACE)
    lines = [
        "| rule | filter | offline events | with a pulse | within 20 ms of their start "
        "| median ms, of those with one | pulses | outside any event |",
        "|---|---|---|---|---|---|---|---|",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "rat.raw"
        trace.tofile(path)
        for published, sections in ((0, NO_FILTER), (1, NO_FILTER), (0, None)):
            source = FlatFile(path, FlatLayout(RAT_RATE_HZ, 1, "int16", UV_PER_RAT_COUNT))
            run = run_on(source, "ripple", 0, sections, published_minimum=published)
            reports = _sound(run).reports
            events_s = offline_ripples_s(trace.astype(float), RAT_RATE_HZ)
            events_s = events_s[events_s[:, 0] >= reports.times_s("peak_score")[0]]
            pulses_s = (reports.stimuli["frame"] + 1) / RAT_RATE_HZ
            inside = (pulses_s >= events_s[:, :1]) & (pulses_s <= events_s[:, 1:])
            after_s = np.where(inside, pulses_s - events_s[:, :1], np.inf)
            first_ms = np.round(1000 * after_s.min(axis=1, initial=np.inf))[inside.any(axis=1)]
            median = f"{np.median(first_ms):.0f}" if len(first_ms) else ""
            lines.append(
                f"| {'published' if published else 'default'} "
                f"| {'none' if sections else 'field band'} | {len(events_s)} | {len(first_ms)} "
                f"| {(first_ms <= CATCH_MS).sum()} | {median} | {len(pulses_s)} "
                f"| {(~inside.any(axis=0)).sum()} |"
            )
    return lines


def report() -> Iterator[str]:
    for part in (simulated_ripples, simulated_ltp, real_ripples):
        yield from (*part(), "")
