"""zyond: the daemon on a ZedBoard."""

import argparse
import logging
import threading
from pathlib import Path

from zyon import __version__
from zyon.board.zynq.zedboard import ZedBoard
from zyon.config import load_config
from zyon.errors import exit_status
from zyon.protocol.wire import DEFAULT_PORT
from zyon.server.assembly import daemon_with
from zyon.server.daemon import Daemon
from zyon.server.net.transport import Server, stop_on_signals
from zyon.system.machine import Machine
from zyon.system.notify import Notifier
from zyon.zyond.appliance import Appliance


def serve_board(
    config_path: Path | None, port: int, storage: Path | None, root: Path = Path("/")
) -> None:
    """On some other Linux, which has loaded the overlay."""
    config = load_config(config_path)
    platform = ZedBoard(config.array, config.memory, root, config.projector.video).attach()
    server = Server(daemon_with(platform, config, storage, config_path), port)
    stop = stop_on_signals()
    print(f"serving at {server.address}", flush=True)
    if server.public_key:
        print(f"this board's key is {server.public_key}", flush=True)
    server.serve(stop)


def system_server(machine: Machine, notifier: Notifier, port: int, host: str = "*") -> Server:
    appliance = Appliance(machine, notifier)
    access = appliance.access
    rest = (appliance.config, appliance.storage, appliance, access, appliance.audit)
    try:
        daemon = Daemon(appliance.hardware.platform, *rest)
    except Exception as error:  # noqa: BLE001
        # As for any other failure: the board must stay within reach of an update.
        appliance.give_up_hardware(f"the drivers could not take the overlay over: {error}")
        daemon = Daemon(None, *rest)
    appliance.announce()
    print(f"this board's key is {access.board.public}", flush=True)
    return Server(daemon, port, host if access.listed.everyone else "127.0.0.1")


def serve_system(port: int, stop: threading.Event) -> None:
    notifier = Notifier()
    server = system_server(Machine(), notifier, port)
    print(f"zyond is ready at {server.address}", flush=True)
    notifier.ready()
    server.serve(stop, notifier.beat)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="zyond",
        description="Serve this ZedBoard. `zyon sim` serves a simulated one.",
        epilog="example: zyond --system",
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument(
        "--system",
        action="store_true",
        help="as the service on Zyon's SD card; else it attaches to a loaded overlay, on loopback",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="the board's YAML file")
    parser.add_argument(
        "--storage", type=Path, metavar="FOLDER", help="for recordings, its key and its audit log"
    )
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="default: %(default)s")
    arguments = parser.parse_args()
    logging.basicConfig(format="zyond: %(message)s")
    if not arguments.system:
        return exit_status(
            "zyond", lambda: serve_board(arguments.config, arguments.port, arguments.storage)
        )
    if arguments.config or arguments.storage:
        parser.error("--system takes its configuration and its storage from the card")
    return exit_status("zyond", lambda: serve_system(arguments.port, stop_on_signals()))
