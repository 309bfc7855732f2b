"""Sorts a recording's spikes by channel, through temporary files."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Integers
from zyon_host.mapped import in_pieces, map_of
from zyon_host.offline.checked import CheckedRecording


@dataclass(frozen=True)
class ByChannel:
    """Every spike, channel after channel, and in time within each."""

    ends: Integers  # Of each channel's stretch.
    times_s: Floats
    amplitudes_uv: NDArray[np.float32]

    def of(self, channel: int) -> slice:
        return slice(int(self.ends[channel - 1]) if channel else 0, int(self.ends[channel]))


def by_channel(checked: CheckedRecording, folder: Path | None = None) -> ByChannel:
    ends = np.cumsum(checked.spike_counts)
    free = ends - checked.spike_counts
    with TemporaryFile(dir=folder) as times, TemporaryFile(dir=folder) as amplitudes:
        for piece in in_pieces(checked.spikes):
            spikes = piece[np.argsort(piece["channel"].astype(np.int16), kind="stable")]
            counts = np.bincount(spikes["channel"], minlength=len(ends))
            fired = np.flatnonzero(counts)
            # Not through a map: a write for each channel would bring in nearly all its pages.
            for file, values in (
                (times, spikes["frame"] / checked.profile.rate_hz),
                (amplitudes, spikes["amplitude_uv"].copy()),
            ):
                parts = np.split(values, np.cumsum(counts[fired])[:-1])
                for place, part in zip(free[fired].tolist(), parts, strict=True):
                    file.seek(place * values.itemsize)
                    file.write(part.data)
            free += counts
        return ByChannel(ends, map_of(times, np.float64), map_of(amplitudes, np.float32))
