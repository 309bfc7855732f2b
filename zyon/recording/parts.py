"""Opens a recording: one folder, or a set of parts as if it had never been split."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.mapped import gathered, in_pieces
from zyon.protocol.series import DTYPES
from zyon.recording import layout
from zyon.recording.reader import NOT_TAKEN, Recording, in_whole_stretches, read_folder, with_gap
from zyon.recording.rows import Stretch, joined_rows
from zyon.recording.unseen import AT_ONCE

# Worked out as a part is read, so not to be had from its files again.
_COMPUTED = ("gaps", "blind")
_OF_EACH_PART = ("electrodes", "progress")
# All that a missing part may have held. How much of each is not known.
_IN_A_PART = ("spikes", "stimuli", "results", "log")


class _Joining:
    """Notes where each part's rows are. It keeps no part open but the first and the latest."""

    def __init__(self, first: Recording) -> None:
        self.first = self.latest = first
        self.why_cut_short: str | None = None
        self.stretches: defaultdict[str, list[Stretch]] = defaultdict(list)
        self.computed: dict[str, list[Records]] = {stem: [] for stem in _COMPUTED}
        self.first_frames: dict[str, int] = {}  # Of the samples, and of the field band.
        self._take(first, {})

    def add(self, part: Recording) -> None:
        last, name = self.latest, part.folder.name
        if part.run.id != last.run.id or part.beginning.first_frame < last.frames:
            raise BadInput(f"{name} does not follow {last.folder.name}: it is of another recording")
        if part.beginning.first_frame == last.frames and not last.cut_short:
            self._take(part, part.beginning.repeated)
            return
        self.why_cut_short = self.why_cut_short or f"what came before {name} is missing"
        missing = self.computed["gaps"][0][:0]
        for what in (*_IN_A_PART, *["units"] * bool(part.run.units)):
            missing = with_gap(missing, what, last.frames, part.first_frame, 0, "cut_short")
        self.computed["gaps"].append(missing[missing["frames"] > 0])
        self._take(part, part.beginning.repeated, only_since=last.frames)

    def rows(self, stem: str) -> Any:
        stored = self.latest.stored[stem]
        return joined_rows(self.stretches[stem], np.dtype((stored.dtype, stored.shape[1:])))

    def _take(
        self, part: Recording, repeated: dict[str, int], only_since: int | None = None
    ) -> None:
        """After a hole, what a part repeats from `only_since` on is in no other part."""
        self.latest = part
        if part.cut_short:
            self.why_cut_short = (
                self.why_cut_short or f"in {part.folder.name}, {part.why_cut_short}"
            )
        # A part's `sent` may have lost the values of its last entries.
        counts = {
            "sent": len(part.sent),
            "sent-values": sum(len(each.values) for each in part.sent),
        }
        for stem, array in part.stored.items():
            path, start = part.folder / f"{stem}.bin", min(repeated.get(stem, 0), len(array))
            if only_since is not None and start:
                known = array["frame"][:start] < only_since if stem in DTYPES else np.zeros(1, bool)
                start = int(known.cumprod().sum())
            if stem in _COMPUTED:
                self.computed[stem].append(gathered(in_pieces(array, AT_ONCE), array.dtype))
            elif stem in ("samples", "field"):
                self._take_rows(part, stem, path)
            elif stem not in _OF_EACH_PART:
                rows = max(counts.get(stem, len(array)) - start, 0)
                self.stretches[stem].append(Stretch(path, start, rows))

    def _take_rows(self, part: Recording, stem: str, path: Path) -> None:
        """A row's number must give its frame, so rows that no part has keep their places."""
        first, step = part.samples_first_frame, 1
        if stem == "field" and part.field:
            first, step = part.field.first_frame, part.field.step_frames
        if rows := len(part.stored[stem]):
            before = (first - self.first_frames.setdefault(stem, first)) // step
            if (lacking := before - sum(each.rows for each in self.stretches[stem])) < 0:
                raise BadInput(f"{path} overlaps the part before it")
            self.stretches[stem] += [Stretch(None, 0, lacking)] * bool(lacking)
            self.stretches[stem].append(Stretch(path, 0, rows))


def _read_parts(folder: Path, parts: list[Path]) -> Recording:
    def read(part: Path) -> Recording:
        try:
            return read_folder(part)
        except BadInput as error:
            raise BadInput(f"{part.name}: {error}") from None

    joining = _Joining(read(parts[0]))
    for part in parts[1:]:
        joining.add(read(part))
    first, last = joining.first, joining.latest
    stored = {stem: joining.rows(stem) for stem in joining.stretches}
    gaps, blind = (
        (piece for part in joining.computed[stem] for piece in in_pieces(part, AT_ONCE))
        for stem in _COMPUTED
    )
    stored["gaps"] = gathered((each[each["cause"] != NOT_TAKEN] for each in gaps), last.gaps.dtype)
    if last.only_units:
        stored["gaps"] = with_gap(stored["gaps"], "spikes", 0, last.frames, 0, NOT_TAKEN)
    stored["blind"] = in_whole_stretches(gathered(blind, DTYPES["blind"]))
    series: dict[str, Any] = {stem: stored[stem] for stem in DTYPES}
    for stem in first.beginning.repeated.keys() & layout.EVENTS:
        series[stem] = series[stem][first.beginning.repeated[stem] :]
    field = last.field
    if field and "field" in stored:
        field = replace(field, first_frame=joining.first_frames["field"], counts=stored["field"])
    unfinished = f"the part after {last.folder.name} is missing" if last.continued else None
    return replace(
        last,
        folder=folder,
        parts=tuple(parts),
        beginning=first.beginning,
        why_cut_short=joining.why_cut_short or unfinished,
        results={name: stored[f"result-{n}"] for n, name in enumerate(last.results)},
        samples=stored.get("samples", last.samples),
        samples_first_frame=joining.first_frames.get("samples", 0),
        waveforms=stored["waveforms"],
        pictures=stored["pictures"],
        field=field,
        stored=stored,
        **series,
    )


def open_recording(folder: str | os.PathLike[str]) -> Recording:
    try:
        parts = layout.part_folders(Path(folder))
        return _read_parts(Path(folder), parts) if parts else read_folder(Path(folder))
    except (FileNotFoundError, NotADirectoryError) as error:
        raise BadInput(f"{folder} is not a recording: {error.filename}: {error.strerror}") from None
    except OSError as error:
        raise BadInput(f"cannot open the recording {folder}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"cannot open the recording {folder}: {error}") from None
