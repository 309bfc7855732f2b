"""Tells systemd that the daemon is ready, and then that it still lives."""

import os
import socket
import time
from contextlib import suppress

BEAT_S = 2.0
LONG_COMMAND_S = 600


class Notifier:
    """Reports to systemd's watchdog, which restarts a daemon that hangs."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._usual_us = os.environ.get("WATCHDOG_USEC", "0")
        self._next_beat_s = 0.0

    def ready(self) -> None:
        self._send(b"READY=1")

    def beat(self) -> None:
        if time.monotonic() >= self._next_beat_s:
            self._next_beat_s = time.monotonic() + BEAT_S
            self._send(f"WATCHDOG=1\nWATCHDOG_USEC={self._usual_us}".encode())

    def expect_delay(self) -> None:
        """Until the next beat."""
        self._next_beat_s = 0.0
        self._send(f"WATCHDOG=1\nWATCHDOG_USEC={LONG_COMMAND_S * 10**6}".encode())

    def _send(self, message: bytes) -> None:
        # If systemd does not get it, restarting the daemon is its decision, and not our error.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            if self._address:
                channel.sendto(message, socket.MSG_DONTWAIT, self._address)
