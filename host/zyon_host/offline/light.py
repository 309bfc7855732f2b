"""How bright the projector was through a recording."""

from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats, Integers
from zyon.mapped import in_pieces
from zyon.recording import Recording

_STIMULI_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Light:
    """The projector's brightness through a recording. Each level lasts until the next."""

    frames: Integers
    levels: Floats  # From 0 to 1. NaN under a stored image, which may be anything.


def stop_frames(recording: Recording) -> Integers:
    """A stop of stimulation darkens the projector, with no entry among the stimuli."""
    stops = recording.stimulation_stops
    return np.asarray(stops["frame"][stops["stopped"]])


def light_of(recording: Recording) -> Light:
    frames, levels = [], []
    for stimuli in in_pieces(recording.with_earlier().stimuli, _STIMULI_AT_ONCE):
        images = stimuli[stimuli["kind"] == "image"]
        total = sum(images["rgb"] >> shift & 0xFF for shift in (16, 8, 0))
        frames.append(images["frame"].copy())
        levels.append(np.where(images["image"] < 0, total / (3 * 0xFF), np.nan))
    frames.append(stop_frames(recording))
    levels.append(np.zeros(len(frames[-1])))
    order = np.argsort(np.concatenate(frames), kind="stable")
    return Light(np.concatenate(frames)[order], np.concatenate(levels)[order])
