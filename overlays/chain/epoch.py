"""What every sample adds to its channel's epoch. A blanked frame adds nothing."""

from typing import Any

from amaranth import Cat, Const, Mux, Value, signed

from overlays.chain.pipeline import Staged, earliest, steady
from overlays.chain.state import COUNT_BITS, TALLY_BITS, Epoch, Frame, Noise, Sample
from overlays.shallow import less
from zyon.abi.chain_registers import Detector
from zyon.dsp.thresholds import DITHER, LEVEL_FRACTION_BITS


def gather(
    settings: Any, frame: Frame, sample: Sample, old: Staged, noise: Noise, epoch: Epoch
) -> Epoch:
    """`old` is the filtered sample that leaves the window. Five stages."""
    at = earliest(sample.size, epoch.extreme)
    # The sign is the lowest bit, so that a tie goes to the negative sample.
    ranked = Cat(at(sample.negative), at(sample.size))
    extreme = at.register(Mux(ranked > at(epoch.extreme), ranked, at(epoch.extreme)))

    above, in_tail = _above_levels(frame, sample, noise)
    gained = _energy_gained(settings, frame, sample, old, noise)
    at = earliest(above, in_tail, gained)
    window = settings.detector == Detector.WINDOW
    counts = Cat(at(above), Const(0, COUNT_BITS - 1), at(in_tail))
    addend = at.register(Mux(window, at(gained), counts))
    restarts = frame.opens_epoch & (~window | (at(noise.age) == 0))
    so_far = at.register(Mux(restarts, 0, at(epoch.tally)))
    at += 1
    tally = at.register(at(so_far) + at(addend), TALLY_BITS)
    return Epoch(extreme, tally)


def _above_levels(frame: Frame, sample: Sample, noise: Noise) -> list[Staged]:
    """Whether the sample is above the level, and above where the tail begins."""
    at = earliest(noise.level)
    turn = frame.epochs[: (len(DITHER) - 1).bit_length()]
    chosen: Value = Const(DITHER[0])
    for index in range(1, len(DITHER)):
        chosen = Mux(turn == index, DITHER[index], chosen)
    dither = steady(at.m, chosen)
    tail_level = at.register(at(noise.level).shift_left(1) + at(noise.level)[1:])
    at += 1
    pivots = [
        at.register((at(level) + dither).shift_right(LEVEL_FRACTION_BITS))
        for level in (noise.level, tail_level)
    ]
    at = earliest(sample.size, *pivots)
    size = at(sample.size)
    return [at.register(size.any() & less(at(pivot), size)) for pivot in pivots]


def _energy_gained(
    settings: Any, frame: Frame, sample: Sample, old: Staged, noise: Noise
) -> Staged:
    at = earliest(sample.size, old, noise.age)
    # The age never passes 2^window_shift, so that one bit says that the window is full.
    full = at(noise.age).bit_select(settings.window_shift, 1)
    leaving = at.register(Mux(full & ~frame.blanked, at(old), 0))
    at += 1
    energy_in = at.register(at(sample.size) * at(sample.size))
    energy_out = at.register(at(leaving) * at(leaving))
    at += 1
    return at.register(at(energy_in) - at(energy_out), signed(32))
