"""`clamp`, `spike-triggered`, `burst` and `phase`, on seeds that none of them was made with."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from multiprocessing import Pool
from typing import Any

import numpy as np

from benchmarks.tables import table_head, table_row
from tests.fixtures import DATA
from tests.fixtures.experiments import stimulation_scores as scores
from tests.fixtures.experiments.network_bursts import REAL_CULTURE, find_bursts, real_culture
from tests.fixtures.experiments.ripple_scores import RAT_TRACE
from tests.fixtures.experiments.runs import Run, run_on
from zyon.abi.profile import BIOCAM_X
from zyon.array_types import Floats
from zyon.files.flat import FlatLayout
from zyon.sim.tissue.culture import Culture
from zyon.sim.tissue.slice import Slice
from zyon.sim.tissue.slice.theta import ThetaSlice
from zyon_host.simulation.sources import open_source

SEEDS = (101, 102, 103, 104)
LED = {"lines": {16: {"kind": "level", "drives": "light", "max_level": 2.5}}}
CLAMPS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "the projector, 5 Hz": ({}, {"target_hz": 5}),
    "an LED, 7 Hz": (LED, {"target_hz": 7, "line": 16}),
    "an LED, 2 Hz": (LED, {"target_hz": 2, "line": 16}),
    "pulses on 16 lines, 2 Hz": (
        {},
        {"target_hz": 2, "line": 0, "line_count": 16, "width_us": 400},
    ),
}
CLAMP_S, BURST_S, TRIGGERED_S, THETA_S = 25, 240, 45, 60
SMALL = replace(BIOCAM_X, channels=256, columns=16)


def _sound(run: Run) -> Run:
    assert run.fault is None and not len(run.block.late), run.fault
    return run


def _clamp(name: str, seed: int) -> tuple[Floats, Floats]:
    culture, (sections, values) = Culture(seed, keep_truth=True), CLAMPS[name]
    run = _sound(run_on(culture, "clamp", CLAMP_S, sections, **values))
    true_hz = scores.true_rates_hz(culture, run.block.end_frame)
    errors = scores.clamp_errors_percent(run, values["target_hz"], int((~culture.is_dead).sum()))
    return errors, 100 * (true_hz / true_hz.mean() - 1)


def clamp() -> Iterator[str]:
    yield from table_head("driven by", "windows within 5%", "worst error", "true rate's worst")
    for name in CLAMPS:
        with Pool() as pool:
            errors, true = np.abs(np.hstack(pool.starmap(_clamp, [(name, n) for n in SEEDS])))
        within = f"{(errors <= 5).sum()} of {len(errors)}"
        yield table_row(name, within, f"{errors.max():.1f}%", f"{true.max():.1f}%")


def _triggered(seed: int) -> tuple[int, int, int, int]:
    culture = Culture(seed, keep_truth=True)
    run = _sound(run_on(culture, "spike-triggered", TRIGGERED_S))
    block, channel = run.block, run.reports.results["trigger"]["index"][0]
    causes = np.append(block.stimuli["frame"], block.shams["frame"]) - culture.profile.frames(0.005)
    detected = np.isin(causes, block.spikes["frame"][block.spikes["channel"] == channel])
    near = ((culture.footprint_channels == channel) & (culture.footprint_uv > 0)).any(axis=1)
    truth = culture.true_spikes()
    apart = np.abs(causes[:, None] - truth["frame"][near[truth["cell"]]]).min(axis=1)
    return len(causes), int(detected.sum()), int((apart <= 1).sum()), int((apart <= 9).sum())


def spike_triggered() -> Iterator[str]:
    with Pool() as pool:
        totals = np.sum(pool.map(_triggered, SEEDS), axis=0)
    yield from table_head(
        "trials", "exact, from the detected peak", "a true trough within a frame", "within 0.5 ms"
    )
    yield table_row(*totals)


def _bursts(seed: int) -> scores.BurstScore:
    culture = Culture(seed, keep_truth=True)
    run = _sound(run_on(culture, "burst", BURST_S))
    pulses_s = run.block.stimuli["frame"] / culture.profile.rate_hz
    return scores.score_bursts(scores.true_bursts(culture, run.block.end_frame), pulses_s)


def _burst_row(name: str, found: list[scores.BurstScore], minutes: float) -> str:
    onset_ms = np.concatenate([each.from_onset_ms for each in found])
    first_ms = np.concatenate([each.from_first_spike_ms for each in found])
    shares = (f"{np.mean(each <= 20):.0%}" for each in (onset_ms, first_ms))
    false = f"{sum(each.false for each in found) / minutes:.2f}"
    early = f"{np.mean(onset_ms < -20):.0%}"
    return table_row(name, len(onset_ms), next(shares), early, false, *shares)


def burst() -> Iterator[str]:
    yield from table_head(
        *("on", "bursts", "by 20 ms after the onset", "over 20 ms before it", "false a minute"),
        "by 20 ms after the first spike",
    )
    with Pool() as pool:
        found = pool.map(_bursts, SEEDS)
    yield _burst_row("the simulated culture", found, len(SEEDS) * BURST_S / 60)
    times_s, trains, seconds = real_culture(DATA)
    with closing(open_source(str(DATA / REAL_CULTURE), FlatLayout(18_000.0))) as source:
        pulses_s = _sound(run_on(source, "burst")).block.stimuli["frame"] / source.profile.rate_hz
    score = scores.score_bursts(find_bursts(times_s, trains, int(trains.max()) + 1), pulses_s)
    yield _burst_row("the real culture's file", [score], seconds / 60)


def _phase_row(name: str, count: int, minutes: float, *errors_deg: Floats) -> str:
    pairs = (scores.circular(each) for each in errors_deg)
    cells = [f"{mean:+.1f}°, {length:.3f}" for mean, length in pairs] if count else []
    return table_row(name, f"{count / minutes:.0f}", *[*cells, "", ""][:2])


def phase() -> Iterator[str]:
    yield from table_head("on", "pulses a minute", "mean error, vector length", "by 4 to 12 Hz")
    trace = np.load(DATA / RAT_TRACE).astype(float)
    for aim_deg in (0, 90, 180, 270):
        run = _sound(scores.phase_on_trace(trace, phase_deg=aim_deg))
        times_s = run.block.stimuli["frame"] / run.reports.profile.rate_hz
        errors = (
            scores.offline_phases_deg(trace, times_s, b) - aim_deg for b in ((5, 10), (4, 12))
        )
        yield _phase_row(f"the rat, at {aim_deg}°", len(times_s), len(trace) / 60_000, *errors)
    errors_deg, in_silence = [], 0
    for seed in SEEDS:
        tissue = ThetaSlice(seed, SMALL)
        frames = _sound(run_on(tissue, "phase", THETA_S)).block.stimuli["frame"]
        errors_deg += (tissue.true_phase_deg(frames) - 180).tolist()
        in_silence += len(_sound(run_on(Slice(seed, SMALL), "phase", THETA_S)).block.stimuli)
    minutes = len(SEEDS) * THETA_S / 60
    yield _phase_row("simulated theta, at 180°", len(errors_deg), minutes, np.array(errors_deg))
    yield table_row("the simulated slice, with no rhythm", f"{in_silence / minutes:g}", "", "")


def report() -> Iterator[str]:
    for part in (phase, spike_triggered, clamp, burst):
        yield from part()
