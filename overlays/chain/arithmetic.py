"""Pipelined arithmetic that the detectors share."""

from amaranth import Cat, Const, Mux, Value

from overlays.chain.pipeline import Staged, earliest
from overlays.shallow import less
from zyon.abi.chain_registers import ALPHA_FRACTION_BITS
from zyon.dsp.thresholds import COARSE_FRACTION_BITS, LEVEL_FRACTION_BITS

# ChainParameters allows no less, which spares every shifter that many places.
LEAST_EPOCH_SHIFT = 5
FINE_BITS = LEVEL_FRACTION_BITS - COARSE_FRACTION_BITS


def smaller(a: Value, b: Value | int) -> Value:
    return Mux(less(a, b), a, b)


def log2(value: Value) -> Value:
    """Rounded down, and 0 for 0."""
    exponent: Value = Const(0)
    for bit in range(1, len(value)):
        exponent = Mux(value[bit], bit, exponent)
    return exponent


def exceeds(size: Staged, alpha: Staged, level: Staged) -> Staged:
    """Whether `size` is more than α times the coarse level. Two stages."""
    at = earliest(alpha, level)
    product = at.register(at(level) * at(alpha))
    at = earliest(size, product)
    return at.register(less(at(product)[COARSE_FRACTION_BITS + ALPHA_FRACTION_BITS :], at(size)))


def square_root(square: Staged) -> Staged:
    """Rounded down, by long division: a stage for every two bits of `square`."""
    at = earliest(square)
    root = remainder = at.enter(Const(0, 0), "nothing")
    for found, low in enumerate(reversed(range(0, len(at(square)), 2))):
        brought_down = Cat(at(square)[low : low + 2], at(remainder))
        trial = brought_down - Cat(Const(1, 2), at(root))
        fits = ~trial[-1]
        # The remainder is at most twice the root.
        remainder = at.register(Mux(fits, trial[: found + 2], brought_down[: found + 2]))
        root = at.register(Cat(fits, at(root)))
        at += 1
    return root
