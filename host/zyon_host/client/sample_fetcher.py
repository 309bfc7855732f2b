"""Reads a board's sample ring and its projected image, a small answer at a time."""

import reprlib
import time
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon import typed
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.video_registers import VideoMode
from zyon.errors import BadInput
from zyon.protocol import messages
from zyon.protocol.packing import unpack_counts
from zyon.protocol.samples import Counts, Samples
from zyon_host.client.capacity import Capacity

T = TypeVar("T")
Channels = NDArray[np.int64]

NEWEST_S = 0.1
WAIT_S = 0.002
# A longer list would not fit an observer's request.
_MOST_LISTED = 4096


class Ask(Protocol):
    """Sends one request to the board, and returns its answer with any binary parts."""

    def __call__(
        self, command: str, arguments: Any, answer: type[T], parts: Sequence[bytes] = ()
    ) -> tuple[T, list[bytes]]: ...


def as_channels(channels: ArrayLike | None, count: int) -> Channels:
    if channels is None:
        return np.arange(count, dtype=np.int64)
    try:
        chosen = np.atleast_1d(np.asarray(channels))
    except ValueError:
        chosen = np.empty(0)
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not len(chosen):
        raise BadInput(f"channels must be one or more whole numbers, not {reprlib.repr(channels)}")
    if len(bad := chosen[(chosen < 0) | (chosen >= count)]):
        raise BadInput(f"channel {bad[0]} does not exist; channels run from 0 to {count - 1}")
    distinct, times = np.unique(chosen, return_counts=True)
    if len(repeated := distinct[times > 1]):
        raise BadInput(f"channel {repeated[0]} is chosen twice; list each channel once")
    return chosen.astype(np.int64)


def _whole(name: str, value: object) -> int:
    number = typed.as_number(value)
    if number is None or number != int(number):
        raise BadInput(f"{name} must be a whole number, not {reprlib.repr(value)}")
    return int(number)


class SampleFetcher:
    """Fetches one run's samples from the board. `held` is what the board last said it has."""

    def __init__(
        self, ask: Ask, board: messages.Description, run: str | None = None, field_step: int = 0
    ) -> None:
        """Given the run's `field_step`, it fetches the field band in their place."""
        self.step, self._command = field_step or 1, "field" if field_step else "samples"
        self.capacity = Capacity.of(board)
        self._ask, self._packed = ask, bool(board.revision)
        self.held = ask(self._command, messages.ReadSamples(run), messages.Held)[0]

    def refresh(self) -> messages.Held:
        self.held = self._ask(self._command, messages.ReadSamples(self.held.run), messages.Held)[0]
        return self.held

    def samples(
        self, channels: ArrayLike | None, first_frame: int | None, frames: int | None
    ) -> Samples:
        chosen, held = as_channels(channels, self.capacity.channels), self.held
        if frames is not None and (frames := _whole("frames", frames)) < 1:
            raise BadInput(f"frames must be 1 or more, not {frames}")
        most = held.end_frame - held.oldest_frame
        if held.running:
            # The same on a simulator that could wait, as on a board that cannot.
            most = self.capacity.frames_in_time(len(chosen) / self.step, held.ring_frames)
        if first_frame is None:
            frames = frames or round(NEWEST_S * self.capacity.rate_hz)
            first, end = held.end_frame - min(frames, most), held.end_frame
        else:
            first = _whole("first_frame", first_frame)
            end = min(held.end_frame, held.end_frame if frames is None else first + frames)
        first = self.next_row(max(first, held.oldest_frame))
        first, counts = self.rows(chosen, first, min(end, first + most), self.step)
        return Samples(first, chosen, counts, held.uv_per_count, self.step)

    def next_row(self, frame: int) -> int:
        """The first frame from this one on that has samples."""
        return frame + -frame % self.step

    def rows(
        self, channels: Channels, first: int, end: int, step: int = 1, waits: bool = False
    ) -> tuple[int, Counts]:
        """From the first frame that could be had, to the last. Any lost between are NO_SAMPLE."""
        count = self.capacity.channels
        whole = len(channels) > _MOST_LISTED or np.array_equal(channels, np.arange(count))
        parts = [] if whole else [channels.astype("<u2").tobytes()]
        pieces: list[tuple[int, Counts]] = []
        while first < end:
            request = messages.ReadSamples(self.held.run, first, end - first, step, self._packed)
            self.held, (data, *_) = self._ask(self._command, request, messages.Held, parts)
            if self.held.rows:
                counts = self._counts(data, count if whole else len(channels))
                pieces.append((self.held.first_frame, counts[:, channels] if whole else counts))
            elif self.held.first_frame == first:
                if not (waits and self.held.running):
                    break
                time.sleep(WAIT_S)
            first = self.held.first_frame + self.held.rows * step
        if not pieces:
            return first, np.empty((0, len(channels)), np.int16)
        start, (last_start, last) = pieces[0][0], pieces[-1]
        shape = ((last_start - start) // step + len(last), len(channels))
        joined = np.full(shape, NO_SAMPLE, np.int16)
        for frame, counts in pieces:
            joined[(frame - start) // step :][: len(counts)] = counts
        return start, joined

    def windows(self, first_frames: NDArray[Any], channels: NDArray[Any], frames: int) -> Counts:
        """No more than one request holds. A row that could not be had is all NO_SAMPLE."""
        request = messages.ReadWaveforms(frames, self.held.run, self._packed)
        parts = [first_frames.astype("<u8").tobytes(), channels.astype("<u2").tobytes()]
        self.held, (data, *_) = self._ask("waveforms", request, messages.Held, parts)
        return self._counts(data, frames)

    def _counts(self, data: bytes, columns: int) -> Counts:
        held = self.held
        return unpack_counts(data, held.rows * columns, held.packed_apart).reshape(-1, columns)


def projected_image(ask: Ask, step: int, video: VideoMode) -> NDArray[np.uint8]:
    if not 1 <= (step := _whole("step", step)) <= video.width:
        raise BadInput(f"step must be from 1 to {video.width}, not {step}")
    words = np.zeros((video.height, video.width), "<u4")[::step, ::step].copy()
    row = 0
    while row < len(words):
        request = messages.ReadProjected(step, row * step)
        shown, parts = ask("projected", request, messages.Projected)
        if shown.image is None:
            words[:] = shown.rgb
            break
        piece = np.frombuffer(parts[0], "<u4").reshape(-1, words.shape[1])
        words[row : row + len(piece)] = piece
        row += len(piece)
    return np.ascontiguousarray(words.view(np.uint8).reshape(*words.shape, 4)[..., 2::-1])
