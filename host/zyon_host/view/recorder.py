"""Records a board's run into a new folder, as one more reader of it."""

import math
import os
import threading
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from zyon.errors import BadInput, ZyonError
from zyon.protocol.names import plain_name
from zyon.recording import check_free
from zyon_host.client import Blocks, Board, RunFault
from zyon_host.view.monitor import SharedConnection
from zyon_host.view.queries import MAX_SPAN_S, RecordQuery
from zyon_host.view.timeline import losses_in

WAIT_S = 0.1
CLOSE_S = 15.0


@dataclass(frozen=True)
class RecordingProgress:
    """How the latest recording is going, for the page's Record button."""

    number: int
    name: str
    active: bool = True
    waiting: bool = False  # For a run to begin.
    seconds: float = 0.0
    error: str | None = None
    run: str | None = None
    waveforms: int | None = None  # None unless they were asked for.
    lost: dict[str, int] = field(default_factory=dict)  # By the kind of gap.


class FolderRecorder:
    """Carries out the Record button in a thread, one recording at a time."""

    def __init__(
        self, connection: SharedConnection, working_folder: Path, sources: dict[str, str | None]
    ) -> None:
        """`sources` are the texts of the routines that the view has loaded."""
        self._connection, self.working_folder, self._sources = connection, working_folder, sources
        self.progress: RecordingProgress | None = None
        self._lock = threading.Lock()
        self._ending = threading.Event()
        self._thread: threading.Thread | None = None

    def begin(self, request: RecordQuery) -> None:
        """With no run in progress, it records the next one from its start."""
        # A plain name has no slash and is never `..`, and a link could lead anywhere.
        folder = self.working_folder / plain_name(request.name)
        if os.path.lexists(folder):
            raise BadInput(f"{request.name} already exists; give another name")
        check_free(folder)
        if not 0 <= request.past_s <= MAX_SPAN_S:
            raise BadInput(f"starting {request.past_s:g} s ago is outside 0 to {MAX_SPAN_S:g}")
        with self._lock:
            if self.progress and self.progress.active:
                raise ZyonError(f"{self.progress.name} is being recorded; end that first")
            with self._connection.board() as board:
                # Now, while the dialog is still open to show a refusal.
                self._follow(board, folder, request, None).close()
                run = board.status().run
            waiting = run is None or not run.running
            number = self.progress.number + 1 if self.progress else 1
            self.progress = RecordingProgress(number, request.name, waiting=waiting)
            self._ending.clear()
            self._thread = threading.Thread(
                target=self._work, args=(folder, request, run and run.id), daemon=True
            )
            self._thread.start()

    def end(self) -> None:
        self._ending.set()

    def close(self) -> None:
        self.end()
        if self._thread:
            self._thread.join(CLOSE_S)

    def _work(self, folder: Path, request: RecordQuery, last_run: str | None) -> None:
        assert self.progress
        error = None
        try:
            with self._connection.board() as board:
                if not self.progress.waiting:
                    self._record(board, folder, request, request.past_s)
                elif self._next_run(board, last_run):
                    self._record(board, folder, request, None)
        except RunFault:
            pass  # The recording is whole, and the page shows the run's fault.
        except (ZyonError, OSError) as failure:
            error = str(failure)
        finally:
            self.progress = replace(self.progress, active=False, error=error)

    def _next_run(self, board: Board, last_run: str | None) -> bool:
        while not self._ending.wait(WAIT_S):
            if (run := board.status().run) and run.id != last_run:
                return True
        return False

    def _follow(
        self, board: Board, folder: Path, request: RecordQuery, past_s: float | None
    ) -> Blocks:
        board.sources = self._sources
        # Listed, since the dialog has said what all would lose, and the page shows each loss.
        listed = request.waveform_channels or range(board.profile.channels)
        whose = "units" if request.waveforms_of_units else listed
        return board.follow(
            folder,
            past_s=past_s,
            channels=request.channels or None,
            waveforms=request.waveforms and whose,
            levels=True,
            watch=True,
            split_s=request.split_s,
            metadata=request.metadata,
        )

    def _record(
        self, board: Board, folder: Path, request: RecordQuery, past_s: float | None
    ) -> None:
        assert self.progress
        self.progress = replace(self.progress, waiting=False)
        frames, waveforms, last_frame, lost = 0, 0, 0.0, Counter[str]()
        with closing(self._follow(board, folder, request, past_s)) as blocks:
            for block in blocks:
                frames += block.end_frame - block.first_frame
                waveforms += len(block.waveforms)
                lost += losses_in(block.gaps)
                self.progress = replace(
                    self.progress,
                    seconds=frames / board.profile.rate_hz,
                    run=board.run_info.id if board.run_info else None,
                    waveforms=waveforms if request.waveforms else None,
                    lost=dict(lost),
                )
                if self._ending.is_set():
                    last_frame = last_frame or _last_frame(board)
                    if block.end_frame >= last_frame:
                        return


def _last_frame(board: Board) -> float:
    """Where the run is now, however far behind its recording is. One that has ended is read out."""
    run, followed = board.status().run, board.run_info
    return run.frames if run and followed and run.id == followed.id and run.running else math.inf
