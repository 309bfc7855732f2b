"""What the Record dialog can promise: whose waveforms the link can carry, judged by the run."""

from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import SAMPLE_BYTES
from zyon.protocol.messages import Description
from zyon_host.client.capacity import Capacity
from zyon_host.client.signals import SAVED_S
from zyon_host.client.wanted import even_lattice, waveform_shape
from zyon_host.view.queries import OfferQuery
from zyon_host.view.timeline import Timeline

JUDGED_S, STEP_S = 10.0, 0.01
# A spread is chosen for the user, so it leaves room for the tissue to become busier.
SPREAD_MARGIN = 2


@dataclass(frozen=True)
class Choice:
    """Whose waveforms to record."""

    whose: str  # all, spread, picked or units
    channels: tuple[int, ...]
    lost_percent: float  # Had they been recorded over the last seconds.


@dataclass(frozen=True)
class Offer:
    """Fills the Record dialog."""

    choices: list[Choice]
    judged_s: float  # 0 if there has been no run to judge by.
    most_hz: float  # Of waveforms, in the long run.
    samples_past_s: float


def _spikes_by_step(timeline: Timeline, first_frame: int, channels: Records | None) -> Records:
    step_frames = max(timeline.profile.frames(STEP_S), 1)
    counts = np.zeros((timeline.end_frame - first_frame) // step_frames + 1)
    for spikes in timeline.spikes(first_frame, timeline.end_frame):
        frames = (
            spikes["frame"]
            if channels is None
            else spikes["frame"][np.isin(spikes["channel"], channels)]
        )
        counts += np.bincount((frames - first_frame) // step_frames, minlength=len(counts))
    return counts


def lost_percent(counts: Records, most_hz: float) -> float:
    """By the rule that a recording fetches them with."""
    saved, lost = most_hz * SAVED_S, 0.0
    for count in counts.tolist():
        allowed = saved + most_hz * STEP_S
        lost += max(count - allowed, 0)
        saved = min(max(allowed - count, 0), most_hz * SAVED_S)
    return float(100 * lost / max(counts.sum(), 1))


def offer(board: Description, ring_frames: int, timeline: Timeline, query: OfferQuery) -> Offer:
    profile = timeline.profile
    query.check_channels(profile.channels)
    spare = Capacity.of(board).spare_bytes_per_s(len(query.channels) * query.samples)
    most_hz = max(spare, 0) / (waveform_shape(profile.rate_hz)[0] * SAMPLE_BYTES)
    first = max(timeline.end_frame - profile.frames(JUDGED_S), timeline.first_frame)
    first = min(first, timeline.end_frame)

    def lost(of: Timeline, channels: Records | None = None, margin: int = 1) -> float:
        return lost_percent(margin * _spikes_by_step(of, first, channels), most_hz)

    choices = [Choice("all", (), lost(timeline))]
    most = profile.channels // 4 if choices[0].lost_percent else 0
    while most and lost(timeline, even_lattice(profile, most), SPREAD_MARGIN):
        most //= 2
    if most:
        choices.append(Choice("spread", tuple(even_lattice(profile, most).tolist()), 0))
    if query.channels:
        choices.append(Choice("picked", query.channels, lost(timeline, np.array(query.channels))))
    if timeline.learnt:
        choices.append(Choice("units", (), lost(timeline.of_units())))
    judged_s = (timeline.end_frame - first) / profile.rate_hz
    return Offer(choices, judged_s, most_hz, ring_frames / profile.rate_hz)
