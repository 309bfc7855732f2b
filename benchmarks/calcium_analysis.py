"""The calcium figures in docs/benchmarks-analysis.md."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from skimage.feature import blob_log
from skimage.registration import phase_cross_correlation

from benchmarks.tables import processor_s, table_head, table_row
from tests.fixtures import DATA
from tests.fixtures.calcium import (
    MINIAN,
    RATE_HZ,
    behaving,
    centroid_shifts_px,
    events_found,
    noisy,
    paired,
    peak_bytes,
    rand_index,
    shuffled_pixels,
    turned,
)
from zyon.array_types import Floats
from zyon_host.analysis import calcium

GROUPS = np.repeat([0, 1, 2, 3, -1], 8)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def _movies() -> Iterator[str]:
    yield from table_head(
        *("peak ΔF/F", "photons", "shift error (px)", "scikit-image alone", "cells found"),
        *("false", "trace r", "without surround", "ΔF/F gain", "events found", "false"),
    )
    for peak_dff, photons in ((0.2, 1000), (0.1, 1000), (0.2, 200), (0.0, 1000)):
        planted = calcium.planted_activity([-1] * 40, 120, peak_dff=peak_dff)
        scene = calcium.planted_movie(planted.dff, shape_px=(128, 160), photons=photons)
        frames = np.array(list(scene.movie.read()))
        found = calcium.analyse_movie(frames, RATE_HZ)
        plain = partial(phase_cross_correlation, upsample_factor=40, normalization=None)
        plain_px = np.array([plain(frame, frames[0])[0] for frame in frames])
        errors = [
            f"{_rms((px - scene.shifts_px).std(axis=0)):.2f}"
            for px in (found.motion.shifts_px, plain_px)
        ]
        start = (f"{peak_dff:.0%}", photons, *errors)
        if not peak_dff:
            yield table_row(*start, "–", len(found.cells), *"––––", len(found.events))
            continue
        ours, theirs = paired(found.cells.centres_px, scene.centres_px, 3)
        still = calcium.aligned(frames, found.motion.shifts_px)
        bare = calcium.extract_traces(still, found.cells.centres_px, RATE_HZ, found.cell_px, 0)
        true, dff = planted.dff[:, theirs].T, found.activity[:, ours].T
        likeness = [
            f"{np.median([np.corrcoef(*pair)[0, 1] for pair in zip(true, each, strict=True)]):.2f}"
            for each in (dff, bare.dff[:, ours].T)
        ]
        numbers = np.full(len(found.cells), -1)
        numbers[ours] = theirs
        hits = events_found(found.events.times_s, numbers[found.events.cells], planted)
        yield table_row(
            *start,
            *(f"{len(ours)} of {len(set(planted.cells))}", len(found.cells) - len(ours), *likeness),
            f"{np.polyfit(true.ravel(), dff.ravel(), 1)[0]:.2f}",
            *(f"{hits} of {len(planted.cells)}", len(found.events) - hits),
        )


def _populations() -> Iterator[str]:
    yield from table_head("method", "70% shared", "40% shared", "found in shuffled data")
    methods: dict[str, Callable[[Floats], calcium.Clusters]] = {
        "`meta_kmeans`": partial(calcium.meta_kmeans, runs=200),
        "the same with `controls=0`": partial(calcium.meta_kmeans, runs=200, controls=0),
        "`windowed_kmeans`": partial(calcium.windowed_kmeans, rate_hz=RATE_HZ, runs=200),
        "the same with `controls=0` ": partial(
            calcium.windowed_kmeans, rate_hz=RATE_HZ, runs=200, controls=0
        ),
    }
    strong, weak = (
        [calcium.planted_activity(GROUPS, 600, shared=share, seed=seed) for seed in range(5)]
        for share in (0.7, 0.4)
    )
    for name, method in methods.items():
        indices = [
            np.mean([rand_index(method(noisy(each.dff)).labels, GROUPS) for each in sets])
            for sets in (strong, weak)
        ]
        false = sum(len(method(turned(noisy(each.dff), n))) for n, each in enumerate(strong))
        yield table_row(
            name.strip(), *(f"Rand {x:.2f}" for x in indices), f"{false} clusters in 5 sets"
        )

    def significant(sets: list[Floats]) -> str:
        events = (calcium.detect_events(dff, RATE_HZ) for dff in sets)
        tests = (calcium.coactivation(e.times_s, e.cells, 40, 600, controls=199) for e in events)
        return f"p ≤ 0.05 in {sum(test.p_value <= 0.05 for test in tests)} of {len(sets)}"

    yield table_row(
        "`coactivation`",
        *(significant([noisy(each.dff) for each in sets]) for sets in (strong, weak)),
        significant([turned(noisy(strong[n % 5].dff), n) for n in range(200)]),
    )


def _decoding() -> Iterator[str]:
    yield from table_head("rate in ambulation", "held-out accuracy", "chance", "p ≤ 0.05")
    for gain, sets in ((5, 5), (2, 5), (1, 40)):
        results = [
            calcium.decode_behaviour(*behaving(6000, gain, seed), RATE_HZ, controls=19, seed=seed)
            for seed in range(sets)
        ]
        yield table_row(
            f"× {gain}",
            f"{np.mean([each.accuracy for each in results]):.2f}",
            f"{np.mean([each.chance_accuracy for each in results]):.2f}",
            f"{sum(each.p_value <= 0.05 for each in results)} of {sets}",
        )


def _cost() -> Iterator[str]:
    yield from table_head(
        "frames", "peak memory over that for 400", "over the file", "CPU time over 400"
    )
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for frames in (400, 1600):
            planted = calcium.planted_activity([-1] * 40, frames / RATE_HZ)
            scene = calcium.planted_movie(planted.dff, shape_px=(128, 160))
            path = Path(folder, "m.tif")
            tifffile.imwrite(path, scene.movie.read(), shape=(frames, 128, 160), dtype=np.uint16)
            work = partial(calcium.analyse_movie, calcium.open_movie(path), RATE_HZ)
            cpu_s, size = processor_s(work), peak_bytes(work)
            costs.append((size, cpu_s))
            ratios = (size / costs[0][0], size / path.stat().st_size, cpu_s / costs[0][1])
            yield table_row(frames, *(f"{ratio:.2f}" for ratio in ratios))
    yield ""
    yield f"The longer movie takes {cpu_s * RATE_HZ / frames:.2f} of its own length to analyse."


def _real() -> Iterator[str]:
    if not (DATA / MINIAN).exists():
        yield f"\n{MINIAN} is not in {DATA}."
        return
    yield from table_head("measure", "result")
    movie = calcium.open_movie(DATA / MINIAN)
    start_s = time.process_time()
    found = calcium.analyse_movie(movie, RATE_HZ)
    cpu_s = time.process_time() - start_s
    frames, shifts_px = np.array(list(movie.read())), found.motion.shifts_px
    spots_px = centroid_shifts_px(frames)
    yield table_row(
        "band chosen, largest shift",
        f"{found.motion.band_px}, {np.hypot(*shifts_px.T).max():.1f} px",
    )
    for name, px in (
        ("shifts", shifts_px),
        ("shifts in the finest band", calcium.measure_motion(frames, (1, 4)).shifts_px),
    ):
        r = np.corrcoef(px.ravel(), spots_px.ravel())[0, 1]
        sizes = f"RMS {_rms(px):.2f} against {_rms(spots_px):.2f} px"
        yield table_row(f"{name} against bright spots' centroids", f"r {r:.2f}, {sizes}")
    yield table_row(
        "cell size, cells, events",
        f"{found.cell_px:.0f} px, {len(found.cells)}, {len(found.events)}",
    )
    peak, width_px = np.nan_to_num(found.projections.peak), found.cell_px / 8**0.5
    blobs = blob_log(peak, width_px / 1.5, width_px * 1.5, 5, threshold=None, threshold_rel=0.2)
    shared = len(paired(found.cells.centres_px, blobs[:, :2], found.cell_px / 2)[0])
    yield table_row(
        "cells among `blob_log`'s blobs in the peak image", f"{shared} of its {len(blobs)}"
    )
    moved = np.sum(calcium.motion_likeness(found.activity, shifts_px) > 0.5)
    yield table_row("traces with a `motion_likeness` over 0.5", moved)
    mixed = shuffled_pixels(frames)
    yield table_row(
        "cells with each pixel shuffled in time",
        len(calcium.analyse_movie(mixed, RATE_HZ, found.cell_px).cells),
    )
    yield table_row("CPU time over the movie's length", f"{cpu_s * RATE_HZ / len(movie):.1f}")


def report() -> Iterator[str]:
    for part in (_movies, _populations, _decoding, _cost, _real):
        yield from part()
