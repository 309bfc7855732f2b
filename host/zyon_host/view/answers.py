"""What a board and a recording both tell the page, in the same form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.lines import Lines
from zyon.mapped import in_pieces
from zyon.protocol import samples
from zyon.protocol.messages import Annotation, RoutineInfo, RunStatus
from zyon_host.line_use import LINE_SERIES, REASONS, LineUse, after_the_end
from zyon_host.view.queries import MAX_PICKED
from zyon_host.view.timeline import Timeline, index_of, pieces, text_of

LOG_LINES = 100
REFUSALS_SEARCHED = 2000
CURVE_POINTS = 300
# Every fourth row and column of the projector's image is about what the page has room for.
PICTURE_STEP = 4


@dataclass(frozen=True)
class Result:
    """One of the routine's results as the page shows it: its last value and a short curve."""

    name: str
    unit: str
    last: str | None  # As text, since JSON has no NaN.
    index: int
    # Of the span: the least and the greatest in each of CURVE_POINTS columns.
    before_s: Records
    values: Records


@dataclass(frozen=True)
class LogLine:
    """One line that the routine logged, or an annotation, with its time in the run."""

    time_s: float
    text: str
    is_annotation: bool


@dataclass(frozen=True)
class ReportsAnswer:
    """Fills the page's Results and Log panels, and the words on its lines."""

    results: list[Result]
    log: list[LogLine]
    lines: dict[str, str]  # What each did in the span.
    refusals: list[str]  # Each reason, with when it last applied.


def annotations_in(timeline: Timeline, first_frame: int, end_frame: int) -> list[Annotation]:
    """Of more than a page can show, an even choice."""
    notes = timeline.series.annotations
    start, stop = index_of(notes, first_frame), index_of(notes, end_frame)
    return [
        Annotation(int(notes["frame"][n]), text_of(notes["text"][n : n + 1]))
        for n in range(start, stop, (stop - start) // CURVE_POINTS + 1)
    ]


def _extremes(records: Records, column_frames: int) -> Records:
    """In order. A value that is not a number counts as the greatest, and so breaks the curve."""
    if not len(records):
        return records
    columns = records["frame"] // column_frames
    order = np.lexsort((records["value"], columns))
    changes = np.flatnonzero(np.diff(columns[order]))
    return records[np.unique(order[np.r_[0, changes, changes + 1, -1]])]


def _refusals(timeline: Timeline, end_frame: int) -> list[str]:
    stop = index_of(timeline.series.refused, end_frame + 1)
    refused = np.asarray(timeline.series.refused[max(stop - REFUSALS_SEARCHED, 0) : stop])
    refused = refused[~after_the_end(refused, timeline.end_frame)][::-1]
    found = []
    for at in np.sort(np.unique(refused["reason"], return_index=True)[1]):
        reason, time_s = (
            text_of(refused["reason"][at : at + 1]),
            refused["frame"][at] / timeline.profile.rate_hz,
        )
        found.append(f"Refused, last at {time_s:.1f} s ({reason}): {REASONS.get(reason, reason)}")
    return found


def _log_lines(timeline: Timeline, name: str, end_frame: int) -> list[LogLine]:
    records, rate_hz = getattr(timeline.series, name), timeline.profile.rate_hz
    stop = index_of(records, end_frame + 1)
    last = np.asarray(records[max(stop - LOG_LINES, 0) : stop])
    return [
        LogLine(frame / rate_hz, text_of(last["text"][n : n + 1]), name == "annotations")
        for n, frame in enumerate(last["frame"].tolist())
    ]


def _result(
    timeline: Timeline, name: str, unit: str, records: Records, end_frame: int, span_s: float
) -> Result:
    span_frames = timeline.profile.frames(span_s)
    start, stop = index_of(records, end_frame - span_frames), index_of(records, end_frame + 1)
    # Columns are fixed to the run's frames, so that the curve keeps its shape as it scrolls.
    column_frames = max(span_frames // CURVE_POINTS, 1)
    kept = (_extremes(piece, column_frames) for piece in in_pieces(records[start:stop]))
    curve = _extremes(np.concatenate([records[:0], *kept]), column_frames)
    return Result(
        name,
        unit,
        f"{records['value'][stop - 1]:.6g}" if stop else None,
        int(records["index"][stop - 1]) if stop else 0,
        np.asarray((end_frame - curve["frame"]) / timeline.profile.rate_hz, np.float32),
        np.array(curve["value"]),
    )


def reports(
    timeline: Timeline, routines: Sequence[RoutineInfo], lines: Lines, end_frame: int, span_s: float
) -> ReportsAnswer:
    use, first_frame = LineUse(lines), end_frame - timeline.profile.frames(span_s)
    for name in LINE_SERIES:
        for piece in pieces(getattr(timeline.series, name), first_frame, end_frame):
            use.add(name, piece)
    units = {spec.name: spec.unit for routine in routines for spec in routine.results}
    log = _log_lines(timeline, "log", end_frame) + _log_lines(timeline, "annotations", end_frame)
    return ReportsAnswer(
        [
            _result(timeline, name, units.get(name, ""), records, end_frame, span_s)
            for name, records in timeline.series.results.items()
        ],
        sorted(log, key=lambda line: line.time_s),
        use.words(),
        _refusals(timeline, end_frame),
    )


@dataclass(frozen=True)
class UnitPlaces:
    """Where the page draws each unit, in steps of the pitch, and what it says of it."""

    rows: Records
    columns: Records
    homes: Records
    verdicts: list[str]


@dataclass(frozen=True)
class About:
    """Describes the array and the run to the page. It is the same for as long as `key` is."""

    key: str
    live: bool
    title: str
    array: str
    channels: int
    rate_hz: float
    pitch_um: float
    rows: Records
    columns: Records
    first_frame: int
    end_frame: int
    sampled_channels: tuple[int, ...]  # Of a recording.
    overview_hz: Records | None  # A whole recording's population rate.
    units: UnitPlaces | None = None
    only_units: bool = False
    annotations: Sequence[Annotation] = ()  # Of a recording.
    facts: Mapping[str, str] | None = None  # Its metadata.
    most_picked: int = MAX_PICKED


def about(
    timeline: Timeline,
    title: str,
    sampled_channels: tuple[int, ...] = (),
    overview_hz: Records | None = None,
    only_units: bool = False,
) -> About:
    profile = timeline.profile
    rows, columns = np.array(profile.grid(), np.int16).T
    units = None
    if learnt := timeline.learnt:
        places = (learnt.table[name] / np.float32(profile.pitch_um) for name in ("y_um", "x_um"))
        units = UnitPlaces(
            next(places), next(places), learnt.table["channel"].astype(np.int16), learnt.verdicts
        )
    return About(
        timeline.key,
        overview_hz is None,
        title,
        profile.name,
        profile.channels,
        profile.rate_hz,
        profile.pitch_um,
        rows,
        columns,
        timeline.first_frame,
        timeline.end_frame,
        sampled_channels,
        overview_hz,
        units,
        only_units,
    )


@dataclass(frozen=True)
class State:
    """Fills the page's header, health figures and side panels, several times a second."""

    key: str
    end_frame: int
    run: RunStatus | None
    routine: RoutineInfo | None
    reports: ReportsAnswer
    lost: dict[str, int]  # By the kind of gap.
    warnings: tuple[str, ...]
    live: object = None


@dataclass(frozen=True)
class Missing:
    """Tells the page why something cannot be shown."""

    missing: str


@dataclass(frozen=True)
class LevelsAnswer:
    """Each channel's noise and threshold, for the map and the traces."""

    noise_uv: Records
    threshold_uv: Records
    estimated: bool
    note: str


def levels(found: samples.Levels, note: str = "") -> LevelsAnswer:
    how = "Thresholds are estimated. " if found.estimated else ""
    return LevelsAnswer(
        np.asarray(found.noise_uv, np.float32),
        np.asarray(found.threshold_uv, np.float32),
        found.estimated,
        f"{note}{how}Grey is masked.",
    )


@dataclass(frozen=True)
class PictureAnswer:
    """The projected image, for the page's Projector panel."""

    rgb: Records  # (height, width, 3)
    width: int
    height: int
    caption: str


def picture(rgb: Records, caption: str) -> PictureAnswer:
    return PictureAnswer(rgb, rgb.shape[1], rgb.shape[0], caption)


def detector_sign(config: Mapping[str, Any]) -> str:
    detector = config.get("detector")
    return str(detector.get("sign")) if isinstance(detector, dict) else "both"
