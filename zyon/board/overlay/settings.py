"""The settings that belong to a board, and the register values that they come to."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from zyon.abi.denoiser_registers import MAX_SHIFT
from zyon.abi.lines import LINES, MOST_PHASE_DUTY_PERCENT
from zyon.abi.profile import ArrayProfile
from zyon.abi.registers import CONTROL_BITS, DUTY_SCALE, REGISTERS
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode, video_mode
from zyon.board.overlay.adapter import AdapterPins
from zyon.cells import Cells
from zyon.dsp.parameters import ChainParameters
from zyon.errors import BadInput
from zyon.light import Calibration, Projection
from zyon.lines import WIDEST_PHASE_US, Line, Lines, check_timing, numbered
from zyon.miniscope import MiniscopeSettings
from zyon.typed import check_range

ControlBit = Literal["lval", "fval", "dval", "spare"]
# Below, the receiver's delay lines are too short for a quarter of a bit either way. Above, seven
# times the clock is more than a -1 part's clock buffers take.
WORD_CLOCKS_MHZ = (40.0, 66.0)
RegisterValues = dict[str, int | tuple[int, ...]]


@dataclass(frozen=True)
class Limits:
    """The safety limits that the overlay enforces. The first three are each line's default."""

    max_width_us: int = 1000
    min_interval_us: int = 1000
    max_duty_percent: float = 10.0
    watchdog_ms: int = 2000

    def __post_init__(self) -> None:
        check_timing(self.max_width_us, self.min_interval_us, self.max_duty_percent)
        # The least is well above the daemon's own pauses.
        check_range("watchdog_ms", self.watchdog_ms, 500, REGISTERS["WATCHDOG_MS"].highest)

    @property
    def max_duty(self) -> int:
        # Down, since it is a limit; the nudge undoes binary fractions such as 0.29's.
        return int(self.max_duty_percent * DUTY_SCALE / 100 + 1e-6)

    @property
    def rest_s(self) -> float:
        """After this long, any pulse may follow any other."""
        if not self.max_width_us or not self.max_duty_percent:
            return 0
        return max(self.min_interval_us, self.max_width_us * 100 / self.max_duty_percent) / 1e6


@dataclass(frozen=True)
class LinkSettings:
    """How the camera marks its frames and samples on Camera Link, and their order on the wire.

    The last two are built into the overlay.
    """

    frame_bits: tuple[ControlBit, ...] = ("fval",)
    valid_bits: tuple[ControlBit, ...] = ("lval", "dval")
    channel_order: tuple[int, ...] = ()
    word_clock_mhz: float | None = None  # None is the profile's.
    pins: AdapterPins = field(default_factory=AdapterPins)

    def __post_init__(self) -> None:
        if self.word_clock_mhz is not None:
            check_range("word_clock_mhz", self.word_clock_mhz, *WORD_CLOCKS_MHZ)
        if not self.frame_bits:
            raise BadInput("frame_bits is empty; name the control bit that marks a frame")
        missing = set(range(len(self.channel_order))) - set(self.channel_order)
        if missing:
            raise BadInput(f"channel_order lacks channel {min(missing)}; list each channel once")


@dataclass(frozen=True)
class SyncSettings:
    """The pulses on the sync line, by which other instruments are aligned with a run."""

    period_ms: float = 1000.0
    width_ms: float = 1.0

    def __post_init__(self) -> None:
        check_range("period_ms", self.period_ms, 0.1, 60_000)
        check_range("width_ms", self.width_ms, 0, self.period_ms / 2)


@dataclass(frozen=True)
class ProjectorSettings:
    """How the picture is put on the HDMI transmitter's pins. `mode` is built into the overlay."""

    swap_bytes: bool = False
    swap_chroma: bool = False
    mode: str = LIGHTCRAFTER.name

    def __post_init__(self) -> None:
        video_mode(self.mode)

    @property
    def video(self) -> VideoMode:
        return video_mode(self.mode)


@dataclass(frozen=True)
class DenoiserSettings:
    """How many oversamples the denoiser averages: 2^shift."""

    shift: int | None = None  # None calibrates before each run.

    def __post_init__(self) -> None:
        check_range("shift", self.shift or 0, 0, MAX_SHIFT)


def _blanking_frames(line: Line, chain: ChainParameters, rate_hz: float) -> int:
    if line.blanking_ms is None and line.drives == "electrode":
        return chain.blanking_frames
    if not line.blanking_ms:
        return 0
    # As for the detector's own: an artefact stays in the filter.
    frames = round(line.blanking_ms * rate_hz / 1000) + len(chain.taps)
    if frames > (most := REGISTERS["LINE_BLANKING_FRAMES"].highest):
        raise BadInput(
            f"a line's blanking_ms of {line.blanking_ms:g} is more than the {most} frames that "
            "the chain can count; shorten it"
        )
    return frames


@dataclass(frozen=True)
class BoardSettings:
    """The sections of the configuration that go into the overlay's registers at start-up."""

    limits: Limits = field(default_factory=Limits)
    link: LinkSettings = field(default_factory=LinkSettings)
    sync: SyncSettings = field(default_factory=SyncSettings)
    projector: ProjectorSettings = field(default_factory=ProjectorSettings)
    denoiser: DenoiserSettings = field(default_factory=DenoiserSettings)
    lines: dict[str, Line] | None = None
    calibration: Calibration | None = None
    miniscope: MiniscopeSettings | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lines", numbered(self.lines or {}))

    def projection(self, profile: ArrayProfile) -> Projection:
        return Projection(profile, self.projector.video, self.calibration)

    def sensor(self, profile: ArrayProfile, cells: Cells | None = None) -> MiniscopeSettings:
        """As a run will have it. Cells are only measured rightly as they were learnt."""
        asked = cells.settings if cells else self.miniscope or MiniscopeSettings()
        return replace(asked, rate_hz=None).settled(profile.rate_hz, Lines(self.lines))

    def limits_of(self, number: int) -> Limits:
        """As the overlay judges: a biphasic pulse's width, and its duty, are of one phase."""
        line = Lines(self.lines).get(number, Line())
        names = ("max_width_us", "min_interval_us", "max_duty_percent")
        own = {name: value for name in names if (value := getattr(line, name)) is not None}
        limits = replace(self.limits, **own)
        if line.kind != "biphasic":
            return limits
        return replace(
            limits,
            max_width_us=min(limits.max_width_us, WIDEST_PHASE_US),
            max_duty_percent=min(limits.max_duty_percent / 2, MOST_PHASE_DUTY_PERCENT),
        )

    def line_registers(self, chain: ChainParameters, rate_hz: float) -> list[RegisterValues]:
        """For each line, in the order in which to write them."""
        lines, rows = Lines(self.lines), list[RegisterValues]()
        for number in range(LINES):
            line, limits = lines.get(number, Line()), self.limits_of(number)
            charge = math.inf if line.max_charge is None else line.max_charge * 1000 / line.step
            rows.append(
                {
                    "LINE_KIND": line.line_kind if number in lines else 0,
                    "MAX_WIDTH_US": limits.max_width_us,
                    "MIN_INTERVAL_US": limits.min_interval_us,
                    "MAX_DUTY": limits.max_duty,
                    "MAX_AMPLITUDE": line.code(line.max_amplitude),
                    "MAX_LEVEL": line.code(line.max_level),
                    "MAX_CHARGE": int(min(charge + 1e-3, REGISTERS["MAX_CHARGE"].highest)),
                    "LINE_BLANKING_FRAMES": _blanking_frames(line, chain, rate_hz),
                    "STORE_LINE": number,
                }
            )
        return rows

    def registers(self, profile: ArrayProfile) -> RegisterValues:
        limits, link, sync = self.limits, self.link, self.sync
        order = link.channel_order or tuple(range(profile.channels))
        if len(order) != profile.channels:
            raise BadInput(
                f"link.channel_order lists {len(order)} channels, "
                f"but the array has {profile.channels}"
            )
        most_frames = REGISTERS["SYNC_PERIOD_FRAMES"].highest
        return {
            "WATCHDOG_MS": limits.watchdog_ms,
            "LINK_FRAME_MASK": sum(1 << CONTROL_BITS[bit] for bit in set(link.frame_bits)),
            "LINK_VALID_MASK": sum(1 << CONTROL_BITS[bit] for bit in set(link.valid_bits)),
            "CHANNEL_ORDER": order,
            "SYNC_PERIOD_FRAMES": min(max(profile.frames(sync.period_ms / 1000), 2), most_frames),
            "SYNC_WIDTH_FRAMES": max(profile.frames(sync.width_ms / 1000), sync.width_ms > 0),
            "SWAP_BYTES": self.projector.swap_bytes,
            "SWAP_CHROMA": self.projector.swap_chroma,
        }
