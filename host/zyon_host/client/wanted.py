"""What a client wants with a run's blocks, checked against what the board and its link can give."""

import dataclasses
from dataclasses import dataclass, replace
from itertools import count
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from zyon import typed
from zyon.abi.profile import ArrayProfile
from zyon.dsp.filters import field_step_frames
from zyon.dsp.settings import FieldSettings
from zyon.errors import BadInput
from zyon.protocol.limits import check_recording_options
from zyon.protocol.messages import Description, RunInfo, Status
from zyon.protocol.pictures import picture_step
from zyon_host.client.capacity import Capacity
from zyon_host.client.miniscope import NO_MINISCOPE
from zyon_host.client.sample_fetcher import Channels, as_channels

if TYPE_CHECKING:
    from zyon.recording.signals import Signals
    from zyon_host.metadata import MetadataLike

WaveformsLike = bool | ArrayLike | Literal["units"]
PicturesLike = bool | int | Literal["burst"]

BEFORE_PEAK_S, AFTER_PEAK_S = 0.001, 0.0015
# Field potentials are wide, and even so many channels make 3 GB an hour.
USUAL_FIELD_CHANNELS = 256
NO_FIELD = "there is no field band; put `field: true` in the configuration"
NO_UNITS = (
    "the run has no units to take alone, or for their waveforms; give it some, from `zyon learn`"
)


@dataclass(frozen=True)
class Wanted:
    """What a stream takes from the sample ring, and how it is recorded."""

    channels: Channels | None = None
    waveforms: bool = False
    snapshot_s: float | None = None
    levels: bool = False
    field: Channels | bool | None = None  # None is the usual channels, if the run has the band.
    watch: bool = False
    only_units: bool = False
    waveform_channels: Channels | None = None  # None is all.
    waveforms_of_units: bool = False
    waveforms_listed: bool = False  # Even if all are: then any that do not fit become gaps.
    pictures: PicturesLike = False
    picture_step: int = 0  # Once the run is known.
    split_s: float | None = None
    metadata: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        board: Description,
        folder: object,
        channels: ArrayLike | None,
        waveforms: WaveformsLike,
        snapshot_s: float | None,
        levels: bool,
        field: ArrayLike | bool | None,
        watch: bool,
        only_units: bool = False,
    ) -> "Wanted":
        of_units, some = isinstance(waveforms, str) and waveforms == "units", None
        if np.ndim(waveforms) or (isinstance(waveforms, str) and not of_units):
            some = as_channels(waveforms, board.profile.channels)
        waveforms = some is not None or bool(waveforms)
        if only_units and waveforms and not of_units:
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
        flags, listed = (bool(watch), bool(only_units)), some is not None
        some = None if some is None or len(some) == board.profile.channels else some
        return cls(chosen, waveforms, seconds, bool(levels), band, *flags, some, of_units, listed)

    def with_pictures(
        self, board: Description, pictures: PicturesLike | None, recorded: bool
    ) -> "Wanted":
        if not board.profile.is_miniscope:
            if pictures:
                raise BadInput(NO_MINISCOPE)
            return self
        if self.waveforms or self.snapshot_s or self.only_units:
            raise BadInput("waveforms, snapshots and units are an array's, and this is a miniscope")
        pictures = recorded if pictures is None else pictures
        if pictures != "burst" and not (isinstance(pictures, Integral) and 0 <= pictures < 1 << 31):
            raise BadInput(
                f'pictures is True, False, "burst", or one in how many; not {pictures!r}'
            )
        return replace(self, pictures=pictures, levels=False)

    def recorded(self, split_s: float | None, metadata: "MetadataLike", anywhere: bool) -> "Wanted":
        if split_s is None and metadata is None:
            return self
        from zyon_host.metadata import checked_metadata

        if not anywhere:
            raise BadInput("a split and metadata are for a recording, and none is asked for")
        if split_s is not None and (split_s := typed.as_number(split_s)) is None:
            raise BadInput("split_s must be a number of seconds")
        check_recording_options(split_s, facts := checked_metadata(metadata))
        return replace(self, split_s=split_s, metadata=facts)

    def check_against(self, board: Description, status: Status, joins: bool) -> None:
        """Only a run that is already going has a rate of spikes to judge by."""
        capacity, run, rate_hz = Capacity.of(board), status.run, board.profile.rate_hz
        if self.field_channels is not None and not board.profile.is_miniscope:
            if not status.config.get("field"):
                raise BadInput(NO_FIELD)
            settings = typed.build(FieldSettings, status.config["field"], lenient=True)
            step = field_step_frames(settings, rate_hz)
            capacity.check_field(len(self.field_channels), self.channel_count, step)
        if self.snapshot_s:
            capacity.check_snapshot(self.snapshot_s, status.ring_frames, run_goes_on=False)
        frames = run.frames - board.source.get("first_frame", 0) if run else 0
        # The board's totals do not say how fast some chosen channels fire.
        if self.waveforms and not self.waveforms_listed and joins and run and run.running:
            spikes = run.unit_spikes if self.waveforms_of_units else run.spikes
            spikes_hz = spikes / max(frames, 1) * rate_hz
            capacity.check_waveforms(self.channel_count, spikes_hz, waveform_shape(rate_hz)[0])

    def for_run(self, board: Description, run: RunInfo) -> "Wanted":
        """With the channels of the field band settled."""
        if self.needs_units and not run.units:
            raise BadInput(NO_UNITS)
        if board.profile.is_miniscope:
            field = (
                (np.arange(run.cells) if run.cells else False) if self.field is None else self.field
            )
            flows = self.channel_count + (len(field) if isinstance(field, np.ndarray) else 0)
            step = 1 if self.pictures == "burst" else int(self.pictures)
            if self.pictures is True:
                step = picture_step(run, Capacity.of(board).spare_bytes_per_s(flows))
            return replace(self, field=field, picture_step=step)
        step = run.field_step_frames
        if self.field is not None or not step:
            return self if step else replace(self, field=False)
        most = Capacity.of(board).most_field_channels(self.channel_count, step)
        most = min(most, USUAL_FIELD_CHANNELS)
        return replace(self, field=even_lattice(board.profile, most) if most > 0 else False)

    @property
    def needs_units(self) -> bool:
        return self.only_units or self.waveforms_of_units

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
        some = () if self.waveform_channels is None else tuple(self.waveform_channels.tolist())
        signals = replace(signals, only_units=self.only_units, waveform_channels=some)
        signals = replace(signals, waveforms_of_units=self.waveforms_of_units)
        signals = replace(signals, picture_step=self.picture_step)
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
