"""Seu's comparison of online with offline spikes, through the sync line and a drifting clock."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from zyon.abi.profile import PROFILES
from zyon.array_types import Floats
from zyon.sim.tissue.retina import Retina
from zyon_host import connect
from zyon_host.sync import FlatLayout, align

PROFILE = PROFILES["small-64"]
THRESHOLD_UV, REFRACTORY_S = 100.0, 0.002
IDLE = "#include <zyon.h>\nvoid zyon_on_frame(const zyon_frame *frame) { (void)frame; }\n"
SECONDS = 120


@dataclass(frozen=True)
class Vendor:
    """Another instrument on the same electrodes, with a clock of its own."""

    rate_hz: float = 20_000.0
    offset_s: float = 2.3456  # Its time at the run's frame 0.
    drift_ppm: float = 80.0
    swing_ms: float = 0.0  # Of a slow wave in its clock.

    def seconds(self, run_s: ArrayLike) -> Floats:
        run_s = np.asarray(run_s, float)
        swing_s = self.swing_ms / 1000 * np.sin(run_s / 20)
        return np.asarray(self.offset_s + run_s * (1 + self.drift_ppm / 1e6) + swing_s)

    def record(self, path: Path, seed: int, run_s: float, length_s: float) -> FlatLayout:
        """The simulated retina's raw signal, and after it the sync line."""
        retina, frames = Retina(seed, PROFILE), PROFILE.frames(run_s)
        raw = np.concatenate([retina.read(at, 180).copy() for at in range(0, frames, 180)])
        knots_s = np.linspace(-length_s, run_s + length_s, 10_001)
        times_s = np.arange(round(length_s * self.rate_hz)) / self.rate_hz
        at = np.interp(times_s, self.seconds(knots_s), knots_s) * PROFILE.rate_hz
        samples = np.empty((len(at), PROFILE.channels + 1), np.int16)
        for channel, column in enumerate(raw.T):
            resampled = ndimage.map_coordinates(column, [at], np.float32, mode="nearest")
            samples[:, channel] = np.rint(resampled)
        high = (at >= 0) & (at < frames) & (at % PROFILE.rate_hz < PROFILE.frames(0.001))
        samples[:, -1] = 1500 * high + np.random.default_rng(seed).normal(0, 5, len(at))
        samples.tofile(path)
        return FlatLayout(self.rate_hz, samples.shape[1], "int16", PROFILE.uv_per_count)


def record_with_zyon(folder: Path, seed: int, seconds: float, **sections: object) -> Path:
    routine = folder / "idle.c"
    routine.write_text(IDLE)
    with connect("sim", seed=seed, config={"profile": PROFILE.name, **sections}) as board:
        board.upload(routine)
        for _ in board.run(seconds, folder / "run"):
            pass
    return folder / "run"


def _offline_spikes(raw: Path, layout: FlatLayout, table: Path) -> None:
    """A zero-phase filter in floating point and a hard threshold, sharing nothing with Zyon."""
    assert layout.rate_hz and layout.channels
    samples = np.memmap(raw, np.int16, "r").reshape(-1, layout.channels)
    band = signal.butter(2, (300, 3400), "bandpass", fs=layout.rate_hz, output="sos")
    rows = ["frame,channel"]
    for channel in range(PROFILE.channels):
        filtered_uv = signal.sosfiltfilt(band, samples[:, channel] * PROFILE.uv_per_count)
        apart = REFRACTORY_S * layout.rate_hz
        peaks, _ = signal.find_peaks(-filtered_uv, THRESHOLD_UV, distance=apart)
        rows += [f"{frame},{channel}" for frame in peaks]
    table.write_text("\n".join(rows))


def report() -> list[str]:
    lines = [
        "| vendor's clock | its spikes | worst error, µs | drift found, ppm | spikes "
        "| of the vendor's | of Zyon's | by chance |",
        "|---" * 8 + "|",
    ]
    detector = {"kind": "static", "threshold_uv": THRESHOLD_UV, "sign": "negative"}
    vendors = {
        "18 kHz, the camera's own": Vendor(PROFILE.rate_hz, 2.0, 0),
        "20 kHz, +80 ppm, ±1 ms of wander": replace(Vendor(), swing_ms=1),
    }
    with tempfile.TemporaryDirectory() as name:
        raw, table = Path(name) / "vendor.raw", Path(name) / "vendor.csv"
        run = record_with_zyon(Path(name), 0, SECONDS, detector=detector)
        frames = np.arange(0, PROFILE.frames(SECONDS), 100)
        for label, vendor in vendors.items():
            layout = vendor.record(raw, 0, SECONDS, SECONDS + 5)
            _offline_spikes(raw, layout, table)
            for method, spikes in (("Zyon's chain", None), ("SciPy, offline", table)):
                found = align(run, raw, sync_channel=PROFILE.channels, spikes=spikes, layout=layout)
                errors_s = found.clock.to_vendor_s(frames) - vendor.seconds(
                    frames / PROFILE.rate_hz
                )
                agree = found.agreement
                assert agree
                lines.append(
                    f"| {label} | {method} | {np.abs(errors_s).max() * 1e6:.0f} "
                    f"| {found.clock.drift_ppm:+.1f} | {agree.vendor:,} "
                    f"| {agree.share_of_vendor:.2%} | {agree.share_of_zyon:.2%} "
                    f"| {agree.by_chance / agree.vendor:.2%} |"
                )
    return lines
