"""From a spike's peak at the Camera Link pins to the TTL edge, in simulated time.

The gateware runs under Verilator, and the routine as an ARM ELF on the emulated CPU1.
"""

import math
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tables import table_head, table_row
from overlays.sim.overlay import US, GatewareOverlay
from zyon.abi.memory import Partitions
from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Frames
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings
from zyon.sim.board import SimulatedBoard
from zyon.source import Source
from zyon_host.compiler import RoutineSource, compile_routine

PEAK_FRAME = 50
# Of samples, in each word on the cable.
WORD_BITS = 24
ROUTINE = """#include <zyon.h>
void zyon_on_frame(const zyon_frame *frame) { if (frame->spike_count) zyon_pulse(0, 0, 10); }
"""
# The default filter. All three detectors confirm a peak alike, and this one need not settle.
SETTINGS = ChainSettings(detector=DetectorSettings("static", threshold_uv=100.0))
SPIKE_UV, SPIKE_WIDTH_S = -400.0, 140e-6
# These stages follow from the chain's settings, and the others from the array alone.
LAG_STAGES = ("filter's delay", "confirming the peak")


class _OneSpike(Source):
    frames: int = PEAK_FRAME + 12

    def __init__(self, profile: ArrayProfile, channel: int) -> None:
        self.profile, self._channel = profile, channel

    def describe(self) -> dict[str, Any]:
        return {"name": "one spike"}

    def read(self, first_frame: int, count: int) -> Frames:
        frames = np.zeros((count, self.profile.channels), np.int16)
        from_peak_s = (np.arange(count) + first_frame - PEAK_FRAME) / self.profile.rate_hz
        peak_counts = SPIKE_UV / self.profile.uv_per_count
        frames[:, self._channel] = peak_counts * np.exp(-((from_peak_s / SPIKE_WIDTH_S) ** 2))
        return frames


def measure_latency(channel: int, profile: ArrayProfile = BIOCAM_X) -> dict[str, float]:
    """Each stage's time in µs."""
    source, partitions = _OneSpike(profile, channel), Partitions()
    chain = derive_parameters(SETTINGS, profile)
    elf = compile_routine(RoutineSource("echo", Path("echo.c"), ROUTINE), partitions.cpu1).elf
    with closing(SimulatedBoard(source, partitions, model=GatewareOverlay)) as simulator:
        board = BoardDriver(simulator.platform, BoardSettings())
        run = board.start(Program.of(parse_routine(elf, partitions.cpu1)), chain, source.frames)
        simulator.permit(source.frames + 1)
        while simulator.overlay.running:
            time.sleep(0.01)
        (spike,) = run.stop().spikes.tolist()
    assert spike[:2] == (PEAK_FRAME, channel), "the spike was not found where it was put"
    overlay = simulator.overlay
    assert isinstance(overlay, GatewareOverlay)
    starts_ps, word_ps = overlay.camera.frame_starts_ps().tolist(), overlay.camera.word_ps
    reported = PEAK_FRAME + chain.lag_frames
    in_frame_ps = channel * profile.sample_bits // WORD_BITS * word_ps
    frame_ps = math.ceil(profile.channels * profile.sample_bits / WORD_BITS) * word_ps
    levels, times_ps = overlay.simulation.pop_timed("pins")
    moments_ps = {
        "": starts_ps[PEAK_FRAME] + in_frame_ps,
        LAG_STAGES[0]: starts_ps[PEAK_FRAME + chain.delay_frames] + in_frame_ps,
        LAG_STAGES[1]: starts_ps[reported] + in_frame_ps,
        "rest of that frame on the cable": starts_ps[reported] + frame_ps,
        "chain and DDR, until CPU1 sees the frame": overlay.seen_ps[reported],
        "runtime and routine": overlay.asked_ps[0],
        "limits, and the next microsecond": int(times_ps[levels & np.uint64(1) != 0][0]),
    }
    durations_ps = np.diff(list(moments_ps.values())).tolist()
    return {name: ps / US for name, ps in zip(list(moments_ps)[1:], durations_ps, strict=True)}


def report() -> list[str]:
    first, last = (measure_latency(channel) for channel in (0, BIOCAM_X.channels - 1))
    return [
        *table_head("stage, in µs", "first channel of a frame", "last channel"),
        *(table_row(name, f"{first[name]:.1f}", f"{last[name]:.1f}") for name in first),
        table_row(
            "**in all** (target 500, aim 350; published 1872)",
            *(f"**{sum(stages.values()):.1f}**" for stages in (first, last)),
        ),
    ]
