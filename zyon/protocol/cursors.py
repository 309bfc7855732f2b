"""Places in a run, and what lies between two of them."""

from collections.abc import Iterable
from dataclasses import astuple, replace

import numpy as np

from zyon.abi.batch import Batch, gap
from zyon.abi.records import NOTE, STIMULUS, Loss
from zyon.errors import BadInput
from zyon.protocol.messages import Cursor, Takes

_NO_LOSS = vars(Cursor())
_FIRST_COUNTS = len(_NO_LOSS) - len(Cursor.LATER)


def after(cursor: Cursor, batch: Batch) -> Cursor:
    lost = {what.name.lower(): batch.lost(what) for what in Loss} if len(batch.gaps) else _NO_LOSS
    return Cursor(
        cursor.batches + 1,
        batch.end_frame,
        cursor.spikes + len(batch.spikes) + lost["spikes"],
        cursor.stimuli + len(batch.stimuli) + lost["stimuli"],
        cursor.results + len(batch.notes) + lost["results"],
        cursor.routine + lost["routine"],
        cursor.input + lost["input"],
        cursor.log + len(batch.log) + lost["log"],
        cursor.units + len(batch.units) + lost["units"],
        cursor.unsorted + lost["unsorted"],
    )


def at_start(first_frame: int) -> Cursor:
    """A client of the first release knows only Cursor(), which must come before a later start."""
    return Cursor(batches=1, frames=first_frame) if first_frame else Cursor()


def missed(start: Cursor, end: Cursor, kept: Iterable[object] = ()) -> Batch:
    """Gaps for all between the two, but for the stimuli and notes among `kept`."""
    records = [each for each in kept if isinstance(each, np.ndarray)]
    stimuli, notes = (
        np.frombuffer(b"".join(one.tobytes() for one in records if one.dtype == dtype), dtype)
        for dtype in (STIMULUS.dtype, NOTE.dtype)
    )
    counts = {
        what: getattr(end, what.name.lower()) - getattr(start, what.name.lower()) for what in Loss
    }
    counts[Loss.STIMULI] -= len(stimuli)
    counts[Loss.RESULTS] -= len(notes)
    gaps = [gap(what, start.frames, end.frames, count) for what, count in counts.items() if count]
    return replace(Batch.of_gaps(start.frames, end.frames, gaps), stimuli=stimuli, notes=notes)


def only(takes: Takes, batch: Batch) -> Batch:
    """Without the spikes that a reader did not ask for, and without their gaps."""
    if takes == "both":
        return batch
    name = "units" if takes == "spikes" else "spikes"
    losses = (Loss.UNITS, Loss.UNSORTED) if takes == "spikes" else (Loss.SPIKES,)
    gaps = batch.gaps[~np.isin(batch.gaps["what"], losses)] if len(batch.gaps) else batch.gaps
    return replace(batch, gaps=gaps, **{name: getattr(batch, name)[:0]})


def bookmark(run: str, cursor: Cursor) -> str:
    """Text, so that it can outlive its process."""
    counts = astuple(cursor)
    counts = counts if any(counts[_FIRST_COUNTS:]) else counts[:_FIRST_COUNTS]
    return ":".join(map(str, (run, *counts)))


def parse_bookmark(text: str) -> tuple[str, Cursor]:
    run, *counts = str(text).strip().split(":")
    if len(counts) not in (_FIRST_COUNTS, len(_NO_LOSS)) or not all(map(str.isdecimal, counts)):
        raise BadInput(f"{text!r} is not a bookmark; give the whole text of Board.bookmark")
    return run, Cursor(*map(int, counts))
