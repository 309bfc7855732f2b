"""Reads each of a board's runs into a history: those that the page starts, and anyone else's."""

import threading
from collections import deque
from concurrent.futures import Future
from concurrent.futures import TimeoutError as FutureTimeout
from contextlib import closing
from queue import Empty, SimpleQueue

from zyon.cells import Cells
from zyon.errors import ZyonError
from zyon.protocol.messages import IfLost, RoutineInfo
from zyon.units import Units
from zyon_host.client import Blocks, Board, RunFault, connect
from zyon_host.link.connection import NoAnswer
from zyon_host.view.history import History
from zyon_host.view.miniscope import of_cells
from zyon_host.view.monitor import Monitor
from zyon_host.view.queries import MAX_SPAN_S

IDLE_S = 0.05
RETRY_S = 1.0
BUSY_S = 5.0
CLOSE_S = 15.0
# Longer than from one look at the signal to the next, so that only a mended fault goes away.
WARNING_LASTS_S = 12.0


class Reader:
    """Follows the board's runs in a thread, and starts one when the page asks."""

    def __init__(
        self,
        address: str,
        monitor: Monitor,
        if_lost: IfLost,
        seed: int | None,
        units: Units | Cells | None,
    ) -> None:
        self._units = units
        self._address, self._monitor, self._if_lost, self._seed = address, monitor, if_lost, seed
        self._description = monitor.latest.description
        self.history = History(self._description.profile)
        self.cells: Cells | None = None  # Of the run in the history.
        self.routines: tuple[RoutineInfo, ...] = ()
        self.trouble: str | None = None
        self.signal_warnings: tuple[str, ...] = ()
        self._run_id: str | None = None
        self._bookmark: str | None = None
        # The monitor's status may be a run or two behind.
        self._finished: deque[str] = deque(maxlen=8)
        self._starts: SimpleQueue[Future[None]] = SimpleQueue()
        self._own_run = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="zyon view reader", daemon=True)
        self._thread.start()

    def start(self) -> None:
        """Returns once the run has given its first block."""
        started: Future[None] = Future()
        self._starts.put(started)
        try:
            started.result(BUSY_S)
        except FutureTimeout:
            # A run must never begin long after the button was pressed.
            if started.cancel():
                raise ZyonError("no run was started: the one before is still being read") from None
            started.result()

    @property
    def has_run(self) -> bool:
        return self._run_id is not None

    def close(self) -> None:
        """Stops a run that the page started."""
        self._closing.set()
        self._thread.join(CLOSE_S if self._own_run else RETRY_S)

    def _work(self) -> None:
        while not self._closing.is_set():
            try:
                self._step()
            except ZyonError as error:
                # The monitor tells of a lost board, and the run's status of its fault.
                if not isinstance(error, NoAnswer | RunFault):
                    self.trouble = f"cannot follow the run: {error}"
                self._closing.wait(0 if isinstance(error, RunFault) else RETRY_S)

    def _step(self) -> None:
        try:
            started = self._starts.get(timeout=IDLE_S)
        except Empty:
            self._follow()
        else:
            if started.set_running_or_notify_cancel():
                self._run(started)

    def _run(self, started: "Future[None]") -> None:
        self._own_run = True
        try:
            with connect(self._address) as board:
                board.load_units(self._units)
                blocks = board.run(seed=self._seed, if_lost=self._if_lost, field=False, watch=True)
                self._read(board, blocks, started)
        except ZyonError as error:
            if started.done():
                raise
            started.set_exception(error)
        finally:
            self._own_run = False
            if not started.done():
                started.set_result(None)

    def _follow(self) -> None:
        latest = self._monitor.latest
        run = latest.status.run
        if latest.lost:
            return
        if run is None or run.id in self._finished:
            self.trouble = None
            self.signal_warnings = self.signal_warnings if run else ()
            if latest.description != self._description:
                self._description, self._run_id, self.routines = latest.description, None, ()
                self.history = History(latest.description.profile)
            return
        with connect(self._address, reconnect_s=0) as board:
            if run.id == self._run_id:
                self._read(board, board.follow(bookmark=self._bookmark, field=False, watch=True))
            else:
                self._read(board, board.follow(past_s=MAX_SPAN_S, field=False, watch=True))

    def _read(self, board: Board, blocks: Blocks, started: "Future[None] | None" = None) -> None:
        try:
            with closing(blocks):
                for block in blocks:
                    assert board.run_info
                    if board.run_info.id != self._run_id:
                        self._description, self._run_id = board.description, board.run_info.id
                        self.cells, shown = (
                            board.run_cells,
                            of_cells(board.profile, board.run_info.cells),
                        )
                        self.history = History(shown, learnt=board.run_units)
                        if board.run_earlier:
                            self.history.add_earlier(board.run_earlier)
                    self.routines, self._bookmark = board.run_routines, board.bookmark
                    self.history.add(block)
                    since_frame = block.end_frame - board.profile.frames(WARNING_LASTS_S)
                    self.signal_warnings = board.run_warnings(since_frame)
                    self.trouble = None
                    if started and not started.done():
                        started.set_result(None)
                    if self._closing.is_set():
                        return
        except RunFault:
            self._note_end(board)
            raise
        self._note_end(board)

    def _note_end(self, board: Board) -> None:
        assert board.run_info
        self._finished.append(board.run_info.id)
