"""The commands that copy out of DDR for any client: samples, waveforms, the projected image."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.memory import SAMPLE_BYTES
from zyon.abi.profile import ArrayProfile
from zyon.abi.video_registers import BURST_CELLS, MOVIE_IMAGE, PIXEL_BYTES
from zyon.array_types import Frames, Integers
from zyon.board.overlay.projector import ProjectorDriver
from zyon.board.overlay.samples import within
from zyon.errors import BadInput, ZyonError
from zyon.light import Projection
from zyon.protocol import limits, messages
from zyon.protocol.packing import Packer
from zyon.server.calls import Call, Deferred, Reply
from zyon.server.runs.history import RunHistory
from zyon.server.runs.rate_limit import RateLimit
from zyon.server.runs.run import PastRun, Run

_LAST_FRAME = 1 << 60


def _check(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise BadInput(f"{name} must be from {lowest} to {highest}, not {value}")


def _numbers(part: bytes, dtype: str, name: str, highest: int, most: int) -> Integers:
    size_bytes = np.dtype(dtype).itemsize
    if len(part) % size_bytes or not 0 < len(part) // size_bytes <= most:
        raise BadInput(
            f"a part of {len(part)} bytes is not 1 to {most} numbers of {size_bytes} bytes, "
            f"each a {name}"
        )
    numbers = np.frombuffer(part, dtype)
    _check(f"a {name}", int(numbers.max()), 0, highest)
    return numbers.astype(np.int64)


class SampleRequests:
    """Serves samples, waveforms and the image, in small answers so that no poll waits long."""

    def __init__(
        self,
        packer: Packer,
        profile: ArrayProfile,
        projector: ProjectorDriver,
        rate_limit: RateLimit,
        runs: RunHistory,
    ) -> None:
        self._channels, self._projector, self._runs = profile.channels, projector, runs
        self._profile = profile
        self._packer, self._rate_limit = packer, rate_limit

    def on_samples(self, request: messages.ReadSamples, call: Call) -> Reply | Deferred:
        return self._rows(request, call.parts, field=False)

    def on_field(self, request: messages.ReadSamples, call: Call) -> Reply | Deferred:
        step = self._runs.sampled(request.run).info.field_step_frames
        if not step:
            raise BadInput("this run has no field band; put `field: true` in its configuration")
        if request.frames and (request.first_frame % step or request.step % step):
            raise BadInput(f"first_frame and step must be multiples of the field band's {step}")
        return self._rows(request, call.parts, field=True)

    def _rows(
        self, request: messages.ReadSamples, parts: list[bytes], field: bool
    ) -> Reply | Deferred:
        _check("first_frame", request.first_frame, 0, _LAST_FRAME)
        _check("frames", request.frames, 0, _LAST_FRAME)
        _check("step", request.step, 1, limits.MAX_COPIED_FRAMES)
        if len(parts) > 1:
            raise BadInput(f"samples takes the channels as one part, and {len(parts)} came")
        channels = self._channels_in(parts[0], self._channels) if parts else None
        row_bytes = SAMPLE_BYTES * (self._channels if channels is None else len(channels))
        most_bytes = limits.MAX_PACKED_BYTES if request.packed else limits.MAX_COPIED_BYTES
        most_frames = min(most_bytes // row_bytes, limits.MAX_COPIED_FRAMES)
        first, run_id = request.first_frame, self._runs.sampled(request.run).info.id
        wanted = range(first, first + request.frames, request.step)

        def copy() -> Reply:
            # Again, since the next run may have begun while this waited.
            run = self._runs.sampled(run_id)
            frames, counts = (
                within(wanted, run.held(field))[:most_frames],
                np.empty((0, 1), np.int16),
            )
            if frames and (ring := run.field if field else run.samples):
                frames, counts = ring.rows(frames, channels)
            held = _held(run, frames.start, len(frames), field)
            return self._reply(held, counts, counts.shape[1] * request.packed)

        return self._rate_limit.in_turn(copy) if request.frames else copy()

    def on_waveforms(self, request: messages.ReadWaveforms, call: Call) -> Deferred:
        parts = call.parts
        _check("frames", request.frames, 1, limits.MAX_COPIED_FRAMES)
        if len(parts) != 2:
            raise BadInput(f"waveforms takes first frames and channels, not {len(parts)} parts")
        most = limits.most_waveforms(request.frames)
        first_frames = _numbers(parts[0], "<u8", "first frame", _LAST_FRAME, most)
        channels = self._channels_in(parts[1], most)
        if len(first_frames) != len(channels):
            raise BadInput(f"{len(first_frames)} first frames came with {len(channels)} channels")
        run_id = self._runs.sampled(request.run).info.id

        def copy() -> Reply:
            run = self._runs.sampled(run_id)
            if run.samples:
                counts = run.samples.windows(first_frames, channels, request.frames)
            else:
                counts = np.full((len(channels), request.frames), NO_SAMPLE, np.int16)
            return self._reply(_held(run, 0, len(counts)), counts, int(request.packed))

        return self._rate_limit.in_turn(copy)

    def on_projected(self, request: messages.ReadProjected, _: Call) -> Reply | Deferred:
        step, latest, video = request.step, self._runs.latest, self._projector.video
        _check("step", step, 1, video.width)
        _check("first_row", request.first_row, 0, video.height - 1)
        most_rows = limits.MAX_COPIED_BYTES // (PIXEL_BYTES * len(range(0, video.width, step)))

        def copy() -> Reply:
            if latest is None:
                return Reply(messages.Projected(None, 0))
            if (shown := latest.acquisition.shown) is None:
                raise ZyonError(
                    "what is projected is not known until the next image, "
                    "since entries of the stimulus log were lost"
                )
            answer = messages.Projected(shown.image, shown.rgb)
            if shown.image is None:
                return Reply(answer)
            if shown.image == MOVIE_IMAGE:
                pixels = self._movie_picture(latest.info, shown.rgb, step)[
                    request.first_row // step :
                ]
            else:
                pixels = self._projector.pixels(shown.image)[request.first_row :: step, ::step]
            return Reply(answer, (pixels[:most_rows].tobytes(),))

        return self._rate_limit.in_turn(copy)

    def on_read_movie(self, request: messages.ReadMovie, _: Call) -> Deferred:
        if request.offset_bytes < 0 or request.offset_bytes % BURST_CELLS:
            raise BadInput(f"an offset is a multiple of {BURST_CELLS}, not {request.offset_bytes}")
        read = partial(self._projector.read_movie, request.offset_bytes, limits.MAX_COPIED_BYTES)
        return self._rate_limit.in_turn(lambda: Reply(messages.NoArguments(), [read()]))

    def _movie_picture(self, run: messages.RunInfo, frame: int, step: int) -> NDArray[np.uint32]:
        assert run.movie
        movie, size_bytes = run.movie, run.movie.frame_bytes
        if movie.crc is None:
            greys = movie.greys(frame)
        else:
            data = self._projector.read_movie(frame * size_bytes, size_bytes)
            greys = np.frombuffer(data, np.uint8, movie.cells)
        shown = movie.picture(greys, Projection.of(run.config, self._profile), step)
        return np.asarray(shown.astype("<u4") * np.uint32(0x010101))

    def _reply(self, held: messages.Held, counts: Frames, apart: int) -> Reply:
        """`apart` is from one of a channel's samples to the next, or 0 if they go as they are."""
        if not apart or not counts.size:
            return Reply(held, (counts.tobytes(),))
        packed_apart, data = self._packer.counts(counts, apart)
        return Reply(replace(held, packed_apart=packed_apart), (data,), plain_bytes=counts.nbytes)

    def _channels_in(self, part: bytes, most: int) -> Integers:
        return _numbers(part, "<u2", "channel", self._channels - 1, most)


def _held(run: Run | PastRun, first_frame: int, rows: int, field: bool = False) -> messages.Held:
    held, info = run.held(field), run.info
    ring_frames = info.field_ring_frames if field else info.ring_frames
    facts = (held.start, held.stop, ring_frames, info.uv_per_filtered_count)
    return messages.Held(info.id, run.running, *facts, first_frame, rows)
