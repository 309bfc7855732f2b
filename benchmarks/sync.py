"""Seu's comparison of online with offline spikes, through the sync line and a drifting clock."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from tests.fixtures.vendor import PROFILE, Vendor, record_with_zyon
from zyon_host.sync import FlatLayout, align

THRESHOLD_UV, REFRACTORY_S = 100.0, 0.002
SECONDS = 120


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
