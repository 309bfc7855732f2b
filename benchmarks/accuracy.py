"""How well the default chain finds spikes. docs/benchmarks-accuracy.md gives the method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product

import numpy as np

from benchmarks.tables import table_head, table_row
from tests.fixtures import DATA, offline, public_recordings
from tests.fixtures.accuracy import (
    default_parameters,
    evaluate,
    false_spikes_per_second,
    static_agreement,
    total,
)
from tests.fixtures.ground_truth import BACKGROUNDS, WAVEFORM_FILE, Recording, Score, held_out_set
from zyon.abi.chain_registers import ALPHA_FRACTION_BITS
from zyon.abi.profile import ArrayProfile
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings, SpikeSign


@dataclass(frozen=True)
class Published:
    """The 64-tap linear filter and the sliding-window σ, with what its thesis leaves open."""

    alpha: float | tuple[float, float]
    sign: SpikeSign = "negative"
    refractory_ms: float = 0.5
    clear_sigmas: float = 3.75  # Peaks above this move an adaptive α.

    def parameters(self, profile: ArrayProfile) -> ChainParameters:
        detector = DetectorSettings("window", self.sign, self.refractory_ms, alpha=self.alpha)
        derived = derive_parameters(ChainSettings(FilterSettings("linear"), detector), profile)
        # It reports at once, with no decaying threshold. Either would lower its score here, and so
        # would the quick drift of α by which `window` recovers.
        dead_frames = max(0, profile.frames(self.refractory_ms / 1000) - 2)
        return replace(
            derived,
            confirm_frames=1,
            dead_frames=dead_frames,
            shadow_decay=0,
            fade_shift=5,
            alpha_rise=24,
            alpha_fall=48,
            alpha_clear=round(self.clear_sigmas * 2**ALPHA_FRACTION_BITS),
        )

    def for_both_signs(self) -> "Published":
        """Quiroga's cells point either way, and the dead time must then span a spike's lobes."""
        return replace(self, sign="both", refractory_ms=1.0)

    def __str__(self) -> str:
        alpha = "{:g} to {:g}".format(*self.alpha) if isinstance(self.alpha, tuple) else self.alpha
        return f"α {alpha}, {self.sign}, {self.refractory_ms:g} ms"


FIXED = [Published(float(alpha)) for alpha in np.arange(2.5, 5.01, 0.125)]
ADAPTIVE = [Published(span) for span in product((2.75, 3.0, 3.25, 3.5), (3.625, 3.75, 4.0, 4.5))]


def best_published(recordings: Sequence[Recording]) -> Published:
    """With a fixed α or an adaptive one, whichever does better."""
    rivals = [_tune_published(recordings, alphas) for alphas in (FIXED, ADAPTIVE)]
    return max(rivals, key=lambda rival: total(recordings, rival.parameters).accuracy)


def _tune_published(recordings: Sequence[Recording], alphas: Sequence[Published]) -> Published:
    """The better sign and its best α, the best of each other choice, then the best α again."""
    accuracies: dict[Published, float] = {}

    def accuracy(candidate: Published) -> float:
        if candidate not in accuracies:
            accuracies[candidate] = total(recordings, candidate.parameters).accuracy
        return accuracies[candidate]

    signs: tuple[SpikeSign, ...] = ("negative", "both")
    both = alphas[len(alphas) // 2].for_both_signs()
    if accuracy(both) > accuracy(replace(both, sign="negative")):
        alphas = [each.for_both_signs() for each in alphas]
    best = max(alphas, key=accuracy)
    variants = product(signs, (0.25, 0.5, 0.75, 1.0))
    best = max((Published(best.alpha, *variant) for variant in variants), key=accuracy)
    if isinstance(best.alpha, tuple):
        best = max(
            (replace(best, clear_sigmas=each) for each in (3.25, 3.5, 3.75, 4.25)), key=accuracy
        )
    return max((replace(best, alpha=each.alpha) for each in alphas), key=accuracy)


def report() -> Iterator[str]:
    if not WAVEFORM_FILE.exists():
        yield f"Accuracy was not measured: it needs the public recordings in {DATA}."
        return
    levels = (f"background {level:.2f}" for level in BACKGROUNDS)
    yield from table_head("ground truth", "detector", *levels, "all")
    equal = held_out_set("equal cells")
    published = best_published(equal)
    yield from _ground_truth_rows("equal cells", equal, published)
    for name in ("unequal cells", "large background"):
        recordings = held_out_set(name)
        yield from _ground_truth_rows(name, recordings, best_published(recordings))
    yield from _public_rows(published)
    yield from _static_rows(equal[1])


def _ground_truth_rows(
    name: str, recordings: Sequence[Recording], published: Published
) -> Iterator[str]:
    def accuracies(parameters: Callable[[ArrayProfile], ChainParameters]) -> list[float]:
        scores = evaluate(recordings, parameters)
        return [each.accuracy for each in (*scores, sum(scores, Score()))]

    ours, theirs = accuracies(default_parameters), accuracies(published.parameters)
    yield table_row(name, "Zyon's defaults", *(f"{each:.1%}" for each in ours))
    yield table_row(name, f"published, {published}", *(f"{each:.1%}" for each in theirs))


def _public_rows(published: Published) -> Iterator[str]:
    yield from table_head("recording", "measure", "Zyon's defaults", f"published, {published}")
    detectors = (default_parameters, published.parameters)
    for name in public_recordings.NOISE_FILES:
        noise = public_recordings.noise(name)
        ours, theirs = (false_spikes_per_second(noise, each(noise.profile)) for each in detectors)
        measure = "false spikes per live channel and second"
        yield table_row(name, measure, f"{ours:.2f}", f"{theirs:.2f}")

    quiroga = [public_recordings.quiroga()]
    own = total(quiroga, default_parameters)
    other = total(quiroga, published.for_both_signs().parameters)
    yield table_row(
        "Quiroga excerpt",
        f"accuracy on {own.true} spikes",
        f"{own.accuracy:.1%} ({own.missed} missed, {own.false} false)",
        f"{other.accuracy:.1%} (both signs, 1 ms)",
    )

    locust = public_recordings.locust()
    filtered = offline.zero_phase_filtered(locust)
    clear = offline.troughs(
        filtered, 6 * offline.noise_sigma(filtered), locust.profile.frames(1e-3)
    )
    own, other = (total([replace(locust, trains=clear)], each) for each in detectors)
    ours_found, theirs_found = (f"{1 - each.missed / each.true:.1%}" for each in (own, other))
    measure = f"found of {own.true} offline peaks beyond −6 σ"
    yield table_row("locust", measure, ours_found, theirs_found)
    yield table_row("locust", "other spikes reported", own.false, other.false)


def _static_rows(ground_truth: Recording) -> Iterator[str]:
    counts = ("offline spikes", "only offline", "only Zyon")
    yield from table_head("static mode at −5 σ", "filter", *counts, "the same")
    recordings = {
        "equal cells, background 0.10": ground_truth,
        "locust": public_recordings.locust(),
    }
    for name, settings in product(recordings, (FilterSettings("fast"), FilterSettings("linear"))):
        result = static_agreement(recordings[name], settings, sigmas=5)
        yield table_row(name, settings.kind, *astuple(result), f"{result.accuracy:.2%}")


if __name__ == "__main__":
    print("\n".join(report()))
