"""The chain's speed on one core, beside its peers, on the same samples in memory."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from benchmarks.tables import table_head, table_row
from tests.fixtures.offline import BAND_HZ, SIGMAS, noise_sigma, scipy_detect
from zyon import toolchain
from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Frames
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings
from zyon.sim.board import BLOCK_FRAMES
from zyon.sim.chain import NativeChain, available_kernels

SECONDS = 1.0
ROUNDS = 5
FIRING_RATE_HZ = 10.0
NOISE_COUNTS = 5.5
TARGET_RATIO = 10
FILE_BLOCK_FRAMES = 1024
PRODUCTS_DONE = 3 / 4  # Of taps × samples: see zyon/sim/c/chain_filter.h.

CHAINS = {
    "fast, median": ChainSettings(),
    "fast, window": ChainSettings(detector=DetectorSettings("window")),
    "fast, static": ChainSettings(detector=DetectorSettings("static", threshold_uv=45.0)),
    "linear, median": ChainSettings(FilterSettings("linear")),
    # No cheaper filter could do better than this.
    "no filter, median": ChainSettings(FilterSettings("custom", taps=(1.0,))),
}
# A run that is ready to be timed. It returns the number of spikes.
Run = Callable[[], int]
PEAK_SOURCE = Path(__file__).with_name("multiply_peak.c")
PEAK_TURNS, PEAK_ROUNDS = 1_000_000, 50


def prepare_scipy(frames: Frames, profile: ArrayProfile) -> Run:
    return lambda: scipy_detect([frames], profile.rate_hz)


def prepare_spikeinterface(frames: Frames, profile: ArrayProfile) -> Run:
    """Its noise levels are measured beforehand, and its filter is of the same order as SciPy's."""
    from spikeinterface.preprocessing import bandpass_filter
    from spikeinterface.sortingcomponents.peak_detection import detect_peaks

    low_hz, high_hz = BAND_HZ
    filtered = bandpass_filter(
        _recording(frames, profile), low_hz, high_hz, filter_order=2, dtype="float32"
    )
    noise = noise_sigma(filtered.get_traces(end_frame=2048))
    method = {"detect_threshold": SIGMAS, "exclude_sweep_ms": 0.1, "noise_levels": noise}
    job = {"n_jobs": 1, "chunk_size": 2048, "progress_bar": False}
    return lambda: len(
        detect_peaks(filtered, method="by_channel", method_kwargs=dict(method), job_kwargs=job)
    )


def prepare_herdingspikes(frames: Frames, profile: ArrayProfile) -> Run:
    """Detection alone: no band-pass, common reference, localisation or waveforms.

    It is handed samples already at the scale that it would otherwise measure for itself.
    """
    # Idle OpenMP threads spin, and that would count against it.
    os.environ["OMP_NUM_THREADS"] = "1"
    from herdingspikes.detection_lightning.detect import HSDetectionLightning

    defaults = HSDetectionLightning.DEFAULT_PARAMS
    low, middle, high = np.quantile(frames[:2048], [0.025, 0.5, 0.975], axis=0)
    gain = np.rint(defaults["rescale_value"] / (high - low)).astype(np.int16)
    scaled = frames - middle.astype(np.int16)
    scaled *= gain
    off = dict.fromkeys(("rescale", "localize", "save_shape", "verbose"), False)
    parameters = {**defaults, **off, "common_reference": "none", "chunk_size": 128}
    detector = HSDetectionLightning(_recording(scaled, profile), parameters)
    return lambda: len(detector.detect()[0]["sample_index"])


def _recording(frames: Frames, profile: ArrayProfile) -> Any:
    from spikeinterface.core import NumpyRecording

    recording = NumpyRecording([frames], profile.rate_hz)
    recording.set_property("location", np.array(profile.grid()) * profile.pitch_um)
    return recording


# Other ways to find spikes, each set up to run as fast as it can on one core.
PEERS = {
    "SciPy `sosfilt` and a threshold": prepare_scipy,
    "SpikeInterface band-pass and `detect_peaks`": prepare_spikeinterface,
    "HerdingSpikes Lightning, detection alone": prepare_herdingspikes,
}


@dataclass
class Contender:
    """A detector that is being timed, and its best so far."""

    run: Run
    spikes: int = 0
    speed: float = 0.0  # Seconds of signal for each second of processor time, at its best.

    def measure(self) -> None:
        started_s = time.process_time()
        self.spikes = self.run()
        self.speed = max(self.speed, SECONDS / (time.process_time() - started_s))


def synthetic_frames() -> tuple[Frames, int]:
    """Noise, offsets and biphasic spikes, and the number of those."""
    rng = np.random.default_rng(0)
    length, channels = BIOCAM_X.frames(SECONDS), BIOCAM_X.channels
    offsets = rng.uniform(-300, 300, channels)
    frames = np.empty((length, channels), dtype=np.int16)
    for block in np.array_split(frames, 64):
        block[:] = np.rint(rng.normal(offsets, NOISE_COUNTS, block.shape))
    count = round(FIRING_RATE_HZ * SECONDS * channels)
    peak_frames, where = rng.integers(20, length - 20, count), rng.integers(0, channels, count)
    for lag in range(-9, 19):
        value = 35 * np.exp(-((lag - 7) ** 2) / 18) - 80 * np.exp(-(lag**2) / 6)
        frames[peak_frames + lag, where] += round(value)
    return frames, count


def prepare_chain(frames: Frames, settings: ChainSettings, kernel: str, ring: Frames | None) -> Run:
    """Given a ring it works as in the closed loop, and otherwise as on a file."""
    parameters = derive_parameters(settings, replace(BIOCAM_X, channels=frames.shape[1]))
    step = FILE_BLOCK_FRAMES if ring is None else BLOCK_FRAMES

    def run() -> int:
        chain, spikes = NativeChain(parameters, kernel), 0
        for start in range(0, len(frames), step):
            block = frames[start : start + step]
            if ring is None:
                spikes += len(chain.process(block))
            else:
                chain.checkpoint()
                spikes += len(chain.process(block, ring[start % len(ring) :][: len(block)]))
        return spikes

    return run


def report() -> list[str]:
    frames, planted = synthetic_frames()
    ring = np.ones((32 * BLOCK_FRAMES, BIOCAM_X.channels), dtype=np.int16)
    rivals, absent = _rivals(frames)
    kernels = available_kernels()[::-1]
    chains = {
        (kernel, name): [
            Contender(prepare_chain(frames, settings, kernel, r)) for r in (None, ring)
        ]
        for kernel in kernels
        for name, settings in CHAINS.items()
    }
    # Taking turns spreads any other load on the machine over all of them.
    for _ in range(ROUNDS):
        for contender in (*rivals.values(), *(each for pair in chains.values() for each in pair)):
            contender.measure()

    fastest = max(rival.speed for rival in rivals.values())
    lines = [
        f"| {BIOCAM_X.channels} channels at {BIOCAM_X.rate_hz / 1000:g} kHz, best of {ROUNDS} "
        f"| spikes ({planted} planted) | times real time | times the fastest peer | target "
        "| times real time in the loop |",
        "|---|---|---|---|---|---|",
    ]
    for (kernel, name), (on_file, in_loop) in chains.items():
        ratio, target = on_file.speed / fastest, ""
        if kernel == kernels[0] and CHAINS[name] == ChainSettings():
            verdict = "missed" if ratio < TARGET_RATIO else "met"
            target = f"at least {TARGET_RATIO}: {verdict}"
            target += ", against the peers that are installed" if absent else ""
        lines.append(
            f"| Zyon {kernel}: {name} | {on_file.spikes} | {on_file.speed:.1f} | {ratio:.1f} "
            f"| {target} | {in_loop.speed:.1f} |"
        )
    for name, rival in rivals.items():
        lines.append(
            f"| {name} | {rival.spikes} | {rival.speed:.2f} | {rival.speed / fastest:.2f} | | |"
        )
    lines += [f"| {name} | not measured: {why} | | | | |" for name, why in absent.items()]
    if kernels[0].startswith("avx"):
        speeds = {name: chains[kernels[0], name][0].speed for name in CHAINS}
        lines += _share_of_peak(kernels[0], speeds)
    return lines + _second_core(frames, kernels[0])


def products_per_s(kernel: str) -> float:
    """One core's most 16-bit multiply-adds, with the `avx2` or `avx512` kernel's instruction."""
    command: list[str | Path] = [
        *toolchain.zig_cc(),
        "-O2",
        "-shared",
        "-mcpu=baseline",
        PEAK_SOURCE,
    ]
    library = toolchain.cached(
        "multiply_peak.so", command, lambda output: toolchain.run_compiler([*command, "-o", output])
    )
    ffi = FFI()
    ffi.cdef(f"int64_t multiply_{kernel}(int64_t turns);")
    opened = ffi.dlopen(str(library))
    best = 0.0
    for _ in range(PEAK_ROUNDS):
        started_s = time.process_time()
        products = getattr(opened, f"multiply_{kernel}")(PEAK_TURNS)
        best = max(best, products / (time.process_time() - started_s))
    return best


def _share_of_peak(kernel: str, speeds: dict[str, float]) -> list[str]:
    peak = products_per_s(kernel)
    lines = [
        *table_head(
            f"{kernel}: peak of {peak / 1e9:.0f} G multiply-adds a second",
            "taps",
            "taps × samples, share of the peak",
            "multiplications really done",
        )
    ]
    for name, speed in speeds.items():
        taps = len(derive_parameters(CHAINS[name], BIOCAM_X).taps)
        share = speed * BIOCAM_X.rate_hz * BIOCAM_X.channels * taps / peak
        lines.append(table_row(name, taps, f"{share:.0%}", f"{share * PRODUCTS_DONE:.0%}"))
    return lines


def _second_core(frames: Frames, kernel: str) -> list[str]:
    """By the wall clock. Channels are independent, so each thread takes half of them."""
    halves = [np.ascontiguousarray(half) for half in np.hsplit(frames, 2)]
    runs = [prepare_chain(half, ChainSettings(), kernel, None) for half in halves]
    speeds = {1: 0.0, 2: 0.0}
    for threads in list(speeds) * 2 * ROUNDS:
        with ThreadPoolExecutor(threads) as pool:
            started_s = time.perf_counter()
            list(pool.map(lambda run: run(), runs))
            speeds[threads] = max(speeds[threads], SECONDS / (time.perf_counter() - started_s))
    return [
        *table_head("cores", "times real time", "times one core"),
        *(table_row(n, f"{speed:.1f}", f"{speed / speeds[1]:.2f}") for n, speed in speeds.items()),
    ]


def _rivals(frames: Frames) -> tuple[dict[str, Contender], dict[str, str]]:
    """The peers that are installed, and why each other one is not."""
    rivals, absent = {}, {}
    for name, prepare in PEERS.items():
        try:
            rivals[name] = Contender(prepare(frames, BIOCAM_X))
        except ImportError as error:
            absent[name] = str(error)
    return rivals, absent
