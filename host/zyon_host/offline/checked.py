"""Checks a recording's spikes, and says in which frames they were observed."""

import os
from collections.abc import Sequence

import numpy as np

from zyon.errors import BadInput
from zyon.mapped import in_pieces
from zyon.protocol.series import SPIKE_LOSSES, UNIT_LOSSES
from zyon.recording import Recording, open_recording
from zyon.recording.unseen import frames_in, spans_in, spans_of
from zyon_host.client.signal_watch import blind_warnings, masked_count, masked_warnings
from zyon_host.recorded_units import CheckedUnits, unseen_in

RecordingLike = Recording | str | os.PathLike[str]
LACKS_EARLIER = (
    "joined its run with the first release, which did not keep what had been changed by then: "
    "its parameters, image and stop of stimulation may have differed"
)


def signal_faults(recording: Recording) -> Sequence[str]:
    """Those that its client noted; or, if it watched for none, those that need no watching."""
    length_frames = recording.frames - recording.first_frame
    return recording.warnings or (
        *blind_warnings(frames_in(spans_in(recording.blind, 1 << 62)), max(length_frames, 1)),
        *masked_warnings(masked_count(recording.run.config), recording.profile.channels),
    )


class CheckedRecording:
    """A recording whose spikes were all read once, so their order and channels are reliable."""

    def __init__(self, recording: RecordingLike) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording)
        self.recording, self.profile = recording, recording.profile
        self.spikes = recording.spikes
        self.spike_counts = np.zeros(self.profile.channels, np.int64)
        self.units = CheckedUnits(recording) if recording.run.units else None
        self.end_frame = max(recording.frames, self._count_spikes())
        losses = UNIT_LOSSES if recording.only_units else SPIKE_LOSSES
        self.first_frame = recording.first_frame
        self.lost_spans = spans_of(recording.losses, losses, self.end_frame)
        self.blind_spans = spans_in(recording.blind, self.end_frame)
        # No spikes in these does not mean that there were none.
        self.unseen_spans = unseen_in(recording, self.end_frame, losses)

    @property
    def lost_frames(self) -> int:
        return frames_in(self.lost_spans)

    @property
    def blind_frames(self) -> int:
        return frames_in(self.blind_spans)

    def _count_spikes(self) -> int:
        """Returns the frame after the last."""
        latest = -1
        for spikes in in_pieces(self.spikes):
            frames, channels = spikes["frame"], spikes["channel"]
            early = np.diff(frames, prepend=max(latest, 0)) < 0
            bad = early | (channels < 0) | (channels >= len(self.spike_counts))
            if bad.any():
                at = bad.argmax()
                raise BadInput(
                    f"{self.recording.folder / 'spikes.bin'} is damaged at record "
                    f"{self.spike_counts.sum() + at}: frame {frames[at]} is out of order, "
                    f"or channel {channels[at]} does not exist"
                )
            self.spike_counts += np.bincount(channels, minlength=len(self.spike_counts))
            latest = int(frames[-1])
        return latest + 1
