"""The right to touch the logic's registers, which ends when its design is replaced or stopped."""

import threading

from zyon.errors import ZyonError


class Lease:
    """Hold `lock` around each access, and `check` first. There is one logic, and so one lock."""

    lock = threading.Lock()
    _current = 0

    def __init__(self) -> None:
        self._generation = Lease._current

    @classmethod
    def end_all(cls) -> None:
        """Waits for an access that another thread has begun."""
        with cls.lock:
            cls._current += 1

    def check(self) -> None:
        if self._generation != Lease._current:
            raise ZyonError(
                "the overlay has been replaced or stopped since this handle was made; "
                "use the one from the latest load"
            )
