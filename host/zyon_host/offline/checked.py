"""Checks a recording's spikes, and says in which frames they were observed."""

import os
from collections.abc import Sequence

import numpy as np

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.recording import Recording, open_recording
from zyon.spans import Spans, joined
from zyon_host.client.signal_watch import blind_warnings, masked_count, masked_warnings
from zyon_host.mapped import in_pieces

RecordingLike = Recording | str | os.PathLike[str]

# The kinds of gap in which spikes went unseen.
SPIKE_LOSSES = ("spikes", "input")


def joined_frame(recording: Recording) -> int:
    """A recording that began during its run has a gap for all that came before."""
    gaps = recording.gaps
    before = gaps[(gaps["first_frame"] == 0) & (gaps["what"] == "spikes") & (gaps["cause"] == "")]
    return min(int(before["frames"].max(initial=0)), recording.frames)


def spans_in(records: Records, end_frame: int) -> Spans:
    """Of gaps, or of blind times. They may overlap, and a frame counts only once."""
    firsts = records["first_frame"]
    return joined(firsts.clip(0, end_frame), (firsts + records["frames"]).clip(0, end_frame))


def spans_of(gaps: Records, kinds: tuple[str, ...], end_frame: int) -> Spans:
    return spans_in(gaps[np.isin(gaps["what"], kinds)], end_frame)


def unseen_spans(gaps: Records, blind: Records, end_frame: int) -> Spans:
    lost = spans_of(gaps, SPIKE_LOSSES, end_frame)
    return joined(*np.concatenate([lost, spans_in(blind, end_frame)]).T)


def signal_faults(recording: Recording) -> Sequence[str]:
    """Those that its client noted; or, if it watched for none, those that need no watching."""
    return recording.warnings or (
        *blind_warnings(int(recording.blind["frames"].sum()), max(recording.frames, 1)),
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
        self.end_frame = max(recording.frames, self._count_spikes())
        self.lost_spans = spans_of(recording.gaps, SPIKE_LOSSES, self.end_frame)
        self.blind_spans = spans_in(recording.blind, self.end_frame)
        # No spikes in these does not mean that there were none.
        self.unseen_spans = unseen_spans(recording.gaps, recording.blind, self.end_frame)

    @property
    def lost_frames(self) -> int:
        return int(np.diff(self.lost_spans).sum())

    @property
    def blind_frames(self) -> int:
        return int(np.diff(self.blind_spans).sum())

    @property
    def observed_spans(self) -> Spans:
        spans = np.concatenate([[0], self.unseen_spans.ravel(), [self.end_frame]]).reshape(-1, 2)
        return np.asarray(spans[spans[:, 1] > spans[:, 0]], np.int64)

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
