"""zyon lsl"""

import argparse
import signal
import sys
import time
from contextlib import closing, suppress

from zyon.errors import BadInput, ZyonError
from zyon_host.cli import terminal
from zyon_host.client import Board, RunFault, connect
from zyon_host.client.capacity import Capacity
from zyon_host.client.sample_fetcher import as_channels
from zyon_host.link.handshake import KeyRefused
from zyon_host.lsl import Bridge

POLL_EVERY_S = 0.1
# Longer than a poll, so that a run is passed on from its first frame.
PAST_S = 0.5


def _say(text: str) -> None:
    print(terminal.plain(f"zyon: {text}"), file=sys.stderr, flush=True)


def _pass_on_a_run(board: Board, bridge: Bridge, channels: list[int], seen: str | None) -> str:
    """Waits for a run other than the one `seen`, and returns its id once it has ended."""
    while (run := board.status().run) is None or run.id == seen:
        time.sleep(POLL_EVERY_S)
    _say(f"passing on run {run.id}")
    try:
        for block in board.follow(past_s=PAST_S, channels=channels or None, field=False):
            assert board.run_info
            bridge.push(block, board.run_info.id)
    except RunFault as fault:
        _say(f"the run ended: {fault}")
    return board.run_info.id if board.run_info else run.id


def _serve(board: Board, bridge: Bridge, channels: list[int], once: bool) -> None:
    before = board.status().run
    seen, trouble = before.id if before and not before.running else None, None
    _say("the streams are up; waiting for a run")
    while True:
        try:
            seen, trouble = _pass_on_a_run(board, bridge, channels, seen), None
        except ZyonError as error:
            if once or isinstance(error, BadInput | KeyRefused):
                raise
            if str(error) != trouble:
                _say(f"{error}; still trying")
            trouble = str(error)
            time.sleep(1)
        if once:
            return


def execute(arguments: argparse.Namespace) -> None:
    for number in terminal.ENDING_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with connect(arguments.board) as board:
        channels = []
        if arguments.samples is not None:
            channels = as_channels(arguments.samples, board.profile.channels).tolist()
        Capacity.of(board.description).check_stream(len(channels))
        bridge = Bridge(board.profile, channels, arguments.name, arguments.unit_spikes)
        with closing(bridge), suppress(KeyboardInterrupt):
            _serve(board, bridge, channels, arguments.once)
    rows = {"markers": bridge.markers_sent, "frames of samples": bridge.frames_sent}
    units = {"spikes of units": bridge.unit_spikes_sent} if arguments.unit_spikes else {}
    terminal.print_rows(rows | units)
