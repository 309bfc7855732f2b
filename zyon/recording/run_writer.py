"""Records a run as its blocks come: into one folder, or into parts that each stand alone."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.protocol import cursors
from zyon.protocol.blocks import Block, decode_batch
from zyon.protocol.lasting import MOST_ANNOTATIONS, Key, lasting_in, supersede
from zyon.protocol.messages import (
    Annotation,
    Cursor,
    Description,
    RoutineInfo,
    RunInfo,
    RunStatus,
)
from zyon.protocol.series import DTYPES
from zyon.recording import layout
from zyon.recording.signals import Signals
from zyon.recording.writer import Beginning, RecordingWriter


@dataclass(frozen=True)
class Choices:
    """What a user may ask of a recording, on the host and on the card alike."""

    split_s: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)


class RunWriter:
    """A part ends with the first block that reaches its length, so that no block is cut."""

    def __init__(
        self,
        folder: Path,
        board: Description,
        run: RunInfo,
        sources: Mapping[str, str | None],
        find_units: Callable[[int], bytes],
        choices: Choices,
        signals: Signals | None = None,
        joined_frame: int = 0,
        age_s: float | None = None,
    ) -> None:
        """`sources` are by the routines' ids. `age_s` is how long ago frame 0 was."""
        self._folder, self._board, self._run, self._signals = folder, board, run, signals
        self._sources, self._find_units = sources, find_units
        self._first_frame = first_frame = max(joined_frame, run.first_frame)
        age_s = first_frame / board.profile.rate_hz if age_s is None else age_s
        started = datetime.fromtimestamp(time.time() - age_s, timezone.utc)
        self._beginning = Beginning(
            first_frame,
            started.isoformat(timespec="milliseconds"),
            has_earlier=bool(board.revision) or not first_frame,
            part=1 if choices.split_s else None,
            metadata=choices.metadata,
        )
        self._split_frames = max(board.profile.frames(choices.split_s or 0), 1)
        self._later_routines: list[RoutineInfo] = []
        self._lasting: dict[Key, Records] = {}
        self._annotations: deque[Annotation] = deque(maxlen=MOST_ANNOTATIONS)
        self._sent: dict[str, tuple[Records, int | None]] = {}
        self._status: RunStatus | None = None
        if choices.split_s:
            layout.claim_for_parts(folder)
        self.part = self._open_part()

    def add_sent(self, name: str, values: Records, after_frame: int | None = None) -> None:
        self.part.add_sent(name, values, after_frame)
        if self._beginning.part and not name.startswith("message "):
            self._sent[name] = values, after_frame

    def append(
        self, block: Block, batch: Batch, routines: Sequence[RoutineInfo], status: RunStatus | None
    ) -> None:
        """`block` is `batch` decoded, and `routines` are those that it is the first to know."""
        if self._beginning.part and block.end_frame > block.first_frame:
            before, now = (
                (frame - self._first_frame) // self._split_frames
                for frame in (self._beginning.first_frame, block.first_frame)
            )
            if now > before:
                self._roll(block.first_frame)
        for routine in routines:
            self.part.add_routine(routine, self._sources.get(routine.id))
            self._later_routines.append(routine)
        self.part.append(block)
        if self._beginning.part:
            self._status = status
            supersede(self._lasting, lasting_in(batch))
            self._annotations.extend(Annotation(*each) for each in block.annotations.tolist())

    def close(self, outcome: RunStatus | None, ended_early: str | None = None) -> None:
        self.part.close(outcome, ended_early)

    def _open_part(self) -> RecordingWriter:
        beginning, source = self._beginning, self._sources.get(self._run.routine.id)
        folder = self._folder / layout.part_name(beginning.part) if beginning.part else self._folder
        return RecordingWriter(
            folder, self._board, self._run, source, self._signals, self._find_units, beginning
        )

    def _roll(self, frame: int) -> None:
        assert self._status and self._beginning.part
        self.part.close(replace(self._status, running=True, fault=None), continued=True)
        here = Cursor(frames=frame)
        batch = cursors.missed(here, here, self._lasting.values())
        batch = replace(batch, gaps=batch.gaps[:0])
        earlier = decode_batch(batch, self._run, self._later_routines, [*self._annotations])
        repeated = {stem: len(getattr(earlier, stem)) for stem in DTYPES}
        repeated["sent"] = len(self._sent)
        repeated["sent-values"] = sum(np.size(values) for values, _ in self._sent.values())
        self._beginning = replace(
            self._beginning,
            first_frame=frame,
            part=self._beginning.part + 1,
            repeated={stem: int(count) for stem, count in repeated.items() if count},
        )
        self.part = self._open_part()
        if (movie := self._folder / layout.part_name(1) / layout.MOVIE).exists():
            self.part.add_movie(movie)
        for routine in self._later_routines:
            self.part.add_routine(routine, self._sources.get(routine.id))
        for name, (values, after_frame) in self._sent.items():
            self.part.add_sent(name, values, after_frame)
        self.part.append(earlier)
