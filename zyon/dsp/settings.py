"""The signal chain as a user describes it. Limits that depend on the array are in parameters.py."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal, get_args

from zyon.abi.chain_registers import MAX_TAPS, TRIGGER_INPUTS
from zyon.errors import BadInput, unknown_name
from zyon.typed import check_range

FilterKind = Literal["fast", "linear", "lowpass", "custom"]
DetectorKind = Literal["median", "window", "static"]
SpikeSign = Literal["negative", "positive", "both"]

LOWEST_ALPHA = 1.0
HIGHEST_ALPHA = 20.0
MAINS_HZ = (50, 60)
FIELD_RATES_HZ = (500.0, 4000.0)


@dataclass(frozen=True)
class FilterSettings:
    """Chooses the filter. A band edge left as None takes the kind's own default."""

    kind: FilterKind = "fast"
    low_hz: float | None = None
    high_hz: float | None = None
    taps: tuple[float, ...] = ()
    mains_hz: float | None = None
    reference: bool = False

    def __post_init__(self) -> None:
        if self.kind not in get_args(FilterKind):
            raise unknown_name("filter kind", self.kind, get_args(FilterKind))
        _only_for("filter", self.kind, "low_hz", self.low_hz, ("fast", "linear"))
        _only_for("filter", self.kind, "high_hz", self.high_hz, ("fast", "linear", "lowpass"))
        _only_for("filter", self.kind, "taps", self.taps or None, ("custom",))
        _only_for("filter", self.kind, "mains_hz", self.mains_hz, ("fast", "linear"))
        if self.mains_hz not in (None, *MAINS_HZ):
            raise BadInput(f"filter mains_hz is {self.mains_hz:g} Hz; give 50 or 60")
        for name, edge_hz in (("low_hz", self.low_hz), ("high_hz", self.high_hz)):
            if edge_hz is not None and not 0 < edge_hz < math.inf:
                raise BadInput(f"filter {name} is {edge_hz:g} Hz; give a frequency above 0")
        if self.kind == "custom":
            if not 1 <= len(self.taps) <= MAX_TAPS:
                raise BadInput(
                    f"the custom filter has {len(self.taps)} taps; give 1 to {MAX_TAPS} in taps"
                )
            if not all(map(math.isfinite, self.taps)) or not any(self.taps):
                raise BadInput("the custom filter's taps must be finite numbers, not all 0")


@dataclass(frozen=True)
class DetectorSettings:
    """Chooses the detector. `alpha` is the threshold in noise σ: fixed, or a range to adapt in."""

    kind: DetectorKind = "median"
    sign: SpikeSign = "both"
    refractory_ms: float = 0.5
    blanking_ms: float = 2.0
    alpha: float | tuple[float, ...] | None = None
    window_ms: float | None = None
    threshold_uv: float | tuple[float, ...] | None = None
    masked_channels: tuple[int, ...] = ()
    blanking_inputs: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in get_args(DetectorKind):
            raise unknown_name("detector kind", self.kind, get_args(DetectorKind))
        if self.sign not in get_args(SpikeSign):
            raise unknown_name("detector sign", self.sign, get_args(SpikeSign))
        _only_for("detector", self.kind, "alpha", self.alpha, ("median", "window"))
        _only_for("detector", self.kind, "window_ms", self.window_ms, ("median", "window"))
        _only_for("detector", self.kind, "threshold_uv", self.threshold_uv, ("static",))
        for name, time_ms in (
            ("refractory_ms", self.refractory_ms),
            ("blanking_ms", self.blanking_ms),
            ("window_ms", self.window_ms),
        ):
            if time_ms is not None and not 0 <= time_ms < math.inf:
                raise BadInput(f"detector {name} is {time_ms:g} ms; give a time of 0 or more")
        if self.alpha is not None:
            _check_alpha(as_tuple(self.alpha))
        if self.kind == "static":
            _check_thresholds(self.threshold_uv)
        for number in self.blanking_inputs:
            if not 0 <= number < TRIGGER_INPUTS:
                raise BadInput(
                    f"detector blanking_inputs has {number}; "
                    f"the trigger inputs run from 0 to {TRIGGER_INPUTS - 1}"
                )


@dataclass(frozen=True)
class FieldSettings:
    """The second band, for field potentials. With no `high_hz`, it is 0.3 of the rate."""

    rate_hz: float = 1500.0
    high_hz: float | None = None

    def __post_init__(self) -> None:
        check_range("rate_hz", self.rate_hz, *FIELD_RATES_HZ)
        if self.high_hz is not None and not 0 < self.high_hz < math.inf:
            raise BadInput(f"field high_hz is {self.high_hz:g} Hz; give a frequency above 0")


@dataclass(frozen=True)
class ChainSettings:
    """The filter, the detector and any field band together, in the user's units."""

    filter: FilterSettings = dataclasses.field(default_factory=FilterSettings)
    detector: DetectorSettings = dataclasses.field(default_factory=DetectorSettings)
    field: FieldSettings | None = None


def as_tuple(value: float | tuple[float, ...]) -> tuple[float, ...]:
    return tuple(value) if isinstance(value, tuple | list) else (value,)


def _only_for(part: str, kind: str, name: str, value: object, kinds: tuple[str, ...]) -> None:
    if value is not None and kind not in kinds:
        raise BadInput(
            f"{part} {name} has no effect with kind {kind}; "
            f"remove it, or set kind to {' or '.join(kinds)}"
        )


def _check_alpha(alpha: tuple[float, ...]) -> None:
    if len(alpha) not in (1, 2) or alpha[0] > alpha[-1]:
        raise BadInput(f"detector alpha is {list(alpha)}; give one number, or [lowest, highest]")
    for value in alpha:
        if not LOWEST_ALPHA <= value <= HIGHEST_ALPHA:
            raise BadInput(
                f"detector alpha of {value:g} is outside {LOWEST_ALPHA:g} to {HIGHEST_ALPHA:g}; "
                "it counts standard deviations of the noise, and 4 to 5 is usual"
            )


def _check_thresholds(threshold_uv: float | tuple[float, ...] | None) -> None:
    if threshold_uv is None:
        raise BadInput("the static detector needs threshold_uv: one value, or one per channel")
    for value in as_tuple(threshold_uv):
        if not 0 < value < math.inf:
            raise BadInput(
                f"detector threshold_uv is {value:g} µV; give a size above 0, "
                "and choose the direction with sign"
            )
