"""What a recording really holds, for all that show, export or compare one."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.array_types import Integers
from zyon.errors import BadInput
from zyon.protocol.blocks import DTYPES
from zyon.recording import Recording, open_recording
from zyon_host.mapped import in_pieces

RecordingLike = Recording | str | os.PathLike[str]
Spans = Integers  # A first frame and an end in each row, apart and in order.

# The kinds of gap in which spikes went unseen.
SPIKE_LOSSES = ("spikes", "input")
_TAIL_RECORDS = 4096


def _without_zeros(records: Records) -> Records:
    end = len(records)
    # A lone record of zeros may be a true one, such as a trigger on input 0 in frame 0.
    while end and len(records) > 1:
        tail = np.ascontiguousarray(records[max(end - _TAIL_RECORDS, 0) : end])
        filled = np.flatnonzero(tail.view(np.uint8).reshape(len(tail), -1).any(axis=1))
        end -= len(tail)
        if len(filled):
            return records[: end + filled[-1] + 1]
    return records[:end]


def as_written(recording: Recording) -> Recording:
    """Without the zeros that a power cut can leave at a file's end. They would pass for frame 0."""
    if recording.outcome is not None:
        return recording
    arrays: dict[str, Any] = {
        name: _without_zeros(getattr(recording, name)) for name in (*DTYPES, "waveforms")
    }
    results = {name: _without_zeros(each) for name, each in recording.results.items()}
    return replace(recording, results=results, **arrays)


def joined_frame(recording: Recording) -> int:
    """A recording that began during its run has a gap for all that came before."""
    gaps = recording.gaps
    before = gaps[(gaps["first_frame"] == 0) & (gaps["what"] == "spikes")]
    return min(int(before["frames"].max(initial=0)), recording.frames)


def all_gaps(recording: Recording) -> Records:
    """With one for the end of an incomplete copy, whose frames were not silent."""
    if not (recording.why_cut_short or "").startswith("spikes.bin"):
        return recording.gaps
    first_frame = int(recording.spikes["frame"][-1:].max(initial=-1)) + 1
    end = np.zeros(1, recording.gaps.dtype)
    end["what"], end["first_frame"] = "spikes", first_frame
    end["frames"] = max(recording.frames - first_frame, 0)
    return np.concatenate([recording.gaps, end])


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
    """Reads every spike once, so that its users may rely on their order and their channels."""

    def __init__(self, recording: RecordingLike) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording)
        self.recording, self.profile = as_written(recording), recording.profile
        self.spikes = self.recording.spikes
        self.spike_counts = np.zeros(self.profile.channels, np.int64)
        self.end_frame = max(recording.frames, self._count_spikes())
        self.lost_spans = spans_of(all_gaps(self.recording), SPIKE_LOSSES, self.end_frame)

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
            for at in np.flatnonzero(early | (channels < 0) | (channels >= len(self.spike_counts))):
                raise BadInput(
                    f"{self.recording.folder / 'spikes.bin'} is damaged at record "
                    f"{self.spike_counts.sum() + at}: frame {frames[at]} is out of order, "
                    f"or channel {channels[at]} does not exist"
                )
            self.spike_counts += np.bincount(channels, minlength=len(self.spike_counts))
            latest = int(frames[-1])
        return latest + 1
