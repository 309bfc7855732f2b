"""A simulated board with keys, and clients of it, each in a process of its own."""

import logging
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from subprocess import Popen
from unittest.mock import patch

from benchmarks.wire.ledger import Ledger, Tissue
from zyon.config import Config
from zyon.dsp.settings import DetectorSettings, FilterSettings
from zyon.protocol import keys
from zyon.protocol.messages import RunStatus
from zyon.server.access.keys import Access
from zyon.server.daemon import Daemon
from zyon.server.net.transport import Server, stop_on_signals
from zyon.sim.board import SimulatedBoard
from zyon_host import Board, connect
from zyon_host.link import keyring

ROUTINE = """#include <zyon.h>
ZYON_INT(width_us, 100, 1, 1000, "us", "Of ten pulses a second");
void zyon_on_frame(const zyon_frame *frame) {
    if ((uint32_t)frame->index % 1800 == 0)
        zyon_pulse(0, 0, width_us);
}
"""
PATIENCE_S = 120.0

# Forking this process would copy its ZeroMQ threads' locks, and a fresh Python is slow to start.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload([__name__])


@dataclass(frozen=True)
class Load:
    """The run that a rig plays, from which each process makes the same tissue."""

    spikes_hz: float
    seconds: float
    real_time: bool = True

    def tissue(self) -> Tissue:
        return Tissue(self.spikes_hz, self.seconds)


def _serve(load: Load, board: keys.KeyPair, allowed: keys.AllowedKeys, ready: Connection) -> None:
    config = Config(
        filter=FilterSettings("custom", taps=(1.0,)),
        detector=DetectorSettings("static", threshold_uv=10.0),
    )
    stop = stop_on_signals()
    with closing(SimulatedBoard(load.tissue(), config.memory, load.real_time)) as simulator:
        server = Server(Daemon(simulator.platform, config, access=Access(board, allowed)), 0)
        ready.send(server.address)
        server.serve(stop)


def _read(load: Load, address: str, home: Path, ledger_path: Path, routine: Path | None) -> None:
    """Begins the run if it has a routine. Otherwise it follows it from where its ledger ends."""
    os.environ["ZYON_HOME"] = str(home)
    logging.getLogger("zyon_host").setLevel(logging.ERROR)
    tissue, ledger = load.tissue(), Ledger.load(ledger_path)
    with connect(address, timeout_s=PATIENCE_S) as board:
        if routine:
            board.upload(routine)
            blocks = board.run(grace_s=PATIENCE_S)
        else:
            ledger.save(ledger_path)
            while board.status().run is None:
                time.sleep(0.01)
            blocks = board.follow(bookmark=ledger.bookmark)
        for block in blocks:
            ledger.add(block, tissue)
            ledger.bookmark = board.bookmark
            ledger.save(ledger_path)


def resident_mb(process: "BaseProcess | Popen[str]") -> float:
    """0 once it has ended."""
    try:
        pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    except (FileNotFoundError, ProcessLookupError):
        return 0.0
    return pages * os.sysconf("SC_PAGESIZE") / 1e6


class Rig:
    """`board` is a second terminal of the controller's."""

    def __init__(self, load: Load, stack: ExitStack) -> None:
        self._load, self._stack = load, stack
        # A ledger is saved after every block, and must not wait for a disk.
        in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=in_memory)))
        stack.enter_context(patch.dict(os.environ))
        self._key, listed = keys.KeyPair.generate(), {}
        for role in ("observers", "controllers"):
            os.environ["ZYON_HOME"] = str(self._folder / role)
            listed[role] = (keys.load_or_create(keyring.key_path()).public,)
        (self._folder / "routine.c").write_text(ROUTINE)
        told, ready = _PROCESSES.Pipe(duplex=False)
        self.daemon = self._start(_serve, load, self._key, keys.AllowedKeys(**listed), ready)
        ready.close()
        self.address: str = told.recv()
        self.pin(self.address)
        self.board: Board = stack.enter_context(connect(self.address, timeout_s=PATIENCE_S))

    def pin(self, address: str) -> None:
        for role in ("observers", "controllers"):
            os.environ["ZYON_HOME"] = str(self._folder / role)
            keyring.write_pins(keyring.read_pins() | {address: self._key.public})

    def controller(self, name: str) -> BaseProcess:
        home, routine = self._folder / "controllers", self._folder / "routine.c"
        return self._start(_read, self._load, self.address, home, self._ledger_path(name), routine)

    def observer(self, name: str, address: str) -> BaseProcess:
        home = self._folder / "observers"
        return self._start(_read, self._load, address, home, self._ledger_path(name), None)

    def has_connected(self, observer: str) -> bool:
        return self._ledger_path(observer).exists()

    def ledger(self, name: str) -> Ledger:
        return Ledger.load(self._ledger_path(name))

    def statuses(self, controller: BaseProcess, every_s: float) -> Iterator[RunStatus]:
        """From the run's start. The last is of its end."""
        while (run := self.board.status().run) is None or run.running:
            if run:
                yield run
            elif not controller.is_alive():
                raise RuntimeError("the controller failed to start the run")
            time.sleep(every_s)
        yield run

    def _ledger_path(self, name: str) -> Path:
        return self._folder / f"{name}.json"

    def _start(self, work: Callable[..., None], *arguments: object) -> BaseProcess:
        process = _PROCESSES.Process(target=work, args=arguments, daemon=True)
        process.start()
        self._stack.callback(process.join)
        self._stack.callback(process.kill)
        return process
