"""Reads one folder, whole or cut short, at a cost that grows with no array but `blind`.

What a power cut or an incomplete copy left behind never passes for data.
"""

import dataclasses
import re
import reprlib
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon import typed
from zyon.abi.batch import Records
from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.abi.miniscope import picture_dtype
from zyon.abi.profile import GRID_SIDE, ArrayProfile
from zyon.array_types import Integers
from zyon.cells import Cells
from zyon.disk import read_start
from zyon.errors import BadInput
from zyon.light import Projection
from zyon.lines import Lines
from zyon.mapped import gathered, in_pieces
from zyon.miniscope import MiniscopeSettings
from zyon.movie import Greys
from zyon.protocol.blocks import result_names
from zyon.protocol.messages import Description, RoutineInfo, RunInfo, RunStatus
from zyon.protocol.samples import Counts, Levels, Samples
from zyon.protocol.series import DTYPES, Series
from zyon.recording import layout
from zyon.recording.layout import CLAIM, map_records, size_bytes_of
from zyon.recording.signals import MappedSignals, Signals
from zyon.recording.unseen import AT_ONCE, spans_in
from zyon.recording.writer import Beginning
from zyon.units import Units, read_learnt, read_units
from zyon.yamlfile import YamlLimits, parse_yaml, read_yaml

# Room for a run with as many routines as it may have, each declaring all that it may.
LIMITS = YamlLimits(size_bytes=32 << 20, values=1_500_000)
# Causes of gaps in which nothing was lost that the recording was asked for.
NOT_TAKEN, BEFORE = "not_taken", "before"
# The first release gave this as a reason for being cut short, which it is not.
_LEFT = "its client stopped following the run"
_HEAD_BYTES = 1 << 16
_MOST_FIELDS = 64
_FIRST_GAPS = 16
_PLAIN_TYPE = re.compile(r"[<>|]([iu][1248]|f[248]|b1|[SU][1-9]\d{0,3})")
_TAIL_BYTES = 1 << 20


@dataclass(frozen=True)
class Head:
    """What a listing needs of the description."""

    format: str
    version: int
    started: str | None = None
    outcome: RunStatus | None = None
    ended_early: str | None = None
    continued: bool = False  # In the next part.


@dataclass(frozen=True)
class _Body:
    board: Description
    run: RunInfo
    arrays: dict[str, dict[str, str]]
    later_routines: tuple[RoutineInfo, ...] = ()
    lengths: dict[str, int] = dataclasses.field(default_factory=dict)
    signals: Signals = dataclasses.field(default_factory=Signals)
    beginning: Beginning | None = None


@dataclass(frozen=True)
class Sent:
    """An array, an `image N` or a `message N`, that a client gave the board."""

    name: str
    after_frame: int
    values: Records


@dataclass(frozen=True)
class Recording(Series):
    """A run as it was recorded. The arrays are mapped from their files."""

    folder: Path
    board: Description
    run: RunInfo
    routines: tuple[RoutineInfo, ...]
    outcome: RunStatus | None
    why_cut_short: str | None
    frames: int
    sample_channels: NDArray[np.int64]
    samples: Counts  # (frames, channels). A row that was lost is all NO_SAMPLE.
    samples_first_frame: int
    waveforms: Records
    waveform_peak_index: int
    snapshots: list[Samples]
    levels: Levels | None
    field: Samples | None
    warnings: tuple[str, ...]  # Of what was wrong with the signal, if its client watched that.
    only_units: bool  # The electrodes' spikes were not taken, and a gap says so.
    waveform_channels: tuple[int, ...]  # Empty unless only those were taken.
    waveforms_of_units: bool
    pictures: Records  # A miniscope's, of the frames that are multiples of `picture_step`.
    picture_step: int
    parts: tuple[Path, ...]  # The folders that hold its files.
    beginning: Beginning = dataclasses.field(repr=False)
    continued: bool = dataclasses.field(repr=False)
    stored: dict[str, Records] = dataclasses.field(repr=False)  # By file, with what it repeats.

    @property
    def first_frame(self) -> int:
        """It holds its run from here up to `frames`."""
        return min(self.beginning.first_frame, self.frames)

    @property
    def metadata(self) -> dict[str, Any]:
        """The subject, the session and any notes, as its user gave them."""
        return self.beginning.metadata

    @property
    def run_started(self) -> str | None:
        """The time of frame 0, as ISO 8601."""
        return self.beginning.run_started

    @cached_property
    def losses(self) -> Records:
        """The gaps in what it was asked for: not those before it began, or of what it left out."""

        def among(gaps: Records) -> Records:
            before = (gaps["first_frame"] == 0) & (gaps["frames"] == self.first_frame)
            before &= bool(self.first_frame) & (gaps["what"] != "snapshot")
            return np.asarray(gaps[~before & ~np.isin(gaps["cause"], (NOT_TAKEN, BEFORE))])

        return gathered(map(among, in_pieces(self.gaps, AT_ONCE)), self.gaps.dtype)

    @property
    def is_placed(self) -> bool:
        """Otherwise it is of a file with no positions, and its rows are only a way to draw it."""
        source = self.board.source
        # The first release did not say, but gave a type for each flat file and nothing else.
        placed = source.get("positions", "dtype" not in source)
        return bool(placed or self.run.config.get("channel_map"))

    @property
    def reaches_the_end(self) -> bool:
        """Of its run."""
        return not self.cut_short and self.outcome is not None and not self.outcome.running

    def with_earlier(self) -> "Recording":
        """A later part, with the image, levels and annotations that it repeats from the last."""
        events: dict[str, Any] = {stem: self.stored[stem] for stem in layout.EVENTS}
        return replace(self, **events)

    @property
    def profile(self) -> ArrayProfile:
        return self.board.profile

    @property
    def uv_per_count(self) -> float:
        """Of samples, waveforms and snapshots."""
        return self.run.uv_per_filtered_count

    @cached_property
    def lines(self) -> Lines:
        """By number: each one's name, kind and unit."""
        return Lines.of(self.run.config)

    @property
    def cut_short(self) -> bool:
        """It ended before it was asked to, or has since lost a piece."""
        return self.why_cut_short is not None

    @cached_property
    def learnt(self) -> Units | None:
        """The units that the run began with: their `table` has a row for each."""
        if not self.run.units:
            return None
        units = read_units(path := self.parts[0] / layout.units_name(0))
        if (len(units.table), units.signal.channels) != (self.run.units, self.profile.channels):
            raise BadInput(f"{path} is not of this recording")
        return units

    @cached_property
    def cells(self) -> Cells | None:
        """Those that a miniscope's run measured: their `table` has a row for each."""
        if not self.run.cells:
            return None
        cells = read_learnt(path := self.parts[0] / layout.CELLS)
        if not isinstance(cells, Cells) or len(cells.table) != self.run.cells:
            raise BadInput(f"{path} is not of this recording")
        return cells

    @cached_property
    def projection(self) -> Projection:
        """The video mode and the calibration that the run had."""
        return Projection.of(self.run.config, self.profile)

    def movie(self, indices: ArrayLike) -> Greys:
        """(frames, rows, columns): the greys of those frames of the run's movie or checkerboard."""
        movie, chosen = self.run.movie, np.ravel(indices)
        if movie is None:
            raise BadInput(f"the run in {self.folder} had no movie")
        if len(chosen) and not (
            chosen.dtype.kind in "iu" and 0 <= chosen.min() <= chosen.max() < movie.frames
        ):
            raise BadInput(f"the movie's frames are numbered from 0 to {movie.frames - 1}")
        return movie.greys(
            chosen.astype(np.int64), None if movie.crc is None else self._stored_movie
        )

    def on_show(self, frames: ArrayLike) -> Integers:
        """The index of the movie's frame that was being sent in each of these, or -1 for none.

        Its light came `projection.delay_ms` later. -2 is where entries of the log were lost.
        """
        whole, at = self.with_earlier(), np.asarray(frames)

        def latest(changes: Records) -> Integers:
            return np.append(-1, changes)[np.searchsorted(changes, at, "right")]

        flips, stops = whole.movie_frames, self.stimulation_stops
        images = whole.stimuli["frame"][whole.stimuli["kind"] == "image"]
        changed = np.maximum(latest(images), latest(stops["frame"][stops["stopped"]]))
        indices = np.append(-1, flips["index"])[np.searchsorted(flips["frame"], at, "right")]
        shown = np.where((latest(flips["frame"]) == changed) & (at < self.frames), indices, -1)
        for _, first, count in self.losses[self.losses["what"] == "stimuli"][
            ["what", "first_frame", "frames"]
        ].tolist():
            shown[(at >= first) & (changed < first + count)] = -2
        return shown

    @cached_property
    def _stored_movie(self) -> Greys:
        path, movie = self.parts[0] / layout.MOVIE, self.run.movie
        assert movie
        if not path.exists():
            raise BadInput(
                f"{path} is missing; the board no longer had the movie, or a copy left it out"
            )
        if (
            size_bytes_of(path) != movie.size_bytes
            or zlib.crc32(stored := np.memmap(path, np.uint8, "r").data) != movie.crc
        ):
            raise BadInput(f"{path} is damaged, or is not of this recording")
        return np.asarray(stored)

    @cached_property
    def sent(self) -> tuple[Sent, ...]:
        found, start, values = [], 0, self.stored["sent-values"]["value"]
        for number in range(len(self.stored["sent"])):
            entry = self.stored["sent"][number : number + 1]
            # As numbers first: NumPy fails on text with a letter that Unicode lacks.
            letters, count = np.array(entry["name"]).view("<u4"), int(entry["count"][0])
            if count < 0 or letters.max() > 0x10FFFF:
                raise BadInput(f"{self.folder / 'sent.bin'} is damaged at record {number}")
            if start + count > len(values) or not letters.any():
                break
            name, after_frame = str(entry["name"][0]), int(entry["after_frame"][0])
            found.append(Sent(name, after_frame, values[start : start + count]))
            start += count
        return tuple(found)


def _dtype(stem: str, declared: dict[str, str], needed: np.dtype[np.void]) -> np.dtype[np.void]:
    """A later release may have added fields."""
    plain = all(
        isinstance(name, str) and name and _PLAIN_TYPE.fullmatch(kind)
        for name, kind in declared.items()
    )
    if not plain or len(declared) > _MOST_FIELDS:
        raise BadInput(f"{stem}.bin is not declared as plain records")
    for name, kind, *_ in needed.descr:
        if declared.get(name) != kind:
            raise BadInput(f"{stem}.bin is not declared with a field {name} of {kind}")
    return np.dtype(list(declared.items()))


def _map(folder: Path, stem: str, body: _Body, needed: np.dtype[np.void]) -> Records:
    """Up to the last whole record."""
    if stem not in body.arrays:
        if stem in layout.OPTIONAL:
            return np.empty(0, needed)
        raise BadInput(f"arrays.{stem} is missing")
    return map_records(folder / f"{stem}.bin", _dtype(stem, body.arrays[stem], needed))


def _placed(profile: ArrayProfile, electrodes: Records) -> ArrayProfile:
    if not 0 < profile.channels <= MAX_CHANNELS or profile.rate_hz <= 0:
        raise BadInput(f"it claims {profile.channels} channels at {profile.rate_hz:g} Hz")
    if len(electrodes) != profile.channels:
        raise BadInput(f"electrodes.bin places {len(electrodes)} of {profile.channels} channels")
    positions = tuple(electrodes[["row", "column"]].tolist())
    if not 0 <= np.min(positions) <= np.max(positions) < GRID_SIDE:
        raise BadInput(f"electrodes.bin has a row or a column outside 0 to {GRID_SIDE - 1}")
    return replace(profile, positions=positions)


def _why_cut_short(head: Head, body: _Body, arrays: dict[str, Records]) -> str | None:
    ended_early = None if head.ended_early == _LEFT else head.ended_early
    if head.outcome is None:
        return ended_early or "it was never closed"
    for stem, array in arrays.items():
        if len(array) < body.lengths.get(stem, 0):
            return f"{stem}.bin has {len(array)} of its {body.lengths[stem]} records"
    return ended_early


def _beginning(head: Head, body: _Body, arrays: Mapping[str, Records]) -> Beginning:
    """The first release wrote none. If it joined a run, its first block was nothing but gaps."""
    beginning = body.beginning
    if beginning is None:
        first = int(arrays["progress"]["end_frame"][:1].max(initial=0))
        gaps = arrays["gaps"][:_FIRST_GAPS]
        before = (gaps["first_frame"] == 0) & (gaps["frames"] == first)
        before &= np.isin(gaps["what"], ("spikes", "units", "results", "samples"))
        first *= bool((before & np.isin(gaps["cause"], ("", BEFORE))).any())
        beginning = Beginning(first, has_earlier=not first)
    if not min(beginning.first_frame, *beginning.repeated.values(), 0) >= 0 or (
        beginning.first_frame >> 62
    ):
        raise BadInput("its beginning has a frame or a count below 0, or beyond any run")
    if beginning.run_started or not head.started:
        return beginning
    try:
        opened = datetime.fromisoformat(head.started.replace("Z", "+00:00"))
        started = opened - timedelta(seconds=beginning.first_frame / body.board.profile.rate_hz)
    except (ValueError, OverflowError):
        return beginning
    return replace(beginning, run_started=started.isoformat())


def _written(records: Records) -> int:
    """How many come before the zeros that some file systems leave at a file's end."""
    end, step = len(records), max(_TAIL_BYTES // (records[:1].nbytes or 1), 1)
    while end:
        tail = np.ascontiguousarray(records[max(end - step, 0) : end])
        filled = np.flatnonzero(tail.view(np.uint8).reshape(len(tail), -1).any(axis=1))
        end -= len(tail)
        if len(filled):
            return end + int(filled[-1]) + 1
    return 0


def _without_zeros(arrays: Mapping[str, Records]) -> dict[str, Records]:
    """Of a recording that was never closed. Zeros would be events in frame 0, or a flat signal."""
    # 0 is a common value in these. A lone record may be, say, a trigger on input 0 in frame 0.
    kept = {"samples", "field", "sent-values"} | {stem for stem in arrays if len(arrays[stem]) == 1}
    counts = {stem: _written(arrays[stem]) for stem in arrays.keys() - (kept - {"spikes"})}
    # A saturated channel is filtered to zeros too, so another file must show a power cut.
    if any(count < len(arrays[stem]) for stem, count in counts.items()):
        counts |= {stem: _written(arrays[stem]) for stem in {"samples", "field"} & arrays.keys()}
    return {stem: array[: counts.get(stem)] for stem, array in arrays.items()}


def with_gap(gaps: Records, what: str, first: int, end: int, count: int, cause: str) -> Records:
    gap = np.zeros(1, gaps.dtype)
    gap["what"], gap["first_frame"], gap["count"] = what, first, count
    gap["frames"], gap["cause"] = max(end - first, 0), cause
    return np.concatenate([gaps, gap])


def _with_missing(arrays: Mapping[str, Records], stem: str, count: int, end_frame: int) -> Records:
    """The gaps, and one more for `count` spikes lost at the end, whose frames were not silent."""
    if count <= 0:
        return arrays["gaps"]
    first_frame = int(arrays[stem]["frame"][-1:].max(initial=-1)) + 1
    return with_gap(arrays["gaps"], stem, first_frame, end_frame, count, "cut_short")


def in_whole_stretches(blind: Records) -> Records:
    """They are stored as the blocks brought them, cut wherever a block ended."""

    def records(spans: Records) -> Records:
        whole = np.empty(len(spans), DTYPES["blind"])
        whole["first_frame"], whole["frames"] = spans[:, 0], spans[:, 1] - spans[:, 0]
        return whole

    return gathered(map(records, in_pieces(spans_in(blind, 1 << 62), AT_ONCE)), DTYPES["blind"])


def _head(data: Any) -> Head:
    if not isinstance(data, dict) or data.get("format") != layout.FORMAT:
        raise BadInput(f"{layout.DESCRIPTION} does not describe a recording")
    if (version := data.get("version")) != layout.FORMAT_VERSION:
        raise BadInput(
            f"this release reads version {layout.FORMAT_VERSION}, not {reprlib.repr(version)}"
        )
    # An editor may have dropped the quotation marks, and then YAML gives a date.
    started = data.get("started") and str(data["started"])[:40]
    return typed.build(Head, {**data, "started": started}, lenient=True)


def read_head(folder: Path) -> Head:
    """Quick even on a board, however long the rest of the description is."""
    path = folder / layout.DESCRIPTION
    if not path.is_file():
        raise BadInput(f"{folder} has no {layout.DESCRIPTION}")
    text = read_start(path, _HEAD_BYTES).decode(errors="replace")
    return _head(parse_yaml(text.partition("\nboard:")[0], path))


def read_folder(folder: Path) -> Recording:
    path = folder / layout.DESCRIPTION
    if not path.exists() and (folder / CLAIM).exists():
        raise BadInput(f"it has no {path.name}; it may have been cut short before its first frame")
    size_bytes_of(path)
    data = read_yaml(path, LIMITS)
    head, body = _head(data), typed.build(_Body, data, lenient=True)
    routines = (body.run.routine, *body.later_routines)
    arrays = {
        stem: _map(folder, stem, body, dtype) for stem, dtype in layout.dtypes_of(routines).items()
    }
    profile = _placed(body.board.profile, arrays["electrodes"])
    signals = MappedSignals(folder, body.signals, profile.channels, body.run.uv_per_filtered_count)
    arrays["pictures"] = np.empty(0, picture_dtype((0, 0)))
    if body.signals.picture_step:
        arrays["pictures"] = signals.pictures(MiniscopeSettings.of(body.run.config).shape)
    why_cut_short = _why_cut_short(head, body, arrays | signals.arrays)
    arrays |= {"samples": signals.samples, "waveforms": signals.waveforms}
    if signals.field:
        arrays["field"] = signals.field.counts
    spikes_written = max(len(arrays["spikes"]), body.lengths.get("spikes", 0))
    units_written = len(arrays["units"])
    # Closing puts every file on the disk, before the description says that it was closed.
    if head.outcome is None and head.ended_early is None:
        arrays = _without_zeros(arrays)
    frames = int(arrays["progress"]["end_frame"][-1:].max(initial=0))
    lost_spikes = spikes_written - len(arrays["spikes"])
    arrays["gaps"] = _with_missing(arrays, "spikes", lost_spikes, frames)
    lost_units = max(body.lengths.get("units", 0), units_written) - len(arrays["units"])
    arrays["gaps"] = _with_missing(arrays, "units", lost_units * bool(body.run.units), frames)
    beginning = _beginning(head, body, arrays)
    if body.signals.only_units:
        arrays["gaps"] = with_gap(arrays["gaps"], "spikes", 0, frames, 0, NOT_TAKEN)
    arrays["blind"] = in_whole_stretches(arrays["blind"])
    series: dict[str, Any] = {stem: arrays[stem] for stem in DTYPES}
    for stem in beginning.repeated.keys() & layout.EVENTS:
        series[stem] = series[stem][beginning.repeated[stem] :]
    return Recording(
        folder=folder,
        board=replace(body.board, profile=profile),
        run=body.run,
        routines=routines,
        outcome=head.outcome,
        why_cut_short=why_cut_short,
        frames=frames,
        results={name: arrays[f"result-{n}"] for n, name in enumerate(result_names(routines))},
        sample_channels=signals.sample_channels,
        samples=arrays["samples"],
        samples_first_frame=body.signals.samples_first_frame,
        waveforms=arrays["waveforms"],
        waveform_peak_index=body.signals.waveform_peak_index,
        snapshots=signals.snapshots,
        levels=signals.levels,
        field=signals.field and replace(signals.field, counts=arrays["field"]),
        warnings=body.signals.warnings,
        only_units=body.signals.only_units,
        waveform_channels=body.signals.waveform_channels,
        waveforms_of_units=body.signals.waveforms_of_units,
        pictures=arrays["pictures"],
        picture_step=body.signals.picture_step,
        parts=(folder,),
        beginning=beginning,
        continued=head.continued,
        stored=arrays,
        **series,
    )
