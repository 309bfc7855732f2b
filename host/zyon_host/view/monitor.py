"""Knows when a board is lost, by asking for its status, and reconnects when it is back."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from zyon.errors import ZyonError
from zyon.protocol.messages import Description, Status
from zyon_host.client import Board, connect
from zyon_host.link.address import Address
from zyon_host.link.connection import NoAnswer, own_name
from zyon_host.link.keyring import find_credentials

EVERY_S = 0.2
LOST_AFTER_S = 3.0
TURN_S = 5.0


@dataclass(frozen=True)
class LatestStatus:
    """The board as it last answered."""

    description: Description
    status: Status
    observer: bool  # This user's key may not control it.
    controlled_by: str | None  # Unless that is this user, or nobody.
    answered_s: float
    lost: str | None = None  # Why it has not answered since.


def _read_status(board: Board, own_key: str | None) -> LatestStatus:
    status = board.status()
    observer = own_key is not None and own_key not in board.keys().controllers
    control, other = status.control, None
    if control and (control.key or control.name) != (own_key or own_name()):
        other = f"{control.name or 'an unnamed client'} ({control.address})"
    return LatestStatus(board.description, status, observer, other, time.monotonic())


class Monitor:
    """Keeps the board's latest status, so that no request of the page has to wait for it."""

    def __init__(self, board: Board) -> None:
        """`board` is used only now, for the first status."""
        self._address = board.address
        credentials = find_credentials(Address.parse(board.address))
        self._own_key = credentials.user.public if credentials else None
        self.latest = _read_status(board, self._own_key)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="zyon view status", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(EVERY_S)

    def _watch(self) -> None:
        while not self._closing.wait(EVERY_S):
            try:
                self._watch_one_daemon()
            except ZyonError as error:
                why = "it does not answer" if isinstance(error, NoAnswer) else str(error)
                self.latest = replace(self.latest, lost=why)

    def _watch_one_daemon(self) -> None:
        with connect(self._address, timeout_s=LOST_AFTER_S) as board:
            self.latest = _read_status(board, self._own_key)
            while not self._closing.wait(EVERY_S):
                latest = _read_status(board, self._own_key)
                before, now = self.latest.status, latest.status
                if (before.run and not now.run) or before.config != now.config:
                    # It may have restarted between two requests, as another array.
                    return
                self.latest = latest


class SharedConnection:
    """Lends one connection to one thread at a time, and renews it if the board has changed."""

    def __init__(self, address: str, monitor: Monitor) -> None:
        self._address, self._monitor = address, monitor
        self._board: Board | None = None
        self._turn = threading.Lock()

    @contextmanager
    def board(self) -> Iterator[Board]:
        latest = self._monitor.latest
        if latest.lost:
            raise ZyonError(f"the board is lost: {latest.lost}")
        if not self._turn.acquire(timeout=TURN_S):
            raise ZyonError("the board has yet to answer an earlier request")
        try:
            if self._board is None or self._board.description != latest.description:
                self._hang_up()
                self._board = connect(self._address)
            yield self._board
        finally:
            self._turn.release()

    def close(self) -> None:
        # A socket must not be closed under the thread that is using it.
        if self._turn.acquire(timeout=TURN_S):
            self._hang_up()

    def _hang_up(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            board.close()
