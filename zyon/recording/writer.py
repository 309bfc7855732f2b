"""Writes a recording so that it opens wherever the writing stops."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timezone
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from zyon import __version__
from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.disk import sync_folder
from zyon.errors import ZyonError
from zyon.protocol.blocks import Block
from zyon.protocol.messages import Description, RoutineInfo, RunInfo, RunStatus
from zyon.protocol.samples import Levels, Samples
from zyon.protocol.series import DTYPES
from zyon.recording import layout
from zyon.recording.layout import claim
from zyon.recording.signals import LEVEL_DTYPE, Signals, Snapshot
from zyon.yamlfile import as_yaml

SYNC_INTERVAL_S = 1.0
_FILL_SAMPLES = 1 << 20


class RecordingFailed(ZyonError):
    """The disk refused a write. All that came before it can be opened."""

    def __init__(self, message: str, strerror: str = "") -> None:
        super().__init__(message)
        self.strerror = strerror


def _write_all(file: FileIO, data: bytes | memoryview) -> None:
    """Unbuffered, so that what a full disk refused cannot land later, out of its place."""
    left = memoryview(data)
    while left:
        left = left[os.write(file.fileno(), left) :]


def _write_new(path: Path, data: bytes) -> None:
    """Whole or not at all."""
    draft = path.with_name(f"{path.name}.new")
    try:
        with FileIO(draft, "w") as file:
            _write_all(file, data)
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Beginning:
    """Where in its run a recording begins, and what its user said of it."""

    first_frame: int = 0
    run_started: str | None = None  # The time of frame 0, in UTC.
    has_earlier: bool = True  # It holds what was in force at its first frame.
    part: int | None = None
    repeated: dict[str, int] = field(default_factory=dict)  # From the parts before, by file.
    metadata: dict[str, Any] = field(default_factory=dict)


class RecordingWriter:
    """Appends a run to its folder. Once a write has failed it takes no more, and is cut short."""

    def __init__(
        self,
        folder: Path,
        board: Description,
        run: RunInfo,
        source: str | None,
        signals: Signals | None = None,
        find_units: Callable[[int], bytes] | None = None,
        beginning: Beginning | None = None,
    ) -> None:
        """`signals` names what else the blocks will bring. `find_units` takes a checksum."""
        self._folder, self._find_units = folder, find_units
        self._signals = signals or Signals()
        self._synced_s = time.monotonic()
        self._files: dict[str, FileIO] = {}
        self._lengths: dict[str, int] = {}
        self._unsynced: set[str] = set()
        self._routines: list[RoutineInfo] = []
        self._end_frame = beginning.first_frame if beginning else 0
        self._cause = "it was closed"
        self._open_for_writing = True
        # What a listing needs comes before `board`, where read_head stops.
        self._description: dict[str, Any] = {
            "format": layout.FORMAT,
            "version": layout.FORMAT_VERSION,
            "written_by": __version__,
            "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "outcome": None,
            "ended_early": None,
            "continued": False,
            "board": asdict(replace(board, profile=replace(board.profile, positions=()))),
            "run": asdict(run),
            "beginning": asdict(beginning or Beginning()),
        }
        units, cells = (
            find_units(crc) if find_units and crc is not None else None
            for crc in (run.units_crc, run.cells_crc)
        )
        with self._writing():
            claim(folder)
            if units:
                _write_new(folder / layout.units_name(0), units)
            if cells:
                _write_new(folder / layout.CELLS, cells)
            self._open(run.routine, source)
            if self._signals.picture_step:
                self._open_file("pictures")
            if self._signals.sample_channels:
                self._open_file("samples")
            if self._signals.field_channels:
                self._open_file("field")
            if self._signals.waveform_frames:
                self._open_file("waveforms")
            # Before the description, without which nobody takes the folder for a recording.
            self._write({"electrodes": np.array(board.profile.grid(), "<i4")})
            os.fsync(self._files["electrodes"].fileno())
            self._describe()

    def add_routine(self, routine: RoutineInfo, source: str | None) -> None:
        """Before any block that has its results."""
        with self._writing():
            self._open(routine, source)
            self._describe()

    def add_sent(self, name: str, values: Records, after_frame: int | None = None) -> None:
        after_frame = self._end_frame if after_frame is None else after_frame
        entry = np.array([(name, after_frame, values.size)], layout.OTHER_DTYPES["sent"])
        with self._writing():
            self._write({"sent-values": values.astype("<f8").ravel(), "sent": entry})

    def add_movie(self, stored: bytes | Path) -> None:
        """Its frames, or an earlier part's file of them."""
        with self._writing():
            if isinstance(stored, Path):
                with suppress(OSError):  # Not every file system has links.
                    os.link(stored, self._folder / layout.MOVIE)
                    return
                stored = stored.read_bytes()
            _write_new(self._folder / layout.MOVIE, stored)

    def add_snapshot(self, samples: Samples, gaps: Records) -> None:
        with self._writing():
            self._write({"gaps": gaps})
            if len(samples.counts):
                before = self._signals.snapshots
                self._add_file(f"snapshot-{len(before)}", samples.counts)
                added = Snapshot(samples.first_frame, len(samples.counts))
                self._amend(snapshots=(*before, added))

    def add_levels(self, levels: Levels) -> None:
        table = np.empty(len(levels.noise_uv), LEVEL_DTYPE)
        table["noise_uv"], table["threshold_uv"] = levels.noise_uv, levels.threshold_uv
        with self._writing():
            self._add_file("levels", table)
            self._amend(levels_frame=levels.frame, levels_estimated=levels.estimated)

    def add_warnings(self, warnings: tuple[str, ...]) -> None:
        if warnings != self._signals.warnings:
            with self._writing():
                self._amend(warnings=warnings)

    def append(self, block: Block) -> None:
        with self._writing():
            for _, load, checksum in block.unit_loads.tolist() if self._find_units else ():
                # Its numbers are the first file's, so the recording is whole without it.
                with suppress(ZyonError):
                    assert self._find_units
                    _write_new(self._folder / layout.units_name(load), self._find_units(checksum))
            for stem, samples in (("samples", block.samples), ("field", block.field)):
                if samples:
                    self._write_rows(stem, samples, block.gaps)
            self._write({"waveforms": block.waveforms, "pictures": block.pictures})
            self._write(
                {
                    **{stem: getattr(block, stem) for stem in DTYPES},
                    **{f"result-{n}": array for n, array in enumerate(block.results.values())},
                    # Last, so that it never claims frames whose records are not yet written.
                    "progress": np.array([block.end_frame], "<i8"),
                }
            )
            self._end_frame = block.end_frame
            if time.monotonic() - self._synced_s > SYNC_INTERVAL_S:
                self._sync()

    def close(
        self, outcome: RunStatus | None, ended_early: str | None = None, continued: bool = False
    ) -> None:
        """With no outcome, or with a reason, the recording says that it was cut short."""
        try:
            if (outcome or ended_early) and self._open_for_writing:
                with self._writing():
                    self._sync()
                    self._description["lengths"] = self._lengths
                    self._description |= {
                        "outcome": outcome and asdict(outcome),
                        "ended_early": ended_early,
                        "continued": continued,
                    }
                    self._describe()
        finally:
            self._close_files()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if not self._open_for_writing:
            raise self._failure()
        try:
            yield
        except BaseException as error:
            # A file may end in part of a record, and anything after that would be misread.
            self._close_files()
            if isinstance(error, OSError):
                self._cause = error.strerror or str(error)
                raise self._failure() from error
            raise

    def _failure(self) -> RecordingFailed:
        kept = f"; it holds the run up to frame {self._end_frame}" if self._end_frame else ""
        message = f"cannot write the recording {self._folder}: {self._cause}{kept}"
        return RecordingFailed(message, self._cause)

    def _close_files(self) -> None:
        self._open_for_writing = False
        while self._files:
            # A fault of the disk has been reported, and would only be met again.
            with suppress(OSError), self._files.popitem()[1] as file:
                os.fsync(file.fileno())

    def _open(self, routine: RoutineInfo, source: str | None) -> None:
        if source is not None:
            suffix = f"-{len(self._routines)}" if self._routines else ""
            _write_new(self._folder / f"routine{suffix}.c", source.encode(errors="replace"))
        self._routines.append(routine)
        dtypes = layout.dtypes_of(self._routines)
        for stem in (stem for stem in dtypes if stem not in self._files):
            self._open_file(stem)
        self._description["later_routines"] = [asdict(each) for each in self._routines[1:]]
        self._description["arrays"] = {
            stem: {each[0]: each[1] for each in dtype.descr} for stem, dtype in dtypes.items()
        }

    def _open_file(self, stem: str) -> None:
        self._files[stem], self._lengths[stem] = FileIO(self._folder / f"{stem}.bin", "a"), 0
        self._unsynced.add(stem)

    def _add_file(self, stem: str, array: Records) -> None:
        _write_new(self._folder / f"{stem}.bin", array.tobytes())
        self._lengths[stem] = len(array)

    def _amend(self, **changes: Any) -> None:
        self._signals = replace(self._signals, **changes)
        self._describe()

    def _write_rows(self, stem: str, samples: Samples, gaps: Records) -> None:
        if len(samples.counts):
            if not self._lengths[stem] and samples.first_frame:
                self._amend(**{f"{stem}_first_frame": samples.first_frame})
            self._mark_lost_until(stem, samples, samples.first_frame)
            self._write({stem: samples.counts})
        if len(gaps) and self._lengths[stem]:
            # No later row may come to show where these ended.
            lost = gaps[gaps["what"] == stem]
            end_frame = int((lost["first_frame"] + lost["frames"]).max(initial=0))
            self._mark_lost_until(stem, samples, end_frame)

    def _mark_lost_until(self, stem: str, like: Samples, end_frame: int) -> None:
        """Lost rows keep their places, so that a row's number always gives its frame."""
        first_frame, channels = getattr(self._signals, f"{stem}_first_frame"), len(like.channels)
        while (lost := (end_frame - first_frame) // like.step_frames - self._lengths[stem]) > 0:
            shape = (min(lost, _FILL_SAMPLES // channels), channels)
            self._write({stem: np.full(shape, NO_SAMPLE, "<i2")})

    def _write(self, arrays: Mapping[str, Records]) -> None:
        for stem, array in arrays.items():
            if len(array):
                self._unsynced.add(stem)
                _write_all(self._files[stem], array.ravel().view(np.uint8).data)
                self._lengths[stem] += len(array)

    def _sync(self) -> None:
        for stem, file in self._files.items():
            if stem in self._unsynced:
                os.fsync(file.fileno())
        self._unsynced.clear()
        self._synced_s = time.monotonic()

    def _describe(self) -> None:
        if self._signals != Signals():
            self._description["signals"] = asdict(self._signals)
        _write_new(self._folder / layout.DESCRIPTION, as_yaml(self._description))
        sync_folder(self._folder)
