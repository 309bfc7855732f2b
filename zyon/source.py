"""What the mock overlay and `zyon detect` need of a signal."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import MAX_TAPS, TRIGGER_INPUTS
from zyon.abi.profile import ArrayProfile
from zyon.abi.records import FrameFault
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode
from zyon.array_types import Floats, Frames
from zyon.dsp.reference import Detections
from zyon.dsp.sorter import SORTED
from zyon.errors import BadInput
from zyon.light import MOST_DELAY_MS, extent_um, frame_of
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings
from zyon.spans import Spans
from zyon.typed import check_range

# A source may have been read this far beyond the frame of a stimulus that it is then told of.
LOOKAHEAD_S = 0.01
# A signal drifts during a file's gap, and the filter would make a spike of the step.
BLIND_AFTER_GAP_FRAMES = MAX_TAPS


def describe_file(
    path: Path, source: "Source", warnings: Sequence[str], **facts: object
) -> dict[str, Any]:
    facts = {"frames": source.frames, **facts}
    if not source.profile.is_placed:
        facts["positions"] = False
    if len(gaps := source.gaps):
        facts["missing_frames"] = missing = int(np.diff(gaps).sum())
        rate_hz, count = source.profile.rate_hz, len(gaps)
        where = f"{count} gaps, the first" if count > 1 else "a gap"
        lacking = f"it lacks {missing} frames ({missing / rate_hz:.6g} s), in {where}"
        warnings = [f"{lacking} at {gaps[0, 0] / rate_hz:.6g} s; times allow for that", *warnings]
    warning = {"warning": f"{path}: {'; '.join(warnings)}"} if warnings else {}
    return {"name": str(path.resolve()), **facts, **warning}


@dataclass(frozen=True)
class TissueSettings:
    """What a simulated board adds to its tissue or file, to make it as dirty as a rig's signal."""

    hum_uv: float = 0.0
    mains_hz: float = 50.0
    noise_uv: float = 0.0
    common_noise_uv: float = 0.0
    drift_uv: float = 0.0
    railing_percent: float = 0.0
    artefacts_per_minute: float = 0.0
    artefact_uv: float = 1000.0
    from_s: float = 0.0

    def __post_init__(self) -> None:
        highest = {"mains_hz": 1000, "railing_percent": 100, "artefacts_per_minute": 6000}
        for name, value in vars(self).items():
            check_range(name, value, 0, highest.get(name, 1e6))


@dataclass(frozen=True)
class OpticsSettings:
    """What lies between a simulated board's HDMI and its tissue. The defaults are ideal."""

    offset_x_um: float = 0.0
    offset_y_um: float = 0.0
    scale: float = 1.0  # The image's height over the array's.
    aspect: float | None = None  # Its width over its height; by default, the array's.
    rotation_deg: float = 0.0
    mirrored: bool = False
    gamma: float = 1.0
    delay_ms: float = 0.0
    artefact_uv: float = 0.0  # What white adds to an electrode under it.
    photodiode_input: int | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            *(("offset_x_um", -1e5, 1e5), ("offset_y_um", -1e5, 1e5), ("scale", 0.1, 20)),
            *(("aspect", 0.1, 10), ("rotation_deg", -360, 360), ("gamma", 0.2, 5)),
            *(("delay_ms", 0, MOST_DELAY_MS), ("artefact_uv", -1e4, 1e4)),
            ("photodiode_input", 0, TRIGGER_INPUTS - 1),
        ):
            if (value := getattr(self, name)) is not None:
                check_range(name, value, least, most)

    def um_of_pixel(self, profile: ArrayProfile, video: VideoMode) -> Floats:
        """The truth that `zyon calibrate` looks for."""
        centre_um, (width_um, height_um) = extent_um(profile)
        width_um = (self.aspect or width_um / height_um) * height_um * (-1 if self.mirrored else 1)
        centre_um, size_um = (
            centre_um + np.array([self.offset_x_um, self.offset_y_um]),
            [width_um, height_um],
        )
        pixels = video.width, video.height
        return frame_of(centre_um, np.multiply(size_um, self.scale), self.rotation_deg, pixels)


class Source(ABC):
    """Gives a simulated board or `zyon detect` its frames: simulated tissue, or a file."""

    profile: ArrayProfile
    first_frame = 0
    frames: int | None = None  # Where they end; None for never.
    # Tissue and files give channels. Only a model of the cable needs link.channel_order.
    in_wire_order = False
    # By frame: how it fails to arrive, and the trigger inputs that rise in it.
    faults: Mapping[int, FrameFault] = MappingProxyType({})
    triggers: Mapping[int, int] = MappingProxyType({})
    gaps: Spans = np.empty((0, 2), np.int64)  # The frames that a file did not record.
    lines = Lines()  # What each drives, and where. A simulated board gives it its own.
    video, optics = LIGHTCRAFTER, OpticsSettings()  # Likewise.

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What it takes to open the same source again."""

    @abstractmethod
    def read(self, first_frame: int, count: int) -> Frames:
        """(count, channels) signed counts, valid until the next call.

        A call may begin anywhere from where the last began to where it ended.
        """

    def rewind(self) -> None:  # noqa: B027
        """Goes back to its first frame, and forgets all stimuli."""

    def show(self, frame: int, luminance: NDArray[np.float64]) -> None:  # noqa: B027
        """From `frame`, an image of values from 0 to 1 covers the array. A recording is blind."""

    def pulse(self, frame: int, line: int, width_us: int) -> None:  # noqa: B027
        """A TTL line rose in `frame`."""

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:  # noqa: B027
        """On a biphasic line, that is its first phase."""

    def level(self, frame: int, line: int, ramp_us: int, volts: float) -> None:  # noqa: B027
        """An analogue line begins to move to a level that it will hold."""

    def rest(self, frame: int) -> None:  # noqa: B027
        """Every line goes to 0, since stimulation has been stopped."""

    def close(self) -> None:  # noqa: B027
        """Lets go of any file."""


class Wrapper(Source):
    """Changes the signal of `inner`, and passes every stimulus on to it."""

    inner: Source

    def describe(self) -> dict[str, Any]:
        return self.inner.describe()

    def rewind(self) -> None:
        self.inner.rewind()

    def show(self, frame: int, luminance: NDArray[np.float64]) -> None:
        self.inner.show(frame, luminance)

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        self.inner.pulse(frame, line, width_us)

    def analog_pulse(self, frame: int, line: int, width_us: int, volts: float) -> None:
        self.inner.analog_pulse(frame, line, width_us, volts)

    def level(self, frame: int, line: int, ramp_us: int, volts: float) -> None:
        self.inner.level(frame, line, ramp_us, volts)

    def rest(self, frame: int) -> None:
        self.inner.rest(frame)

    def close(self) -> None:
        self.inner.close()


class PictureSource(Source):
    """Gives a miniscope's pictures, from which the overlay makes its channels."""

    @abstractmethod
    def picture(self, frame: int, settings: MiniscopeSettings) -> NDArray[np.uint16]:
        """Of `settings.shape`, in 10 bits. Frames are asked for in order, each once."""

    def read(self, first_frame: int, count: int) -> Frames:
        raise BadInput("this source is a miniscope's movie, and has no electrodes' samples")


class SpikeSource(Source):
    """Gives spikes, not a signal. Each amplitude, in filtered counts, is also its one sample."""

    frames: int
    hides_spikes = False  # As a detector would: while it settles or is blanked, and if masked.

    @abstractmethod
    def spikes_in(self, first_frame: int, count: int) -> Detections:
        """In order of frame, and then of channel."""

    def units_in(self, first_frame: int, count: int) -> Records:
        """In order of frame. A run that sorts gives these, whatever its classifiers are."""
        return np.empty(0, SORTED)

    def read(self, first_frame: int, count: int) -> Frames:
        frames = self._background(first_frame, count)
        spikes = self.spikes_in(first_frame, count)
        frames[spikes["frame"] - first_frame, spikes["channel"]] = spikes["amplitude"]
        return frames

    def _background(self, first_frame: int, count: int) -> Frames:
        return np.zeros((count, self.profile.channels), np.int16)
