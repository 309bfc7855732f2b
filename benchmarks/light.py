"""`zyon calibrate` on optics that it has not seen, and the retina's experiments through them."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.processes import zyon
from benchmarks.tables import table_head, table_row
from tests.fixtures.experiments.retina_truth import Matching
from tests.fixtures.optics import random_optics, worst_miss_um
from zyon.config import load_config, read_sections
from zyon.sim.tissue.retina import Retina
from zyon_host import connect
from zyon_host.client.plan import RunPlan
from zyon_host.experiments import reports_of

SEEDS = range(4)  # It was developed on seeds from 100 up.
METHODS = {"tissue": ({}, 120), "artefact": ({"artefact_uv": 300}, 40)}
PHOTODIODE = {"photodiode_input": 0}


def _calibrated(path: Path, seed: int, optics: dict[str, Any], seconds: float) -> dict[str, Any]:
    path.write_text(f"optics: {json.dumps(optics | PHOTODIODE)}\n")
    readings = (f"{grey},{(grey / 255) ** optics['gamma']:.4f}\n" for grey in range(0, 256, 15))
    (table := path.with_suffix(".csv")).write_text("grey,reading\n" + "".join(readings))
    flags = "--seed", seed, "--seconds", seconds, "--photodiode", 0, "--photometer", table
    facts: dict[str, Any] = json.loads(zyon("calibrate", "-o", path, *flags, "--json").printed)
    return facts


def _scores(name: str, config: dict[str, Any], values: dict[str, int]) -> float:
    """The first score, of seed 0 on electrodes."""
    plan = RunPlan(name, values, config=config)
    with plan.connect(seed=0) as board:
        matching = Matching(Retina(0), reports_of(plan.run(board, seed=0)), None)
    scores = matching.fields() if name == "receptive-field" else matching.directions()
    return 100 * float(next(iter(scores.values())).mean())


def _movie(config: dict[str, Any]) -> str:
    frames = np.random.default_rng(0).integers(0, 256, (3600, 128, 128), np.uint8)
    with connect("sim", config=config) as board:
        board.upload("movie")
        board.send_movie(frames)
        blocks = [(each.movie_frames, each.refused) for each in board.run()]
    flips, refused = map(np.concatenate, zip(*blocks, strict=True))
    in_order = np.array_equal(flips["index"], np.arange(len(frames)))
    return (
        f"\n60 s of 128 by 128 cells: {len(flips)} flips, {'in' if in_order else 'out of'} order, "
        f"{np.unique(np.diff(flips['frame'])).tolist()} frames apart, and {len(refused)} missed."
    )


def report() -> Iterator[str]:
    yield from table_head(
        "by", "seconds", "worst miss at a corner, µm, for each seed", "its own estimate"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for method, (more, seconds) in METHODS.items():
            misses, estimates = [], []
            for seed in SEEDS:
                path = Path(scratch) / f"{method}-{seed}.yaml"
                facts = _calibrated(path, seed, random_optics(seed) | more, seconds)
                assert facts["method"] == method
                misses.append(f"{worst_miss_um(load_config(path)):.1f}")
                estimates.append(f"{facts['error_um']:.1f}")
            yield table_row(method, seconds, ", ".join(misses), ", ".join(estimates))
        # Mirrored, and from another retina than the experiments run on.
        found = [read_sections(Path(scratch) / f"{method}-1.yaml") for method in METHODS]
    yield _movie(found[0])
    yield from experiment_rows([each["calibration"] for each in found])


def experiment_rows(calibrations: list[dict[str, Any]]) -> Iterator[str]:
    skewed = {"optics": random_optics(1)}
    configs = [{}, *(skewed | {"calibration": each} for each in calibrations), skewed]
    yield from table_head(
        "%", "ideal optics", *(f"by the {each}" for each in METHODS), "not calibrated"
    )
    for name, values in (
        ("receptive-field", {"stripes_limit_s": 240}),
        ("direction", {"most_rounds": 4}),
    ):
        yield table_row(name, *(f"{_scores(name, each, values):.1f}" for each in configs))
