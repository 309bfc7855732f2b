"""The reference for how each channel's thresholds follow its noise."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import ALPHA_FRACTION_BITS, FULL_SCALE, MAX_ALPHA, Detector, Sign
from zyon.array_types import Integers
from zyon.dsp.parameters import SETTLE_EPOCHS, ChainParameters

LEVEL_FRACTION_BITS = 8
# The level is multiplied, and its root is taken, with this many of them.
COARSE_FRACTION_BITS = 4
# A quarter of a count. From much less, a step in proportion to the level would round to nothing.
LEAST_LEVEL = 1 << LEVEL_FRACTION_BITS - 2
FADE_EPOCHS = 16
# The next two sum shares of an epoch, in 64ths, and forget 1 / 2^shift of that in each epoch.
SHARE_BITS = 6
# Of the samples above the median, beyond half. Steady noise stays far within the bound.
SURPLUS_SHIFT, SURPLUS_BOUND = 3, 88
# Of those above 2.5 medians, beyond what normal noise has there. The most raises the level by half.
TAIL_SHIFT, NORMAL_TAIL, MOST_TAIL, TAIL_FRACTION_BITS = 6, 6, 511, 10
# While the noise changes, the level steps as it did at an age of 2^this.
CHANGING_AGE_LOG2 = 2
# Samples are whole numbers. Comparing them with the level plus each of these in turn lets the
# median rest between two of them, which matters when the noise is a count or two.
DITHER = (-96, 32, -32, 96)


class Thresholds:
    """Gathers an epoch of filtered frames, then moves `negative` and `positive`."""

    def __init__(self, parameters: ChainParameters) -> None:
        self._parameters = parameters
        self._floor = np.array(parameters.channel_table, dtype=np.int64)
        self._epoch: list[Integers] = []
        self._epochs = 0
        self._age = np.zeros_like(self._floor)
        self._level = self._surplus = self._tail = np.zeros_like(self._floor)
        self._alpha = dict.fromkeys((Sign.NEGATIVE, Sign.POSITIVE), self._level)
        self._energy = np.zeros_like(self._floor)
        self._energies = deque([self._energy] * (1 << parameters.window_shift))
        self.negative = self._threshold(Sign.NEGATIVE)
        self.positive = self._threshold(Sign.POSITIVE)

    def observe(self, frame: Integers) -> None:
        if self._parameters.detector == Detector.STATIC:
            return
        self._epoch.append(frame)
        if len(self._epoch) == 1 << self._parameters.epoch_shift:
            self._close_epoch(np.array(self._epoch))
            self._epoch.clear()

    def _close_epoch(self, epoch: Integers) -> None:
        extreme = np.abs(epoch).max(axis=0)
        self._follow_peaks(extreme, negative=epoch.min(axis=0) == -extreme)
        flat = extreme <= self._floor >> 2
        if self._parameters.detector == Detector.MEDIAN:
            flat |= extreme <= self._level >> (LEVEL_FRACTION_BITS + 2)
            self._follow_median(epoch, extreme)
        else:
            self._follow_window(epoch)
        # A channel that went flat starts again, so it is silent while it comes back.
        self._age[flat] = 0
        self._epochs += 1
        self.negative = self._threshold(Sign.NEGATIVE)
        self.positive = self._threshold(Sign.POSITIVE)

    def _follow_peaks(self, extreme: Integers, negative: NDArray[np.bool_]) -> None:
        """Keeps each sign's threshold a margin below the clear spikes of that sign."""
        parameters = self._parameters
        # By a whole count, or noise of a count or two would pull α down.
        clear = extreme - 1 > self._times_level(parameters.alpha_clear)
        for sign, seen in ((Sign.NEGATIVE, clear & negative), (Sign.POSITIVE, clear & ~negative)):
            alpha = self._alpha[sign]
            aim = self._times_level(np.minimum(alpha + parameters.alpha_margin, MAX_ALPHA))
            step = np.where(extreme > aim, parameters.alpha_rise, -parameters.alpha_fall) * seen
            if self._epochs % FADE_EPOCHS == 0:
                distance = parameters.alpha_quiet - alpha
                # Rounded away from zero, so that α does arrive.
                step += np.sign(distance) * -(-np.abs(distance) >> parameters.fade_shift)
            alpha = np.clip(alpha + step, parameters.alpha_lowest, parameters.alpha_highest)
            self._alpha[sign] = np.where(self._age < SETTLE_EPOCHS, parameters.alpha_quiet, alpha)

    def _follow_median(self, epoch: Integers, extreme: Integers) -> None:
        parameters, age, level = self._parameters, self._age, self._level
        settled = age >= SETTLE_EPOCHS
        excess = self._count_above(epoch, level) - len(epoch) // 2
        surplus = self._surplus - (self._surplus >> SURPLUS_SHIFT) + self._as_share(excess)
        self._surplus = surplus * settled
        # A background of small spikes hardly moves the median, but must raise the threshold.
        in_tail = self._as_share(self._count_above(epoch, 2 * level + (level >> 1)))
        forgotten = (self._tail + (1 << TAIL_SHIFT - 1)) >> TAIL_SHIFT
        tail = self._tail - forgotten + in_tail - NORMAL_TAIL
        self._tail = tail.clip(0, MOST_TAIL) * settled * parameters.heeds_tail

        # Noise that has changed is followed quickly, and what α made of its peaks is forgotten.
        changing = np.abs(self._surplus) > SURPLUS_BOUND
        for sign, alpha in self._alpha.items():
            self._alpha[sign] = np.where(changing, parameters.alpha_quiet, alpha)
        # Otherwise the step shrinks as 1 / age, so that a young level is the mean of what it saw.
        slowness = np.where(changing, CHANGING_AGE_LOG2, _log2(np.maximum(age + 1, 2)))
        shift = parameters.epoch_shift + slowness - 1
        moved = level + ((level * excess + (1 << (shift - 1))) >> shift)
        first_guess = extreme << (LEVEL_FRACTION_BITS - 2)
        highest = FULL_SCALE << LEVEL_FRACTION_BITS
        self._level = np.where(age == 0, first_guess, moved.clip(LEAST_LEVEL, highest))
        # A young channel stays silent for as long as its epochs lie nearly all on one side.
        lopsided = (age > 0) & ~settled & (8 * np.abs(excess) >= 3 * len(epoch))
        self._age = np.where(changing, SETTLE_EPOCHS, np.where(lopsided, age, self._older()))

    def _count_above(self, epoch: Integers, level: Integers) -> Integers:
        pivot = np.maximum(level + DITHER[self._epochs % len(DITHER)], 0) >> LEVEL_FRACTION_BITS
        return np.asarray((np.abs(epoch) > pivot).sum(axis=0))

    def _as_share(self, samples: Integers) -> Integers:
        return (samples << SHARE_BITS) >> self._parameters.epoch_shift

    def _follow_window(self, epoch: Integers) -> None:
        entering = (epoch * epoch).sum(axis=0)
        leaving = self._energies.popleft() * (self._age == 1 << self._parameters.window_shift)
        self._energies.append(entering)
        self._energy = self._energy * (self._age > 0) + entering - leaving
        self._age = age = self._older()
        # While the window fills, the level moves only when a shift can do the division.
        variance = (self._energy << 8) >> (self._parameters.epoch_shift + _log2(age))
        sigma = np.sqrt(variance).astype(np.int64) << (LEVEL_FRACTION_BITS - 4)
        self._level = np.where(age & (age - 1), self._level, sigma)

    def _older(self) -> Integers:
        return np.minimum(self._age + 1, 1 << self._parameters.window_shift)

    def _times_level(self, alpha: int | Integers) -> Integers:
        coarse = self._level >> (LEVEL_FRACTION_BITS - COARSE_FRACTION_BITS)
        raised: Integers = coarse + (coarse * self._tail >> TAIL_FRACTION_BITS)
        return (raised * alpha) >> (COARSE_FRACTION_BITS + ALPHA_FRACTION_BITS)

    def _threshold(self, sign: Sign) -> Integers:
        parameters = self._parameters
        if not parameters.sign & sign:
            return np.full_like(self._floor, FULL_SCALE)
        if parameters.detector == Detector.STATIC:
            return self._floor
        threshold = np.clip(self._times_level(self._alpha[sign]), self._floor, FULL_SCALE)
        return np.where(self._age >= SETTLE_EPOCHS, threshold, FULL_SCALE)


def _log2(values: Integers) -> Integers:
    """Rounded down."""
    exponents: Integers = np.frexp(values)[1].astype(np.int64)
    return exponents - 1
