"""SpikeInterface's offline band-pass and `detect_peaks`, scored as the chain is."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from tests.fixtures import accuracy, offline
from tests.fixtures.ground_truth import Recording, Score

SIGMAS = tuple(np.arange(2.5, 5.01, 0.25).tolist())
SIGNS = ("neg", "both")
SWEEPS_MS = (0.25, 0.5, 1.0)


@dataclass(frozen=True)
class Choice:
    """Its own defaults."""

    sigmas: float = 5.0
    sign: str = "neg"
    sweep_ms: float = 1.0

    def __str__(self) -> str:
        return f"{self.sigmas:g} σ, {self.sign}, {self.sweep_ms:g} ms"


def scores(recordings: Sequence[Recording]) -> dict[Choice, Score]:
    """For every choice of threshold, sign and exclusion time, after its default filter."""
    from spikeinterface.core import NumpyRecording
    from spikeinterface.preprocessing import bandpass_filter
    from spikeinterface.sortingcomponents.peak_detection import detect_peaks

    totals: dict[Choice, Score] = defaultdict(Score)
    job = {"n_jobs": 1, "progress_bar": False}
    for recording in recordings:
        rate_hz = recording.profile.rate_hz
        raw = NumpyRecording([recording.frames], rate_hz)
        traces = bandpass_filter(raw, dtype="float32").get_traces()
        filtered, noise = NumpyRecording([traces], rate_hz), offline.noise_sigma(traces)
        for sign, sweep_ms in product(SIGNS, SWEEPS_MS):
            method = {"peak_sign": sign, "exclude_sweep_ms": sweep_ms, "noise_levels": noise}
            method["detect_threshold"] = min(SIGMAS)
            peaks = detect_peaks(filtered, "by_channel", method_kwargs=method, job_kwargs=job)
            channels = [peaks[peaks["channel_index"] == number] for number in range(len(noise))]
            # A higher threshold only drops some of those peaks.
            for sigmas in SIGMAS:
                found = [
                    each["sample_index"][np.abs(each["amplitude"]) > sigmas * sigma]
                    for each, sigma in zip(channels, noise, strict=True)
                ]
                score = accuracy.compare(recording.trains, found, rate_hz)
                totals[Choice(sigmas, sign, sweep_ms)] += score
    return dict(totals)
