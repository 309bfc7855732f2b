"""zyon view"""

import argparse
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zyon.errors import BadInput
from zyon.recording import open_recording
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import flat_layout
from zyon_host.cli.flags.recordings import VIEW_ROUTINE
from zyon_host.cli.plan import connect_for, is_simulated, plan_of
from zyon_host.client import TIMEOUT_S
from zyon_host.view.live import Live
from zyon_host.view.own_routine import OwnRoutine
from zyon_host.view.playback import Playback
from zyon_host.view.server import PageServer, Viewed, open_server

# Our own simulator cannot be unplugged, only starved by a busy computer.
SIMULATOR_TIMEOUT_S = 30.0


def execute(arguments: argparse.Namespace) -> None:
    opened = _recording if arguments.folder else _board
    with open_server(arguments.port) as server, opened(arguments) as subject:
        server.show(subject)
        with _noting_the_end() as ended:
            print(server.url, flush=True)
            print("The view is at that address until Ctrl-C.", file=sys.stderr)
            if not arguments.no_browser:
                # Some browsers do not return until they are closed.
                threading.Thread(target=_open_browser, args=(server,), daemon=True).start()
            # Windows handles no signal during an endless wait.
            while not ended.wait(0.5):
                pass


def _open_browser(server: PageServer) -> None:
    if not webbrowser.open(server.single_use_url):
        print("zyon: found no browser to start; open the address yourself", file=sys.stderr)


@contextmanager
def _noting_the_end() -> Iterator[threading.Event]:
    ended = threading.Event()
    before = {
        number: signal.signal(number, lambda *_: ended.set()) for number in terminal.ENDING_SIGNALS
    }
    try:
        yield ended
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _recording(arguments: argparse.Namespace) -> Iterator[Viewed]:
    for name in ("routine", "set", "image", "config", "seed", "units", *flat_layout(arguments)):
        if getattr(arguments, name) not in (None, []):
            flag = "--" + name.removesuffix("_hz").replace("_", "-")
            raise BadInput(
                f"{flag} is for a board, and {arguments.folder} is to be shown as it was "
                f"recorded; to play it to a routine, give --source {arguments.folder}"
            )
    yield Playback(open_recording(arguments.folder))


@contextmanager
def _board(arguments: argparse.Namespace) -> Iterator[Viewed]:
    simulated, routine = is_simulated(arguments), arguments.routine
    if routine is None and simulated:
        routine = VIEW_ROUTINE
    plan, loaded = plan_of(arguments, routine), None
    timeout_s = SIMULATOR_TIMEOUT_S if simulated else TIMEOUT_S
    with connect_for(plan, arguments, real_time=simulated, timeout_s=timeout_s) as board:
        terminal.warn_of(board.description.source)
        loads = routine is not None
        if board.profile.is_miniscope and arguments.routine is None:
            # It is for focusing, which needs a run and no stimulus.
            routine = plan.routine = None
            loads = board.status().routine is None
        if loads:
            with terminal.showing_warnings():
                loaded = plan.load(board)
        else:
            # Viewing a board must change nothing on it, except what was asked.
            if arguments.config:
                board.configure(plan.config)
            if plan.units and (run := board.status().run) and run.running:
                raise BadInput("--units is for a run that the page starts, and the board has one")
            if plan.parameters:
                board.set(**plan.parameters)
            for image in sorted(plan.images, reverse=True):
                board.send_image(image, plan.images[image])
        own = OwnRoutine(routine, plan) if routine else None
        with closing(Live(board, Path.cwd(), simulated, arguments.seed, plan.units, own)) as live:
            # Real tissue is stimulated only when somebody presses Start.
            if simulated and loaded:
                live.start(loaded.id)
            yield live
