"""How a closing epoch moves what the `median` detector knows of its channel's noise."""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Value, signed

from overlays.chain.arithmetic import LEAST_EPOCH_SHIFT, log2, smaller
from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.state import AGE_BITS, COUNT_BITS, LEVEL_BITS, SURPLUS, TAIL_BITS, Noise
from overlays.shallow import less
from zyon.abi.chain_registers import FULL_SCALE
from zyon.dsp import thresholds as rule
from zyon.dsp.parameters import SETTLE_EPOCHS


class Followed(NamedTuple):
    """The next values of the fields in NOISE, and whether the noise is changing."""

    level: Staged
    age: Staged
    surplus: Staged
    tail: Staged
    changing: Staged


def follow_median(
    settings: Any, noise: Noise, extreme: Staged, tally: Staged, older: Staged
) -> Followed:
    at = earliest(tally)
    eighth = steady(at.m, (Const(1) << settings.epoch_shift)[3:])
    seven_eighths = steady(at.m, eighth.shift_left(3) - eighth)
    above, age = at(tally)[:COUNT_BITS], at(noise.age)
    excess = at.register(above - eighth.shift_left(2), signed(COUNT_BITS))
    in_tail = at.register(at(tally)[COUNT_BITS : 2 * COUNT_BITS])
    settled = at.register(~less(age, SETTLE_EPOCHS))
    lopsided = at.register(age.any() & ((above <= eighth) | (above >= seven_eighths)))
    by_age = at.register(log2((age + 1)[1:AGE_BITS]))
    surplus, tail = _sum_shares(settings, noise, excess, in_tail, settled)

    at = earliest(surplus)
    bound = rule.SURPLUS_BOUND
    changing = at.register(less(bound, at(surplus)) | less(at(surplus), -bound))
    at += 1
    slowness = Mux(at(changing), rule.CHANGING_AGE_LOG2 - 1, at(by_age))
    places = at.register(settings.epoch_shift + slowness - LEAST_EPOCH_SHIFT, 4)
    unchanged = Mux(at(lopsided) & ~at(settled), at(noise.age), at(older))
    next_age = at.register(Mux(at(changing), SETTLE_EPOCHS, unchanged))
    level = _step_level(noise, extreme, excess, places)
    return Followed(level, next_age, surplus, tail, changing)


def _sum_shares(
    settings: Any, noise: Noise, excess: Staged, in_tail: Staged, settled: Staged
) -> tuple[Staged, Staged]:
    """The surplus and the tail."""
    at = earliest(excess)
    places = steady(at.m, (settings.epoch_shift - LEAST_EPOCH_SHIFT)[:2])

    def as_share(samples: Value) -> Value:
        return samples.shift_left(rule.SHARE_BITS - LEAST_EPOCH_SHIFT) >> places

    excess_share = at.register(as_share(at(excess)))
    tail_share = at.register(as_share(at(in_tail)) - rule.NORMAL_TAIL)
    surplus, tail = at(noise.surplus), at(noise.tail)
    surplus_left = at.register(surplus - surplus.shift_right(rule.SURPLUS_SHIFT))
    tail_left = at.register(tail - tail[rule.TAIL_SHIFT :] - tail[rule.TAIL_SHIFT - 1])
    at += 1
    next_surplus = at.register(Mux(at(settled), at(surplus_left) + at(excess_share), 0), SURPLUS)
    summed = at.register(at(tail_left) + at(tail_share))
    at += 1
    counts = at(settled) & settings.heeds_tail & ~at(summed)[-1]
    return next_surplus, at.register(Mux(counts, smaller(at(summed), rule.MOST_TAIL), 0), TAIL_BITS)


def _step_level(noise: Noise, extreme: Staged, excess: Staged, places: Staged) -> Staged:
    at = earliest(places) - 2
    product = at.register(at(noise.level) * at(excess))
    at += 1
    # One place short, so that the addition can round.
    scaled = at.register(at(product).shift_right(LEAST_EPOCH_SHIFT - 1))
    at += 1
    twice_step = at.register(at(scaled) >> at(places))
    at += 1
    twice_moved = Cat(Const(1), at(noise.level)) + at(twice_step)
    moved = at.register(twice_moved[1:], LEVEL_BITS + 1)
    at += 1
    highest = FULL_SCALE << rule.LEVEL_FRACTION_BITS
    bounded = Mux(less(at(moved), rule.LEAST_LEVEL), rule.LEAST_LEVEL, smaller(at(moved), highest))
    clipped = at.register(bounded, LEVEL_BITS)
    at += 1
    first_guess = at(extreme).shift_left(rule.LEVEL_FRACTION_BITS - 2)
    return at.register(Mux(at(noise.age) == 0, first_guess, at(clipped)), LEVEL_BITS)
