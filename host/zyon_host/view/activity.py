"""What the map, the raster and the population rate show. Its size does not grow with the spikes."""

from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.protocol.messages import Annotation
from zyon_host.view.answers import annotations_in
from zyon_host.view.light import extreme_shades, last_shown
from zyon_host.view.queries import ActivityQuery
from zyon_host.view.timeline import SPIKE_DISORDER_FRAMES, Timeline, index_of, pieces

OVERVIEW_BINS = 600


@dataclass(frozen=True)
class Columns:
    """The raster's new columns, from `first_bin` on. The page keeps the earlier ones."""

    first_bin: int
    raster: Records  # (columns, rows): spikes, up to 255.
    picked: Records  # (columns, picked channels), likewise.
    rate_hz: Records  # The mean over channels. NaN where no frame was seen.
    lost: Records  # 1 where any frame was lost.


@dataclass(frozen=True)
class Marks:
    """The events drawn above the raster. All columns are sent, since events may come late."""

    pulses: Records
    refused: Records
    triggers: Records
    late: Records  # Or never seen by the routine.
    stopped: Records  # Stimulation was.
    light: Records  # The brightest in each column.
    darkest: Records
    blind: Records  # The share of each column, in tenths rounded up.


@dataclass(frozen=True)
class Activity:
    """All that the page needs to draw the map, the raster and the population rate once."""

    key: str
    end_frame: int
    bin_frames: int
    first_bin: int
    end_bin: int
    settled_bin: int  # No spike can still arrive for a bin before this.
    rows: int
    channels_per_row: int
    columns: Columns
    marks: Marks
    channel_rate_hz: Records
    image_frame: int | None  # Of the latest image, so that the page knows when to ask for it.
    annotations: list[Annotation]
    of_units: bool = False  # Then every channel above is a unit.
    fit_percent: Records | None = None


def _seen_frames(timeline: Timeline, edges: Records, end_frame: int) -> tuple[Records, Records]:
    """And the lost ones. Neither those nor the blind ones may be taken for silence."""
    held = np.clip(edges, min(timeline.first_frame, end_frame), end_frame)
    lost = timeline.lost_frames(held)
    return np.diff(held) - lost - timeline.blind_frames(held), lost


def _per_second(counts: Records, seen_frames: Records, rate_hz: float) -> Records:
    return np.asarray(counts * rate_hz / np.where(seen_frames, seen_frames, np.nan), np.float32)


def _known_channels(spikes: Records, channels: int) -> Records:
    """A damaged file may name others."""
    known = spikes["channel"].astype(np.uint32) < channels
    return spikes if known.all() else spikes[known]


def channel_rates(timeline: Timeline, end_frame: int, window_s: float) -> Records:
    profile = timeline.profile
    first_frame = max(end_frame - max(profile.frames(window_s), 1), timeline.first_frame)
    counts = np.zeros(profile.channels, np.int64)
    for spikes in timeline.spikes(first_frame, end_frame):
        channels = _known_channels(spikes, profile.channels)["channel"]
        counts += np.bincount(channels, minlength=profile.channels)
    seen, _ = _seen_frames(timeline, np.array([first_frame, end_frame]), end_frame)
    return _per_second(counts, seen, profile.rate_hz)


def _fits(units: Timeline, end_frame: int, window_s: float) -> Records:
    """NaN for a unit that did not fire."""
    count = units.profile.channels
    sums, spikes = np.zeros((2, count))
    for piece in units.spikes(end_frame - units.profile.frames(window_s), end_frame):
        known = _known_channels(piece, count)
        sums += np.bincount(known["channel"], known["fit_percent"], count)
        spikes += np.bincount(known["channel"], minlength=count)
    return np.asarray(sums / np.where(spikes, spikes, np.nan), np.float32)


def overview_hz(timeline: Timeline) -> Records:
    """The population rate of the whole, by a binary search for each edge and no other reading."""
    spaced = np.linspace(timeline.first_frame, timeline.end_frame, OVERVIEW_BINS + 1)
    edges = np.unique(spaced.astype(np.int64))
    counts = np.diff([index_of(timeline.series.spikes, edge) for edge in edges.tolist()])
    seen, _ = _seen_frames(timeline, edges, timeline.end_frame)
    return _per_second(counts / timeline.profile.channels, seen, timeline.profile.rate_hz)


def _columns(
    timeline: Timeline,
    edges: Records,
    end_frame: int,
    per_row: int,
    picked: tuple[int, ...],
    homes: Records | None,
) -> Columns:
    """Of units, a picked electrode's lane has those whose home it is."""
    channels, count, bin_frames = timeline.profile.channels, len(edges) - 1, edges[1] - edges[0]
    rows = -(-channels // per_row)
    raster, lanes = np.zeros((count, rows), np.int64), np.zeros((count, len(picked)), np.int64)
    for spikes in timeline.spikes(max(edges[0], timeline.first_frame), end_frame):
        spikes = _known_channels(spikes, channels)
        bins, of = (spikes["frame"] - edges[0]) // bin_frames, spikes["channel"]
        raster += np.bincount(bins * rows + of // per_row, minlength=raster.size).reshape(-1, rows)
        of = of if homes is None else homes[of]
        for lane, channel in enumerate(picked):
            lanes[:, lane] += np.bincount(bins[of == channel], minlength=count)
    seen, lost = _seen_frames(timeline, edges, end_frame)
    return Columns(
        int(edges[0] // bin_frames),
        np.minimum(raster, 255).astype(np.uint8),
        np.minimum(lanes, 255).astype(np.uint8),
        _per_second(raster.sum(axis=1) / channels, seen, timeline.profile.rate_hz),
        (lost > 0).astype(np.uint8),
    )


def _stopped(timeline: Timeline, edges: Records) -> Records:
    changes = timeline.series.stimulation_stops
    near = changes[max(index_of(changes, edges[0]) - 1, 0) : index_of(changes, edges[-1])]
    states = np.concatenate([[False], near["stopped"]]).astype(np.uint8)
    return np.asarray(states[np.searchsorted(near["frame"], edges[1:])])


def _marks(timeline: Timeline, edges: Records, end_frame: int) -> Marks:
    def marked(records: Records, only_pulses: bool = False) -> Records:
        found = np.zeros(len(edges) - 1, np.uint8)
        for piece in pieces(records, edges[0], end_frame):
            frames = piece["frame"][piece["line"] >= 0] if only_pulses else piece["frame"]
            found[(frames - edges[0]) // (edges[1] - edges[0])] = 1
        return found

    series = timeline.series
    unseen = timeline.lost_frames(np.minimum(edges, end_frame), ("routine",)) > 0
    return Marks(
        marked(series.stimuli, only_pulses=True),
        marked(series.refused),
        marked(series.triggers),
        marked(series.late) | unseen,
        _stopped(timeline, edges),
        *extreme_shades(timeline, edges, end_frame),
        np.ceil(10 * timeline.blind_frames(edges) / np.diff(edges)).astype(np.uint8),
    )


def activity(timeline: Timeline, query: ActivityQuery) -> Activity:
    profile, end_frame = timeline.profile, timeline.clamp(query.end_frame)
    query.check_channels(profile.channels)
    homes = timeline.learnt.table["channel"] if query.of_units and timeline.learnt else None
    if homes is not None:
        timeline = timeline.of_units()
        profile = timeline.profile
    # Bins are fixed to the run's frames, so that a column never changes as it scrolls.
    bin_frames = max(-(-profile.frames(query.span_s) // query.columns), 1)
    end_bin = -(-end_frame // bin_frames)
    first_bin = end_bin - query.columns
    edges = np.arange(first_bin, end_bin + 1, dtype=np.int64) * bin_frames
    per_row = -(-profile.channels // query.rows)
    key = f"{timeline.key} {bin_frames} {query.columns} {per_row} {query.channels} {query.of_units}"
    new_bin = first_bin
    if query.known_key == key and query.known_first_bin <= first_bin:
        new_bin = min(max(query.known_end_bin, first_bin), end_bin - 1)
    return Activity(
        key,
        end_frame,
        bin_frames,
        first_bin,
        end_bin,
        (end_frame - SPIKE_DISORDER_FRAMES) // bin_frames,
        -(-profile.channels // per_row),
        per_row,
        _columns(timeline, edges[new_bin - first_bin :], end_frame, per_row, query.channels, homes),
        _marks(timeline, edges, end_frame),
        channel_rates(timeline, end_frame, query.rate_window_s),
        shown.frame if (shown := last_shown(timeline, end_frame)) else None,
        annotations_in(timeline, int(edges[0]), end_frame + 1),
        homes is not None,
        None if homes is None else _fits(timeline, end_frame, query.rate_window_s),
    )
