"""A picked electrode's trace, its spikes, and their waveforms."""

from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.protocol.samples import Samples, microvolts
from zyon_host.view.timeline import Timeline

WAVEFORMS = 40
BEFORE_PEAK_MS, AFTER_PEAK_MS = 1.0, 2.0


@dataclass(frozen=True)
class Trace:
    """Consecutive samples of one electrode, for the page to draw."""

    first_frame: int
    uv: Records
    step_frames: int = 1


@dataclass(frozen=True)
class Waveforms:
    """The latest spikes of one electrode, for the page to overlay."""

    frames: Records  # As floats, which a browser can count in.
    uv: Records  # (waveforms, samples)
    peak_index: int


@dataclass(frozen=True)
class Electrode:
    """All that the page draws for one picked electrode."""

    channel: int
    spike_frames: Records
    spike_uv: Records
    trace: Trace | None
    waveforms: Waveforms | None
    no_trace: str = ""  # Why there is none.
    no_waveforms: str = ""
    field: Trace | None = None  # Over the same frames.
    searching: bool = False  # For earlier waveforms, which the page must ask for again.


@dataclass(frozen=True)
class Electrodes:
    """Fills the page's Electrodes panel, with the same stretch of time for each."""

    key: str
    first_frame: int
    end_frame: int
    sign: str  # The detector's, which says on which sides the threshold is.
    electrodes: list[Electrode]


def spikes_on(
    timeline: Timeline, channels: tuple[int, ...], first_frame: int, end_frame: int
) -> Records:
    found = [
        spikes[np.isin(spikes["channel"], channels)]
        for spikes in timeline.spikes(first_frame, end_frame)
    ]
    return np.concatenate([np.asarray(timeline.series.spikes[:0]), *found])


def field_trace(field: Samples | None, channel: int, shown: range) -> Trace | None:
    if field is None or channel not in field.channels:
        return None
    step, column = field.step_frames, np.flatnonzero(field.channels == channel)[0]
    start, stop = (
        max(-((field.first_frame - end) // step), 0) for end in (shown.start, shown.stop)
    )
    uv = microvolts(field.counts[start:stop, column], field.uv_per_count)
    return Trace(field.first_frame + start * step, uv, step) if len(uv) else None


def cut_waveforms(trace: Trace, spike_frames: Records, rate_hz: float) -> Waveforms:
    """Of the latest spikes that lie whole within the trace."""
    before, after = (max(round(ms * rate_hz / 1000), 1) for ms in (BEFORE_PEAK_MS, AFTER_PEAK_MS))
    peaks = spike_frames - trace.first_frame
    peaks = peaks[(peaks >= before) & (peaks + after < len(trace.uv))][-WAVEFORMS:]
    uv = trace.uv[peaks[:, None] + np.arange(-before, after + 1)]
    return Waveforms((peaks + trace.first_frame).astype(np.float64), uv, before)


def electrode(
    channel: int,
    spikes: Records,
    signal: Trace | str,
    shown: range,
    rate_hz: float,
) -> Electrode:
    """`signal` may reach further back than the frames `shown`, or be why there is none."""
    spikes = spikes[spikes["channel"] == channel]
    marked = spikes[(spikes["frame"] >= shown.start) & (spikes["frame"] < shown.stop)]
    marks = marked["frame"].astype(np.float64), np.array(marked["amplitude_uv"])
    if isinstance(signal, str):
        return Electrode(channel, *marks, None, None, no_trace=signal)
    start, stop = (max(frame - signal.first_frame, 0) for frame in (shown.start, shown.stop))
    trace = Trace(signal.first_frame + start, signal.uv[start:stop])
    return Electrode(channel, *marks, trace, cut_waveforms(signal, spikes["frame"], rate_hz))
