"""What a routine had reported by some frame: its results, and its log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.protocol.messages import RoutineInfo
from zyon_host.view.timeline import Timeline, place_of, text_of

LOG_LINES = 100
CURVE_POINTS = 300


@dataclass(frozen=True)
class Result:
    name: str
    unit: str
    last: str | None  # As text, since JSON has no NaN.
    index: int
    # Of the span, thinned.
    before_s: Records
    values: Records


@dataclass(frozen=True)
class LogLine:
    time_s: float
    text: str


@dataclass(frozen=True)
class ReportsAnswer:
    results: list[Result]
    log: list[LogLine]


def _result(
    timeline: Timeline, name: str, unit: str, records: Records, end_frame: int, span_s: float
) -> Result:
    start = place_of(records, end_frame - timeline.profile.frames(span_s))
    stop = place_of(records, end_frame + 1)
    curve = records[start : stop : max(-(-(stop - start) // CURVE_POINTS), 1)]
    return Result(
        name,
        unit,
        f"{records['value'][stop - 1]:.6g}" if stop else None,
        int(records["index"][stop - 1]) if stop else 0,
        np.asarray((end_frame - curve["frame"]) / timeline.profile.rate_hz, np.float32),
        np.array(curve["value"]),
    )


def reports(
    timeline: Timeline, routines: Sequence[RoutineInfo], end_frame: int, span_s: float
) -> ReportsAnswer:
    units = {spec.name: spec.unit for routine in routines for spec in routine.results}
    log = timeline.series.log
    stop = place_of(log, end_frame + 1)
    return ReportsAnswer(
        [
            _result(timeline, name, units.get(name, ""), records, end_frame, span_s)
            for name, records in timeline.series.results.items()
        ],
        [
            LogLine(log["frame"][n] / timeline.profile.rate_hz, text_of(log["text"][n : n + 1]))
            for n in range(max(stop - LOG_LINES, 0), stop)
        ],
    )
