"""The mock's projector in time: which fill, flip or frame of the movie each refresh brings."""

from copy import copy
from typing import NamedTuple

from zyon.abi.records import StimulusKind
from zyon.abi.video_registers import MOVIE_FRAME_BITS, MOVIE_IMAGE, VideoMode
from zyon.sim.core import CLOCK_HZ
from zyon.sim.overlay.stimulator import Stimulus


class _Play(NamedTuple):
    """What is left of one. At `end` it shows the background."""

    refresh: int
    frame: int
    end: int
    begun: bool = False


class Refreshes:
    """CPU1 runs ahead of `take`, so something that has not been taken may yet be on show."""

    def __init__(self, video: VideoMode, stay: int, background: int) -> None:
        """Each of the movie's frames will `stay` for so many refreshes."""
        self._centihertz, self._stay = round(100 * video.refresh_hz), max(stay, 1)
        self._blank_cycles = video.blank_ns * CLOCK_HZ // 10**9
        self._background = background * 0x010101
        self._shows: tuple[Stimulus, ...] = ()
        self._plays: tuple[_Play, ...] = ()
        self._on_show: int | None = None

    def ask_show(self, asked_cycle: int, earliest: Stimulus) -> None:
        """It waits for a vertical blank, and replaces whatever else is still waiting."""
        self._cancel(asked_cycle)
        self._shows += (earliest._replace(cycle=self._cycle(self._refresh(earliest.cycle))),)

    def ask_play(self, cycle: int, first: int, end: int) -> None:
        self._cancel(cycle)
        refresh = self._refresh(cycle + self._blank_cycles + 1)
        if running := self._at(self._cycle(refresh))._plays:
            refresh = running[-1].refresh
        self._plays += (_Play(refresh, first, end),)

    def answer(self, cycle: int) -> int:
        """To ASK_MOVIE."""
        now = self._at(cycle)
        on_show = 0 if now._on_show is None else 1 << MOVIE_FRAME_BITS | now._on_show
        return bool(now._plays) << MOVIE_FRAME_BITS + 1 | on_show

    def next_cycle(self) -> int | None:
        if not self._shows and not self._plays:
            return None
        return min(
            [each.cycle for each in self._shows]
            + [self._cycle(each.refresh) for each in self._plays]
        )

    def take(self, before_cycle: int) -> list[Stimulus]:
        due = []
        while (cycle := self.next_cycle()) is not None and cycle < before_cycle:
            later = tuple(each for each in self._plays if self._cycle(each.refresh) > cycle)
            if self._shows and self._shows[0].cycle == cycle:
                # It ends the play under way.
                due.append(self._shows[0])
                self._shows, self._on_show = self._shows[1:], None
                self._plays = tuple(each for each in later if not each.begun)
                continue
            refresh, frame, end, _ = self._plays[-len(later) - 1]
            if frame < end:
                due.append(Stimulus(cycle, StimulusKind.FLIP, MOVIE_IMAGE, frame))
                later = (_Play(refresh + self._stay, frame + 1, end, True), *later)
            else:
                due.append(Stimulus(cycle, StimulusKind.IMAGE, 0, self._background))
            self._plays, self._on_show = later, frame if frame < end else None
        return due

    def drop_all(self) -> tuple[Stimulus, ...]:
        """Returns the fills and flips that waited."""
        dropped, self._shows, self._plays, self._on_show = self._shows, (), (), None
        return dropped

    def _cancel(self, cycle: int) -> None:
        self._shows = tuple(each for each in self._shows if each.cycle < cycle)
        self._plays = tuple(
            each
            for each in self._plays
            if each.begun or self._cycle(each.refresh) - self._blank_cycles <= cycle
        )

    def _at(self, cycle: int) -> "Refreshes":
        (ahead := copy(self)).take(cycle)
        return ahead

    def _refresh(self, earliest_cycle: int) -> int:
        return -(-earliest_cycle * self._centihertz // (100 * CLOCK_HZ))

    def _cycle(self, refresh: int) -> int:
        return refresh * 100 * CLOCK_HZ // self._centihertz
