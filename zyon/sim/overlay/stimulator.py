"""The mock's lines: what is allowed, and when it happens."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from zyon.abi.lines import KINDS_OF_LINE, STEP_US, LineKind
from zyon.abi.records import WITH_AMPLITUDE, Outcome, StimulusKind
from zyon.abi.registers import DUTY_SCALE, REGISTERS
from zyon.sim.core import CLOCK_HZ

_PULSES = (StimulusKind.PULSE, StimulusKind.SHAM, StimulusKind.ANALOG_PULSE, StimulusKind.BIPHASIC)


class Stimulus(NamedTuple):
    """A pulse, a level, an image or a trigger, at its time on CPU1's clock."""

    cycle: int
    kind: int
    line: int
    value: int
    amplitude: int = 0

    @property
    def is_pulse(self) -> bool:
        return self.kind in _PULSES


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
    """Judges and schedules pulses and levels. Time is in CPU1's cycles since the run began.

    CPU1 runs ahead of `take`, so a pulse that has not been taken may yet have risen.
    """

    def __init__(self, limits: Mapping[int, Mapping[str, int]]) -> None:
        self._limits = limits
        self._trains: list[_Train] = []
        self._last_taken: dict[int, Stimulus] = {}
        self._raised: dict[int, Stimulus] = {}  # The same, but for those that were cut short.

    def ask_train(self, asked: Stimulus, delay_us: int, period_us: int, count: int) -> Outcome:
        train = _Train(asked._replace(cycle=asked.cycle + _cycles(delay_us)), period_us, count)
        outcome = self._judge(train, asked.cycle)
        if outcome is Outcome.DELIVERED:
            self._trains.append(train)
        return outcome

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
        """Lowers every line. Returns each train's next pulse."""
        dropped = sorted(self._upcoming())
        self._trains, self._raised = [], {}
        return dropped

    def next_cycle(self) -> int | None:
        return min((each.cycle for each in self._upcoming()), default=None)

    def take(self, before_cycle: int) -> list[Stimulus]:
        due = []
        for train in self._trains:
            risen = train.risen_by(before_cycle - 1)
            for pulse in map(train.pulse, range(train.taken, risen)):
                due.append(pulse)
                if pulse.is_pulse:
                    self._last_taken[pulse.line] = pulse
                if pulse.kind == StimulusKind.PULSE:
                    self._raised[pulse.line] = pulse
            train.taken = risen
        self._forget_finished()
        return sorted(due)

    def lines(self, cycle: int) -> int:
        """A bit for each TTL line that is high, of the pulses taken so far."""
        pulses = self._raised.values()
        return sum(1 << each.line for each in pulses if each.cycle + _cycles(each.value) > cycle)

    def _upcoming(self) -> list[Stimulus]:
        return [train.pulse(train.taken) for train in self._trains]

    def _forget_finished(self) -> None:
        self._trains = [train for train in self._trains if train.taken < train.count]

    def _judge(self, train: _Train, asked_cycle: int) -> Outcome:
        first, limits = train.first, self._limits.get(train.first.line)
        if not limits or not limits["LINE_KIND"]:
            return Outcome.NO_SUCH_LINE
        if fault := _fault_of_shape(first, limits):
            return fault
        if not train.count or (train.count > 1 and not first.is_pulse):
            return Outcome.COUNT
        last = self._last_taken.get(first.line)
        for earlier in self._trains:
            if (its_last := earlier.pulse(earlier.count - 1)).line == first.line:
                if its_last.cycle > asked_cycle:
                    return Outcome.BUSY
                last = its_last if its_last.is_pulse else last
        if not first.is_pulse:
            return Outcome.DELIVERED
        duty, least_us = limits["MAX_DUTY"], limits["MIN_INTERVAL_US"]
        # In microseconds, so that no rounding refuses a train that is just at the limits.
        too_soon = train.count > 1 and train.period_us < least_us
        too_dense = train.count > 1 and train.period_us * duty < first.value * DUTY_SCALE
        if last:
            interval_cycles = first.cycle - last.cycle
            too_soon |= interval_cycles < _cycles(least_us)
            too_dense |= interval_cycles * duty < _cycles(last.value) * DUTY_SCALE
        if too_soon:
            return Outcome.INTERVAL
        return Outcome.DUTY if too_dense or not duty else Outcome.DELIVERED


def _fault_of_shape(asked: Stimulus, limits: Mapping[str, int]) -> Outcome | None:
    line_kind, width_us = LineKind(limits["LINE_KIND"]), asked.value
    if asked.kind not in (StimulusKind.SHAM, *KINDS_OF_LINE[line_kind]):
        return Outcome.BALANCE if line_kind is LineKind.BIPHASIC else Outcome.SHAPE
    step_us = 1 if line_kind is LineKind.TTL else STEP_US
    widths_us = range(step_us, limits["MAX_WIDTH_US"] + 1, step_us)
    if width_us not in (
        widths_us if asked.is_pulse else range(REGISTERS["MAX_WIDTH_US"].highest + 1)
    ):
        return Outcome.WIDTH
    if asked.kind not in WITH_AMPLITUDE:
        return None
    is_biphasic = asked.kind == StimulusKind.BIPHASIC
    size = abs(asked.amplitude) if is_biphasic else asked.amplitude
    if not asked.is_pulse <= size <= limits["MAX_AMPLITUDE" if asked.is_pulse else "MAX_LEVEL"]:
        return Outcome.AMPLITUDE
    return Outcome.CHARGE if is_biphasic and size * width_us > limits["MAX_CHARGE"] else None
