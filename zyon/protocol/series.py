"""The one declaration of what a run gives: its series, each an array of records.

To add one, declare it here and produce it. Blocks, recordings, the view's history, CSV and NWB
all follow from the declaration, and a recording made before it has none of it.
"""

# ruff: noqa: RUF009  # `_series` gives a dataclass's field, not a shared default.
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.records import LOG_LINE_BYTES, NoteKind
from zyon.protocol.limits import MAX_ANNOTATION_CHARACTERS


class Declaration(NamedTuple):
    """One series. With `note`, decode_batch makes it from the notes of that kind."""

    dtype: np.dtype[np.void]
    description: str
    required: bool  # A recording that lacks it is damaged.
    note: NoteKind | None
    members: dict[str, str]  # The note's member for each field that has another name.


def _series(
    description: str,
    types: dict[str, str],
    required: bool = False,
    note: NoteKind | None = None,
    **members: str,
) -> Any:
    declared = Declaration(np.dtype([*types.items()]), description, required, note, members)
    return field(default_factory=lambda: np.empty(0, declared.dtype), metadata={"as": declared})


_FRAME, _WORD = {"frame": "<i8"}, "<U16"
_STIMULUS = _FRAME | {"kind": _WORD, "line": "<i4", "width_us": "<u4", "rgb": "<u4", "image": "<i4"}


@dataclass(frozen=True, kw_only=True)
class Series:
    """What a block and a recording both hold. See docs/python-api.md."""

    spikes: Records = _series(
        "Threshold crossings by electrode, not sorted units.",
        _FRAME | {"channel": "<i4", "amplitude_uv": "<f4"},
        required=True,
    )
    units: Records = _series(
        "Spikes of sorted units. A fit of about 100 is a spike like those that were learnt.",
        _FRAME | {"unit": "<i4", "fit_percent": "<i4"},
    )
    unit_loads: Records = _series(
        "The first frame that each later file of units sorted, with its number and checksum.",
        _FRAME | {"load": "<i4", "checksum": "<i8"},
        note=NoteKind.UNITS_LOADED,
        load="id",
        checksum="value",
    )
    stimuli: Records = _series(
        "Pulses, levels and images, each in the frame in which it was delivered.",
        _STIMULUS,
        required=True,
    )
    amplitudes: Records = _series(
        "The stimuli on analogue lines again, each with its amplitude in the line's own unit.",
        _FRAME | {"kind": _WORD, "line": "<i4", "width_us": "<u4", "amplitude": "<f8"},
    )
    movie_frames: Records = _series(
        "The movie's flips again, each with which of its frames came on show.",
        _FRAME | {"index": "<i8"},
    )
    shams: Records = _series(
        "Sham pulses: judged, timed and blanked as real ones, with nothing coming out.",
        _FRAME | {"line": "<i4", "width_us": "<u4"},
    )
    requests: Records = _series(
        "What became of each stimulus and message that a script asked for, by its number.",
        _FRAME | {"request": "<i8", "outcome": _WORD, "late_us": "<f8"},
        note=NoteKind.ANSWER,
        request="index",
        late_us="value",
    )
    refused: Records = _series(
        "Stimuli that were asked for and not delivered, with the reason.",
        _STIMULUS | {"reason": _WORD},
        required=True,
    )
    triggers: Records = _series(
        "Rising edges on the trigger inputs.", _FRAME | {"input": "<i4"}, required=True
    )
    changes: Records = _series(
        "Parameters, each with the first frame that saw its new value.",
        _FRAME | {"name": "<U32", "value": "<f8"},
        required=True,
    )
    log: Records = _series(
        "Lines that the routine logged.", _FRAME | {"text": f"<U{LOG_LINE_BYTES}"}
    )
    annotations: Records = _series(
        "What users noted during the run, each with the frame in which the board got it.",
        _FRAME | {"text": f"<U{MAX_ANNOTATION_CHARACTERS}"},
    )
    late: Records = _series(
        "Frames in which the routine missed its deadline.",
        _FRAME | {"late_us": "<f8"},
        note=NoteKind.LATE,
        late_us="value",
    )
    swaps: Records = _series(
        "The first frame of each routine that replaced another.",
        _FRAME | {"routine": "<i4", "unseen_frames": "<i8"},
        note=NoteKind.ROUTINE_JOINED,
        routine="id",
        unseen_frames="value",
    )
    stimulation_stops: Records = _series(
        "When stimulation was stopped, and allowed again.",
        _FRAME | {"stopped": "|b1"},
        note=NoteKind.STIMULATION_STOPPED,
        stopped="value",
    )
    blind: Records = _series(
        "When the detector was blanked, and so reported no spikes. That is not silence.",
        {"first_frame": "<i8", "frames": "<i8"},
        note=NoteKind.BLIND,
        first_frame="frame",
        frames="value",
    )
    gaps: Records = _series(
        "Whatever was lost: what, from which frame, for how many frames, and how much.",
        {"what": _WORD, "first_frame": "<i8", "frames": "<i8", "count": "<i8", "cause": _WORD},
        required=True,
    )
    results: dict[str, Records] = field(default_factory=dict)  # Each of RESULT_DTYPE.


SERIES: dict[str, Declaration] = {
    of.name: of.metadata["as"] for of in fields(Series) if of.metadata
}
DTYPES = {name: declared.dtype for name, declared in SERIES.items()}
RESULT_DTYPE = np.dtype([("frame", "<i8"), ("index", "<i8"), ("value", "<f8")])
# The kinds of gap in which an electrode's spikes went unseen, and a unit's.
SPIKE_LOSSES = ("spikes", "input")
UNIT_LOSSES = ("units", "unsorted", "input")
