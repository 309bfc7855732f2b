"""A recording, checked once, as every export needs it."""

import warnings
from typing import Any

from zyon.errors import BadInput
from zyon.protocol.samples import Samples
from zyon.protocol.series import SERIES
from zyon.recording import Recording
from zyon_host.offline.checked import CheckedRecording, RecordingLike

UNSORTED = SERIES["spikes"].description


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
        if self.lost_frames:
            warn(f"{folder} lacks the spikes of {self.lost_frames} frames, which is not silence")

    @property
    def annotations(self) -> dict[str, Any]:
        return {
            "run_id": self.recording.run.id,
            "routine": self.recording.run.routine.name,
            "rate_hz": self.profile.rate_hz,
            "frames": self.end_frame,
            "lost_frames": self.lost_frames,
            "cut_short": self.recording.why_cut_short or False,
        }
