"""How a closing epoch moves its channel's level, age and α.

This is worked out for every sample, and kept only in the frame that closes an epoch.
"""

from typing import Any

from amaranth import Cat, Const, Mux, signed

from overlays.chain.arithmetic import (
    FINE_BITS,
    LEAST_EPOCH_SHIFT,
    exceeds,
    log2,
    smaller,
    square_root,
)
from overlays.chain.median import follow_median
from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.state import AGE_BITS, ALPHA_BITS, SIZE_BITS, Epoch, Frame, Noise
from overlays.shallow import less
from zyon.abi.chain_registers import MAX_ALPHA, Detector
from zyon.dsp.parameters import SETTLE_EPOCHS
from zyon.dsp.thresholds import COARSE_FRACTION_BITS, LEVEL_FRACTION_BITS


def close_epoch(settings: Any, frame: Frame, noise: Noise, epoch: Epoch) -> Staged:
    """The channel's next NOISE word. The square root of `window` takes 19 of its stages."""
    at = earliest(epoch.extreme)
    extreme = at.enter(at(epoch.extreme)[1:], "extreme_size")
    negative = at.enter(at(epoch.extreme)[0], "extreme_negative")
    median = settings.detector == Detector.MEDIAN
    under_floor = at(extreme) <= at(noise.floor)[2:]
    under_level = at(extreme) <= at(noise.level)[LEVEL_FRACTION_BITS + 2 :]
    flat = at.register(under_floor | (median & under_level))
    full = at(noise.age).bit_select(settings.window_shift, 1)
    older = at.register(at(noise.age) + ~full, AGE_BITS)

    alphas = _follow_peaks(settings, frame, noise, extreme, negative)
    followed = follow_median(settings, noise, extreme, epoch.tally, older)
    sigma, divisible = _follow_window(settings, frame, epoch.tally, older)

    at = earliest(*alphas, *followed)
    level = at.register(Mux(median, at(followed.level), at(noise.level)))
    age = Mux(at(flat), 0, Mux(median, at(followed.age), at(older)))
    forgets = median & at(followed.changing)
    kept = [Mux(forgets, settings.alpha_quiet, at(alpha)) for alpha in alphas]
    tail = Mux(median, at(followed.tail), 0)
    # These wait for the root in one register, which simulates faster than many.
    rest = at.register(Cat(age, *kept, at(followed.surplus), tail, at(noise.floor)))

    at = earliest(sigma, level)
    rooted = Mux(at(divisible) & ~median, at(sigma).shift_left(FINE_BITS), at(level))
    return at.register(Cat(rooted, at(rest)))


def _follow_peaks(
    settings: Any, frame: Frame, noise: Noise, extreme: Staged, negative: Staged
) -> list[Staged]:
    """The negative α and the positive one. Only the extreme's sign steps, so they share an aim."""
    at = earliest(extreme)
    own = Mux(at(negative), at(noise.alpha_negative), at(noise.alpha_positive))
    with_margin = at.register(own + settings.alpha_margin)
    at += 1
    aim = at.register(smaller(at(with_margin), MAX_ALPHA), ALPHA_BITS)
    at += 1
    beyond_aim = exceeds(extreme, aim, noise.raised)
    count_less = (at - 1).register((at - 1)(extreme) - 1)
    clear = exceeds(count_less, at.enter(settings.alpha_clear, "alpha_clear"), noise.raised)

    fades = steady(at.m, frame.epochs == 0)
    falls = steady(at.m, -settings.alpha_fall)
    nearly_one = steady(at.m, ((Const(1) << settings.fade_shift) - 1)[:7])
    alphas = []
    for alpha, is_negative in ((noise.alpha_negative, 1), (noise.alpha_positive, 0)):
        at = earliest(clear) - 3
        distance = at.register(settings.alpha_quiet - at(alpha))
        at += 1
        # Away from zero, so that α does arrive.
        rounded = at.register(at(distance) + Mux(at(distance)[-1], 0, nearly_one))
        at += 1
        drift = at.register(
            Mux(fades, at(rounded) >> settings.fade_shift, 0), signed(ALPHA_BITS + 1)
        )
        at += 1
        seen = at(clear) & (at(negative) == is_negative)
        step = at.register(Mux(seen, Mux(at(beyond_aim), settings.alpha_rise, falls), 0))
        drifted = at.register(at(alpha) + at(drift))
        at += 1
        moved = at.register(at(drifted) + at(step), signed(ALPHA_BITS + 2))
        young = at.register(at(noise.age) < SETTLE_EPOCHS)
        at += 1
        capped = smaller(at(moved), settings.alpha_highest)
        clipped = Mux(less(at(moved), settings.alpha_lowest), settings.alpha_lowest, capped)
        followed = at.register(Mux(at(young), settings.alpha_quiet, clipped), ALPHA_BITS)
        alphas.append(followed)
    return alphas


def _follow_window(
    settings: Any, frame: Frame, energy: Staged, older: Staged
) -> tuple[Staged, Staged]:
    """σ, and whether it holds: only at an age that is a power of two."""
    at = earliest(older)
    divisible = at.register(at(older).matches(0, *(1 << bit for bit in range(AGE_BITS))))
    places = at.register(settings.epoch_shift + log2(at(older)) - LEAST_EPOCH_SHIFT, 4)
    at = earliest(energy, places)
    mean = at(energy).shift_left(2 * COARSE_FRACTION_BITS - LEAST_EPOCH_SHIFT) >> at(places)
    # The root rests in the other frames, which saves power and simulation time.
    variance = at.register(Mux(frame.closes_epoch, mean, 0), 2 * (SIZE_BITS + COARSE_FRACTION_BITS))
    return square_root(variance), divisible
