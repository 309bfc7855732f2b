"""A run on frames that come round and round from DDR, for as long as a measurement needs."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from zyon.abi.check import Finding
from zyon.board.acquisition import Acquisition
from zyon.board.cpu1.routine import Program
from zyon.board.driver import BoardDriver
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings
from zyon.errors import ZyonError

LOOP_FRAMES = 256
PEAK_FRAME = 128
# Of every channel, one in this many has a spike at PEAK_FRAME.
SPIKING_ONE_IN = 128
PATIENCE_S = 60.0
_FOR_EVER = 1 << 48
_STEP_FRAMES = 8


@dataclass(frozen=True)
class Replay:
    """A measurement's run."""

    board: BoardDriver
    acquisition: Acquisition
    chain: ChainParameters

    def wait(self, condition: Callable[[], bool], kicking: bool = True) -> None:
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            self.board.platform.feed.permit(self.frames + _STEP_FRAMES)
            if kicking:
                self.acquisition.poll()
            if self.acquisition.ended or time.monotonic() > deadline_s:
                reason = self.acquisition.fault or "it ended, or time stood still"
                raise ZyonError(f"the self-test's run failed: {reason}")
            time.sleep(0.001)

    @property
    def frames(self) -> int:
        return self.board.overlay.read("FRAMES_WRITTEN")


@contextmanager
def replaying(board: BoardDriver, program: Program, inhibited: bool) -> Iterator[Replay]:
    profile = board.platform.profile
    depth = 1 << profile.sample_bits - 3
    frames = np.zeros((LOOP_FRAMES, profile.channels), np.int16)
    from_peak_ms = (np.arange(LOOP_FRAMES) - PEAK_FRAME) * 1000 / profile.rate_hz
    frames[:, ::SPIKING_ONE_IN] = -depth * np.exp(-((from_peak_ms[:, None] / 0.17) ** 2))
    detector = DetectorSettings("static", threshold_uv=depth * profile.uv_per_count / 3)
    chain = derive_parameters(ChainSettings(detector=detector), profile)
    chain = replace(chain, settle_frames=min(chain.settle_frames, PEAK_FRAME // 2))
    acquisition = board.start(program, chain, _FOR_EVER, frames, inhibited=inhibited)
    try:
        yield Replay(board, acquisition, chain)
    finally:
        if not acquisition.ended:
            acquisition.stop()


def time_routine(board: BoardDriver, program: Program) -> list[Finding]:
    """Its slowest frame, by CPU1's own timer. The overlay lets no stimulus out meanwhile."""
    with replaying(board, program, inhibited=True) as replay:
        replay.wait(lambda: replay.frames >= LOOP_FRAMES)
        write_clocks = board.overlay.read("DDR_CLOCKS")
    if replay.acquisition.fault or replay.acquisition.margin_us is None:
        raise ZyonError(f"the routine could not be timed: {replay.acquisition.fault}")
    platform = board.platform
    slowest_us = 1e6 / platform.profile.rate_hz - replay.acquisition.margin_us
    # The timer ticks at every other cycle.
    cycles = round(slowest_us * 2 * platform.cpu1.timer_hz / 1e6)
    write_ns = write_clocks * 1000 / platform.profile.clock_mhz or None
    return [Finding("slowest frame", cycles, "cycles"), Finding("DDR write", write_ns, "ns")]
