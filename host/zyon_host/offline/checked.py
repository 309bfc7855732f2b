"""Checks a recording's spikes, and says in which frames they were observed."""

import os

import numpy as np

from zyon.abi.batch import Records
from zyon.array_types import Integers
from zyon.errors import BadInput
from zyon.recording import Recording, open_recording
from zyon_host.mapped import in_pieces

RecordingLike = Recording | str | os.PathLike[str]
Spans = Integers  # A first frame and an end in each row, apart and in order.

# The kinds of gap in which spikes went unseen.
SPIKE_LOSSES = ("spikes", "input")


def joined_frame(recording: Recording) -> int:
    """A recording that began during its run has a gap for all that came before."""
    gaps = recording.gaps
    before = gaps[(gaps["first_frame"] == 0) & (gaps["what"] == "spikes") & (gaps["cause"] == "")]
    return min(int(before["frames"].max(initial=0)), recording.frames)


def spans_of(gaps: Records, kinds: tuple[str, ...], end_frame: int) -> Spans:
    """Gaps of two kinds may overlap, and a frame is lost only once."""
    chosen = np.isin(gaps["what"], kinds)
    firsts = gaps["first_frame"][chosen]
    spans = np.column_stack([firsts, firsts + gaps["frames"][chosen]]).clip(0, end_frame)
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return np.empty((0, 2), np.int64)
    firsts, ends = spans[np.argsort(spans[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = firsts[1:] > ends[:-1]
    return np.column_stack([firsts[np.r_[True, apart]], ends[np.r_[apart, True]]])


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

    @property
    def lost_frames(self) -> int:
        return int(np.diff(self.lost_spans).sum())

    @property
    def observed_spans(self) -> Spans:
        spans = np.concatenate([[0], self.lost_spans.ravel(), [self.end_frame]]).reshape(-1, 2)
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
