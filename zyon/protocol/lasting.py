"""Which of a run's records stay in force, so that whoever missed them must still be told."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.abi.lines import OUTPUT_BITS
from zyon.abi.records import NoteKind, Outcome, StimulusKind

T = TypeVar("T")
# A later record with the same key takes the place of an earlier one.
Key = tuple[str, object]

MOST_ANNOTATIONS = 1000
_IMAGE, _FLIP, _LEVEL = (StimulusKind[name].value for name in ("IMAGE", "FLIP", "LEVEL"))
# With the member that tells two apart. The last stop is kept even after a resume: it darkened.
_NOTES = {
    NoteKind.PARAMETER_CHANGED.value: "id",
    NoteKind.ROUTINE_JOINED.value: "id",
    NoteKind.STIMULATION_STOPPED.value: "value",
    NoteKind.UNITS_LOADED.value: "kind",
}


def supersede(held: dict[Key, T], later: Mapping[Key, T]) -> None:
    """`held` stays in the order in which its records came."""
    for key, record in later.items():
        held.pop(key, None)
        held[key] = record


def lasting_in(batch: Batch) -> dict[Key, Records]:
    """Each is an array of one record. Most batches have none, and must cost next to nothing."""
    found: dict[Key, Records] = {}
    stimuli, notes = batch.stimuli, batch.notes
    if len(stimuli) and not {_IMAGE, _FLIP, _LEVEL}.isdisjoint(stimuli["kind"].tobytes()):
        given = stimuli[np.isin(stimuli["kind"], (_IMAGE, _FLIP, _LEVEL))]
        given = given[given["outcome"] == Outcome.DELIVERED.value]
        outputs = np.where(given["kind"] == _LEVEL, given["line"] % (1 << OUTPUT_BITS) + 1, 0)
        latest = {output: at for at, output in enumerate(outputs.tolist())}
        found = {("output", int(outputs[at])): given[[at]] for at in sorted(latest.values())}
    if len(notes) and not _NOTES.keys().isdisjoint(kinds := notes["kind"].tolist()):
        for at, kind in enumerate(kinds):
            if kind in _NOTES:
                supersede(found, {("note", (kind, notes[_NOTES[kind]][at].item())): notes[[at]]})
    return found
