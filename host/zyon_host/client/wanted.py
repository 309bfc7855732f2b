"""What a client wants with a run's blocks, checked against what the board and its link can give."""

from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from zyon import typed
from zyon.abi.profile import ArrayProfile
from zyon.dsp.filters import field_step_frames
from zyon.dsp.settings import FieldSettings
from zyon.errors import BadInput
from zyon.protocol.messages import Description, RunInfo, Status
from zyon_host.client.capacity import Capacity
from zyon_host.client.sample_fetcher import Channels, as_channels

if TYPE_CHECKING:
    from zyon.recording.signals import Signals

BEFORE_PEAK_S, AFTER_PEAK_S = 0.001, 0.0015
# Field potentials are wide, and even so many channels make 3 GB an hour.
USUAL_FIELD_CHANNELS = 256
NO_FIELD = "there is no field band; put `field: true` in the configuration"
NO_UNITS = "the run has no units to take alone; give it some, from `zyon learn`"


@dataclass(frozen=True)
class Wanted:
    """What a stream takes from the sample ring."""

    channels: Channels | None = None
    waveforms: bool = False
    snapshot_s: float | None = None
    levels: bool = False
    field: Channels | bool | None = None  # None is the usual channels, if the run has the band.
    watch: bool = False
    only_units: bool = False

    @classmethod
    def checked(
        cls,
        board: Description,
        folder: object,
        channels: ArrayLike | None,
        waveforms: bool,
        snapshot_s: float | None,
        levels: bool,
        field: ArrayLike | bool | None,
        watch: bool,
        only_units: bool = False,
    ) -> "Wanted":
        if only_units and waveforms:
            raise BadInput("waveforms are of the electrodes' spikes, which only_units leaves out")
        chosen = None if channels is None else as_channels(channels, board.profile.channels)
        Capacity.of(board).check_stream(0 if chosen is None else len(chosen))
        if snapshot_s is not None and not 0 < (typed.as_number(snapshot_s) or 0) < 1e9:
            raise BadInput(f"a snapshot of {snapshot_s!r} s is not possible; give more than 0")
        if folder is None and (snapshot_s or levels):
            raise BadInput("snapshot_s and levels go into a recording; give a folder as `record`")
        band: Channels | bool | None = None if field is None else False
        if field is not None and field is not False:
            band = as_channels(None if field is True else field, board.profile.channels)
        seconds = snapshot_s and float(snapshot_s)
        return cls(
            chosen, bool(waveforms), seconds, bool(levels), band, bool(watch), bool(only_units)
        )

    def check_against(self, board: Description, status: Status, joins: bool) -> None:
        """Only a run that is already going has a rate of spikes to judge by."""
        capacity, run, rate_hz = Capacity.of(board), status.run, board.profile.rate_hz
        if self.field_channels is not None:
            if not status.config.get("field"):
                raise BadInput(NO_FIELD)
            settings = typed.build(FieldSettings, status.config["field"], lenient=True)
            step = field_step_frames(settings, rate_hz)
            capacity.check_field(len(self.field_channels), self.channel_count, step)
        if self.snapshot_s:
            capacity.check_snapshot(self.snapshot_s, status.ring_frames, run_goes_on=False)
        if self.waveforms and joins and run and run.running and run.frames:
            spikes_hz = run.spikes / run.frames * rate_hz
            capacity.check_waveforms(self.channel_count, spikes_hz, waveform_shape(rate_hz)[0])

    def for_run(self, board: Description, run: RunInfo) -> "Wanted":
        """With the channels of the field band settled."""
        if self.only_units and not run.units:
            raise BadInput(NO_UNITS)
        step = run.field_step_frames
        if self.field is not None or not step:
            return self if step else replace(self, field=False)
        most = Capacity.of(board).most_field_channels(self.channel_count, step)
        most = min(most, USUAL_FIELD_CHANNELS)
        return replace(self, field=even_lattice(board.profile, most) if most > 0 else False)

    @property
    def field_channels(self) -> Channels | None:
        return self.field if isinstance(self.field, np.ndarray) else None

    @property
    def channel_count(self) -> int:
        return 0 if self.channels is None else len(self.channels)

    def signals(self, rate_hz: float, run: RunInfo) -> "Signals":
        from zyon.recording.signals import Signals

        frames, peak = waveform_shape(rate_hz) if self.waveforms else (0, 0)
        channels = () if self.channels is None else tuple(self.channels.tolist())
        signals = Signals(channels, waveform_frames=frames, waveform_peak_index=peak)
        signals = replace(signals, only_units=self.only_units)
        if self.field_channels is None:
            return signals
        field = tuple(self.field_channels.tolist())
        return replace(signals, field_channels=field, field_step_frames=run.field_step_frames)


def waveform_shape(rate_hz: float) -> tuple[int, int]:
    """Its frames, and which of them is the peak."""
    before = round(BEFORE_PEAK_S * rate_hz)
    return before + 1 + round(AFTER_PEAK_S * rate_hz), before


def even_lattice(profile: ArrayProfile, most: int) -> Channels:
    """Every nth row and column, as fine as gives no more than `most` channels."""
    places = np.array(profile.grid())
    lattices = (np.flatnonzero(~((places - places[0]) % step).any(axis=1)) for step in count(1))
    return next(each for each in lattices if len(each) <= most).astype(np.int64)
