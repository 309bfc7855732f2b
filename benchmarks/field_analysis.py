"""The field-potential analysis on planted signals, the simulated slice and two real recordings."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.tables import table_head, table_row
from tests.fixtures import DATA
from tests.fixtures.experiments.ripple_scores import RAT_RATE_HZ, RAT_TRACE, offline_ripples_s
from tests.fixtures.fields import (
    EVOKED_RESULTS,
    EVOKED_TRACES,
    SLOW_LATTICE,
    between,
    evoked_against_authors,
    kernel_density,
    ltp_pulses_s,
    planted_classes,
    planted_regions,
    planted_sink,
    record,
    score_ripples,
    shuffled,
    square_um,
)
from zyon.array_types import Floats
from zyon.sim.tissue.slice import NOISE_UV, Slice
from zyon.sim.tissue.slice.anatomy import bell
from zyon_host.analysis import fields

SEEDS, PLANTED_SEEDS = range(5), range(20)


def places_um(tissue: Slice) -> Floats:
    return np.column_stack([tissue.anatomy.x_um, tissue.anatomy.y_um])


def _range(values: Sequence[float], style: str) -> str:
    low, high = (format(value, style) for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _evoked_rows() -> Iterator[str]:
    pulses_s, maps, shapes, orders, by_chance, errors = ltp_pulses_s(40), [], [], [], [], []
    own_errors, false_ltp = [], []
    for seed in SEEDS:
        tissue, random = Slice(seed, SLOW_LATTICE, keep_truth=True), np.random.default_rng(seed)
        uv, anatomy = record(tissue, pulses_s[-1] + 1, pulses_s.tolist()), tissue.anatomy
        before, after, anywhere = (
            fields.cut_sweeps(uv, SLOW_LATTICE.rate_hz, times_s)
            for times_s in (pulses_s[:40], pulses_s[-40:], random.uniform(1, 40, 40))
        )
        mean = fields.measure_evoked(before.mean())
        epsp = fields.response_shapes(mean)[0] == fields.Shape.EPSP
        away_um = np.abs(anatomy.along_um - tissue.pathways[0].along_um)
        dendrites = anatomy.radiatum > np.maximum(anatomy.pyramidal, 0.1)
        true_size = -anatomy.synaptic * bell(away_um, 700)
        maps.append(np.corrcoef(mean.peak_uv[0, dendrites], true_size[dendrites])[0, 1])
        shapes.append(dendrites[epsp].mean())
        regions = fields.delay_regions(mean.delay_ms[0], epsp)
        orders.append(all(np.diff([away_um[regions == part].mean() for part in range(3)]) > 0))
        by_chance.append(fields.response_shapes(fields.measure_evoked(anywhere.mean())).any())
        best = np.argsort(-mean.peak_uv[0] * epsp)[:8]
        old, new = (fields.measure_evoked(s).peak_uv[:, best].mean(axis=1) for s in (before, after))
        found, true = float(fields.potentiation(old, new).percent) / 100, tissue.true_responses()
        errors.append(found / np.mean([response.potentiation for response in true[-20:]]) - 1)
        sizes = np.array([response.size for response in true])
        own_errors.append(found * sizes[:40].mean() / sizes[-20:].mean() - 1)
        mixed = random.permuted(np.tile(np.append(old, new)[:, None], 200), axis=0)
        false_ltp.append(np.mean(fields.potentiation(mixed[:40], mixed[40:]).p_value < 0.05))
    yield table_row("peak", "slice", f"r = {_range(maps, '.3f')} with the true map of the EPSP", "")
    yield table_row(
        "shapes",
        "slice",
        f"{_range(shapes, '.0%')} of the EPSPs lie in the dendrites",
        f"at random times, some shape in {sum(by_chance)} of {len(SEEDS)} slices",
    )
    yield table_row(
        "regions", "slice", f"in order of distance in {sum(orders)} of {len(SEEDS)}", ""
    )
    yield table_row(
        "LTP",
        "slice",
        f"off by {_range(errors, '+.0%')} of the true potentiation, and by "
        f"{_range(own_errors, '+.0%')} of the ratio of those very responses",
        f"pulses shuffled: p < 0.05 in {np.mean(false_ltp):.1%}",
    )


def _ripple_rows() -> Iterator[str]:
    scores, by_chance, classes, waves, deep, troughs = [], 0, [], 0, 0, 0
    for seed in SEEDS:
        tissue, rate_hz = Slice(seed, SLOW_LATTICE, keep_truth=True), SLOW_LATTICE.rate_hz
        uv = record(tissue, 120)
        ripples = fields.detect_ripples(uv, rate_hz)
        scores.append(score_ripples(tissue, ripples))
        events = fields.cut_sweeps(uv, rate_hz, ripples.peak_s, 100, 60)
        classes.append(fields.ripple_classes(events, places_um(tissue)).count)
        peaks_s, true = fields.detect_sharp_waves(uv, rate_hz).peak_s, tissue.true_sharp_waves()
        waves, troughs = waves + len(true), troughs + len(peaks_s)
        deep += sum(any(between(peaks_s, wave.start_s, wave.end_s)) for wave in true)
        np.random.default_rng(seed).shuffle(uv)
        by_chance += len(fields.detect_ripples(uv, rate_hz))
    error_hz = np.median(np.abs(np.concatenate([score.error_hz for score in scores])))
    yield table_row(
        "ripples",
        "slice",
        f"{sum(score.found for score in scores)} of {sum(score.true for score in scores)}, and "
        f"{sum(score.false for score in scores)} false; "
        f"frequency off by {error_hz:.1f} Hz (median)",
        f"frames shuffled: {by_chance}",
    )
    yield table_row("sharp waves", "slice", f"{deep} of {waves}, and {troughs - deep} false", "")
    yield table_row("classes", "slice", f"count: {_range(classes, 'd')}, with no kinds planted", "")


def _density_rows() -> Iterator[str]:
    xy_um, random = square_um(64, 42.0), np.random.default_rng(0)
    uv, exact = planted_sink(xy_um, 200, fields.csd.SMOOTH_UM)
    holed = np.where(
        random.random(len(uv)) < 0.02, np.nan, uv + random.normal(0, NOISE_UV, len(uv))
    )
    clean, rough = (
        np.abs(fields.current_source_density(each, xy_um) - exact).max() / -exact.min()
        for each in (uv, holed)
    )
    depth = fields.current_source_density(uv, xy_um).min() / planted_sink(xy_um, 200)[1].min()
    mixed = fields.current_source_density(random.permutation(uv), xy_um)
    yield table_row(
        "CSD",
        "planted",
        f"worst error {clean:.1%} of the smoothed sink; {rough:.1%} with noise and 2% missing; "
        f"smoothing leaves {depth:.0%} of its depth",
        f"places shuffled: r = {np.corrcoef(mixed, exact)[0, 1]:.2f}",
    )
    xy_um = square_um(16, 84.0)
    uv = planted_sink(xy_um, 200)[0]
    r = np.corrcoef(fields.current_source_density(uv, xy_um), kernel_density(uv, 16, 84.0))[0, 1]
    yield table_row("CSD", "planted", f"r = {r:.3f} with Elephant's kernel CSD", "")


def _clustering_rows() -> Iterator[str]:
    classes = one_class = one_kind = regions = one_region = active = 0
    for seed in PLANTED_SEEDS:
        events, xy_um, truth = planted_classes(seed, 3)
        classes += adjusted_rand_score(truth, fields.ripple_classes(events, xy_um).labels) == 1
        one_class += fields.ripple_classes(shuffled(events, seed), xy_um).count == 1
        one_kind += fields.ripple_classes(planted_classes(seed, 1)[0], xy_um).count == 1
        events, truth = planted_regions(seed)
        lags = fields.phase_lags(events)
        active += np.array_equal(lags.channels, np.flatnonzero(truth >= 0))
        labels = fields.synchrony_regions(lags.index).labels
        regions += adjusted_rand_score(truth[lags.channels], labels) == 1
        mixed = fields.phase_lags(shuffled(events, seed))
        one_region += fields.synchrony_regions(mixed.index).count == 1
    of = f"of {len(PLANTED_SEEDS)}"
    yield table_row(
        "classes",
        "planted",
        f"three kinds exactly in {classes} {of}; one kind kept whole in {one_kind}",
        f"events shuffled: one class in {one_class} {of}",
    )
    yield table_row(
        "phase lag",
        "planted",
        f"the active channels exactly in {active} {of}, and three regions in {regions}",
        f"events shuffled: one region in {one_region} {of}",
    )


def _real_evoked() -> Iterator[str]:
    paths = DATA / EVOKED_TRACES, DATA / EVOKED_RESULTS
    their_uv, amplitude, slope = evoked_against_authors(*paths)
    rows = {
        "their amplitude, µV": (their_uv, ".0f"),
        "`fall_uv`": (amplitude - 1, "+.0%"),
        "with `smooth_ms=0`": (evoked_against_authors(*paths, 0)[1] - 1, "+.0%"),
        "slope": (slope - 1, "+.0%"),
    }
    yield from table_head("channels 1 / 2 / 3", *(f"current {step}" for step in range(1, 6)))
    for name, (values, style) in rows.items():
        yield table_row(
            name, *(" / ".join(format(v, style) for v in column) for column in values.T)
        )


def _real_ripples() -> Iterator[str]:
    trace = np.load(DATA / RAT_TRACE).astype(float)
    others_s = offline_ripples_s(trace, RAT_RATE_HZ)
    mixed = np.random.default_rng(0).permutation(trace)
    second = f"among the second detector's {len(others_s)}"
    yield from table_head("`least_purity`", "events", second, "median s apart", "samples shuffled")
    for purity in (0, 2.5):
        peaks_s = fields.detect_ripples(trace, RAT_RATE_HZ, least_purity=purity).peak_s
        yield table_row(
            purity,
            len(peaks_s),
            between(peaks_s, others_s[:, :1], others_s[:, 1:]).any(axis=0).sum(),
            f"{np.median(np.diff(peaks_s)):.2f}",
            len(fields.detect_ripples(mixed, RAT_RATE_HZ, least_purity=purity)),
        )


def report() -> Iterator[str]:
    yield from table_head("method", "data", "found", "control")
    for rows in (_evoked_rows, _ripple_rows, _density_rows, _clustering_rows):
        yield from rows()
    for rows, name in ((_real_evoked, EVOKED_TRACES), (_real_ripples, RAT_TRACE)):
        if (DATA / name).exists():
            yield from rows()
        else:
            yield f"\nA real recording is left out: {name} is not in ../shared/data."
