"""Benches that speak in spikes, routines and runs."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.fixtures import DATA
from zyon.abi.batch import Batch
from zyon.abi.memory import Partitions
from zyon.abi.profile import ArrayProfile
from zyon.abi.records import NoteKind, Outcome
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings, Limits
from zyon.config import Config
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings
from zyon.server.daemon import Daemon
from zyon.server.net.transport import Server
from zyon.server.storage import Storage
from zyon.sim.board import SimulatedBoard
from zyon.source import Source
from zyon_host.compiler import RoutineSource, compile_routine, find_routine

ROOT = Path(__file__).parents[1]
RATE_HZ = 18_000.0
BENCH_CHANNELS = 34
SMALL = Partitions(cpu1_mb=2, rings_mb=8, exchange_mb=1)
WITH_IMAGES = replace(SMALL, exchange_mb=8)
# For tests that let time pass with nobody reading.
PATIENT = BoardSettings(Limits(watchdog_ms=60_000))
IDLE = "void zyon_on_frame(const zyon_frame *frame) {}"
# Passes samples through, so that a spike is found exactly where a test plants it.
PLAIN = ChainSettings(
    FilterSettings("custom", taps=(1.0,)),
    DetectorSettings("static", threshold_uv=100.0, refractory_ms=0.0, blanking_ms=1.0),
)


def public_recording(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public recording {name} is not in ../shared/data")
    return path


def gateware_tools_missing():
    """`make test` sets ZYON_REQUIRE_GATEWARE, so that a broken install cannot skip."""
    present = find_spec("amaranth") and shutil.which("verilator") and shutil.which("g++")
    return not present and not os.environ.get("ZYON_REQUIRE_GATEWARE")


def profile_of(channels, **changes):
    return replace(ArrayProfile("test", channels, RATE_HZ, 12, 1.0, columns=8), **changes)


class ArraySource(Source):
    """Plays an array, and notes the stimuli that it is given."""

    def __init__(self, samples):
        self.samples = samples
        self.frames = len(samples)
        self.profile = profile_of(samples.shape[1])
        self.pulses, self.images = [], []

    def describe(self):
        return {"name": "array", "frames": self.frames}

    def read(self, first_frame, count):
        return self.samples[first_frame : first_frame + count]

    def pulse(self, frame, line, width_us):
        self.pulses.append((frame, line, width_us))

    def show(self, frame, luminance):
        self.images.append((frame, float(luminance.mean())))


def planted(frames, channels=8, spikes=()):
    """Silence, but for one-sample spikes at each (frame, channel)."""
    samples = np.zeros((frames, channels), np.int16)
    for frame, channel in spikes:
        samples[frame, channel] = -200
    return ArraySource(samples)


def reported_from(spikes, first_frame):
    """Of those planted. Blocks and gaps go by a spike's report, which comes after its peak."""
    lag_frames = derive_parameters(PLAIN, profile_of(8)).lag_frames
    return [spike for spike in spikes if spike[0] + lag_frames >= first_frame]


def on_bench(frames, spikes=(), **events):
    """As `planted`, for the drivers' tests: on one small build, whose frames need padding."""
    source = planted(frames, BENCH_CHANNELS, spikes)
    vars(source).update(events)
    return source


def noisy_recording(frames=9000, channels=6, seed=0, first=1500, every=211):
    """Counts around 0, and the (frame, channel) of the 200-count troughs in them."""
    random = np.random.default_rng(seed)
    samples = random.normal(0, 5, (frames, channels))
    troughs = [(frame, n % channels) for n, frame in enumerate(range(first, frames - 50, every))]
    for frame, channel in troughs:
        samples[frame - 8 : frame + 9, channel] -= 200 * np.exp(-((np.arange(-8, 9) / 3) ** 2))
    return np.rint(samples).astype(np.int16), troughs


def write_brw3(path, counts, *, inversion=1, two_dimensional=False, claimed_frames=None):
    with h5py.File(path, "w") as file:
        stored = (counts * inversion + 2048).astype(np.uint16)
        file["3BData/Raw"] = stored if two_dimensional else stored.ravel()
        for name, value in {
            "BitDepth": np.uint8(12),
            "MinVolt": -4125.0,
            "MaxVolt": 4125.0,
            "NRecFrames": len(counts) if claimed_frames is None else claimed_frames,
            "SamplingRate": RATE_HZ,
            "SignalInversion": float(inversion),
        }.items():
            file[f"3BRecInfo/3BRecVars/{name}"] = np.array([value])
        electrodes = [(20 + n // 3, 30 + n % 3) for n in range(counts.shape[1])]
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = np.array(
            electrodes, [("Row", "i2"), ("Col", "i2")]
        )
    return path


@cache
def compiled(code, partition=SMALL.cpu1):
    """`code` is C without its #include, or a bundled routine's name."""
    if "(" in code:
        source = RoutineSource("test", Path("test.c"), f"#include <zyon.h>\n{code}")
    else:
        source = find_routine(code)
    return compile_routine(source, partition, strict=True)


def elf_of(code, partition=SMALL.cpu1):
    return compiled(code, partition).elf


def program_of(code, **values):
    built = compiled(code)
    return Program.of(parse_routine(built.elf, SMALL.cpu1, built.lines), values)


def routine_file(folder, code):
    path = folder / "routine.c"
    path.write_text(f"#include <zyon.h>\n{code}\n")
    return path


def elf_file(folder, code=IDLE):
    """Compiled once, for tests that upload often."""
    path = Path(folder) / "routine.elf"
    path.write_bytes(elf_of(code))
    return path


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "the simulated board hung"
        time.sleep(0.001)


class Bench:
    """The real drivers on a simulated board, with no daemon."""

    def __init__(self, source, attach=None, settings=None, partitions=SMALL, **options):
        self.source = source
        self.simulator = SimulatedBoard(source, partitions, **options)
        platform = self.simulator.platform
        self.platform = replace(platform, bus=attach(platform.bus)) if attach else platform
        self.board = BoardDriver(self.platform, settings or PATIENT)

    def start(
        self, code=IDLE, chain=PLAIN, frames=0, replay=None, options=None, units=None, **values
    ):
        self.program = code and program_of(code, **values)
        if isinstance(chain, ChainSettings):
            chain = derive_parameters(chain, self.source.profile)
        self.parameters = chain
        self.acquisition = self.board.start(
            self.program, chain, frames or self.source.frames or 0, replay, options, units=units
        )
        self.batches = []
        return self

    def set(self, **values):
        self.program = self.program.changed(values)
        self.acquisition.update(self.program)
        return self

    def swap(self, code, **values):
        self.program = program_of(code, **values)
        self.acquisition.swap(self.program)
        return self

    def advance(self, end_frame):
        """Lets time pass, with nobody reading the rings."""
        overlay = self.simulator.overlay
        self.simulator.permit(end_frame)
        wait_until(lambda: overlay.frames_written >= end_frame or not overlay.running)
        with self.simulator.between_steps():
            return self

    def read(self):
        self.batches.append(self.acquisition.poll())
        return self.batches[-1]

    def finish(self):
        """Everything read in the run."""
        while not self.acquisition.ended:
            self.advance(self.simulator.overlay.frames_written + 500).read()
        return Batch.join(self.batches)

    def filtered(self, frames, ring_name="samples"):
        ring = getattr(self.board.rings, ring_name)
        slots = self.platform.memory.map(ring.region).view("<i2").reshape(ring.capacity, -1)
        return slots[:frames, : self.source.profile.channels]

    def run(self, *arguments, **options):
        return self.start(*arguments, **options).finish()

    def close(self):
        self.simulator.close()


def script(actions):
    """A routine that does each piece of C in its frame."""
    cases = " ".join(f"case {frame}: {code}; break;" for frame, code in actions.items())
    return f"void zyon_on_frame(const zyon_frame *f) {{ switch (f->index) {{ {cases} }} }}"


def each_frame(body, declarations=""):
    """A routine with one result, `r`."""
    return f"""ZYON_RESULT(r, ""); {declarations}
        void zyon_on_frame(const zyon_frame *f) {{ {body} }}"""


def spin(instructions):
    loop = '__asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(n) :: "cc");'
    return f"{{ int n = {instructions // 2}; {loop} }}"


def notes_of(batch, kind=NoteKind.RESULT):
    return batch.notes[batch.notes["kind"] == kind]


def reported(batch):
    return notes_of(batch)["value"].tolist()


def spikes_of(batch):
    return batch.spikes[["frame_low", "channel"]].tolist()


def spikes_in(blocks):
    return np.concatenate([block.spikes for block in blocks])[["frame", "channel"]].tolist()


def outcomes_of(batch):
    return [Outcome(code) for code in batch.stimuli["outcome"]]


@contextmanager
def in_thread(server, stop=None):
    """Yields its address."""
    stop = stop or threading.Event()
    thread = threading.Thread(target=server.serve, args=(stop,))
    thread.start()
    try:
        yield server.address
    finally:
        stop.set()
        thread.join()


@contextmanager
def serving(source, config=None, port=0, storage=None, access=None, audit=None, **options):
    """A daemon on loopback, in a thread. Yields its address."""
    config = config or Config(memory=SMALL, filter=PLAIN.filter, detector=PLAIN.detector)
    with closing(SimulatedBoard(source, config.memory, **options)) as simulator:
        daemon = Daemon(simulator.platform, config, Storage(storage), access=access, audit=audit)
        with in_thread(Server(daemon, port)) as address:
            yield address


def zyon_command(*arguments):
    return [sys.executable, "-m", "zyon_host", *map(str, arguments)]


def zyon(*arguments):
    return subprocess.run(zyon_command(*arguments), capture_output=True, text=True, timeout=300)
