"""Tells a board that its controller is still there, however long the script is busy or idle."""

import threading
from contextlib import closing, suppress

from zyon.errors import ZyonError
from zyon.protocol import messages
from zyon_host.link.connection import Connection

PING_EVERY_S = 0.5
# After this a new connection is tried, since TCP waits ever longer between its own tries.
PING_TIMEOUT_S = 3.0


class Presence:
    def __init__(self, connection: Connection) -> None:
        self._ending = threading.Event()
        # Not one that Python waits for at exit: a script that has ended is not there.
        threading.Thread(
            target=self._ping, args=(connection.twin(),), name="zyon presence", daemon=True
        ).start()

    def end(self) -> None:
        self._ending.set()

    def _ping(self, connection: Connection) -> None:
        nothing = messages.NoArguments
        with closing(connection):
            while not self._ending.wait(PING_EVERY_S):
                # The script hears of any trouble from its own next call.
                with suppress(ZyonError):
                    connection.request("ping", nothing(), nothing, PING_TIMEOUT_S)
