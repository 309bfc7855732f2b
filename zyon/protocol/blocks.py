"""A batch in the user's terms: whole frame numbers, microvolts and names."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, astuple, dataclass
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.abi.lines import OUTPUT_BITS, TTL_LINES
from zyon.abi.miniscope import picture_dtype
from zyon.abi.records import WITH_AMPLITUDE, FrameFault, Loss, NoteKind, Outcome, StimulusKind
from zyon.abi.video_registers import MOVIE_IMAGE
from zyon.lines import analog_steps
from zyon.protocol.messages import Annotation, RoutineInfo, RunInfo
from zyon.protocol.samples import Samples, waveform_dtype
from zyon.protocol.series import DTYPES, RESULT_DTYPE, SERIES, Series

# So many, in both their forms, stay in the cache from one field to the next.
_CACHED_SPIKES = 4096
_NOTED = {declared.note: name for name, declared in SERIES.items() if declared.note}
# By a kind's code. A later board may use codes that this client has no name for.
_WORDS = {each.value: each.name.lower() for each in StimulusKind}
_WORDS |= {StimulusKind.FLIP: "image", StimulusKind.ANALOG_PULSE: "pulse"}
_KIND_WORDS = np.array([_WORDS.get(code, "other") for code in range(256)])
_WITH_AMPLITUDE = np.isin(range(256), WITH_AMPLITUDE)
_ON_LINE = np.isin(range(256), (StimulusKind.PULSE, StimulusKind.SHAM, *WITH_AMPLITUDE))


@dataclass(frozen=True)
class Block(Series):
    """What a run gave from `first_frame` up to `end_frame`."""

    first_frame: int
    end_frame: int
    lost_frames: int
    _: KW_ONLY
    samples: Samples | None = None
    waveforms: Records = dataclasses.field(default_factory=lambda: np.empty(0, waveform_dtype(0)))
    field: Samples | None = None
    pictures: Records = dataclasses.field(
        default_factory=lambda: np.empty(0, picture_dtype((0, 0)))
    )

    @property
    def size_bytes(self) -> int:
        arrays = [*(getattr(self, name) for name in DTYPES), *self.results.values()]
        arrays += [self.pictures, *([self.field.counts] if self.field else [])]
        return sum(array.nbytes for array in arrays)


def _with_shared_fields(source: Records, dtype: np.dtype[np.void], **renamed: str) -> Records:
    result = np.zeros(len(source), dtype)
    for name in set(dtype.names or ()).intersection(source.dtype.names or ()):
        result[name] = source[name]
    for name, member in renamed.items():
        result[name] = source[member]
    return result


@cache
def _known_names(enum: type[IntEnum]) -> dict[int, str]:
    return {item.value: item.name.lower() for item in enum}


def _names(codes: Records, enum: type[IntEnum]) -> list[str]:
    """A later board may use codes that this client has no name for."""
    known = _known_names(enum)
    return [known.get(code, "other") for code in codes.tolist()]


def _whole_frames(low_halves: Records, end_frame: int, frames: Records) -> None:
    end_low = end_frame % 2**32
    frames[:] = low_halves
    if end_frame != end_low:
        frames += end_frame - end_low
    if len(frames) and low_halves.max() > end_low:
        frames[low_halves > end_low] -= 2**32


def spike_frames(batch: Batch) -> Records:
    frames = np.empty(len(batch.spikes), np.int64)
    _whole_frames(batch.spikes["frame_low"], batch.end_frame, frames)
    return frames


def _spikes(batch: Batch, uv_per_count: float) -> Records:
    spikes = np.empty(len(batch.spikes), DTYPES["spikes"])
    for first in range(0, len(spikes), _CACHED_SPIKES):
        given, piece = (each[first : first + _CACHED_SPIKES] for each in (batch.spikes, spikes))
        _whole_frames(given["frame_low"], batch.end_frame, piece["frame"])
        piece["channel"] = given["channel"]
        piece["amplitude_uv"] = given["amplitude"] * uv_per_count
    return spikes


def _stimuli(logged: Records, dtype: np.dtype[np.void]) -> Records:
    stimuli, kinds = _with_shared_fields(logged, dtype), logged["kind"]
    is_fill, on_line = kinds == StimulusKind.IMAGE.value, _ON_LINE[kinds]
    stimuli["kind"] = _KIND_WORDS[kinds]
    stimuli["kind"][(kinds == StimulusKind.LEVEL.value) & (logged["value"] > 0)] = "ramp"
    stimuli["image"] = np.where(on_line | is_fill, -1, stimuli["line"])
    stimuli["line"][~on_line] = -1
    stimuli["width_us"] = logged["value"] * on_line
    stimuli["rgb"] = logged["value"] * is_fill
    return stimuli


def _delivered(logged: Records, run: RunInfo) -> Iterator[tuple[str, Records]]:
    stimuli, analog = _stimuli(logged, DTYPES["stimuli"]), _WITH_AMPLITUDE[logged["kind"]]
    if analog.any():
        codes, outputs = np.divmod(logged["line"][analog].astype(np.int16), 1 << OUTPUT_BITS)
        stimuli["line"][analog] = TTL_LINES + outputs
        amplitudes = _with_shared_fields(stimuli[analog], DTYPES["amplitudes"])
        amplitudes["amplitude"] = codes * np.take(analog_steps(run.config), outputs)
        yield "amplitudes", amplitudes
    if len(flips := logged.compress(stimuli["image"] == MOVIE_IMAGE)):
        yield "movie_frames", _with_shared_fields(flips, DTYPES["movie_frames"], index="value")
    yield "stimuli", stimuli


def result_names(routines: Sequence[RoutineInfo]) -> list[str]:
    """Routines of one run that use the same name report into the same series."""
    return list(dict.fromkeys(spec.name for routine in routines for spec in routine.results))


def _results(notes: Records, routines: Sequence[RoutineInfo]) -> dict[str, Records]:
    places = {name: place for place, name in enumerate(result_names(routines))}
    by_id = [places[spec.name] for routine in routines for spec in routine.results]
    # The last place is for a number that no result has.
    of_notes = np.array([*by_id, -1]).take(notes["id"], mode="clip")
    return {
        name: _with_shared_fields(notes[of_notes == place], RESULT_DTYPE)
        for name, place in places.items()
    }


def _changes(notes: Records, routines: Sequence[RoutineInfo]) -> Records:
    changes = _with_shared_fields(notes, DTYPES["changes"])
    names = [spec.name for each in routines for spec in each.parameters + each.arrays]
    changes["name"] = np.array([*names, ""]).take(notes["id"], mode="clip")
    return changes


def _log(lines: Records) -> Records:
    # A line that was cut short may end inside a letter.
    rows = [(frame, text.decode(errors="replace").rstrip("\n")) for frame, text in lines.tolist()]
    return np.array(rows, DTYPES["log"])


def _gaps(logged: Records) -> Records:
    gaps = _with_shared_fields(logged, DTYPES["gaps"])
    gaps["what"] = _names(logged["what"], Loss)
    gaps["cause"] = _names(logged["cause"], FrameFault)
    gaps["cause"][logged["cause"] == FrameFault.NONE] = ""
    return gaps


def _of_stimulus_log(entries: Records, run: RunInfo) -> Iterator[tuple[str, Records]]:
    is_trigger = entries["kind"] == StimulusKind.TRIGGER.value
    is_sham = entries["kind"] == StimulusKind.SHAM.value
    delivered = entries["outcome"] == Outcome.DELIVERED.value
    if len(logged := entries.compress(is_trigger)):
        yield "triggers", _with_shared_fields(logged, DTYPES["triggers"], input="line")
    if len(logged := entries.compress(delivered & is_sham)):
        yield "shams", _with_shared_fields(logged, DTYPES["shams"], width_us="value")
    if len(logged := entries.compress(delivered & ~(is_trigger | is_sham))):
        yield from _delivered(logged, run)
    if len(logged := entries.compress(~(delivered | is_trigger))):
        refused = _stimuli(logged, DTYPES["refused"])
        refused["reason"] = _names(logged["outcome"], Outcome)
        yield "refused", refused


def decode_batch(
    batch: Batch,
    run: RunInfo,
    later_routines: Sequence[RoutineInfo] = (),
    annotations: Sequence[Annotation] = (),
    widen: Callable[[Batch, float], Records] = _spikes,
) -> Block:
    """Most series are empty in most batches, and those cost next to nothing."""
    routines = [run.routine, *later_routines]
    results = {name: np.empty(0, RESULT_DTYPE) for name in result_names(routines)}
    series: dict[str, Any] = {"spikes": widen(batch, run.uv_per_filtered_count)}
    if len(batch.units):
        series["units"] = _with_shared_fields(batch.units, DTYPES["units"])
        _whole_frames(batch.units["frame_low"], batch.end_frame, series["units"]["frame"])
    if len(batch.stimuli):
        series.update(_of_stimulus_log(batch.stimuli, run))
    if len(batch.gaps):
        series["gaps"] = _gaps(batch.gaps)
    if len(batch.log):
        series["log"] = _log(batch.log)
    if annotations:
        series["annotations"] = np.array([*map(astuple, annotations)], DTYPES["annotations"])
    kinds = batch.notes["kind"]
    for kind in set(kinds.tolist()):
        notes = batch.notes.compress(kinds == kind)
        if kind == NoteKind.RESULT:
            results = _results(notes, routines)
        elif kind == NoteKind.PARAMETER_CHANGED:
            series["changes"] = _changes(notes, routines)
        elif name := _NOTED.get(kind):
            series[name] = _with_shared_fields(notes, DTYPES[name], **SERIES[name].members)
            if kind == NoteKind.ANSWER:
                series[name]["outcome"] = _names(notes["id"], Outcome)
                series[name]["outcome"][notes["id"] == Outcome.DELIVERED.value] = "accepted"
    return Block(
        **series,
        results=results,
        first_frame=batch.first_frame,
        end_frame=batch.end_frame,
        lost_frames=batch.lost_frames,
    )
