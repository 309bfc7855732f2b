"""Turns settings into the integers that the reference, the mock and the gateware all run on."""

import math
from dataclasses import dataclass

from zyon.abi.chain_registers import (
    ALPHA_FRACTION_BITS,
    CHAIN_REGISTERS,
    CHANNEL_TABLE,
    DECAY_FRACTION_BITS,
    MASKED,
    MAX_TAPS,
    Detector,
    Sign,
)
from zyon.abi.profile import ArrayProfile
from zyon.dsp import filters
from zyon.dsp.settings import ChainSettings, DetectorSettings, as_tuple
from zyon.errors import BadInput

# A channel is silent until its noise level rests on this many epochs.
SETTLE_EPOCHS = 8

EPOCH_MS = 3.5
WINDOW_MS = 230.0
# In σ of the noise. The window's σ includes the spikes, so it needs smaller multiples.
ALPHA_RANGE = {"median": (3.5, 6.0), "window": (3.25, 5.0)}
ALPHA_QUIET = 5.1
ALPHA_CLEAR = 4.5
ALPHA_MARGIN = 1.6
MEDIAN_PER_SIGMA = 0.6745
# Flicker in a converter's last bit or two is never a spike.
FLOOR_COUNTS = 3
CONFIRM_MS = 0.16
SHADOW_MS = 0.8

_REGISTERS = {register.name.lower(): register for register in (*CHAIN_REGISTERS, CHANNEL_TABLE)}
_EPOCH_SHIFTS = range(5, _REGISTERS["epoch_shift"].highest + 1)
_WINDOW_SHIFTS = range(SETTLE_EPOCHS.bit_length() - 1, _REGISTERS["window_shift"].highest + 1)


@dataclass(frozen=True)
class ChainParameters:
    """The integers that a chain runs on: a field for each register in zyon.abi.chain_registers."""

    filter_shift: int
    delay_frames: int
    detector: int
    sign: int
    confirm_frames: int
    dead_frames: int
    shadow_decay: int
    blanking_frames: int
    settle_frames: int
    epoch_shift: int
    window_shift: int
    alpha_lowest: int
    alpha_quiet: int
    alpha_highest: int
    alpha_clear: int
    alpha_margin: int
    taps: tuple[int, ...]
    channel_table: tuple[int, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.taps) <= MAX_TAPS or len(self.channel_table) == 0:
            raise BadInput(
                f"a chain needs 1 to {MAX_TAPS} taps and a channel or more, "
                f"not {len(self.taps)} and {len(self.channel_table)}"
            )
        for name, register in _REGISTERS.items():
            given = getattr(self, name)
            values = tuple(map(int, given)) if register.count > 1 else (int(given),)
            object.__setattr__(self, name, values if register.count > 1 else values[0])
            _require(name, min(values), register.lowest, register.highest)
            _require(name, max(values), register.lowest, register.highest)
        _require("detector", self.detector, 0, max(Detector))
        _require("confirm_frames", self.confirm_frames, 1, _REGISTERS["confirm_frames"].highest)
        _require("epoch_shift", self.epoch_shift, _EPOCH_SHIFTS[0], _EPOCH_SHIFTS[-1])
        _require("window_shift", self.window_shift, _WINDOW_SHIFTS[0], _WINDOW_SHIFTS[-1])
        _require("alpha_quiet", self.alpha_quiet, self.alpha_lowest, self.alpha_highest)

    @property
    def channels(self) -> int:
        return len(self.channel_table)

    @property
    def lag_frames(self) -> int:
        """From a spike's peak at the input to the frame in which it is reported."""
        return self.delay_frames + self.confirm_frames


def derive_parameters(settings: ChainSettings, profile: ArrayProfile) -> ChainParameters:
    if not 0 < profile.rate_hz < math.inf:
        raise BadInput(f"the frame rate is {profile.rate_hz:g} Hz; give a rate above 0")
    detector = settings.detector
    frames_per_ms = profile.rate_hz / 1000
    designed = filters.design(settings.filter, profile.rate_hz)
    taps, filter_shift = filters.quantise(designed, profile.fraction_bits)
    delay = filters.delay_frames(designed)
    # A long filter rings ahead of a spike, and the peak must outlast that to be the one reported.
    confirm = max(1, min(round(CONFIRM_MS * frames_per_ms), MAX_TAPS // 2), delay // 3)
    refractory = _frames("refractory_ms", detector.refractory_ms, "dead_frames", 0, frames_per_ms)
    epoch_shift = _nearest_shift(EPOCH_MS * frames_per_ms, _EPOCH_SHIFTS)
    lowest, quiet, highest, clear, margin = _alphas(detector)
    static = detector.kind == "static"
    return ChainParameters(
        filter_shift=filter_shift,
        delay_frames=delay,
        detector=Detector[detector.kind.upper()],
        sign=Sign[detector.sign.upper()],
        confirm_frames=confirm,
        dead_frames=max(0, refractory - confirm - 1),
        shadow_decay=int(math.exp(-1 / (SHADOW_MS * frames_per_ms)) * 2**DECAY_FRACTION_BITS),
        # An artefact stays in the filter for as many frames as that has taps.
        blanking_frames=_frames(
            "blanking_ms", detector.blanking_ms, "blanking_frames", len(taps), frames_per_ms
        ),
        settle_frames=len(taps) + confirm if static else SETTLE_EPOCHS << epoch_shift,
        epoch_shift=epoch_shift,
        window_shift=_window_shift(detector.window_ms, 2**epoch_shift / frames_per_ms),
        alpha_lowest=lowest,
        alpha_quiet=quiet,
        alpha_highest=highest,
        alpha_clear=clear,
        alpha_margin=margin,
        taps=taps,
        channel_table=_channel_table(detector, profile),
    )


def rounded_taps(parameters: ChainParameters, profile: ArrayProfile) -> list[float]:
    """The filter as the chain runs it, in µV out for a µV in."""
    return [tap / 2 ** (parameters.filter_shift + profile.fraction_bits) for tap in parameters.taps]


def _require(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise BadInput(f"chain parameter {name} is {value}, outside {lowest} to {highest}")


def _frames(name: str, time_ms: float, register: str, extra: int, frames_per_ms: float) -> int:
    most = _REGISTERS[register].highest - extra
    if time_ms * frames_per_ms > most:
        raise BadInput(
            f"detector {name} of {time_ms:g} ms exceeds the {most / frames_per_ms:.4g} ms that "
            f"the chain can count at {frames_per_ms:g} kHz; shorten it"
        )
    return round(time_ms * frames_per_ms) + extra


def _nearest_shift(count: float, shifts: range) -> int:
    return min(max(round(math.log2(count)), shifts[0]), shifts[-1])


def _window_shift(window_ms: float | None, epoch_ms: float) -> int:
    if window_ms is None:
        return _nearest_shift(WINDOW_MS / epoch_ms, _WINDOW_SHIFTS)
    shortest_ms = math.floor(epoch_ms * 2 ** _WINDOW_SHIFTS[0])
    longest_ms = math.ceil(epoch_ms * 2 ** _WINDOW_SHIFTS[-1])
    if window_ms == 0 or not shortest_ms <= window_ms <= longest_ms:
        raise BadInput(
            f"detector window_ms of {window_ms:g} ms is out of reach at this frame rate; "
            f"give {shortest_ms} to {longest_ms} ms"
        )
    return _nearest_shift(window_ms / epoch_ms, _WINDOW_SHIFTS)


def _alphas(detector: DetectorSettings) -> list[int]:
    """The five ALPHA registers, in their order."""
    if detector.kind == "static":
        return [0] * 5
    span = ALPHA_RANGE[detector.kind] if detector.alpha is None else as_tuple(detector.alpha)
    quiet = min(max(ALPHA_QUIET, span[0]), span[-1])
    level_per_sigma = MEDIAN_PER_SIGMA if detector.kind == "median" else 1.0
    return [
        round(sigmas / level_per_sigma * 2**ALPHA_FRACTION_BITS)
        for sigmas in (span[0], quiet, span[-1], ALPHA_CLEAR, ALPHA_MARGIN)
    ]


def _channel_table(detector: DetectorSettings, profile: ArrayProfile) -> tuple[int, ...]:
    if detector.threshold_uv is None:
        table = [FLOOR_COUNTS << profile.fraction_bits]
    else:
        step_uv = abs(profile.uv_per_filtered_count)
        table = [_threshold_counts(uv, step_uv) for uv in as_tuple(detector.threshold_uv)]
    # A list of one is no value for all: it may be a table that has lost its other rows.
    if not isinstance(detector.threshold_uv, tuple | list):
        table *= profile.channels
    if len(table) != profile.channels:
        raise BadInput(
            f"detector threshold_uv has {len(table)} values for {profile.channels} channels; "
            "give one value, or one per channel"
        )
    for channel in detector.masked_channels:
        if not 0 <= channel < profile.channels:
            raise BadInput(
                f"masked channel {channel} does not exist; "
                f"channels run from 0 to {profile.channels - 1}"
            )
        table[channel] = MASKED
    return tuple(table)


def _threshold_counts(threshold_uv: float, step_uv: float) -> int:
    if not step_uv <= threshold_uv < MASKED * step_uv:
        raise BadInput(
            f"detector threshold_uv of {threshold_uv:g} µV is outside what this array resolves; "
            f"give {step_uv:.3g} µV or more, and less than {MASKED * step_uv:.5g} µV"
        )
    # A whole sample exceeds the threshold exactly when it exceeds the threshold's whole part.
    return int(threshold_uv / step_uv)
