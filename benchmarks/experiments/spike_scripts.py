"""Spike trains as a source."""

from collections.abc import Sequence

import numpy as np

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Integers
from zyon.dsp.reference import DETECTION
from zyon.sim.scripted import Script

AMPLITUDE = -800


def script_of(
    profile: ArrayProfile, trains: Sequence[Integers], frames: int, amplitudes: Sequence[int] = ()
) -> Script:
    """A train of frames for each channel, and perhaps its amplitude in filtered counts."""
    channels = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    spikes = np.empty(len(channels), DETECTION)
    spikes["frame"] = spikes["reported"] = np.concatenate(trains)
    spikes["channel"] = channels
    spikes["amplitude"] = np.take(amplitudes, channels) if len(amplitudes) else AMPLITUDE
    return Script(profile, frames, np.sort(spikes, order=("frame", "channel")), None, {})
