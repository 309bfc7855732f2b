"""A recording as the exports need it: checked once, with its samples and spikes by channel."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.array_types import Floats, Integers
from zyon.errors import BadInput
from zyon.mapped import in_pieces, map_of
from zyon.protocol.samples import Samples
from zyon.protocol.series import SERIES
from zyon.recording import Recording
from zyon.recording.unseen import spans_of
from zyon_host.client.signal_watch import blind_warnings
from zyon_host.offline.checked import LACKS_EARLIER, CheckedRecording, RecordingLike
from zyon_host.recorded_units import CheckedUnits, as_channels

UNSORTED, SORTED = SERIES["spikes"].description, SERIES["units"].description
NO_POSITIONS = (
    "is of a file that gives no positions: NWB gets none, and elsewhere the channels are merely "
    "laid in rows; run it with a channel_map to place them"
)


class ExportWarning(UserWarning):
    """The export is made, but lacks something that its user may expect."""


def warn(text: str) -> None:
    warnings.warn(text, ExportWarning, stacklevel=2)


def samples_of(recording: Recording, snapshot: int | None = None) -> Samples | None:
    if snapshot is None:
        first, channels = recording.samples_first_frame, recording.sample_channels
        chosen = Samples(first, channels, recording.samples, recording.uv_per_count)
    elif 0 <= snapshot < len(recording.snapshots):
        chosen = recording.snapshots[snapshot]
    else:
        raise BadInput(
            f"{recording.folder} has no snapshot {snapshot}; "
            f"it has {len(recording.snapshots)}, counted from 0"
        )
    return chosen if chosen.counts.size else None


class Contents(CheckedRecording):
    """A recording that is ready to export. Opening it warns of whatever the export will lack."""

    def __init__(self, recording: RecordingLike) -> None:
        super().__init__(recording)
        folder = self.recording.folder
        if why := self.recording.why_cut_short:
            warn(f"{folder} was cut short, since {why}; it is used as far as it got")
        if not self.recording.beginning.has_earlier:
            warn(f"{folder} {LACKS_EARLIER}")
        lost = np.diff(spans_of(self.recording.losses, ("units", "unsorted"), self.end_frame)).sum()
        if lost and not self.recording.only_units:
            warn(f"{folder} lacks spikes of units in {lost} frames, which is not silence")
        if self.lost_frames:
            warn(f"{folder} lacks the spikes of {self.lost_frames} frames, which is not silence")
        losses = self.recording.losses[self.recording.losses["cause"] != "edge"]
        if lost := int(losses["count"][losses["what"] == "waveforms"].sum()):
            warn(f"{folder} lacks {lost} of the waveforms that it was to have")
        if lost := int(losses["count"][losses["what"] == "pictures"].sum()):
            warn(f"{folder} lacks {lost} of the pictures that it was to have")
        if not self.recording.is_placed and self.profile.channels > 1:
            warn(f"{folder} {NO_POSITIONS}")
        for sentence in blind_warnings(self.blind_frames, self.end_frame - self.first_frame):
            warn(f"in {folder}, {sentence}")

    @property
    def annotations(self) -> dict[str, Any]:
        return {
            "run_id": self.recording.run.id,
            "routine": self.recording.run.routine.name,
            "rate_hz": self.profile.rate_hz,
            "first_frame": self.first_frame,
            "frames": self.end_frame,
            "lost_frames": self.lost_frames,
            "blind_frames": self.blind_frames,
            "cut_short": self.recording.why_cut_short or False,
        }


@dataclass(frozen=True)
class ByChannel:
    """Gives each channel's spike train: all spikes, by channel and then by time."""

    ends: Integers  # Of each channel's stretch.
    times_s: Floats
    amplitudes_uv: NDArray[np.float32]

    def of(self, channel: int) -> slice:
        return slice(int(self.ends[channel - 1]) if channel else 0, int(self.ends[channel]))


def by_channel(checked: CheckedRecording, folder: Path | None = None) -> ByChannel:
    """Sorts through temporary files, which go in `folder`."""
    return _trains(
        checked.spikes, checked.spike_counts, "amplitude_uv", checked.profile.rate_hz, folder
    )


def by_unit(units: CheckedUnits, rate_hz: float, folder: Path | None = None) -> ByChannel:
    """With each spike's fit in the place of its amplitude."""
    return _trains(as_channels(units.spikes), units.counts, "fit_percent", rate_hz, folder)


def _trains(
    records: Records, totals: Integers, column: str, rate_hz: float, folder: Path | None
) -> ByChannel:
    ends = np.cumsum(totals)
    free = ends - totals
    with TemporaryFile(dir=folder) as times, TemporaryFile(dir=folder) as amplitudes:
        for piece in in_pieces(records):
            spikes = piece[np.argsort(piece["channel"].astype(np.int16), kind="stable")]
            counts = np.bincount(spikes["channel"], minlength=len(ends))
            fired = np.flatnonzero(counts)
            # Not through a map: a write for each channel would bring in nearly all its pages.
            for file, values in (
                (times, spikes["frame"] / rate_hz),
                (amplitudes, spikes[column].astype(np.float32)),
            ):
                parts = np.split(values, np.cumsum(counts[fired])[:-1])
                for first, part in zip(free[fired].tolist(), parts, strict=True):
                    file.seek(first * values.itemsize)
                    file.write(part.data)
            free += counts
        return ByChannel(ends, map_of(times, np.float64), map_of(amplitudes, np.float32))
