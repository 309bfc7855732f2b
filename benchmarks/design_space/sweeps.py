"""Tables 5.2 and 5.4: accuracy and latency against the filter, the detector and its window."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np
from scipy import signal

from benchmarks.design_space import thesis
from benchmarks.tables import table_head, table_row
from tests.fixtures import accuracy, latency
from tests.fixtures.ground_truth import Recording, Score
from zyon.abi.chain_registers import MAX_TAPS
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats
from zyon.dsp import filters
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorKind, DetectorSettings, FilterSettings

# Stands for the thesis's ideal filter: its edges are under 100 Hz wide at every rate.
IDEAL_TAPS = 1023
DETECTORS: tuple[DetectorKind, ...] = ("median", "window")
FAST = FilterSettings("fast")


@dataclass(frozen=True)
class Bench:
    """Ground truth as one array would have recorded it, and what the chain makes of it."""

    array: ArrayProfile
    originals: Sequence[Recording]

    @cached_property
    def recordings(self) -> list[Recording]:
        return [resampled(each, self.array) for each in self.originals]

    def linear(self, length: int) -> FilterSettings:
        return FilterSettings("custom", taps=tuple(self._band(length)))

    def parameters(self, settings: FilterSettings) -> ChainParameters:
        return derive_parameters(ChainSettings(settings), self.array)

    def score(self, settings: FilterSettings, detector: DetectorSettings) -> Score:
        chain = ChainSettings(settings, detector)
        return accuracy.total(self.recordings, lambda profile: derive_parameters(chain, profile))

    def score_long(self, length: int, detectors: Sequence[DetectorSettings]) -> list[Score]:
        """For more taps than the chain has: SciPy filters, and the chain detects as after 64."""

        def parameters(detector: DetectorSettings, profile: ArrayProfile) -> ChainParameters:
            unfiltered = ChainSettings(FilterSettings("custom", taps=(1.0,)), detector)
            longest = derive_parameters(ChainSettings(self.linear(MAX_TAPS), detector), profile)
            return replace(
                derive_parameters(unfiltered, profile),
                confirm_frames=longest.confirm_frames,
                dead_frames=longest.dead_frames,
            )

        filtered = [_filtered(each, self._band(length)) for each in self.recordings]
        return [accuracy.total(filtered, partial(parameters, each)) for each in detectors]

    def latency_us(self, lag_frames: int) -> float:
        """From a spike's peak on a frame's first channel, which waits longest, to the TTL edge."""
        return lag_frames / self.array.rate_hz * 1e6 + _after_report_us(self.array)

    def _band(self, length: int) -> Floats:
        low, high = (hz / self.array.rate_hz for hz in (filters.LOW_HZ, filters.HIGH_HZ["linear"]))
        return filters.linear_band(low, high, length)


def resampled(recording: Recording, array: ArrayProfile) -> Recording:
    """At the array's rate and resolution, as the thesis did with its tracks."""
    source = recording.profile
    ratio = Fraction(array.rate_hz / source.rate_hz).limit_denominator(500)
    gain = 2.0 ** (array.sample_bits - source.sample_bits)
    # An offset would make a step at either end.
    traces = [
        np.rint(gain * signal.resample_poly(trace - trace.mean(), *ratio.as_integer_ratio()))
        for trace in recording.frames.T
    ]
    trains = [np.rint(train * float(ratio)).astype(np.int64) for train in recording.trains]
    profile = replace(array, channels=source.channels, positions=())
    return Recording(profile, np.ascontiguousarray(np.transpose(traces), np.int16), trains)


def _filtered(recording: Recording, taps: Floats) -> Recording:
    traces = [np.rint(signal.oaconvolve(trace * 1.0, taps, "same")) for trace in recording.frames.T]
    return replace(recording, frames=np.ascontiguousarray(np.transpose(traces), np.int16))


@cache
def _after_report_us(array: ArrayProfile) -> float:
    stages_us = latency.measure_latency(0, array)
    return sum(time_us for name, time_us in stages_us.items() if name not in latency.LAG_STAGES)


def _percent(score: Score) -> str:
    return f"{score.accuracy:.1%}"


def _published(errors: int) -> str:
    return f"{1 - errors / thesis.TRUE_SPIKES:.1%}"


def filter_table(benches: Sequence[Bench]) -> Iterator[str]:
    yield from table_head(
        *("profile", "filter", "taps", "its delay, µs", "spike to TTL, µs", "errors of `median`"),
        *(f"`{kind}`" for kind in DETECTORS),
        "published",
    )
    for bench in benches:
        published = thesis.ERRORS_BY_TAPS[bench.array.name]
        for number, (length, errors) in enumerate(published.items()):
            profile = "" if number else bench.array.name
            yield table_row(profile, *_linear_cells(bench, length), _published(errors))
        yield table_row("", "**`fast`**", *_chain_cells(bench, FAST), "")


def _linear_cells(bench: Bench, length: int | None) -> list[object]:
    if length is not None and length <= MAX_TAPS:
        return ["linear", *_chain_cells(bench, bench.linear(length))]
    scores = bench.score_long(length or IDEAL_TAPS, list(map(DetectorSettings, DETECTORS)))
    described = ["linear", length, "", "too many taps"] if length else ["ideal", "", "", ""]
    return [*described, scores[0].errors, *map(_percent, scores)]


def _chain_cells(bench: Bench, settings: FilterSettings) -> list[object]:
    chain = bench.parameters(settings)
    scores = [bench.score(settings, DetectorSettings(kind)) for kind in DETECTORS]
    times_us = 1e6 * chain.delay_frames / bench.array.rate_hz, bench.latency_us(chain.lag_frames)
    return [len(chain.taps), *map(round, times_us), scores[0].errors, *map(_percent, scores)]


def window_table(benches: Sequence[Bench]) -> Iterator[str]:
    yield from table_head(
        *("profile", "window, frames", "ms", "ideal, `window`"),
        *(f"`fast`, `{kind}`" for kind in reversed(DETECTORS)),
        "published",
    )
    for bench in benches:
        published = thesis.ERRORS_BY_WINDOW[bench.array.name]
        windows_ms = {frames: 1000 * frames / bench.array.rate_hz for frames in published}
        detectors = [DetectorSettings("window", window_ms=each) for each in windows_ms.values()]
        ideal = bench.score_long(IDEAL_TAPS, detectors)
        for number, (frames, window_ms) in enumerate(windows_ms.items()):
            fast = (
                bench.score(FAST, DetectorSettings(kind, window_ms=window_ms))
                for kind in reversed(DETECTORS)
            )
            yield table_row(
                *("" if number else bench.array.name, frames, f"{window_ms:.0f}"),
                *map(_percent, (ideal[number], *fast)),
                _published(published[frames]),
            )
