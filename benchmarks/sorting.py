"""Zyon's units beside offline sorters. docs/benchmarks-sorting.md gives the method."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import probeinterface
from spikeinterface import core, sorters

from benchmarks.processes import used_processor_s, zyon
from benchmarks.tables import table_head, table_row
from tests.fixtures import DATA
from tests.fixtures import sorting as truths
from tests.fixtures.sorting import FLAGS, RECIPES, Recipe, Scored
from zyon.abi.profile import BIOCAM_X

SEEDS, LEARNT_S, SECONDS, MOVED_S = range(3), 30, 90, 20
OFFLINE = {
    "Tridesclous2": "tridesclous2",
    "SpyKING CIRCUS 2": "spykingcircus2",
    "MountainSort5": "mountainsort5",
}
LOCUST, LOCUST_HZ = DATA / "locust_trial_01.raw", 15_000.0
REFRACTORY_S = 0.0015


def _learn(file: Path, folder: Path, *flags: object) -> int:
    words = "--source", file, "--seconds", LEARNT_S, "-o", folder / "a.units", "--overwrite"
    return int(json.loads(zyon("learn", *words, "--json", *flags).printed)["units"])


def _detect(file: Path, folder: Path, *flags: object) -> float:
    words = file, "--units", folder / "a.units", "-o", folder / "a.csv"
    return zyon("detect", *words, *flags).processor_s


def _offline(name: str, recording: Any, folder: Path) -> tuple[Any, float]:
    """With its defaults, and no search for a drift that is not there."""
    options = {} if name == "mountainsort5" else {"apply_motion_correction": False}
    started_s = used_processor_s()
    with redirect_stdout(None), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = sorters.run_sorter(name, recording, folder / name, True, **options)
    return core.NumpySorting.from_sorting(found), used_processor_s() - started_s


def _cells(scores: list[Scored]) -> tuple[str, str]:
    each = ", ".join(f"{100 * one.accuracy:.1f}" for one in scores)
    surplus = sum(one.surplus for one in scores) / sum(one.units for one in scores)
    return f"{np.mean([one.accuracy for one in scores]):.1%} ({each})", f"{surplus:.1%}"


def _ours(recipe: Recipe, seed: int, folder: Path) -> tuple[Scored, float]:
    recording, truth = truths.generate(recipe, SECONDS, seed)
    file, config = truths.write(recording, folder)
    units = _learn(file, folder, *FLAGS, "--config", config)
    taken_s = _detect(file, folder, *FLAGS)
    return truths.score(truth, truths.sorting_in(folder / "a.csv", units), LEARNT_S), taken_s


def _beside_offline(recipe: Recipe, folder: Path) -> Iterator[str]:
    ours, taken_s = _ours(recipe, SEEDS[0], folder)
    yield table_row(recipe.cells, "Zyon", *_cells([ours]), f"{taken_s:.1f}", 1)
    made, truth = truths.generate(recipe, SECONDS, SEEDS[0])
    file = folder / "samples.npy"
    offset = np.load(file, mmap_mode="r").offset
    stored = core.read_binary(file, truths.RATE_HZ, "int16", recipe.side**2, file_offset=offset)
    stored.set_probe(made.get_probe())
    stored.set_channel_gains(BIOCAM_X.uv_per_count), stored.set_channel_offsets(0)
    for title, name in OFFLINE.items():
        found, their_s = _offline(name, stored, folder)
        scores = _cells([truths.score(truth, found, LEARNT_S)])
        yield table_row(recipe.cells, title, *scores, f"{their_s:.0f}", f"{their_s / taken_s:.0f}")


def _best_units(truth: Any, found: Any) -> Any:
    """For each cell, or -1."""
    agreements = truths.agreements(truth, found)
    return np.where(agreements.max(axis=1) > 0.5, agreements.argmax(axis=1), -1)


def _renewed(recipe: Recipe, seed: int, folder: Path, units: int) -> tuple[Scored, Any]:
    recording, truth = truths.generate(recipe, LEARNT_S + MOVED_S, seed)
    file, config = truths.write(recording, folder)
    old = (folder / "a.units").replace(folder / "old.units")
    _learn(file, folder, *FLAGS, "--config", config, "--renew", old)
    _detect(file, folder, *FLAGS)
    found = truths.sorting_in(folder / "a.csv", units)
    return truths.score(truth, found, LEARNT_S), _best_units(truth, found)


def _conditions(recipe: Recipe, folder: Path) -> Iterator[str]:
    steady, renewed, moved, renumbered = [], [], dict[float, list[Scored]](), 0
    for seed in SEEDS:
        steady.append(_ours(recipe, seed, folder)[0])
        units = steady[-1].units
        truth = truths.generate(recipe, SECONDS, seed)[1]
        before = _best_units(truth, truths.sorting_in(folder / "a.csv", units))
        for moved_um in (5.0, 10.0):
            recording, truth = truths.generate(recipe.moved(moved_um), MOVED_S, seed)
            _detect(truths.write(recording, folder)[0], folder, *FLAGS)
            found = truths.sorting_in(folder / "a.csv", units)
            moved.setdefault(moved_um, []).append(truths.score(truth, found))
        scored, after = _renewed(recipe.moved(10.0), seed, folder, units)
        renewed.append(scored)
        renumbered += int(np.sum((before != after) & (before >= 0) & (after >= 0)))
    yield table_row(recipe.cells, "steady", *_cells(steady))
    varied = [_ours(replace(recipe, size_spread=0.2), seed, folder)[0] for seed in SEEDS]
    yield table_row(recipe.cells, "sizes vary by 20%", *_cells(varied))
    for moved_um, scores in moved.items():
        yield table_row(recipe.cells, f"moved by {moved_um:g} µm since", *_cells(scores))
    words = f"10 µm, and renewed; {renumbered} cells changed their number"
    yield table_row(recipe.cells, words, *_cells(renewed))


def _locust(folder: Path) -> Iterator[str]:
    flags = "--rate", LOCUST_HZ, "--channels", 4
    units = _learn(LOCUST, folder, *flags)
    _detect(LOCUST, folder, *flags)
    ours = truths.sorting_in(folder / "a.csv", units, LOCUST_HZ)
    stored = core.read_binary(LOCUST, LOCUST_HZ, "int16", 4)
    probe = probeinterface.generate_tetrode()
    probe.set_device_channel_indices(range(4))
    stored.set_probe(probe)
    stored.set_channel_gains(1), stored.set_channel_offsets(0)
    found = {title: _offline(name, stored, folder)[0] for title, name in OFFLINE.items()}
    yield from table_head("sorter", "units", "spikes", "intervals under 1.5 ms", "agreement")
    for title, sorting in {"Zyon": ours, **found}.items():
        trains = [sorting.get_unit_spike_train(unit) for unit in sorting.unit_ids]
        short = sum(np.count_nonzero(np.diff(each) < REFRACTORY_S * LOCUST_HZ) for each in trains)
        best = truths.agreements(ours, sorting).max(axis=1, initial=0)
        words = "" if sorting is ours else ", ".join(f"{100 * each:.0f}" for each in best)
        yield table_row(title, len(trains), sum(map(len, trains)), short, words)


def report() -> Iterator[str]:
    core.set_global_job_kwargs(n_jobs=1, progress_bar=False)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if LOCUST.exists():
            yield from _locust(folder)
        yield from table_head(
            "cells", "sorter", "accuracy", "surplus", "processor s", "times Zyon's"
        )
        for recipe in RECIPES:
            yield from _beside_offline(recipe, folder)
        yield from table_head("cells", "condition", "accuracy (by seed)", "surplus units")
        for recipe in RECIPES:
            yield from _conditions(recipe, folder)
