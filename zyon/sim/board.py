"""A simulated ZedBoard: the mock overlay and the emulated CPU1, run by a thread of their own."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from zyon import native
from zyon.abi.memory import Partitions
from zyon.abi.registers import REGISTERS
from zyon.board.platform import Platform
from zyon.errors import ZyonError
from zyon.firmware import runtime_elf
from zyon.sim.chain import MAX_ROLLBACK_FRAMES
from zyon.sim.core import CLOCK_HZ, CoreModel
from zyon.sim.ddr import Ddr
from zyon.sim.overlay.mock import MockOverlay
from zyon.source import LOOKAHEAD_S, Source, SpikeSource

BLOCK_FRAMES = MAX_ROLLBACK_FRAMES
SPIKE_BLOCK_SAMPLES = 1 << 20
HURRIED_BLOCK_S = 0.0005
MOST_LAG_S = 0.02
_RUN = REGISTERS["RUN"].offset

_log = logging.getLogger(__name__)


class OverlayModel(Protocol):
    """The mock, or the gateware under a simulator. Time passes in `step` and `coast`."""

    frames_written: int
    reads_take_time: bool

    @property
    def running(self) -> bool: ...

    def read(self, offset: int) -> int: ...

    def write(self, offset: int, word: int) -> None: ...

    def step(self, most_frames: int, cpu1: CoreModel | None) -> bool:
        """Acquires frames, with CPU1 alongside. True if a stimulus cut the block short."""

    def coast(self, cpu1: CoreModel | None) -> bool:
        """Does a little of what goes on outside a run. False if there was nothing to do."""


def _in_unicorn(memory: Ddr, partitions: Partitions, entry_address: int) -> CoreModel:
    from zyon.sim.cpu1.emulated import EmulatedCpu1  # Late, because a board has no Unicorn.

    return EmulatedCpu1(memory, partitions, entry_address)


class SimulatedBoard:
    """Simulates a board, as its Bus, Core and Feed. Unless `real_time`, as fast as it may."""

    timer_hz = CLOCK_HZ / 2
    slowdown = 10.0

    def __init__(
        self,
        source: Source,
        partitions: Partitions,
        real_time: bool = False,
        block_frames: int = BLOCK_FRAMES,
        model: Callable[[Source, Ddr], OverlayModel] = MockOverlay,
        core: Callable[[Ddr, Partitions, int], CoreModel] = _in_unicorn,
        memory: Ddr | None = None,
    ) -> None:
        self._memory = memory = memory or Ddr(partitions)
        self._new_core = core
        self.overlay = model(source, memory)
        self.cpu1: CoreModel | None = None
        self.platform = Platform(
            *("simulator", source.profile, partitions, self, memory, self, self, runtime_elf()),
            has_signal=not isinstance(source, SpikeSource),
        )
        # Now, so that neither a first compile nor a first touch of the rings delays a run.
        native.load("chain")
        if source.profile.is_miniscope:
            native.load("imaging")
        if core is _in_unicorn:
            native.load("cpu1")
        for ring in partitions.lay_out_rings(source.profile.channels).by_name().values():
            memory.map(ring.region)[:] = 0
        self._source = source
        self._real_time = real_time
        self._longest_block = max(min(block_frames, source.profile.frames(LOOKAHEAD_S)), 1)
        if isinstance(source, SpikeSource) and not real_time:
            # It answers no stimulus, so it may be read any way ahead.
            self._longest_block = max(SPIKE_BLOCK_SAMPLES // source.profile.channels, block_frames)
        self._block = self._longest_block
        self._hurried = False
        self._permitted_frame = 0
        self._started_s = 0.0
        self._failure: str | None = None
        self._closed = False
        self._turnstile = threading.Lock()
        self._changed = threading.Condition(threading.Lock())
        self._thread = threading.Thread(target=self._work, name="simulated board", daemon=True)
        self._thread.start()

    def close(self) -> None:
        with self.between_steps():
            self._closed = True
        self._thread.join()
        self.stop()

    def read(self, offset: int) -> int:
        if not self.overlay.reads_take_time:
            return self.overlay.read(offset)
        with self.between_steps():
            return self.overlay.read(offset)

    def write(self, offset: int, word: int) -> None:
        with self.between_steps():
            was_running = self.overlay.running
            self.overlay.write(offset, word)
            if self.overlay.running and not was_running:
                self._permitted_frame, self._failure = 0, None
                before_s = self.overlay.frames_written / self._source.profile.rate_hz
                self._started_s = time.monotonic() - before_s
                if self.cpu1:
                    self.cpu1.set_clock(0)

    def start(self, entry_address: int) -> None:
        self.stop()
        core = self._new_core(self._memory, self.platform.partitions, entry_address)
        with self.between_steps():
            self.cpu1 = core

    def stop(self) -> None:
        with self.between_steps():
            core, self.cpu1 = self.cpu1, None
        if core:
            core.close()

    def notify(self) -> None:
        with self.between_steps():
            if self.cpu1:
                self.cpu1.idle = False

    def describe(self) -> dict[str, Any]:
        return {**self._source.describe(), "real_time": self._real_time}

    def permit(self, end_frame: int) -> None:
        if self._real_time:
            return
        with self.between_steps():
            self._permitted_frame = end_frame

    def present_frame(self) -> int:
        if not self._real_time:
            return self._permitted_frame
        profile = self._source.profile
        # A machine that cannot keep up is late by no more than this, and not by ever more.
        latest = self.overlay.frames_written + profile.frames(MOST_LAG_S)
        return min(profile.frames(time.monotonic() - self._started_s), latest)

    def hurry(self, on: bool) -> None:
        self._hurried = on

    def failure(self) -> str | None:
        return self._failure

    @contextmanager
    def between_steps(self) -> Iterator[None]:
        """Holds time still."""
        # Locks are not fair: without the turnstile, the worker would take its lock straight back.
        with self._turnstile, self._changed:
            yield
            self._changed.notify()

    def _work(self) -> None:
        while not self._closed:
            with self._turnstile:
                pass
            with self._changed:
                try:
                    wait_s = self._advance()
                except Exception as error:  # noqa: BLE001
                    # A dead worker would leave the run hanging, with nobody told.
                    if not isinstance(error, ZyonError):
                        _log.exception("the simulator failed")
                    self._failure = f"after frame {self.overlay.frames_written}: {error}"
                    self.overlay.write(_RUN, 0)
                    continue
                if wait_s != 0 and not self._closed:
                    self._changed.wait(wait_s)

    def _advance(self) -> float | None:
        """Does a little work. Returns how long there will be no more; None for until told."""
        overlay, cpu1 = self.overlay, self.cpu1
        if not overlay.running:
            return 0 if overlay.coast(cpu1) else None
        frames = self._block
        if self._real_time:
            rate_hz = self._source.profile.rate_hz
            due_frames = (time.monotonic() - self._started_s) * rate_hz - overlay.frames_written
            least = min(max(HURRIED_BLOCK_S * rate_hz, 1), frames) if self._hurried else frames
            if due_frames < least:
                return (least - due_frames) / rate_hz
            frames = min(frames, int(due_frames))
        else:
            frames = min(frames, self._permitted_frame - overlay.frames_written)
            if frames <= 0:
                return None
        # Frames taken back are wasted work, so look less far ahead while stimuli are frequent.
        cut_short = overlay.step(frames, cpu1)
        self._block = (
            max(frames // 2, 1) if cut_short else min(self._block * 2, self._longest_block)
        )
        return 0
