"""The frames in which spikes could not be seen, from a run's gaps and blind times."""

import numpy as np

from zyon.abi.batch import Records
from zyon.protocol.series import SPIKE_LOSSES
from zyon.spans import Spans, joined


def spans_in(records: Records, end_frame: int) -> Spans:
    """Of gaps, or of blind times. They may overlap, and a frame counts only once."""
    firsts = records["first_frame"]
    return joined(firsts.clip(0, end_frame), (firsts + records["frames"]).clip(0, end_frame))


def spans_of(gaps: Records, kinds: tuple[str, ...], end_frame: int) -> Spans:
    return spans_in(gaps[np.isin(gaps["what"], kinds)], end_frame)


def unseen_spans(
    gaps: Records, blind: Records, end_frame: int, losses: tuple[str, ...] = SPIKE_LOSSES
) -> Spans:
    lost = spans_of(gaps, losses, end_frame)
    return joined(*np.concatenate([lost, spans_in(blind, end_frame)]).T)
