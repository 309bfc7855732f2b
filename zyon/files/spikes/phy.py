"""A sorter's result in a Phy folder. Its params.py is searched, and never run."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Integers
from zyon.csvfile import find_header, read_rows
from zyon.errors import BadInput
from zyon.files.grid import placed
from zyon.files.spikes import spike_store
from zyon.files.spikes.sorted_units import FileUnits
from zyon.files.spikes.spike_times import WHOLE_COUNT_BITS, Chunk, SpikeFile, check_channels
from zyon.textfile import read_text

MOST_SPIKES, MOST_CLUSTERS, MOST_TEMPLATE_VALUES = 200_000_000, 1 << 16, 1 << 24


class Phy(NamedTuple):
    """The spikes are mapped, and not yet read."""

    frames: NDArray[Any]
    clusters: NDArray[Any]
    noise: list[int]  # The clusters that were marked so.
    rate_hz: float | None


def is_phy(folder: Path) -> bool:
    return (folder / "spike_times.npy").is_file()


def _array(path: Path) -> NDArray[Any]:
    try:
        values: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError, SyntaxError):
        raise BadInput(f"{path} is missing, or is not a whole NumPy file") from None
    if values.dtype.kind not in "iuf":
        raise BadInput(f"{path} must hold numbers")
    return values


def _column(path: Path) -> NDArray[Any]:
    values = _array(path)
    if values.dtype.kind not in "iu" or values.size not in values.shape[:1]:
        raise BadInput(f"{path} must be one column of whole numbers")
    if values.size > MOST_SPIKES:
        raise BadInput(f"{path} has {values.size} spikes, of {MOST_SPIKES} at most")
    return values.reshape(-1)


def _noise_clusters(path: Path) -> list[int]:
    header = path.is_file() and find_header(path, lambda names: {"cluster_id", "group"} <= {*names})
    if not header:
        return []
    return [
        int(number)
        for rows in read_rows(path, header, ("cluster_id", "group"), (), MOST_CLUSTERS)
        for number, group in zip(rows.numbers("cluster_id"), rows.words("group"), strict=True)
        if group == "noise"
    ]


def open_phy(folder: Path) -> Phy:
    frames, curated = _column(folder / "spike_times.npy"), folder / "spike_clusters.npy"
    clusters = _column(curated if curated.exists() else folder / "spike_templates.npy")
    if len(clusters) != len(frames):
        raise BadInput(f"{folder} has {len(frames)} spike times, and clusters for {len(clusters)}")
    text = read_text(folder / "params.py") if (folder / "params.py").is_file() else ""
    rate = re.search(r"(?m)^sample_rate\s*=\s*(\d{1,9}\.?\d*(e\+?\d)?)\s*(#.*)?$", text)
    noise = _noise_clusters(folder / "cluster_group.tsv")
    return Phy(frames, clusters, noise, float(rate[1]) if rate else None)


def _home_of(folder: Path, template: int, channels: int) -> int:
    """Where it is largest. Kilosort stores them whitened, and SpikeInterface on a few channels."""
    templates, chosen = _array(folder / "templates.npy"), folder / "template_ind.npy"
    if templates.ndim != 3 or not 0 <= template < len(templates):
        raise BadInput(f"{folder} has spikes of template {template}, which templates.npy lacks")
    if not 0 < templates[template].size <= MOST_TEMPLATE_VALUES:
        raise BadInput(f"{folder} has templates of {templates[template].size} values each")
    shape, inverse = np.nan_to_num(templates[template]), folder / "whitening_mat_inv.npy"
    at = _array(chosen)[template : template + 1].ravel() if chosen.exists() else np.arange(channels)
    if len(at) != shape.shape[1] or at.max() >= channels:
        raise BadInput(f"{folder} has templates that do not fit its {channels} channel positions")
    if len(at) == channels and inverse.exists() and _array(inverse).shape == (channels, channels):
        shape = shape @ _array(inverse)[np.ix_(at.astype(int), at.astype(int))]
    return max(int(at[(np.ptp(shape, axis=0) * (at >= 0)).argmax()]), 0)


def _commonest(phy: Phy, templates: NDArray[Any]) -> dict[int, int]:
    """Of each cluster that is not noise, the template that most of its spikes have."""
    counts: dict[tuple[int, int], int] = {}
    for these, theirs in zip(*map(spike_store.in_chunks, (phy.clusters, templates)), strict=True):
        keys = these.astype(np.int64) << 32 | theirs.astype(np.int64) & 0xFFFF_FFFF
        for key, count in np.column_stack(np.unique(keys, return_counts=True)).tolist():
            pair = divmod(key, 1 << 32)
            counts[pair] = counts.get(pair, 0) + count
        if len(counts) > MOST_CLUSTERS:
            raise BadInput(f"a Phy folder may have {MOST_CLUSTERS} clusters at most")
    commonest, noise = dict(sorted(counts, key=counts.__getitem__)), set(phy.noise)
    return {n: commonest[n] for n in sorted(commonest) if n >= 0 and n not in noise}


def read_phy(folder: Path, rate_hz: float | None) -> SpikeFile:
    phy, warnings = open_phy(folder), []
    if (rate_hz := rate_hz or phy.rate_hz) is None:
        raise BadInput(f"{folder} has no params.py with a sample_rate; give --rate")
    names = ("spike_templates.npy", "templates.npy", "channel_positions.npy")
    is_placed = all((folder / name).is_file() for name in names)
    templates = _column(folder / names[0]) if is_placed else phy.clusters
    if len(templates) != len(phy.frames):
        raise BadInput(
            f"{folder} has {len(phy.frames)} spike times, and {len(templates)} templates"
        )
    if not (template_of := _commonest(phy, templates)):
        raise BadInput(f"{folder} is empty: it has no spikes but noise")
    ids: Integers = np.array(list(template_of))
    xy_um, homes = None, np.arange(len(ids))
    if is_placed:
        xy_um = np.atleast_2d(_array(folder / names[2]))
        homes = np.array([_home_of(folder, each, len(xy_um)) for each in template_of.values()])
    else:
        warnings.append("it lacks templates or positions, so each unit has a channel of its own")
    if phy.noise:
        warnings.append(f"{len(phy.noise)} of its clusters are marked as noise, and are left out")
    check_channels(folder, channels := len(ids if xy_um is None else xy_um))
    profile = ArrayProfile(folder.absolute().name, channels, rate_hz, WHOLE_COUNT_BITS, 0.0)

    def chunk(frames: NDArray[Any], clusters: NDArray[Any]) -> Chunk:
        kept = np.isin(clusters, ids)
        units = np.searchsorted(ids, clusters[kept])
        return Chunk(frames[kept], homes[units], None, units)

    return SpikeFile(
        folder,
        placed(folder, profile, xy_um, warnings),
        None,
        map(chunk, spike_store.in_chunks(phy.frames), spike_store.in_chunks(phy.clusters)),
        warnings,
        options={"rate_hz": rate_hz},
        units=FileUnits([str(number) for number in ids], homes),
    )
