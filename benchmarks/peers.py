"""Other ways to find spikes, each set up to run as fast as it can on one core."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from tests.fixtures.offline import BAND_HZ, SIGMAS, noise_sigma, scipy_detect
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Frames

# A run that is ready to be timed. It returns the number of spikes.
Run = Callable[[], int]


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
