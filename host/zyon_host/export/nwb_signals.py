"""A recording's electrodes, spikes, waveforms and samples in NWB."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from hdmf.common import DynamicTableRegion, VectorData, VectorIndex
from numpy.typing import NDArray
from pynwb.ecephys import LFP, ElectricalSeries, ElectrodesTable, FilteredEphys
from pynwb.misc import Units

from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.array_types import Floats, Integers
from zyon.mapped import copied, in_pieces, pieces
from zyon.protocol.samples import Samples
from zyon.spans import Spans, between, joined
from zyon.units import WAVEFORM_PEAK
from zyon_host.export import tables
from zyon_host.export.contents import (
    SORTED,
    UNSORTED,
    ByChannel,
    Contents,
    by_channel,
    by_unit,
    samples_of,
)
from zyon_host.export.nwb_data import MEANINGS, dynamic_table, streamed, streamed_array

# NWB repeats the observed intervals for every unit.
MOST_INTERVALS = 1 << 22


def without(unseen: Spans, spikes: Records) -> Spans:
    """Shortened from the nearer edge, so that none holds a spike.

    A gap is of the frames in which spikes were reported, and each is some frames after its peak.
    """
    firsts, ends = unseen.T.copy()
    for piece in in_pieces(spikes) if len(unseen) else ():
        spans = (np.searchsorted(unseen[:, 0], piece["frame"], "right") - 1).clip(0)
        inside = (piece["frame"] >= unseen[spans, 0]) & (piece["frame"] < unseen[spans, 1])
        frames, spans = piece["frame"][inside], spans[inside]
        late = 2 * frames >= unseen[spans].sum(axis=1)
        np.minimum.at(ends, spans[late], frames[late])
        np.maximum.at(firsts, spans[~late], frames[~late] + 1)
    return joined(firsts, ends)


def _column(name: str, description: str, data: Any) -> Any:
    return VectorData(name=name, description=description, data=data)


def _ragged(column: Any, ends: NDArray[Any]) -> list[Any]:
    index = VectorIndex(name=f"{column.name}_index", data=ends.astype(np.uint64), target=column)
    # hdmf loses sight of a streamed column that comes before its index.
    return [index, column]


def add_electrodes(file: Any, contents: Contents, location: str) -> None:
    profile, board = contents.profile, contents.recording.board
    device = file.create_device(
        name="Zyon", description=f"Zyon {board.version} on the platform {board.platform}"
    )
    where = (
        f"pitch {profile.pitch_um:g} um" if contents.recording.is_placed else "positions unknown"
    )
    group = file.create_electrode_group(
        name="array",
        description=f"{profile.name}: {profile.channels} electrodes, {where}",
        location=location,
        device=device,
    )
    own = tables.electrodes(contents).columns(0, profile.channels)
    ids, x_um, y_um = (own.pop(name) for name in ("channel", "x_um", "y_um"))
    columns = [
        _column("location", "Where the tissue is from.", [location] * len(ids)),
        _column("group", "The array.", [group] * len(ids)),
        _column("group_name", "The array's name.", [group.name] * len(ids)),
        _column("rel_x", "Along a row of the array, in micrometres.", x_um),
        _column("rel_y", "Along a column of the array, in micrometres.", y_um),
        *(_column(name, MEANINGS[name], values) for name, values in own.items()),
    ]
    left_out = () if contents.recording.is_placed else ("rel_x", "rel_y", "row", "column")
    columns = [column for column in columns if column.name not in left_out]
    file.electrodes = ElectrodesTable(id=ids, columns=columns)


def _region(file: Any, channels: NDArray[Any]) -> Any:
    return DynamicTableRegion(
        name="electrodes", data=channels, description="Its electrodes.", table=file.electrodes
    )


def _mean_waveforms_v(contents: Contents) -> Floats:
    """Of each channel. NaN where it has none."""
    table, channels = tables.waveforms(contents), contents.profile.channels
    sums_uv, counts = np.zeros((2, channels, len(table.labels)))
    for piece in pieces(table.rows, 1 << 15):
        columns = table.columns(piece.start, piece.stop)
        exists = (columns["channel"] >= 0) & (columns["channel"] < channels)
        for sample, uv in enumerate(columns["uv"].T):
            known = exists & ~np.isnan(uv)
            sums_uv[:, sample] += np.bincount(columns["channel"][known], uv[known], channels)
            counts[:, sample] += np.bincount(columns["channel"][known], minlength=channels)
    return np.asarray(sums_uv / np.where(counts, counts, np.nan) * 1e-6)


def _train_columns(
    file: Any, trains: ByChannel, ids: Integers, homes: Integers, observed_s: Floats, **beside: str
) -> list[Any]:
    """`beside` names and describes the value that each spike has."""
    ends, one_each = trains.ends[ids], np.arange(1, len(ids) + 1)
    times = _column("spike_times", "Of each peak, in seconds.", streamed_array(trains.times_s))
    columns = _ragged(times, ends)
    for name, meaning in beside.items():
        columns += _ragged(_column(name, meaning, streamed_array(trains.amplitudes_uv)), ends)
    columns += _ragged(_region(file, homes), one_each)
    if 0 < (rows := len(ids) * len(observed_s)) <= MOST_INTERVALS:
        repeated = streamed(rows, lambda a, b: observed_s[np.arange(a, b) % len(observed_s)])
        observed = _column("obs_intervals", "When spikes could be seen, in seconds.", repeated)
        columns += _ragged(observed, one_each * len(observed_s))
    return columns


def sorted_units(file: Any, contents: Contents, scratch: Path) -> Any:
    """None if none fired."""
    units, rate_hz = contents.units, contents.profile.rate_hz
    if units is None or not units.counts.any():
        return None
    table, own = units.learnt.table, tables.unit_columns(units.learnt)
    ids, homes = own.pop("unit"), own.pop("channel").astype(np.int64)
    observed_s = between(without(units.unseen_spans, units.spikes), units.end_frame) / rate_hz
    trains, meaning = by_unit(units, rate_hz, scratch), MEANINGS["fit_percent"]
    fits = {} if units.are_given else {"fit_percent": meaning}
    columns = _train_columns(file, trains, ids, homes, observed_s, **fits)
    for name in () if contents.recording.is_placed else ("x_um", "y_um"):
        del own[name]
    for name, values in own.items():
        data = values.tolist() if values.dtype.kind == "U" else values
        columns.append(_column(name, MEANINGS[name], data))
    meaning = f"At its home as it was learnt, in volts, with the peak at index {WAVEFORM_PEAK}."
    columns.append(_column("waveform_mean", meaning, table["waveform_uv"][:, 0] * 1e-6))
    when = (
        "came sorted in the file that was played"
        if units.are_given
        else "were sorted during the run"
    )
    return Units(
        name="units",
        description=f"{SORTED} They {when}.",
        id=ids,
        columns=columns,
        electrode_table=file.electrodes,
        resolution=1 / rate_hz,
        waveform_rate=float(rate_hz),
    )


def crossings(file: Any, contents: Contents, scratch: Path, name: str) -> Any:
    """The electrodes' spikes in the form of units. None if there are none."""
    fired, rate_hz = np.flatnonzero(contents.spike_counts), contents.profile.rate_hz
    if not len(fired):
        return None
    unseen = without(contents.unseen_spans, contents.spikes)
    trains, observed_s = (
        by_channel(contents, scratch),
        between(unseen, contents.end_frame) / rate_hz,
    )
    meaning = "Each filtered peak, in microvolts."
    columns = _train_columns(file, trains, fired, fired, observed_s, amplitude_uv=meaning)
    if has_waveforms := len(contents.recording.waveforms) > 0:
        meaning = f"In volts, with the peak at index {contents.recording.waveform_peak_index}."
        columns.append(_column("waveform_mean", meaning, _mean_waveforms_v(contents)[fired]))
    return Units(
        name=name,
        description=f"{UNSORTED} Each id is a channel that fired.",
        id=fired,
        columns=columns,
        electrode_table=file.electrodes,
        resolution=1 / rate_hz,
        waveform_rate=float(rate_hz) if has_waveforms else None,
    )


def _series(
    file: Any, contents: Contents, name: str, samples: Samples, part: slice, section: str
) -> Any:
    def counts(start: int, stop: int) -> NDArray[np.int16]:
        stored = copied(samples.counts[start:stop, part])
        stored[stored == NO_SAMPLE] = 0
        return stored

    rate_hz = float(contents.profile.rate_hz)
    return ElectricalSeries(
        name=name,
        description="Filtered samples. Those that were lost are 0, and are listed in zyon/gaps.",
        data=streamed(len(samples.counts), counts),
        electrodes=_region(file, samples.channels[part]),
        conversion=samples.uv_per_count * 1e-6,
        resolution=samples.uv_per_count * 1e-6,
        starting_time=samples.first_frame / rate_hz,
        rate=rate_hz / samples.step_frames,
        filtering=f"Zyon's FIR, its delay taken out: {contents.recording.run.config.get(section)}",
    )


def add_samples(file: Any, contents: Contents) -> None:
    recording, waveforms = contents.recording, tables.waveforms(contents)
    named = {f"snapshot_{n}": samples_of(recording, n) for n in range(len(recording.snapshots))}
    held = {name: of for name, of in {"samples": samples_of(recording), **named}.items() if of}
    field = recording.field if recording.field and recording.field.counts.size else None
    if not held and not waveforms.rows and not field:
        return
    module = file.create_processing_module("ecephys", "The signal after Zyon's filters.")
    if waveforms.rows:
        module.add(dynamic_table(waveforms))
    for kind, section, bands in ((FilteredEphys, "filter", held), (LFP, "field", {"field": field})):
        if any(bands.values()):
            module.add(container := kind())
            _add_series(file, contents, container, bands, section)


def _add_series(
    file: Any, contents: Contents, container: Any, bands: Mapping[str, Any], section: str
) -> None:
    for name, samples in bands.items():
        # nwbinspector takes a series with more channels than frames to be transposed.
        parts = list(pieces(len(samples.channels), len(samples.counts)))
        for number, part in enumerate(parts):
            own_name = name if len(parts) == 1 else f"{name}_part_{number}"
            series = _series(file, contents, own_name, samples, part, section)
            container.add_electrical_series(series)
