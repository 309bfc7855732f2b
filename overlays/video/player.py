"""Steps through the movie by itself, so that no program can make a flip late."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.shallow import held
from overlays.video.layout import BURST_NUMBER_BITS, BURST_SHIFT
from overlays.video.scaler import SETTINGS
from zyon.abi.video_registers import MOVIE_FRAME_BITS


class Player(wiring.Component):
    """Chooses a frame as a vertical blank starts. It is `loading` until `frame_starts`.

    By then it has `staged` that frame, or `ends`, or neither and the last frame stays.
    """

    settings: In(SETTINGS)
    play: In(1)
    first: In(MOVIE_FRAME_BITS)
    end: In(MOVIE_FRAME_BITS)
    cancel: In(1)  # Of a `play` that has not been staged.
    stop: In(1)  # Of one that has.
    blank_starts: In(1)
    frame_starts: In(1)

    playing: Out(1)
    staged: Out(1)
    ends: Out(1)
    frame: Out(MOVIE_FRAME_BITS)
    loading: Out(1)
    first_burst: Out(BURST_NUMBER_BITS)

    def elaborate(self, platform: Any) -> Module:
        m, settings = Module(), self.settings
        asked, begun = Signal(), Signal()
        asked_first, asked_end, end = (Signal(MOVIE_FRAME_BITS) for _ in range(3))
        stays = Signal.like(settings.refreshes)  # For this many more refreshes, and the present.
        following = held(m, (self.frame + 1)[:MOVIE_FRAME_BITS])
        is_last, is_due = held(m, following == end), held(m, ~begun | (stays == 1))
        with m.If(self.blank_starts):
            m.d.sync += stays.eq(Mux(is_due, settings.refreshes, stays - 1))
            with m.If(is_due & asked):
                m.d.sync += [self.frame.eq(asked_first), end.eq(asked_end), asked.eq(0)]
                m.d.sync += Cat(self.staged, begun).eq(-1)
            with m.Elif(is_due & begun):
                m.d.sync += [self.frame.eq(following), self.staged.eq(~is_last)]
                m.d.sync += [self.ends.eq(is_last), begun.eq(~is_last)]
        with m.If(self.cancel):
            m.d.sync += asked.eq(0)
        with m.If(self.play):
            m.d.sync += [asked.eq(1), asked_first.eq(self.first), asked_end.eq(self.end)]
        with m.If(self.frame_starts | self.stop):
            m.d.sync += Cat(self.staged, self.ends).eq(0)
        with m.If(self.stop):
            m.d.sync += begun.eq(0)
        m.d.comb += self.playing.eq(self.play | asked | begun | self.ends)

        # A stored movie has fewer frames than DDR has bursts.
        before = held(m, held(m, self.frame[:22]) * settings.bursts)
        m.d.sync += self.first_burst.eq(settings.address[BURST_SHIFT:] + held(m, before))
        settled = Signal(6)
        m.d.sync += settled.eq(Mux(self.staged & ~self.frame_starts, Cat(1, settled), 0))
        m.d.comb += self.loading.eq(settled[-1])
        return m
