"""How a closing epoch moves its channel's level, age and α.

This is worked out for every sample, and kept only in the frame that closes an epoch.
"""

from typing import Any

from amaranth import Cat, Const, Mux, signed

from overlays.chain.arithmetic import (
    COARSE_FRACTION_BITS,
    FINE_BITS,
    exceeds,
    log2,
    smaller,
    square_root,
)
from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.state import AGE_BITS, ALPHA_BITS, LEVEL_BITS, SIZE_BITS, Epoch, Frame, Noise
from overlays.shallow import less
from zyon.abi.chain_registers import FULL_SCALE, MAX_ALPHA, Detector
from zyon.dsp.parameters import SETTLE_EPOCHS
from zyon.dsp.thresholds import ALPHA_FALL, ALPHA_RISE, LEVEL_FRACTION_BITS

# ChainParameters allows no less, which spares every shifter here that many places.
_LEAST_EPOCH_SHIFT = 5
_DRIFT_SHIFT = 5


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
    median_level, median_age = _follow_median(settings, noise, extreme, epoch.tally, older)
    sigma, divisible = _follow_window(settings, frame, epoch.tally, older)

    at = earliest(*alphas, median_level, median_age)
    level = at.register(Mux(median, at(median_level), at(noise.level)))
    age = Mux(at(flat), 0, Mux(median, at(median_age), at(older)))
    # These wait for the root in one register, which simulates faster than four.
    rest = at.register(Cat(age, *map(at, alphas), at(noise.floor)))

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
    beyond_aim = exceeds(extreme, aim, noise.level)
    clear = exceeds(extreme, at.enter(settings.alpha_clear, "alpha_clear"), noise.level)

    fades = steady(at.m, frame.epochs == 0)
    alphas = []
    for alpha, is_negative in ((noise.alpha_negative, 1), (noise.alpha_positive, 0)):
        at = earliest(clear) - 2
        distance = at.register(settings.alpha_quiet - at(alpha))
        at += 1
        # Away from zero, so that α does arrive.
        rounds_up = ~at(distance)[-1] & at(distance)[:_DRIFT_SHIFT].any()
        drift = at.register(Mux(fades, at(distance).shift_right(_DRIFT_SHIFT) + rounds_up, 0))
        at += 1
        seen = at(clear) & (at(negative) == is_negative)
        step = at.register(Mux(seen, Mux(at(beyond_aim), ALPHA_RISE, -ALPHA_FALL), 0))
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


def _follow_median(
    settings: Any, noise: Noise, extreme: Staged, tally: Staged, older: Staged
) -> tuple[Staged, Staged]:
    """The level and the age."""
    at = earliest(tally)
    eighth = steady(at.m, (Const(1) << settings.epoch_shift)[3:])
    seven_eighths = steady(at.m, eighth.shift_left(3) - eighth)
    above, age = at(tally)[:8], at(noise.age)
    excess = at.register(above - eighth.shift_left(2), signed(8))
    lopsided = at.register(age.any() & ((above <= eighth) | (above >= seven_eighths)))
    shrunk = at.register(age - age[2:], AGE_BITS)
    slowness = at.register(log2((age + 1)[1:AGE_BITS]))

    at += 1
    product = at.register(at(noise.level) * at(excess))
    places = at.register(settings.epoch_shift + at(slowness) - _LEAST_EPOCH_SHIFT, 4)
    least = smaller(at(noise.age), SETTLE_EPOCHS)
    younger = Mux(at(shrunk) < SETTLE_EPOCHS, least, at(shrunk))
    next_age = at.register(Mux(at(lopsided), younger, at(older)))

    at += 1
    # One place short, so that the addition can round.
    twice_step = at.register(at(product).shift_right(_LEAST_EPOCH_SHIFT - 1) >> at(places))
    at += 1
    twice_moved = Cat(Const(1), at(noise.level)) + at(twice_step)
    moved = at.register(twice_moved[1:], LEVEL_BITS + 1)
    at += 1
    capped = smaller(at(moved), FULL_SCALE << LEVEL_FRACTION_BITS)
    first_guess = at(extreme).shift_left(LEVEL_FRACTION_BITS - 2)
    level = at.register(Mux(at(noise.age) == 0, first_guess, capped), LEVEL_BITS)
    return level, next_age


def _follow_window(
    settings: Any, frame: Frame, energy: Staged, older: Staged
) -> tuple[Staged, Staged]:
    """σ, and whether it holds: only at an age that is a power of two."""
    at = earliest(older)
    divisible = at.register(at(older).matches(0, *(1 << bit for bit in range(AGE_BITS))))
    places = at.register(settings.epoch_shift + log2(at(older)) - _LEAST_EPOCH_SHIFT, 4)
    at = earliest(energy, places)
    mean = at(energy).shift_left(2 * COARSE_FRACTION_BITS - _LEAST_EPOCH_SHIFT) >> at(places)
    # The root rests in the other frames, which saves power and simulation time.
    variance = at.register(Mux(frame.closes_epoch, mean, 0), 2 * (SIZE_BITS + COARSE_FRACTION_BITS))
    return square_root(variance), divisible
