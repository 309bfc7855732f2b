"""Turns settings into the integers that the reference, the mock and the gateware all run on."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
from zyon.dsp.settings import ChainSettings, DetectorSettings, FieldSettings, as_tuple
from zyon.errors import BadInput

# A channel is silent until its noise level rests on this many epochs.
SETTLE_EPOCHS = 8

EPOCH_MS = 3.5
WINDOW_MS = 230.0
MEDIAN_PER_SIGMA = 0.6745
# Flicker in a converter's last bit or two is never a spike.
FLOOR_COUNTS = 3
# After the filter, flicker in the last bit spans less than this, and any real noise more.
FLAT_COUNTS = 2
CONFIRM_MS = 0.16
SHADOW_MS = 0.8


class AlphaRule(NamedTuple):
    """The ALPHA registers, in σ of the noise.

    α falls faster than it rises, so that a small cell is not lost beside a large one.
    """

    lowest: float
    quiet: float
    highest: float
    clear: float
    margin: float
    rise: float
    fall: float


# For `median` with no `alpha`, whose σ grows with the tail. Chosen on the even electrodes' cells.
TAIL_RULE = AlphaRule(3.36, 5.1, 7.0, 3.91, 1.38, 0.037, 0.174)
# The window's σ includes the spikes, so it needs smaller multiples. Its α fades quickly, and so
# must fall further. Chosen on the same cells.
PLAIN_RULES = {
    "median": AlphaRule(3.5, 5.1, 6.0, 4.5, 1.6, 0.1265, 0.253),
    "window": AlphaRule(3.25, 5.0, 5.0, 4.3, 1.6, 0.0625, 0.8),
}
# From its lowest, α must be clear of the noise within a second. The window is slower to follow it.
FADE_SHIFTS = {"median": 4, "window": 3, "static": 0}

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
    alpha_rise: int = 24
    alpha_fall: int = 48
    fade_shift: int = 5
    heeds_tail: int = 0
    reference: int = 0
    blanking_inputs: int = 0
    field_shift: int = 0
    field_delay_frames: int = 0
    field_step_frames: int = 0
    field_taps: tuple[int, ...] = (0,)

    def __post_init__(self) -> None:
        for taps in (self.taps, self.field_taps):
            if not 1 <= len(taps) <= MAX_TAPS or len(self.channel_table) == 0:
                raise BadInput(
                    f"a chain needs 1 to {MAX_TAPS} taps and a channel or more, "
                    f"not {len(taps)} and {len(self.channel_table)}"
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

    def field_rows(self, frames: int) -> int:
        """How many the first `frames` frames give. Row n is the signal of frame n × step."""
        if not self.field_step_frames:
            return 0
        return max(-((self.field_delay_frames - frames) // self.field_step_frames), 0)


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
    heeds_tail = detector.kind == "median" and detector.alpha is None
    static = detector.kind == "static"
    table = _channel_table(detector, profile)
    if settings.filter.reference and (unmasked := len(table) - table.count(MASKED)) < 2:
        raise BadInput(
            f"filter reference needs 2 or more channels that are not masked, and there are "
            f"{unmasked}; set it to false"
        )
    parameters = ChainParameters(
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
        taps=taps,
        channel_table=table,
        fade_shift=FADE_SHIFTS[detector.kind],
        heeds_tail=heeds_tail,
        reference=settings.filter.reference,
        blanking_inputs=sum(1 << number for number in set(detector.blanking_inputs)),
        **_alphas(detector, heeds_tail),
    )
    return _with_field(parameters, settings.field, profile) if settings.field else parameters


def _with_field(
    parameters: ChainParameters, settings: FieldSettings, profile: ArrayProfile
) -> ChainParameters:
    designed = filters.design_field(settings, profile.rate_hz)
    taps, shift = filters.quantise(designed, profile.fraction_bits)
    return replace(
        parameters,
        field_shift=shift,
        field_delay_frames=filters.delay_frames(designed),
        field_step_frames=filters.field_step_frames(settings, profile.rate_hz),
        field_taps=taps,
    )


def rounded_taps(parameters: ChainParameters, profile: ArrayProfile) -> list[float]:
    """The filter as the chain runs it, in µV out for a µV in."""
    return [tap / 2 ** (parameters.filter_shift + profile.fraction_bits) for tap in parameters.taps]


def field_high_hz(parameters: ChainParameters, profile: ArrayProfile) -> float:
    """Where the field band's filter, as the chain runs it, has fallen to half. 0 with no band."""
    if not parameters.field_step_frames:
        return 0.0
    return min(filters.half_gain_edge(parameters.field_taps), 0.5) * profile.rate_hz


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


def _alphas(detector: DetectorSettings, heeds_tail: bool) -> dict[str, Any]:
    if detector.kind == "static":
        return {f"alpha_{name}": 0 for name in AlphaRule._fields}
    rule = TAIL_RULE if heeds_tail else PLAIN_RULES[detector.kind]
    if detector.alpha is not None:
        span = as_tuple(detector.alpha)
        quiet = min(max(TAIL_RULE.quiet, span[0]), span[-1])
        rule = rule._replace(lowest=span[0], quiet=quiet, highest=span[-1])
    level_per_sigma = MEDIAN_PER_SIGMA if detector.kind == "median" else 1.0
    return {
        f"alpha_{name}": round(sigmas / level_per_sigma * 2**ALPHA_FRACTION_BITS)
        for name, sigmas in rule._asdict().items()
    }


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
