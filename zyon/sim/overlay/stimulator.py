"""The mock's TTL lines and projector: what is allowed, and when it happens."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from zyon.abi.records import Outcome, StimulusKind
from zyon.abi.registers import DUTY_SCALE, TTL_LINES
from zyon.abi.video_registers import REFRESH_HZ
from zyon.sim.core import CLOCK_HZ


class Stimulus(NamedTuple):
    """A pulse, an image or a trigger, at its time on CPU1's clock."""

    cycle: int
    kind: StimulusKind
    line: int
    value: int


def _cycles(duration_us: int) -> int:
    return duration_us * CLOCK_HZ // 1_000_000


@dataclass
class _Train:
    """A single pulse is a train of one. Pulses are made as they fall due: there may be billions."""

    first: Stimulus
    period_us: int
    count: int
    taken: int = 0

    def pulse(self, number: int) -> Stimulus:
        # From the first, since a period is no whole number of cycles.
        return self.first._replace(cycle=self.first.cycle + _cycles(number * self.period_us))

    def risen_by(self, cycle: int) -> int:
        risen = self.taken
        while risen < self.count and self.pulse(risen).cycle <= cycle:
            risen += 1
        return risen


class Stimulator:
    """Judges and schedules pulses and images. Time is in CPU1's cycles since the run began.

    CPU1 runs ahead of `take`, so a pulse that has not been taken may yet have risen.
    """

    def __init__(self, register: Callable[[str], int]) -> None:
        self._register = register
        self._trains: list[_Train] = []
        self._images: list[Stimulus] = []
        self._last_taken: dict[int, Stimulus] = {}
        self._raised: dict[int, Stimulus] = {}  # The same, but for those that were cut short.

    def ask_train(self, asked: Stimulus, delay_us: int, period_us: int, count: int) -> Outcome:
        train = _Train(asked._replace(cycle=asked.cycle + _cycles(delay_us)), period_us, count)
        outcome = self._judge(train, asked.cycle)
        if outcome is Outcome.DELIVERED:
            self._trains.append(train)
        return outcome

    def ask_image(self, asked_cycle: int, earliest: Stimulus) -> None:
        """It waits for a vertical blank, and replaces any other image that is still waiting."""
        refresh = -(-earliest.cycle * REFRESH_HZ // CLOCK_HZ)
        image = earliest._replace(cycle=refresh * CLOCK_HZ // REFRESH_HZ)
        self._images = [each for each in self._images if each.cycle < asked_cycle] + [image]

    def cancel(self, cycle: int, lines: int) -> list[Stimulus]:
        """`lines` has a bit for each. Returns the first pulse that each line loses, if any."""
        dropped: dict[int, Stimulus] = {}
        for train in self._trains:
            line = train.first.line
            if lines >> line & 1 and (risen := train.risen_by(cycle)) < train.count:
                dropped.setdefault(line, train.pulse(risen))
                train.count = risen
        self._forget_finished()
        return [dropped[line] for line in sorted(dropped)]

    def drop_all(self) -> list[Stimulus]:
        """Lowers every line. Returns each image that waited, and each train's next pulse."""
        dropped = sorted(self._upcoming())
        self._trains, self._images, self._raised = [], [], {}
        return dropped

    def next_cycle(self) -> int | None:
        return min((each.cycle for each in self._upcoming()), default=None)

    def take(self, before_cycle: int) -> list[Stimulus]:
        due = [each for each in self._images if each.cycle < before_cycle]
        self._images = [each for each in self._images if each.cycle >= before_cycle]
        for train in self._trains:
            risen = train.risen_by(before_cycle - 1)
            for pulse in map(train.pulse, range(train.taken, risen)):
                due.append(pulse)
                self._last_taken[pulse.line] = self._raised[pulse.line] = pulse
            train.taken = risen
        self._forget_finished()
        return sorted(due)

    def lines(self, cycle: int) -> int:
        """A bit for each line that is high, of the pulses taken so far."""
        pulses = self._raised.values()
        return sum(1 << each.line for each in pulses if each.cycle + _cycles(each.value) > cycle)

    def _upcoming(self) -> list[Stimulus]:
        return self._images + [train.pulse(train.taken) for train in self._trains]

    def _forget_finished(self) -> None:
        self._trains = [train for train in self._trains if train.taken < train.count]

    def _last_pulse(self, line: int) -> Stimulus | None:
        for train in reversed(self._trains):
            if train.first.line == line:
                return train.pulse(train.count - 1)
        return self._last_taken.get(line)

    def _judge(self, train: _Train, asked_cycle: int) -> Outcome:
        first, duty = train.first, self._register("MAX_DUTY")
        least_us = self._register("MIN_INTERVAL_US")
        if first.line >= TTL_LINES:
            return Outcome.NO_SUCH_LINE
        if not 0 < first.value <= self._register("MAX_WIDTH_US"):
            return Outcome.WIDTH
        if not train.count:
            return Outcome.COUNT
        # In microseconds, so that no rounding refuses a train that is just at the limits.
        too_soon = train.count > 1 and train.period_us < least_us
        too_dense = train.count > 1 and train.period_us * duty < first.value * DUTY_SCALE
        if last := self._last_pulse(first.line):
            if last.cycle > asked_cycle:
                return Outcome.BUSY
            interval_cycles = first.cycle - last.cycle
            too_soon |= interval_cycles < _cycles(least_us)
            too_dense |= interval_cycles * duty < _cycles(last.value) * DUTY_SCALE
        if too_soon:
            return Outcome.INTERVAL
        return Outcome.DUTY if too_dense or not duty else Outcome.DELIVERED
