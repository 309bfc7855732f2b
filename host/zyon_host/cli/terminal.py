"""What the commands show: progress on standard error, summaries on standard output."""

import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from tqdm import tqdm

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.protocol.messages import RecordingStatus, RoutineInfo
from zyon.protocol.names import printable
from zyon_host.words import counted

if TYPE_CHECKING:
    from zyon_host.client import Board

# Ctrl-C, a polite kill and a closed terminal; but not one that nohup has turned off.
ENDING_SIGNALS = [
    each
    for each in signal.Signals
    if each.name in ("SIGINT", "SIGTERM")
    or (each.name == "SIGHUP" and signal.getsignal(each) != signal.SIG_IGN)
]


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        tqdm.write(plain(f"zyon: warning: {sentence}"), file=sys.stderr)


def warn_of(source: Mapping[str, Any]) -> None:
    warn(filter(None, [source.get("warning")]))


class EarlyWarnings:
    """Tells of each fault of the signal as it is found, and at the end of how it stood then."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}

    def follow(self, board: "Board", end_frame: int) -> None:
        # Before that, one pulse's blanking would be a large share of the run.
        assert board.run_info
        if end_frame >= board.run_info.first_frame + board.profile.frames(1):
            self.tell(board.run_warnings())

    def tell(self, sentences: Iterable[str], again: bool = False) -> None:
        for sentence in sentences:
            # Its figures and channels change as the run goes on, and its remedy does not.
            remedy = sentence.rpartition("; ")[2]
            if remedy not in self._told or (again and self._told[remedy] != sentence):
                self._told[remedy] = sentence
                warn([sentence])


def annotation_words(frame: int, text: str, profile: ArrayProfile) -> str:
    return plain(f"noted at {frame / profile.rate_hz:.3f} s (frame {frame}): {text}")


def tell_annotations(annotations: Records, profile: ArrayProfile) -> None:
    for frame, text in annotations.tolist():
        tqdm.write(annotation_words(frame, text, profile), file=sys.stderr)


def blind_words(blind_frames: int, frames: int) -> str:
    share = blind_frames / max(frames, 1)
    return f"{counted(blind_frames, 'frame')} blanked, {share:.1%} of the time"


@contextmanager
def showing_warnings() -> Iterator[None]:
    """The compiler's, as it gave them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        finally:
            for warning in caught:
                print(warning.message, file=sys.stderr)


def _update_interval_s() -> float:
    """A log file keeps every update."""
    return 0.1 if sys.stderr.isatty() else 2.0


def progress(label: str, frames: int | None, profile: ArrayProfile) -> "tqdm[Any]":
    """Is updated in frames, and shows seconds of signal. With no `frames`, it only counts."""
    done = "{percentage:3.0f}% |{bar:24}| {n:.1f} of {total:.1f} s"
    if frames is None:
        done = "{n:.1f} s so far, in {elapsed}"
    return tqdm(
        desc=label,
        total=frames,
        unit_scale=1 / profile.rate_hz,
        bar_format="{desc} " + done + "{postfix}",
        file=sys.stderr,
        mininterval=_update_interval_s(),
    )


def advance(bar: "tqdm[Any]", frames: int) -> None:
    """For a run whose last block may reach past the bar's end."""
    assert bar.total is not None
    bar.update(min(frames, bar.total - bar.n))


def electrode_progress(label: str, count: int) -> "tqdm[Any]":
    form = "{desc} {percentage:3.0f}% |{bar:24}| {n} of {total} electrodes"
    interval_s = _update_interval_s()
    return tqdm(desc=label, total=count, bar_format=form, file=sys.stderr, mininterval=interval_s)


@contextmanager
def byte_progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives what is to be told the bytes so far, and in all. Nothing shows until it is."""
    with ExitStack() as stack:
        bars: list[tqdm[Any]] = []

        def tell(done_bytes: int, total_bytes: int) -> None:
            if not bars:
                interval_s = 0.1 if sys.stderr.isatty() else 10.0
                bar = tqdm(
                    desc=label,
                    total=total_bytes,
                    unit="B",
                    unit_scale=True,
                    unit_divisor=1024,  # As size_words.
                    mininterval=interval_s,
                )
                bars.append(stack.enter_context(bar))
            bars[0].update(done_bytes - bars[0].n)
            if done_bytes == total_bytes:
                bars[0].close()

        yield tell


def array_words(profile: ArrayProfile) -> str:
    if profile.is_miniscope:
        return f"a miniscope at {profile.rate_hz:.5g} Hz"
    return f"{counted(profile.channels, 'channel')} at {profile.rate_hz:.7g} Hz"


def late_words(frames: int, worst_us: float) -> str:
    return f"{frames} late, by up to {worst_us:.1f} us" if frames else "0 late"


def recording_words(recording: RecordingStatus, first_frame: int = 0) -> str:
    early = f"; it ENDED EARLY, since {recording.ended_early}" if recording.ended_early else ""
    return f"{recording.name}, {counted(recording.frames - first_frame, 'frame')}{early}"


def size_words(size_bytes: int) -> str:
    for unit, shift in (("GB", 30), ("MB", 20), ("KB", 10)):
        if size_bytes >> shift:
            return f"{round(size_bytes / (1 << shift), 1):g} {unit}"
    return f"{size_bytes} B"


def input_rows(routine: RoutineInfo) -> dict[str, str]:
    """A routine's parameters and arrays."""
    rows = {}
    for spec in routine.parameters:
        value = f"{routine.values[spec.name]:.10g} {spec.unit}".rstrip()
        limits = f"{spec.type}, {spec.lowest:.10g} to {spec.highest:.10g}"
        rows[f"parameter {spec.name}"] = f"{value} ({limits}) {spec.help}".rstrip()
    for array in routine.arrays:
        items = f"{routine.lengths[array.name]} of {array.capacity} items"
        rows[f"array {array.name}"] = f"{items} ({array.type}) {array.help}".rstrip()
    return rows


def plain(text: str) -> str:
    """So that a routine's or a file's own words cannot steer the terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)


def print_rows(rows: Mapping[str, object], file: TextIO | None = None) -> None:
    width = max(map(len, rows))
    for name, value in rows.items():
        print(plain(f"{name:<{width}}  {value}"), file=file)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """The first column to the left, and the others to the right."""
    first, *others = (max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        aligned = (f"{cell:>{width}}" for cell, width in zip(cells, others, strict=True))
        print(plain("  ".join([f"{label:<{first}}", *aligned]).rstrip()))


def unused_path(stem: str, suffix: str = "") -> Path:
    """A name that we choose must not replace anything of the user's."""
    paths = (Path(f"{stem}{f'-{n}' if n > 1 else ''}{suffix}") for n in count(1))
    return next(path for path in paths if not path.exists())
