"""Checks a recording's units, and says in which frames they were observed."""

import numpy as np

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.mapped import in_pieces
from zyon.protocol.series import UNIT_LOSSES
from zyon.recording import Recording
from zyon.recording.unseen import frames_in, unseen_spans
from zyon.spans import Spans


def as_channels(spikes: Records) -> Records:
    """A view in which each unit is a channel, for all that draws or counts by channel."""
    fields = spikes.dtype.descr
    return spikes.view([("channel" if name == "unit" else name, kind) for name, kind, *_ in fields])


def unseen_in(recording: Recording, end_frame: int, losses: tuple[str, ...]) -> Spans:
    """All from frame 0 on: what was lost, what was blind, and what came before it began."""
    return unseen_spans(recording.gaps, recording.blind, end_frame, losses, recording.first_frame)


class CheckedUnits:
    """The units of a recording that has some. Their spikes were all read once."""

    def __init__(self, recording: Recording) -> None:
        assert recording.learnt
        self.learnt, self.spikes = recording.learnt, recording.units
        self.counts, fits = np.zeros((2, len(self.learnt.table)), np.int64)
        latest = 0
        for spikes in in_pieces(self.spikes):
            frames, units = spikes["frame"], spikes["unit"]
            bad = (np.diff(frames, prepend=latest) < 0) | (units < 0) | (units >= len(fits))
            if bad.any():
                at = bad.argmax()
                raise BadInput(
                    f"{recording.folder / 'units.bin'} is damaged at record "
                    f"{self.counts.sum() + at}: frame {frames[at]} is out of order, "
                    f"or unit {units[at]} does not exist"
                )
            self.counts += np.bincount(units, minlength=len(fits))
            fits += np.bincount(units, spikes["fit_percent"], len(fits)).astype(np.int64)
            latest = int(frames[-1])
        # By a file of sorted spikes, so that they have no fit.
        self.are_given = "unjudged" in self.learnt.verdicts[:1]
        self.fit_percent = fits / np.where(self.counts * (not self.are_given), self.counts, np.nan)
        self.end_frame = end = max(recording.frames, latest + 1)
        self.unseen_spans = unseen_in(recording, end, UNIT_LOSSES)
        self.seen_frames = end - frames_in(self.unseen_spans)
