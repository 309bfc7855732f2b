"""The spike-train methods: on planted trains, beside Elephant, and on public recordings."""

from collections.abc import Callable, Iterator, Sized
from functools import partial

import numpy as np
from pyarrow import parquet

from benchmarks.tables import processor_s, table_head, table_row
from tests.fixtures import DATA
from tests.fixtures.trains import (
    coupled,
    elephants_correlograms,
    grating_cells,
    grating_trials,
    poisson,
)
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes import Connections, LgnCell, Trains

METHODS: dict[str, Callable[[Trains], Connections]] = {
    "conditional firing": spikes.conditional_firing,
    "its published rule": partial(spikes.conditional_firing, published=True),
    "transfer entropy": spikes.transfer_entropy,
}
FILES = {"culture": "TC89_*", "retina": "Maccione*", "BXR": "sorted_spikes.bxr"}
THESIS = {0.03: "too few pass", 0.05: "1.30 ± 0.20", 0.1: "1.11 ± 0.06", 0.12: "0.97 ± 0.02"}


def _speed() -> Iterator[str]:
    yield from table_head("16 channels", "Zyon, s", "Elephant, s", "ratio", "transfer entropy, s")
    for spikes_each, duration_s in (1000, 60), (1000, 600), (10_000, 600):
        trains = poisson(16, spikes_each, duration_s)
        ours = processor_s(partial(spikes.firing_probabilities, trains, trains), 3)
        theirs = processor_s(partial(elephants_correlograms, trains, 500))
        entropy = processor_s(partial(spikes.transfer_entropy, trains), 3)
        name = f"{len(trains):,} spikes in {duration_s} s"
        yield table_row(
            name, f"{ours:.3f}", f"{theirs:.1f}", f"{theirs / ours:.0f}", f"{entropy:.3f}"
        )


def _planted_links() -> Iterator[str]:
    yield from table_head("links found; other pairs", *METHODS)
    planted = np.kron(np.eye(20), [[0, 1], [0, 0]]).astype(bool)
    others = ~planted & ~np.eye(40, dtype=bool)
    for bursty, share in (False, 0.02), (False, 0.1), (True, 0.02), (True, 0.1):
        trains, _ = coupled(20, share, bursty=bursty, seed=1)
        found = (method(trains).connected for method in METHODS.values())
        yield table_row(
            f"{'bursts' if bursty else 'Poisson'}, {share:.0%} passed on",
            *(f"{each[planted].mean():.0%}; {each[others].mean():.1%}" for each in found),
        )


def _lgn() -> Iterator[str]:
    trials, sharpness = grating_trials(), list(np.linspace(1.15, 2.3, 10))
    volleys, even = (grating_cells(trials, sharpness, each) for each in (True, False))
    index = spikes.direction_tuning(trials.counts(volleys), trials.directions_deg).index
    preferred = np.asarray(trials.directions_deg) == 90
    short, every, events = (
        trials.counts(each)[:, preferred].mean()
        for each in (
            spikes.interval_classes(volleys)[0],
            volleys,
            spikes.burst_like_events(volleys),
        )
    )
    yield (
        f"\nInput: index {index.mean():.2f} ± {index.std():.2f}; {short / every:.0%} of intervals "
        f"up to 10 ms; {events / trials.duration_s:.2f} burst-like events a second"
    )
    yield from table_head("µS", "transfer ratio", "sharpening", "thesis", "ratio for even firing")
    for conductance in (0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.15):
        ours, control = (
            spikes.sharpening(x, trials, LgnCell(conductance)) for x in (volleys, even)
        )
        yield table_row(
            conductance,
            f"{ours.transfer_ratio.mean():.2f}",
            f"{ours.index.mean():.2f} ± {ours.index.std():.2f}",
            THESIS.get(conductance, ""),
            f"{control.transfer_ratio.mean():.2f}",
        )


def _real_trains() -> Iterator[str]:
    yield from table_head(
        "", "spikes", "bursts", "network bursts", "paired", "burst-like", *METHODS
    )
    for name, pattern in FILES.items():
        real = spikes.read_trains(next(DATA.glob(pattern)))
        busiest = np.argsort(-real.counts, kind="stable")[:30]
        controls = {"scattered": spikes.scattered(real), "shifted": spikes.shifted(real)}
        for label, trains in {f"{name}, {real.duration_s:.0f} s": real, **controls}.items():
            events: tuple[Sized, ...] = (
                trains,
                spikes.bursts(trains),
                spikes.network_bursts(trains),
                spikes.paired_spikes(trains),
                spikes.burst_like_events(trains),
            )
            links = (method(trains.only(busiest)).connected.sum() for method in METHODS.values())
            yield table_row(label, *map(len, events), *links)


def _real_directions() -> Iterator[str]:
    table = parquet.read_table(DATA / "firing_rate_all_directions.parquet").to_pandas()
    counts = table.pivot(
        index=["dataset_id", "unit_id"], columns=["direction", "rep_idx"], values="n_spikes"
    )
    directions_deg, real = counts.columns.get_level_values(0).to_numpy(float), counts.to_numpy()
    yield from table_head(
        f"{len(real)} cells", "median index", "p under 0.01", "and index over 0.3"
    )
    shuffled = np.random.default_rng(1).permuted(real, axis=1)
    for name, responses in ("as recorded", real), ("trials shuffled", shuffled):
        found = spikes.direction_tuning(responses, directions_deg)
        sure = found.p_value < 0.01
        yield table_row(
            name, f"{np.nanmedian(found.index):.3f}", sure.sum(), (found.index[sure] > 0.3).sum()
        )


def report() -> Iterator[str]:
    for part in (_planted_links, _lgn, _real_trains, _real_directions, _speed):
        yield from part()
