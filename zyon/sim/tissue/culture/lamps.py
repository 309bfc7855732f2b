"""How bright a line's light is, from its pulses, levels and ramps."""

from dataclasses import dataclass, field


@dataclass
class Lamp:
    """Times are in frames, and need not be whole. Full light is 1."""

    _ramp: tuple[float, float, float, float] = (0, 0, 0, 0)  # From when and what, to when and what.
    _pulses: list[tuple[float, float, float]] = field(default_factory=list)

    def pulse(self, start: float, frames: float, height: float) -> None:
        self._pulses.append((start, start + frames, height))

    def move(self, start: float, frames: float, height: float) -> None:
        self._ramp = start, self._level(start), start + frames, height

    def darken(self, frame: float) -> None:
        self.move(frame, 0, 0)
        self._pulses = [(start, min(end, frame), height) for start, end, height in self._pulses]

    def forget(self, before: float) -> None:
        self._pulses = [each for each in self._pulses if each[1] > before]

    def mean(self, first: float, end: float) -> float:
        """Of a span that ends after the latest change."""
        level = self._level((first + end) / 2)
        return level + sum(
            (height - level) * max(min(stop, end) - max(start, first), 0) / (end - first)
            for start, stop, height in self._pulses
        )

    def _level(self, frame: float) -> float:
        start, before, end, after = self._ramp
        if frame >= end or frame < start:
            return after if frame >= end else before
        return before + (after - before) * (frame - start) / (end - start)
