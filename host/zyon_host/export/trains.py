"""A recording as Neo's objects."""

from typing import Any

import neo
import numpy as np
import quantities

from zyon_host.export.contents import UNSORTED, ByChannel, Contents, by_channel, by_unit
from zyon_host.export.tables import table_named, unit_columns


def _events(contents: Contents, name: str, label: str) -> Any:
    table = table_named(contents, name)
    columns = table.columns(0, table.rows)
    times_s = columns.pop("time_s") * quantities.s
    labels = columns[label].astype(str)
    return neo.Event(times_s, labels, name=name, array_annotations=columns)


def neo_block(contents: Contents) -> Any:
    rate_hz, trains = contents.profile.rate_hz, by_channel(contents)
    segment = neo.Segment(description=UNSORTED, **contents.annotations)
    end_s, rate = contents.end_frame / rate_hz * quantities.s, rate_hz * quantities.Hz
    # A spike is reported some frames after its peak, which may so be before the first frame.
    peaks = [each["frame"][0] for each in (contents.spikes, contents.recording.units) if len(each)]
    start_s = min([contents.first_frame, *peaks]) / rate_hz * quantities.s
    positions = zip(contents.profile.grid(), contents.profile.xy_um().tolist(), strict=True)

    def train(stored: ByChannel, number: int, kind: str, beside: str, **facts: Any) -> Any:
        return neo.SpikeTrain(
            stored.times_s[stored.of(number)],
            units=quantities.s,
            t_start=start_s,
            t_stop=end_s,
            sampling_rate=rate,
            name=f"{kind} {number}",
            array_annotations={beside: stored.amplitudes_uv[stored.of(number)]},
            **facts,
        )

    segment.spiketrains = [
        train(
            trains, n, "channel", "amplitude_uv", channel=n, row=row, column=column, x_um=x, y_um=y
        )
        for n, ((row, column), (x, y)) in enumerate(positions)
        if not contents.recording.only_units
    ]
    if contents.units:
        trains, columns = by_unit(contents.units, rate_hz), unit_columns(contents.units.learnt)
        for unit in columns["unit"].tolist():
            facts = {name: values[unit].item() for name, values in columns.items()}
            segment.spiketrains.append(train(trains, unit, "unit", "fit_percent", **facts))
    for name, label in (("stimuli", "kind"), ("refused", "reason"), ("triggers", "input")):
        segment.events.append(_events(contents, name, label))
    if len(contents.recording.annotations):
        segment.events.append(_events(contents, "annotations", "text"))
    for name, spans in (("lost", contents.lost_spans), ("blind", contents.blind_spans)):
        if len(spans) or name == "lost":
            first_s, last_s = spans.T / rate_hz * quantities.s
            labels = np.full(len(first_s), name)
            segment.epochs.append(neo.Epoch(first_s, last_s - first_s, labels, name=name))
    block = neo.Block(file_origin=str(contents.recording.folder), **contents.annotations)
    block.segments.append(segment)
    return block
