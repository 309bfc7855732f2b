"""The miniscope's loop: its latency under Verilator, its traces, and `calcium-trigger`."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import zyon_host
from benchmarks.tables import table_head, table_row
from overlays.sim.overlay import US, GatewareOverlay
from tests.fixtures import striatum
from tests.fixtures.striatum import WITHIN_S, Answers, Troubled
from zyon.abi.memory import Partitions
from zyon.abi.miniscope import CELLS
from zyon.array_types import Floats
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.cells import Cells
from zyon.config import Config, chain_for
from zyon.dsp.imaging import measure
from zyon.miniscope import MiniscopeSettings
from zyon.recording import Recording
from zyon.sim.board import SimulatedBoard
from zyon.sim.tissue.striatum import Striatum
from zyon_host.analysis import calcium
from zyon_host.cli.cells import learn_through
from zyon_host.client.plan import RunPlan

SEEDS = (11, 12, 13)  # It was developed on seeds 0 and 1.
REAL_MOVIE = Path(__file__).parents[2] / "shared" / "data" / "minian_100x480x752_uint8.npz"
# A simulated link may as well be quick.
FAST_LINK = {"stream_mb_per_s": 125}
TROUBLES: dict[str, dict[str, Any]] = {
    "nothing": {},
    **{f"the light × {gain}": {"gain": gain} for gain in (0, 0.6, 0.85, 1.07, 1.15, 1.4, 1.8)},
    "stray light of 150 counts": {"leak": 150},
    **{f"a leap of {px} px each way": {"leap_px": px} for px in (6, 12, 30)},
}
REST_S, LENGTH_S = 1.0, 60.0
CLUSTERS, SINGLE = "each of the three largest clusters", "each of five cells"
EVENTS = "every cell's events, with no stimulus"


def _latency_row(stall_percent: int) -> str:
    tissue, frames = Striatum(SEEDS[0], cell_count=CELLS), 3
    cells = striatum.true_cells(tissue, MiniscopeSettings(), at_edges=True)
    with closing(SimulatedBoard(tissue, Partitions(), model=GatewareOverlay)) as simulator:
        overlay, board = simulator.overlay, BoardDriver(simulator.platform, BoardSettings())
        assert isinstance(overlay, GatewareOverlay)
        overlay.simulation.set("stall_percent", stall_percent)
        run = board.start(None, chain_for(Config(), tissue.profile, cells), frames, cells=cells)
        simulator.permit(frames + 1)
        while overlay.running:
            time.sleep(0.1)
        run.stop()
        assert run.field and run.miniscope
        traces, same = run.field.rows(range(frames), None)[1], 0
        for frame in range(frames):
            wanted = measure(run.miniscope.pictures.picture(frame)["pixels"][0], cells.program)
            same += wanted.matched and np.array_equal(traces[frame], 2 * wanted.dff)
    rows = cells.settings.shape[0]
    ends_ps = overlay.simulation.pop_timed("sensor_rows")[1][rows - 1 :: rows]
    worst_us = max(overlay.seen_ps[frame] - ends_ps[frame] for frame in range(frames)) / US
    sizes = len(cells.table), len(cells.program.steps)
    return table_row(f"{stall_percent}%", *sizes, f"{worst_us:.0f}", f"{same} of {frames}")


def _agreement(recording: Recording, cells: Cells) -> Floats:
    """By cell: the board's trace against the offline analysis of the recorded pictures."""
    movie, field = calcium.open_movie(recording.folder), recording.field
    assert field and movie.rate_hz
    motion = calcium.measure_motion(movie)
    # The analysis aligns to this movie's median, and the cells are where the first one had them.
    apart_px = np.nanmedian(recording.pictures["shift_px"] - motion.shifts_px, axis=0)
    centres_px = np.column_stack([cells.table["row_px"], cells.table["column_px"]])
    still = calcium.aligned(movie, motion.shifts_px + apart_px)
    offline = calcium.extract_traces(still, centres_px, movie.rate_hz, cells.cell_px).change
    online = field.dff[:: recording.picture_step]
    seen = np.isfinite(online + offline).all(axis=1)
    pairs = zip(online[seen].T, offline[seen].T, strict=True)
    return np.array([np.corrcoef(one, other)[0, 1] for one, other in pairs])


def _agreement_row(name: str, recording: Recording, cells: Cells) -> str:
    found = _agreement(recording, cells)
    unmatched = int(recording.losses["count"][recording.losses["cause"] == "unmatched"].sum())
    figures = f"{np.median(found):.3f}", f"{found.min():.3f}", f"{np.mean(found >= 0.95):.0%}"
    return table_row(name, len(found), *figures, f"{unmatched} of {recording.frames}")


def _answers_row(name: str, answers: list[Answers], minutes: float) -> str:
    delays_s = np.concatenate([each.delays_s for each in answers])
    false_per_min = sum(each.false_count for each in answers) / minutes
    figures = f"{np.mean(delays_s <= WITHIN_S):.1%}", f"{1000 * np.median(delays_s):.0f}"
    missed = f"{np.mean(np.isinf(delays_s)):.1%}"
    return table_row(name, len(delays_s), *figures, missed, f"{false_per_min:.2f}")


def _troubled_row(name: str, trouble: dict[str, Any], cells: Cells) -> str:
    with zyon_host.connect("sim", source=Troubled(SEEDS[-1], **trouble)) as board:
        blocks = list(RunPlan("calcium-trigger", units=cells).run(board, 20))
    gaps, stimuli = (
        np.concatenate([getattr(each, of) for each in blocks]) for of in ("gaps", "stimuli")
    )
    events = sum(len(each.spikes) for each in blocks)
    unmatched = gaps["count"][gaps["what"] == "input"].sum()
    return table_row(name, events, len(striatum.pulse_times_s(stimuli)), unmatched)


def _on_striatum(seed: int, folder: Path, answers: dict[str, list[Answers]]) -> str:
    tissue = Striatum(seed)
    with zyon_host.connect("sim", source=tissue, config=FAST_LINK) as board:
        cells = learn_through(board, RunPlan(None), 60).cells
        numbers, rate_hz = striatum.true_numbers(tissue, cells), board.profile.rate_hz

        def triggered(members: list[int], values: dict[str, int]) -> Answers:
            blocks = RunPlan("calcium-trigger", values, units=cells).run(board, LENGTH_S)
            pulses_s = striatum.pulse_times_s(np.concatenate([each.stimuli for each in blocks]))
            onsets_s = striatum.onsets_s(tissue.transients, numbers[members].tolist())
            return Answers.of(onsets_s, pulses_s, REST_S, LENGTH_S)

        for cluster in range(min(cells.table["cluster"].max() + 1, 3)):
            members = np.flatnonzero(cells.table["cluster"] == cluster).tolist()
            answers[CLUSTERS].append(triggered(members, {"cluster": cluster}))
        list(RunPlan(None, units=cells).run(board, LENGTH_S, folder, pictures=12))
        recording = zyon_host.open(folder)
        for cell, number in enumerate(numbers.tolist()):
            # A routine is told of an event a frame after its own, once that frame has arrived.
            frames = recording.spikes["frame"][recording.spikes["channel"] == cell]
            known_s = [-np.inf]
            for time_s in ((frames + 2) / rate_hz).tolist():
                known_s += [time_s] * (time_s >= known_s[-1] + REST_S)
            onsets_s = striatum.onsets_s(tissue.transients, [number])
            answers[EVENTS].append(Answers.of(onsets_s, np.array(known_s[1:]), REST_S, LENGTH_S))
        for cell in np.linspace(0, len(numbers) - 1, 5).astype(int).tolist():
            answers[SINGLE].append(triggered([cell], {"cell": cell}))
    found = f"{len(set(numbers.tolist()) - {-1})} of {len(tissue.cells.clusters)} found"
    return _agreement_row(
        f"striatum {seed}: {found}, {np.sum(numbers < 0)} false", recording, cells
    )


def _on_real_movie(folder: Path) -> str:
    with zyon_host.connect("sim", source=REAL_MOVIE, rate_hz=10, config=FAST_LINK) as board:
        cells = learn_through(board, RunPlan(None), 60).cells
        list(RunPlan(None, units=cells).run(board, None, folder, pictures=1))
    return _agreement_row("Minian's movie", zyon_host.open(folder), cells)


def report() -> Iterator[str]:
    yield from table_head(
        "DDR stalls", "cells", "steps", "last pixel to CPU1, µs", "as the reference"
    )
    yield from map(_latency_row, (0, 30))
    yield from table_head(
        "movie", "cells", "median r", "least", "at 0.95 or more", "frames unmatched"
    )
    answers: dict[str, list[Answers]] = {CLUSTERS: [], SINGLE: [], EVENTS: []}
    with tempfile.TemporaryDirectory() as scratch:
        if REAL_MOVIE.exists():
            yield _on_real_movie(Path(scratch) / "real")
        for seed in SEEDS:
            yield _on_striatum(seed, Path(scratch) / str(seed), answers)
        cells = zyon_host.open(Path(scratch) / str(SEEDS[-1])).cells
    yield from table_head(
        "following", "onsets", "within 100 ms", "median, ms", "missed", "false, a minute"
    )
    for name, each in answers.items():
        yield _answers_row(name, each, len(each) * LENGTH_S / 60)
    assert cells
    yield from table_head("for 0.3 s of each of 20 s", "false events", "pulses", "frames unmatched")
    yield from (_troubled_row(name, trouble, cells) for name, trouble in TROUBLES.items())
