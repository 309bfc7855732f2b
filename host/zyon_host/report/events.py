"""A recording's stimuli by kind, in memory that does not grow with them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats, Integers
from zyon.mapped import in_pieces
from zyon.recording import Recording
from zyon.recording.unseen import AT_ONCE, spans_of
from zyon.spans import time_before
from zyon_host.offline.light import stop_frames
from zyon_host.offline.picture import COLUMNS

RISE, FALL = "light rises", "light falls"
MOST_TRIALS = 1000
# Such as a marker that goes with a flash, which does not end the flash's trial.
_TOGETHER_S = 0.002

# A name, some frames in order, and whether the tissue felt them.
Named = tuple[str, Integers, bool]


@dataclass(frozen=True)
class Events:
    """The stimuli of one kind. Of many, every second is kept, or every fourth, and so on."""

    name: str
    count: int
    marks_s: Floats  # Enough to draw them all.
    onsets_s: Floats
    since_s: Floats  # The last stimulus, of any kind.
    until_s: Floats  # The next.


class _Sample:
    def __init__(self) -> None:
        self.count, self._every = 0, 1
        self.frames, self.columns = np.empty(0, np.int64), np.zeros(COLUMNS + 1, np.int64) - 1

    def add(self, frames: Integers, columns: Integers) -> None:
        self.columns[columns.clip(0, COLUMNS)] = frames
        self.frames = np.concatenate(
            [self.frames, frames[-self.count % self._every :: self._every]]
        )
        self.count += len(frames)
        while len(self.frames) > MOST_TRIALS:
            self.frames, self._every = self.frames[::2], 2 * self._every


def sampled(
    each_named: Callable[[], Iterable[Named]], rate_hz: float, first_frame: int, end_frame: int
) -> list[Events]:
    """The commonest kind first."""
    samples: dict[str, _Sample] = {}
    for name, frames, _ in each_named():
        if len(frames := frames[frames >= first_frame]):
            columns = (frames - first_frame) * COLUMNS // max(end_frame - first_frame, 1)
            samples.setdefault(name, _Sample()).add(frames, columns)
    onsets_s = {name: np.sort(sample.frames) / rate_hz for name, sample in samples.items()}
    apart_s = {name: np.full((2, len(each)), np.inf) for name, each in onsets_s.items()}
    for other, frames, felt in each_named():
        others_s = np.concatenate([[-np.inf], np.sort(frames) / rate_hz, [np.inf]])
        for name, each_s in onsets_s.items():
            if felt or other == name:
                near_s = 1e-7 if other == name else _TOGETHER_S
                last_s = others_s[np.searchsorted(others_s, each_s - near_s) - 1]
                next_s = others_s[np.searchsorted(others_s, each_s + near_s)]
                np.minimum(apart_s[name], [each_s - last_s, next_s - each_s], out=apart_s[name])
    found = [
        Events(
            name,
            each.count,
            each.columns[each.columns >= 0] / rate_hz,
            onsets_s[name],
            *apart_s[name],
        )
        for name, each in samples.items()
    ]
    return sorted(found, key=lambda each: -each.count)


def _steps_of_light(recording: Recording) -> Iterator[Named]:
    """The light is not known under a stored image, or after entries that were lost."""
    lost, stops = spans_of(recording.losses, ("stimuli",), 1 << 62), stop_frames(recording)
    # A run begins in the dark.
    level, frame = (0.0 if recording.beginning.has_earlier else np.nan), 0
    stimuli, done = recording.with_earlier().stimuli, 0
    for piece in in_pieces(stimuli, AT_ONCE):
        images, done = piece[piece["kind"] == "image"], done + len(piece)
        due = len(stops) if done == len(stimuli) else np.searchsorted(stops, piece["frame"][-1])
        total = sum(images["rgb"] >> shift & 0xFF for shift in (16, 8, 0))
        frames = np.concatenate([[frame], images["frame"], stops[:due]])
        levels = np.concatenate(
            [[level], np.where(images["image"] < 0, total, np.nan), np.zeros(due)]
        )
        order = np.concatenate([[0], 1 + np.argsort(frames[1:], kind="stable")])
        frames, levels, stops = frames[order], levels[order], stops[due:]
        unknown = sum((np.diff(time_before(some, frames)) for some in in_pieces(lost)), np.zeros(1))
        steps = np.where(unknown > 0, np.nan, np.diff(levels))
        yield RISE, frames[1:][steps > 0], True
        yield FALL, frames[1:][steps < 0], True
        yield "", frames[1:][np.isnan(steps)], True
        level, frame = levels[-1], frames[-1]


def events_of(recording: Recording) -> list[Events]:
    def each_named() -> Iterator[Named]:
        yield from _steps_of_light(recording)
        for words, records, column, kinds in (
            ("pulse on", recording.stimuli, "line", ("pulse", "biphasic")),
            ("image", recording.stimuli, "image", ("image",)),
            ("level on", recording.stimuli, "line", ("level", "ramp")),
            ("sham on", recording.shams, "line", ()),
            ("trigger", recording.triggers, "input", ()),
        ):
            for piece in in_pieces(records, AT_ONCE):
                own = piece[np.isin(piece["kind"], kinds)] if kinds else piece
                for number in np.unique(own[column][(own[column] >= 0) & (own[column] < 64)]):
                    label = recording.lines.label(number) if column == "line" else number
                    yield f"{words} {label}", own["frame"][own[column] == number], bool(kinds)

    found = sampled(each_named, recording.profile.rate_hz, recording.first_frame, recording.frames)
    return [each for each in found if each.name]
