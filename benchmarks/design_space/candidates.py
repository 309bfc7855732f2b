"""Other arithmetic that would fit the FPGA, and oracles that would not, against the published."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import mean

from benchmarks.accuracy import best_published
from benchmarks.design_space import oracle, whitening
from benchmarks.tables import table_head, table_row
from tests.fixtures import accuracy, public_recordings
from tests.fixtures.ground_truth import (
    BACKGROUNDS,
    FIRST_SEED,
    SECONDS,
    SETS,
    Population,
    Recording,
    Score,
    build,
    held_out_set,
    real_waveforms,
)
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats
from zyon.dsp import filters
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings

# One faint, slow cell in noise that is nearly white, as that of the BRW v3 file is. It is here to
# show what a filter that is whitened for a spiky background costs where there is none.
FAINT = Population(0.05, thermal=0.12, cells=1, rates_hz=(2.0, 10.0), heights=(0.6, 1.3))
FAINT_CHANNELS = 128
# The white noise that each whitened filter expects, as a share of the background's power.
WHITE_SHARES = {"half-whitened": 0.55, "whitened": 0.25}

Scorer = Callable[[Recording], Score]
Parameters = Callable[[ArrayProfile], ChainParameters]


@dataclass(frozen=True)
class Candidate:
    """A way to detect spikes, as its score on ground truth and its false rate on noise."""

    score: Scorer
    false_per_second: Callable[[Recording], float]


def _in_the_chain(parameters: Parameters) -> Candidate:
    return Candidate(
        lambda recording: accuracy.total([recording], parameters),
        lambda noise: accuracy.false_spikes_per_second(noise, parameters(noise.profile)),
    )


def _with_filter(design: Callable[[float], Floats]) -> Candidate:
    def parameters(profile: ArrayProfile) -> ChainParameters:
        custom = FilterSettings("custom", taps=tuple(design(profile.rate_hz)))
        return derive_parameters(ChainSettings(custom), profile)

    return _in_the_chain(parameters)


def _contenders() -> tuple[dict[str, Candidate], dict[str, oracle.Statistic]]:
    # Filters are designed on the even electrodes' cells, and scored on the odd ones'.
    waveforms, rate_hz = real_waveforms(held_out=False)
    designs: dict[str, Callable[[float], Floats]] = {
        "`fast`": partial(filters.design, FilterSettings("fast")),
        **{
            name: partial(whitening.whitened_taps, waveforms, rate_hz, white=white)
            for name, white in WHITE_SHARES.items()
        },
    }
    window = ChainSettings(detector=DetectorSettings("window"))
    plain = ChainSettings(detector=DetectorSettings(alpha=(3.5, 6.0)))
    candidates = {
        "**`fast`, `median`: the defaults**": _in_the_chain(accuracy.default_parameters),
        "`fast`, `window`": _in_the_chain(partial(derive_parameters, window)),
        "`fast`, `median` with `alpha: [3.5, 6]`": _in_the_chain(partial(derive_parameters, plain)),
        **{f"{name}, `median`": _with_filter(designs[name]) for name in WHITE_SHARES},
    }
    delay = filters.delay_frames(designs["`fast`"](rate_hz))
    troughs = {name: oracle.trough(design(rate_hz), delay) for name, design in designs.items()}
    fast = troughs["`fast`"]
    return candidates, {
        **troughs,
        "`fast`, NEO": oracle.energy(fast, lag=1),
        "`fast`, SNEO": oracle.energy(fast, lag=3, smoothing=(1, 2, 1)),
        "`fast`, shape test": oracle.rebounding(fast),
        "each channel's own filter": oracle.own_wiener(delay),
    }


def _faint_cells() -> list[Recording]:
    waveforms, rate_hz = real_waveforms(held_out=True)
    seed = FIRST_SEED + len(BACKGROUNDS)
    return [build(waveforms, rate_hz, FAINT, FAINT_CHANNELS, SECONDS, seed)]


def candidate_table() -> Iterator[str]:
    sets = [*map(held_out_set, SETS), _faint_cells()]
    excerpt = public_recordings.quiroga()
    noises = [public_recordings.noise(name) for name in public_recordings.NOISE_FILES]
    tuned = [best_published(recordings) for recordings in sets]
    theirs = [accuracy.total(each, own.parameters) for each, own in zip(sets, tuned, strict=True)]

    def error_rate(scores: Sequence[Score]) -> float:
        return mean(1 - score.accuracy for score in scores[: len(SETS)])

    def row(name: str, scores: Sequence[Score], *real: str) -> str:
        *judged, faint = (f"{score.accuracy:.1%}" for score in scores)
        change = f"{error_rate(scores) / error_rate(theirs) - 1:+.0%}".replace("-", "−")
        return table_row(name, *judged, "" if scores is theirs else change, faint, *real)

    def scored(scorer: Scorer) -> list[Score]:
        return [sum(map(scorer, recordings), Score()) for recordings in sets]

    def on_real_files(on_excerpt: Candidate, on_noise: Candidate) -> tuple[str, str]:
        rates = ", ".join(f"{on_noise.false_per_second(noise):.2f}" for noise in noises)
        return f"{on_excerpt.score(excerpt).accuracy:.1%}", rates

    yield from table_head(
        "detector", *SETS, "errors", "faint cells", "Quiroga excerpt", "false spikes/s on noise"
    )
    published = (_in_the_chain(each.parameters) for each in (tuned[0].for_both_signs(), tuned[0]))
    yield row("published, tuned for each set", theirs, *on_real_files(*published))
    candidates, statistics = _contenders()
    for name, candidate in candidates.items():
        yield row(name, scored(candidate.score), *on_real_files(candidate, candidate))
    for name, statistic in statistics.items():
        scores = scored(partial(oracle.best_score, statistic=statistic))
        yield row(f"oracle: {name}", scores, "", "")
