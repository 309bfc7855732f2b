"""Stopping and starting, by the thousand and after a daemon has died."""

import os
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support import PLAIN, SMALL, each_frame, in_thread, planted, reported, routine_file
from zyon.abi.routine_records import CoreState
from zyon.board import shared
from zyon.board.cpu1 import driver as cpu1
from zyon.board.overlay.settings import BoardSettings, Limits
from zyon.config import Config
from zyon.dsp.parameters import derive_parameters
from zyon.server.daemon import Daemon
from zyon.server.net.transport import Server
from zyon.server.storage import Storage
from zyon.sim.board import SimulatedBoard
from zyon_host import BadInput, ZyonError, connect

pytestmark = pytest.mark.slow

COUNTING = each_frame("if (f->spike_count) zyon_report(r, frames); frames++;", "static int frames;")
CONFIG = Config(
    memory=SMALL, filter=PLAIN.filter, detector=PLAIN.detector, limits=Limits(watchdog_ms=60_000)
)


def held_by_this_process():
    return len(os.listdir("/proc/self/fd")), threading.active_count()  # noqa: PTH208


def test_a_thousand_runs_each_start_afresh_and_leave_nothing_behind(bench):
    # With no pulses, the limits ask for no rest between runs.
    running = bench(planted(12, spikes=[(8, 1)]), settings=BoardSettings(Limits(max_width_us=0)))
    chain = derive_parameters(PLAIN, running.source.profile)
    running.run(COUNTING, chain)
    held = held_by_this_process()
    for cycle in range(1000):
        running.start(COUNTING, chain)
        if cycle % 4:
            assert reported(running.finish()) == [8 + chain.lag_frames]
        else:
            running.advance(5).acquisition.stop()
        assert running.acquisition.fault is None
    assert all(now <= before for now, before in zip(held_by_this_process(), held, strict=True))


def test_the_last_runs_signs_of_life_do_not_count_for_a_core_that_never_starts(bench, monkeypatch):
    running = bench(planted(1000)).start().advance(100)
    running.simulator.stop()
    assert running.board.cpu1.state == CoreState.READY
    monkeypatch.setattr(running.simulator, "start", lambda entry_address: None)
    monkeypatch.setattr(cpu1, "wait_for", lambda condition, _: shared.wait_for(condition, 0.01))
    assert running.start().finish().end_frame == 0
    assert "CPU1 did not start" in running.acquisition.fault
    monkeypatch.undo()
    assert (running.run().end_frame, running.acquisition.fault) == (1000, None)


def served(simulator, port=0, config=CONFIG):
    return in_thread(Server(Daemon(simulator.platform, config, Storage(None)), port))


def test_a_daemon_that_dies_mid_stream_is_replaced_and_the_stream_works_again(here, monkeypatch):
    spikes = [(frame, frame % 8) for frame in range(10, 9000, 100)]
    # A minute in real time, so that the first run cannot end before its daemon does.
    source = planted(60 * 18_000, spikes=spikes)
    with closing(SimulatedBoard(source, SMALL, real_time=True)) as hardware:
        # As under kill -9, the overlay and CPU1 outlive the daemon and hear nothing of its end.
        with monkeypatch.context() as patch, served(hardware) as address:
            for ending in ("abort_run", "close"):
                patch.setattr(Daemon, ending, lambda daemon: None)
            board = connect(address)
            board.upload(routine_file(here, COUNTING))
            blocks = board.run()
            next(blocks)
        assert hardware.overlay.running and hardware.cpu1
        with served(hardware, int(address.split(":")[1])), board:
            with pytest.raises(ZyonError, match="no longer has run"):
                list(blocks)
            board.upload("routine.c")
            found = [spike[:2] for block in board.run(0.5) for spike in block.spikes.tolist()]
    assert found == spikes


def test_a_ring_that_cannot_be_had_is_refused_with_nothing_half_started(here):
    source = planted(100, 4096, [(50, 4095)])
    with (
        closing(SimulatedBoard(source, SMALL)) as hardware,
        served(hardware) as address,
        connect(address) as board,
    ):
        with pytest.raises(BadInput, match=r"does not fit the 8 MB .* raise memory\.rings_mb"):
            board.configure({"detector": {"kind": "window"}})
        assert not hardware.overlay.running and hardware.cpu1 is None
        board.upload(routine_file(here, COUNTING))
        assert [spike[:2] for block in board.run() for spike in block.spikes.tolist()] == [
            (50, 4095)
        ]
    with pytest.raises(ValueError, match="the partitions need 1155 MB"):
        replace(SMALL, rings_mb=1024)
