"""Stops stimulation over a connection of its own, so that it waits behind no other request."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from zyon.errors import ZyonError
from zyon_host.client import connect
from zyon_host.link.connection import NoAnswer

ANSWER_S = 2.0
RETRY_S = 0.2


class StopButton:
    """Carries out the Stop stimulation button, and keeps asking until the board confirms."""

    def __init__(self, address: str) -> None:
        self._address = address
        self.stops = 0
        self._confirmed = 0
        self._lock = threading.Lock()  # Never held while the board is asked.
        self.unconfirmed = False
        self._closing = threading.Event()

    def stop(self) -> bool:
        """Whether a run was going. If the board does not answer, it is asked until it does."""
        with self._lock:
            self.stops += 1
        return self._send_or_retry()

    @contextmanager
    def unless_stopped_since(self, stops: int) -> Iterator[None]:
        """For what allows stimulation: a stop that is pressed while that is on its way wins."""
        if stops != self.stops or self.unconfirmed:
            raise ZyonError("Stop stimulation was pressed in the meantime, so nothing was changed")
        try:
            yield
        finally:
            if stops != self.stops:
                self._send_or_retry()

    def close(self) -> None:
        self._closing.set()

    def _send(self) -> bool:
        stops = self.stops
        with connect(self._address, timeout_s=ANSWER_S) as board:
            run = board.stop_stimulation().run
        with self._lock:
            self._confirmed = max(self._confirmed, stops)
        return run is not None and run.running

    def _send_or_retry(self) -> bool:
        try:
            return self._send()
        except NoAnswer:
            with self._lock:
                if not self.unconfirmed:
                    self.unconfirmed = True
                    threading.Thread(target=self._retry, name="zyon view stop", daemon=True).start()
            raise NoAnswer("the board does not answer; it is being asked until it does") from None

    def _retry(self) -> None:
        while not self._closing.is_set():
            try:
                self._send()
            except ZyonError:
                self._closing.wait(RETRY_S)
                continue
            with self._lock:
                if self._confirmed == self.stops:
                    self.unconfirmed = False
                    return
