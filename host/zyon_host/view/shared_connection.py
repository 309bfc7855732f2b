"""A connection to a board that threads take turns on."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from zyon.errors import ZyonError
from zyon_host.client import Board, connect
from zyon_host.view.monitor import Monitor

TURN_S = 5.0


class SharedConnection:
    def __init__(self, address: str, monitor: Monitor, lent: Board | None = None) -> None:
        """It begins with the `lent` board, which it leaves to its owner to close."""
        self._address, self._monitor = address, monitor
        self._board = self._lent = lent
        self._turn = threading.Lock()

    @contextmanager
    def board(self) -> Iterator[Board]:
        sighting = self._monitor.sighting
        if sighting.lost:
            raise ZyonError(f"the board is lost: {sighting.lost}")
        if not self._turn.acquire(timeout=TURN_S):
            raise ZyonError("the board has yet to answer an earlier request")
        try:
            if self._board is None or self._board.description != sighting.description:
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
        if board is not None and board is not self._lent:
            board.close()
