"""Writes a run to the board's card from a thread, since a card may stall for seconds."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.board.acquisition import Acquisition
from zyon.protocol import cursors, wire
from zyon.protocol.blocks import Block, decode_batch
from zyon.protocol.messages import (
    Delivery,
    Description,
    RecordingStatus,
    RoutineInfo,
    RunInfo,
    RunStatus,
)
from zyon.protocol.packing import Packer
from zyon.protocol.pictures import PictureTaker, picture_step
from zyon.protocol.samples import Samples
from zyon.recording import RecordingFailed
from zyon.recording.run_writer import Choices, RunWriter
from zyon.recording.signals import Signals
from zyon.server.storage import free_bytes

FULL = "the card is full"
TOO_SLOW = "the card is too slow for the arrays and images that were sent"
# More than a run can begin with.
MAX_WAITING_BYTES = 64 << 20
FORECAST_AFTER_S = 2.0
# For a miniscope's pictures: four fifths of what a card of class 10 promises.
CARD_BYTES_PER_S = 8e6

_log = logging.getLogger(__name__)


class Recorder:
    """Records a run on the card. Whatever goes wrong ends the recording, and nothing else."""

    def __init__(
        self,
        folder: Path,
        board: Description,
        run: RunInfo,
        source: str | None,
        find_units: Callable[[int], bytes],
        choices: Choices,
        acquisition: Acquisition,
    ) -> None:
        self.cursor, self.known_routines = cursors.at_start(run.first_frame), 1
        self.sources = {run.routine.id: source}
        self.ended = False
        self._folder, self._run = folder, run
        self._widen = Packer(board.profile.channels).widened
        self._later_routines: list[RoutineInfo] = []
        self._frames, self._lost_frames = run.first_frame, 0
        self._written_bytes = 0
        self._full_at_frame: int | None = None
        self._least_frames = board.profile.frames(FORECAST_AFTER_S)
        self._sent_bytes = self._stored_bytes = 0  # Each is moved by one thread only.
        self._overwhelmed = False
        self._ended_early: str | None = None
        self._writer: RunWriter | None = None
        self._outcome: RunStatus | None = None
        self._pictures: PictureTaker | None = None
        self._traces = acquisition.field if run.cells else None
        if scope := acquisition.miniscope:
            ring, step = scope.pictures, picture_step(run, CARD_BYTES_PER_S)
            self._pictures = PictureTaker(
                run, step, ring.picture, lambda: ring.frames().stop, "card"
            )
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._job: Future[None]
        self._submit(lambda: self._open(board, find_units, choices))

    @property
    def ready(self) -> bool:
        return not self.ended and self._job.done()

    def status(self) -> RecordingStatus:
        return RecordingStatus(
            self._folder.name, self._frames, self._ended_early, self._full_at_frame
        )

    def take(self, delivery: Delivery, parts: list[bytes]) -> None:
        batch = wire.batch_from_parts(self.cursor.frames, delivery.cursor.frames, parts)
        self.cursor = delivery.cursor
        self.known_routines += len(delivery.routines)
        self._submit(lambda: self._write(delivery, batch))

    def add_sent(self, name: str, values: Records, after_frame: int) -> None:
        """Unlike a block, it cannot become a gap, so too many of them end the recording."""
        if self.ended or self._overwhelmed:
            return
        self._sent_bytes += values.nbytes
        self._overwhelmed = self._sent_bytes - self._stored_bytes > MAX_WAITING_BYTES
        if self._overwhelmed:
            self._submit(lambda: self._close(TOO_SLOW))
        else:
            self._submit(lambda: self._write_sent(name, values, after_frame))

    def add_movie(self, read: Callable[[], bytes]) -> None:
        def write() -> None:
            assert self._writer
            if len(stored := read()) >= free_bytes(self._folder):
                self._close(FULL)
            else:
                self._writer.part.add_movie(stored)

        self._submit(write)

    def wait(self) -> None:
        self._job.result()

    def _submit(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                if not self.ended:
                    work()
            except Exception as error:  # noqa: BLE001
                _log.exception("the recording failed")
                # Part of a block may be on the card, so it stays marked as cut short.
                self._outcome = None
                with suppress(RecordingFailed):
                    self._close(f"the card failed: {getattr(error, 'strerror', None) or error}")

        self._job = self._thread.submit(guarded)

    def _open(
        self, board: Description, find_units: Callable[[int], bytes], choices: Choices
    ) -> None:
        run, signals = self._run, None
        if self._pictures:
            signals = Signals(
                field_channels=tuple(range(run.cells)), picture_step=self._pictures.step
            )
        self._writer = RunWriter(
            self._folder, board, run, self.sources, find_units, choices, signals
        )

    def _with_miniscope(self, block: Block) -> Block:
        if self._traces:
            wanted, cells = range(block.first_frame, block.end_frame), np.arange(self._run.cells)
            frames, counts = self._traces.rows(wanted, cells)
            traces = Samples(frames.start, cells, counts, self._run.uv_per_filtered_count)
            block = replace(block, field=traces)
        return self._pictures.added_to(block) if self._pictures else block

    def _write(self, delivery: Delivery, batch: Batch) -> None:
        assert self._writer
        self._outcome = replace(delivery.run, recording=None, lost_frames=self._lost_frames)
        self._later_routines += delivery.routines
        block = decode_batch(
            batch, self._run, self._later_routines, delivery.annotations, self._widen
        )
        block = self._with_miniscope(block)
        if (room_bytes := free_bytes(self._folder) - block.size_bytes) <= 0:
            self._close(FULL)
            return
        self._writer.append(block, batch, delivery.routines, self._outcome)
        self._written_bytes += block.size_bytes
        if (frames := block.end_frame - self._run.first_frame) >= self._least_frames:
            room_frames = room_bytes * frames // max(self._written_bytes, 1)
            self._full_at_frame = block.end_frame + min(room_frames, 1 << 48)
        self._frames, self._lost_frames = block.end_frame, self._lost_frames + block.lost_frames
        self._outcome = replace(self._outcome, lost_frames=self._lost_frames)
        if delivery.last:
            self._close(None)

    def _write_sent(self, name: str, values: Records, after_frame: int) -> None:
        assert self._writer
        if values.size * 8 >= free_bytes(self._folder):
            self._close(FULL)
        else:
            self._writer.add_sent(name, values, after_frame)
            self._stored_bytes += values.nbytes

    def _close(self, ended_early: str | None) -> None:
        writer, self._writer, self._ended_early = self._writer, None, ended_early
        self._full_at_frame = None
        try:
            if writer:
                writer.close(self._outcome, ended_early)
        finally:
            self.ended = True
