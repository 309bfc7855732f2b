"""The arguments of the page's requests, with the limits that bound the cost of an answer."""

from dataclasses import dataclass, field
from typing import Any

from zyon.abi.profile import ArrayProfile
from zyon.errors import BadInput

MAX_PICKED = 6
MAX_SPAN_S = 60.0
MAX_TRACE_MS = 500.0
MAX_COLUMNS, MAX_ROWS = 2048, 512


def _check(name: str, value: float, most: float) -> None:
    if not 0 < value <= most:
        raise BadInput(f"{name} of {value:g} is not above 0 and at most {most:g}")


@dataclass(frozen=True)
class Moment:
    """Says which stretch of the run, and which electrodes, the page is displaying."""

    end_frame: int | None = None  # None is the newest.
    span_s: float = 10.0
    channels: tuple[int, ...] = ()  # Those picked on the map.

    def __post_init__(self) -> None:
        _check("span_s", self.span_s, MAX_SPAN_S)
        if len(self.channels) > MAX_PICKED:
            raise BadInput(f"{len(self.channels)} electrodes are picked; the most is {MAX_PICKED}")

    def check_channels(self, count: int) -> None:
        for channel in self.channels:
            if not 0 <= channel < count:
                raise BadInput(f"channel {channel} is not among the array's 0 to {count - 1}")


@dataclass(frozen=True)
class ActivityQuery(Moment):
    """Asks for the map and the raster, at the size that the page has room for."""

    rate_window_s: float = 1.0
    of_units: bool = False
    # The raster's room, in pixels.
    columns: int = 1000
    rows: int = 256
    # The page already has the columns from `known_first_bin` up to `known_end_bin` of this key.
    known_key: str = ""
    known_first_bin: int = 0
    known_end_bin: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check("rate_window_s", self.rate_window_s, MAX_SPAN_S)
        _check("columns", self.columns, MAX_COLUMNS)
        _check("rows", self.rows, MAX_ROWS)


@dataclass(frozen=True)
class TraceQuery(Moment):
    """Asks for the traces and waveforms of the picked electrodes."""

    trace_ms: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check("trace_ms", self.trace_ms, MAX_TRACE_MS)

    def trace_frames(self, profile: ArrayProfile) -> int:
        return max(profile.frames(self.trace_ms / 1000), 2)


@dataclass(frozen=True)
class ResumeQuery:
    """Allows stimulation, unless the press is old or Stop stimulation was pressed since."""

    # The `stops` and `now_s` of the state that the page showed when the button was pressed.
    stops: int
    seen_s: float


@dataclass(frozen=True)
class StartQuery(ResumeQuery):
    """Starts a run. That allows stimulation too, so it has the same conditions."""

    routine: str  # The id of the one that the page shows; empty if the board has none.


@dataclass(frozen=True)
class StopQuery:
    """Ends the run that the page shows, and never a later one."""

    run: str


@dataclass(frozen=True)
class ChangeQuery:
    """Sets parameters, if the board still has the routine that the page shows."""

    routine: str
    # As they were typed, for the board to judge in the routine's own words.
    values: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RecordQuery:
    """Begins a recording, with what the user chose in the Record form."""

    name: str
    past_s: float = 0.0
    channels: tuple[int, ...] = ()
    waveforms: bool = False
    waveform_channels: tuple[int, ...] = ()  # If not all.
    waveforms_of_units: bool = False
    split_s: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class OfferQuery(Moment):
    """Asks what a recording could have, with or without the picked electrodes' samples."""

    samples: bool = False


@dataclass(frozen=True)
class AnnotateQuery:
    """Notes something in the run in progress."""

    text: str
