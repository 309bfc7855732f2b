"""Aligns a recording with the vendor's own recording of the same run. See docs/sync.md."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from zyon import typed
from zyon.config import Config
from zyon.dsp.settings import ChainSettings
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon_host.client.inputs import PathLike
from zyon_host.offline.checked import CheckedRecording, RecordingLike
from zyon_host.sync.agreement import Agreement, Comparison
from zyon_host.sync.anchor import SentPulses, anchor
from zyon_host.sync.clock import Clock
from zyon_host.sync.pulses import find_trains
from zyon_host.sync.vendor import Progress, read_line, read_spikes

__all__ = ["Agreement", "Alignment", "Clock", "FlatLayout", "align"]


TOLERANCE_MS, MOST_TOLERANCE_MS = 0.5, 10.0


@dataclass(frozen=True)
class Alignment:
    """What `align` found: how to convert between the two clocks, and how far to trust that."""

    clock: Clock
    anchored_by: str
    pulses_sent: int
    pulses_missed: int  # Between the first and the last that were found.
    vendor_rate_hz: float | None
    agreement: Agreement | None


def align(
    recording: RecordingLike,
    vendor: PathLike,
    *,
    sync_channel: int | None = None,
    spikes: PathLike | None = None,
    layout: FlatLayout | None = None,
    chain: ChainSettings | None = None,
    first_pulse: int | None = None,
    tolerance_ms: float = TOLERANCE_MS,
    progress: Progress = lambda *_: None,
) -> Alignment:
    """`vendor` has the sync line. Without `spikes`, its other channels are searched for them."""
    if not 0 < (typed.as_number(tolerance_ms) or 0) <= MOST_TOLERANCE_MS:
        raise BadInput(
            f"the tolerance must be above 0 and at most {MOST_TOLERANCE_MS:g} ms, "
            f"not {tolerance_ms}"
        )
    checked = CheckedRecording(recording)
    recording = checked.recording
    config = typed.build(Config, recording.run.config, lenient=True)
    own, layout = recording.profile, layout or FlatLayout()
    registers = config.registers(own)
    period_frames, width_frames = (
        cast(int, registers[f"SYNC_{name}_FRAMES"]) for name in ("PERIOD", "WIDTH")
    )
    if not width_frames:
        raise BadInput(f"{recording.folder} was run with sync.width_ms of 0, and sent no pulses")
    chain = chain or config.chain
    pulse_s = (period_frames / own.rate_hz, width_frames / own.rate_hz)
    path = Path(vendor)
    line = read_line(path, sync_channel, layout, pulse_s, None if spikes else chain, progress)
    theirs = line.spikes
    if spikes is not None:
        if line.profile:
            channels = line.profile.channels if line.profile.channels > 1 else own.channels
            layout = FlatLayout(line.profile.rate_hz, channels, well=layout.well)
        theirs = read_spikes(Path(spikes), layout, own, chain, progress)
        if line.profile and theirs.profile.channels == line.profile.channels > 1:
            theirs = replace(theirs, ignored=sync_channel)
    comparison = Comparison(checked, theirs, tolerance_ms / 1000) if theirs else None
    sent = SentPulses(
        period_frames,
        -(-recording.frames // period_frames),
        own.rate_hz,
        not recording.reaches_the_end,
    )
    try:
        trains = find_trains(line.edges_s, pulse_s[0], line.step_s)
        clock, anchored_by = anchor(sent, trains, line.length_s, comparison, first_pulse)
    except BadInput as error:
        raise BadInput(f"cannot align {path}: {error}") from None
    vendor_profile = line.profile or (theirs.profile if theirs else None)
    spanned = round(np.ptp(clock.pulse_frames) / period_frames) + 1
    return Alignment(
        clock,
        anchored_by,
        sent.pulses,
        spanned - len(clock.pulse_frames),
        vendor_profile.rate_hz if vendor_profile else None,
        comparison.over(clock, 0, np.inf) if comparison else None,
    )
