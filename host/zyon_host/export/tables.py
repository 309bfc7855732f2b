"""A recording as named tables, each made a piece at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.cells import Cells
from zyon.errors import unknown_name
from zyon.lines import Line
from zyon.mapped import copied, let_go
from zyon.protocol.samples import Samples, microvolts
from zyon.protocol.series import RESULT_DTYPE, SERIES
from zyon.units import Units
from zyon_host.export.contents import UNSORTED, Contents, samples_of
from zyon_host.export.images import images_of, is_image, number_of
from zyon_host.words import sound

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Table:
    """Gives any exporter a table's rows in pieces, so that it need not fit in memory."""

    name: str
    description: str
    rows: int
    columns: Callable[[int, int], Columns]  # Of the rows from the first number up to the second.
    labels: tuple[str, ...] = ()  # For the values in each row of its two-dimensional column.

    def flat(self, start: int, stop: int) -> Columns:
        flat: Columns = {}
        for name, values in self.columns(start, stop).items():
            flat |= (
                dict(zip(self.labels, values.T, strict=True)) if values.ndim > 1 else {name: values}
            )
        return flat


def of_columns(name: str, description: str, /, **columns: NDArray[Any]) -> Table:
    rows = len(next(iter(columns.values())))
    return Table(name, description, rows, lambda a, b: {k: v[a:b] for k, v in columns.items()})


def _columns(records: Records, rate_hz: float) -> Columns:
    columns: Columns = {}
    records = np.asanyarray(records)
    for name in records.dtype.names or ():
        values = records[name]
        columns[name] = sound(values) if values.dtype.kind == "U" else np.array(values)
        if name in ("frame", "first_frame"):
            columns["time_s"] = values / rate_hz
    let_go(records)
    return columns


def _of_records(contents: Contents, name: str, description: str, records: Records) -> Table:
    rate_hz = contents.profile.rate_hz
    return Table(name, description, len(records), lambda a, b: _columns(records[a:b], rate_hz))


def line_tables(contents: Contents) -> list[Table]:
    """One, if the board's configuration describes any line."""
    described = {n: line for n, line in contents.recording.lines.items() if line != Line()}
    if not described:
        return []
    words = {
        column: np.array([getattr(line, name) for line in described.values()], object)
        for column, name in (
            ("name", "name"),
            ("type", "kind"),
            ("drives", "drives"),
            ("amplitude_unit", "unit"),
        )
    }
    words["amplitude_unit"][words["type"] == "ttl"] = ""
    x_um, y_um = np.array([line.place_um or (np.nan,) * 2 for line in described.values()]).T
    what = "The stimulus lines that the board's configuration describes, and where each acts."
    return [of_columns("lines", what, line=np.array([*described]), **words, x_um=x_um, y_um=y_um)]


def result_units(contents: Contents) -> dict[str, str]:
    routines = reversed(contents.recording.routines)
    return {spec.name: spec.unit for routine in routines for spec in routine.results}


def result_tables(contents: Contents) -> list[Table]:
    units = result_units(contents)
    return [
        _of_records(
            contents, name, f"The routine's result {name}, in {units[name] or 'no unit'}.", of
        )
        for name, of in contents.recording.results.items()
    ]


def _end_to_end(name: str, description: str, parts: list[Table], nothing: Columns) -> Table:
    starts = np.cumsum([0, *(part.rows for part in parts)]).tolist()

    def columns(start: int, stop: int) -> Columns:
        found = [
            part.columns(max(start - before, 0), min(stop - before, part.rows))
            for part, before in zip(parts, starts, strict=False)
            if start < before + part.rows and before < stop
        ]
        return {key: np.concatenate([each[key] for each in (nothing, *found)]) for key in nothing}

    return Table(name, description, starts[-1], columns)


def _with_constants(table: Table, **constants: object) -> Table:
    def columns(start: int, stop: int) -> Columns:
        same = {name: np.full(stop - start, value) for name, value in constants.items()}
        return same | table.columns(start, stop)

    return Table(table.name, table.description, table.rows, columns)


def _results(contents: Contents) -> Table:
    units, no_text = result_units(contents), np.empty(0, "U1")
    parts = [
        _with_constants(each, name=each.name, unit=units[each.name])
        for each in result_tables(contents)
    ]
    nothing = {"name": no_text, **_columns(np.empty(0, RESULT_DTYPE), 1), "unit": no_text}
    return _end_to_end("results", "The routine's results, name after name.", parts, nothing)


def _sent(contents: Contents, with_images: bool) -> Table:
    def part(values: Records) -> Table:
        def columns(start: int, stop: int) -> Columns:
            return {"index": np.arange(start, stop), "value": copied(values[start:stop])}

        return Table("", "", len(values), columns)

    parts = [
        _with_constants(part(each.values), name=each.name, after_frame=each.after_frame)
        for each in contents.recording.sent
        if with_images or not is_image(each)
    ]
    types = {"name": "U1", "after_frame": "i8", "index": "i8", "value": "f8"}
    nothing = {name: np.empty(0, dtype) for name, dtype in types.items()}
    return _end_to_end("sent", "Arrays and messages that the board was sent.", parts, nothing)


def sent_images(contents: Contents) -> Table:
    images = images_of(contents.recording)
    return of_columns(
        "sent_images",
        "The images that the board was sent, in order.",
        picture=np.arange(len(images)),
        image=np.array([*map(number_of, images)], np.int64),
        after_frame=np.array([each.after_frame for each in images], np.int64),
    )


def electrodes(contents: Contents) -> Table:
    channels, levels = np.arange(contents.profile.channels), contents.recording.levels
    detector = contents.recording.run.config.get("detector") or {}
    whole: Columns = {"channel": channels}
    whole["row"], whole["column"] = np.array(contents.profile.grid()).T
    whole["x_um"], whole["y_um"] = contents.profile.xy_um().T
    whole["masked"] = np.isin(channels, detector.get("masked_channels") or [])
    whole["spikes"] = contents.spike_counts
    if levels is not None:
        whole["noise_uv"], whole["threshold_uv"] = levels.noise_uv, levels.threshold_uv

    def columns(start: int, stop: int) -> Columns:
        return {name: np.array(values[start:stop]) for name, values in whole.items()}

    return Table("electrodes", "Each channel's electrode.", len(channels), columns)


def unit_columns(units: Units) -> Columns:
    """As `zyon learn` found them."""
    table = units.table
    names = ("channel", "x_um", "y_um", "amplitude_uv", "snr", "rate_hz", "violations_percent")
    columns = {"unit": np.arange(len(table)), **{name: table[name] for name in names}}
    columns |= {"recalled_percent": table["recalled_percent"], "verdict": np.array(units.verdicts)}
    labels = np.char.decode(table["label"], "ascii", "replace")
    return columns | ({"label": labels} if any(labels) else {})


def cell_columns(cells: Cells) -> Columns:
    """A miniscope's, as `zyon learn` found them."""
    columns = {name: cells.table[name] for name in cells.table.dtype.names or ()}
    return {"cell": np.arange(len(cells.table)), **columns}


def cell_events(contents: Contents) -> Table:
    names = {"channel": "cell", "amplitude_uv": "rise_percent"}
    table = _of_records(contents, "events", "The steepest point of each rise.", contents.spikes)
    return replace(
        table, columns=lambda a, b: {names.get(k, k): v for k, v in table.columns(a, b).items()}
    )


def _of_miniscope(contents: Contents) -> list[Table]:
    recording, traces = (
        contents.recording,
        _of_samples("traces", contents.recording.field, contents.profile.rate_hz),
    )
    labels = tuple(f"cell_{label.split('_')[1]}_dff_percent" for label in traces.labels)
    cells = (
        [of_columns("cells", "Each cell.", **cell_columns(recording.cells))]
        if recording.cells
        else []
    )
    traces = replace(traces, description="Each cell's ΔF/F.", labels=labels)
    return [cell_events(contents), *cells, traces, _results(contents), *event_tables(contents)]


def _cells(contents: Contents) -> list[Table]:
    if (units := contents.units) is None:
        return []
    own = {"spikes": units.counts, "mean_fit_percent": units.fit_percent}
    return [of_columns("cells", "Each unit.", **unit_columns(units.learnt), **own)]


def _of_samples(name: str, samples: Samples | None, rate_hz: float) -> Table:
    held = samples or Samples(0, np.empty(0, np.int64), np.empty((0, 0), np.int16), 1)

    def columns(start: int, stop: int) -> Columns:
        frames = held.first_frame + np.arange(start, stop) * held.step_frames
        uv = microvolts(copied(held.counts[start:stop]), held.uv_per_count)
        return {"frame": frames, "time_s": frames / rate_hz, "uv": uv}

    labels = tuple(f"channel_{channel}_uv" for channel in held.channels.tolist())
    return Table(name, "Filtered samples.", len(held.counts), columns, labels)


def waveforms(contents: Contents) -> Table:
    recording = contents.recording
    records, peak = recording.waveforms, recording.waveform_peak_index

    def columns(start: int, stop: int) -> Columns:
        found = _columns(records[start:stop], contents.profile.rate_hz)
        counts = found.pop("counts")
        return {**found, "uv": microvolts(counts, recording.uv_per_count)}

    labels = tuple(f"sample_{n}_uv" for n in range(records.dtype["counts"].shape[0]))
    description = f"The filtered signal around each spike, with its peak at index {peak}."
    return Table("waveforms", description, len(records), columns, labels)


def event_tables(contents: Contents) -> list[Table]:
    recording = contents.recording
    series = [
        _of_records(contents, name, declared.description, getattr(recording, name))
        for name, declared in SERIES.items()
        if name != "spikes"
    ]
    return [*series, _sent(contents, with_images=False), sent_images(contents)]


def all_tables(contents: Contents) -> list[Table]:
    if contents.profile.is_miniscope:
        return _of_miniscope(contents)
    recording, rate_hz = contents.recording, contents.profile.rate_hz
    return [
        _of_records(contents, "spikes", UNSORTED, contents.spikes),
        electrodes(contents),
        *_cells(contents),
        _results(contents),
        *event_tables(contents),
        waveforms(contents),
        _of_samples("samples", samples_of(recording), rate_hz),
        _of_samples("field", recording.field, rate_hz),
        *(_of_samples(f"snapshot-{n}", of, rate_hz) for n, of in enumerate(recording.snapshots)),
    ]


def table_named(contents: Contents, name: str) -> Table:
    tables = {table.name: table for table in all_tables(contents)}
    # Asked for by name, it has every pixel too, as it had in the first release.
    tables["sent"] = _sent(contents, with_images=True)
    if name == "spikes" and contents.profile.is_miniscope:
        return tables["events"]
    if name not in tables:
        raise unknown_name("table", name, tables)
    return tables[name]
