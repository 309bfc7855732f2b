"""The `cluster` and `on-off` routines on real spike times, which have no ground truth."""

from collections.abc import Mapping
from contextlib import closing
from itertools import product

import numpy as np

from tests.fixtures import DATA
from tests.fixtures.experiments import real_cells
from tests.fixtures.experiments.real_cells import BIN_HZ, BINS, OFF_BIN, ON_BIN, STEADY_STEPS
from tests.fixtures.experiments.runs import run_on, script_of
from zyon.abi.profile import BIOCAM_X
from zyon.array_types import Integers
from zyon.sim.scripted import Script
from zyon.sim.tissue.retina.ganglion import Kind
from zyon.source import SpikeSource
from zyon_host.experiments import load_experiment
from zyon_host.simulation.sources import open_source

# The second is a retina of five days, whose electrodes fire once in 15 s.
RECORDINGS: dict[str, dict[str, float]] = {
    "sorted_spikes.bxr": {},
    "Maccione2014_P05_AllPhases_Spikes_bursts_filtered.h5": {
        "min_rate_hz": 0.01,
        "check_s": 60,
        "cluster_limit_s": 1900,
    },
}
JITTER_S = 0.005
SHOWN_STEPS = STEADY_STEPS // 2  # The labels come from the others.


def _jittered(source: SpikeSource) -> Script:
    """Bursts and waves remain, but no two electrodes share a spike."""
    spikes, reach = source.spikes_in(0, source.frames).copy(), source.profile.frames(JITTER_S)
    moved = spikes["frame"] + np.random.default_rng(0).integers(-reach, reach + 1, len(spikes))
    spikes["frame"] = spikes["reported"] = moved.clip(0, source.frames - 1)
    places = spikes["frame"] * source.profile.channels + spikes["channel"]
    spikes = spikes[np.unique(places, return_index=True)[1]]
    return Script(source.profile, source.frames, spikes, None, {})


def _clusters(source: SpikeSource, values: dict[str, float]) -> str:
    run = run_on(source, "cluster", 0, None, **values)
    found = load_experiment("cluster").findings(run.reports).summary
    bits = np.nan_to_num(run.reports.by_channel("joined")).astype(np.uint8)
    return (
        f"{found['active_electrodes']} | {found['leaders']} | {np.unpackbits(bits).sum() // 2} | "
        f"{found['clusters_stable']}, at {found['clustering_s']:.0f} s | {len(run.block.late)}"
    )


def _cluster_lines() -> list[str]:
    lines = [
        "| recording | rule | active | leaders | pairs joined | stable | late frames |",
        "|---" * 7 + "|",
    ]
    for name, values in RECORDINGS.items():
        with closing(open_source(str(DATA / name))) as source:
            assert isinstance(source, SpikeSource)
            for label, played in ((name[:12], source), ("jittered", _jittered(source))):
                for rule, published in (("default", 0), ("published", 1)):
                    found = _clusters(played, {**values, "published_clusters": published})
                    lines.append(f"| {label} | {rule} | {found} |")
    return lines


def _as_flashes(counts: Integers, flash_bins: int) -> Integers:
    """The steps' starts as flashes. There is no grey, so the ends of both stand for it."""
    grey = [counts[:, step, end - 90 : end] for step in range(2) for end in (OFF_BIN, BINS)]
    # A step's black goes on in the next one's first second; the bin between the two is missing.
    joined = np.concatenate([counts, counts[:, :, -1:]], axis=2).reshape(len(counts), -1)
    starts = (n * (BINS + 1) + at for n in range(SHOWN_STEPS) for at in (ON_BIN, OFF_BIN))
    return np.concatenate([*grey, *(joined[:, at : at + flash_bins] for at in starts)], axis=1)


def _classes(
    counts: Integers, flash_ms: int, published: int
) -> tuple[Integers, Mapping[str, object]]:
    bins, bin_frames = _as_flashes(counts, flash_ms * BIN_HZ // 1000), BIOCAM_X.frames(1 / BIN_HZ)
    # No two on neighbouring electrodes, since these are sorted cells already.
    channels = (np.arange(0, 64, 2)[:, None] * 64 + np.arange(0, 64, 2)).ravel()[: len(counts)]
    trains = [np.empty(0, np.int64)] * BIOCAM_X.channels
    for channel, own in zip(channels, bins, strict=True):
        at = np.repeat(np.arange(len(own)), own)
        nth = np.arange(len(at)) - np.searchsorted(at, at)
        trains[channel] = (
            at * bin_frames + (nth * bin_frames + channel * 37 % bin_frames) // own[at]
        )
    source = script_of(BIOCAM_X, trains, (bins.shape[1] + 6) * bin_frames)
    values = {"most_pairs": SHOWN_STEPS, "published_classes": published, "flash_ms": flash_ms}
    reports = run_on(source, "on-off", 0, None, leaders=channels, **values).reports
    given = reports.by_channel("cell_class")[channels].astype(np.int64)
    return given, load_experiment("on-off").findings(reports).summary


def _class_lines() -> list[str]:
    counts = real_cells.real_steps()
    labels = real_cells.Answers(counts[:, SHOWN_STEPS:]).kind
    plain, both = np.isin(labels, (Kind.ON, Kind.OFF)), labels == Kind.ON_OFF
    lines = [
        "| rule | flash, ms | pairs | unclassified, ON, OFF, ON-OFF | as labelled "
        "| of ON and OFF cells | opposite | of the ON-OFF cells |",
        "|---" * 8 + "|",
        f"| model labels | | | {', '.join(map(str, np.bincount(labels)))} | | | | |",
    ]
    for flash_ms, (rule, published) in product((5000, 1000), (("default", 0), ("published", 1))):
        given, found = _classes(counts, flash_ms, published)
        lines.append(
            f"| {rule} | {flash_ms} | {found['flash_pairs']} "
            f"| {', '.join(map(str, np.bincount(given, minlength=4)))} "
            f"| {np.mean(given == labels):.1%} | {np.mean((given == labels)[plain]):.1%} "
            f"| {np.mean((given == 3 - labels)[plain]):.1%} | {np.sum((given == labels)[both])} |"
        )
    return lines


def report() -> list[str]:
    if not DATA.exists():
        return [f"The real recordings are not in {DATA}."]
    return [*_class_lines(), "", *_cluster_lines()]
