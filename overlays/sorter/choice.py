"""Gives a detection to its best unit, unless that has just fired or the score is far too high."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.chain.store import ChannelStore
from overlays.shallow import held, less
from overlays.sorter.scorer import SCORE, SCORE_BITS
from zyon.abi.sorter import FIT_FRACTION_BITS, MAX_UNITS, MOST_FIT_PERCENT

# Each unit has the last frame of its hold. That wraps, so a past one is renewed before it could
# pass for one to come: all units in 128 frames, of the 256 that are left.
_STAMP_BITS, _RENEWED_A_FRAME = 9, MAX_UNITS // 128
_STEPS = 7


class Choice(wiring.Component):
    """Scores come 16 clocks apart or more. `decided` strobes for each detection, with any `fired`.

    Strobe `tick` after each frame that was sorted. Nothing may be scored until it is `ready`
    again, nor after a reset until `wiped`.
    """

    enable: In(1)
    hold_frames: In(8)
    scored: In(1)
    score: In(SCORE)
    tick: In(1)
    ready: Out(1)
    wiped: Out(1)
    decided: Out(1)
    fired: Out(1)
    unit: Out(range(MAX_UNITS))
    fit_percent: Out(range(MOST_FIT_PERCENT + 1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # A token passes along these as a unit's stamp is looked up, judged and written.
        steps, renewing, starts = Signal(_STEPS), Signal(), Signal()
        best, gain = Signal(SCORE_BITS - 1), Signal.like(self.score.fit_gain)
        score = SCORE(held(m, self.score.as_value()))
        better = held(m, self.scored & less(best, self.score.score))
        chosen = held(m, self.scored & self.score.last)
        with m.If(better):
            m.d.sync += [best.eq(score.score), gain.eq(score.fit_gain), self.unit.eq(score.unit)]
        with m.If(self.decided):
            m.d.sync += best.eq(0)
        m.d.sync += steps.eq(steps << 1 | chosen | starts)
        product = held(m, best * gain)
        fit = held(m, product[FIT_FRACTION_BITS:])
        m.d.sync += self.fit_percent.eq(fit)
        fits = held(m, best.any() & ~fit[len(self.fit_percent) :].any())

        m.submodules.stamps = stamps = ChannelStore(MAX_UNITS, _STAMP_BITS)
        now, turn = Signal(_STAMP_BITS), Signal(range(MAX_UNITS + 1))
        address = held(m, Mux(renewing | ~self.wiped, turn[:-1], self.unit))
        past = held(m, (stamps.read_data - now)[_STAMP_BITS - 1])
        fires = steps[4] & past & ~renewing & fits
        wipes = self.enable & ~self.wiped
        m.d.comb += [stamps.read_channel.eq(address), stamps.write_channel.eq(address)]
        m.d.sync += [
            stamps.write.eq(fires | (steps[4] & past & renewing) | wipes),
            stamps.write_data.eq(Mux(renewing | ~self.wiped, now - 1, now + self.hold_frames)),
            self.fired.eq(fires),
            self.decided.eq(steps[4] & ~renewing),
            starts.eq(0),
        ]
        with m.If(wipes):
            m.d.sync += [turn.eq(turn + 1), self.wiped.eq(turn == MAX_UNITS - 1)]
        with m.If(self.tick):
            m.d.sync += [now.eq(now + 1), renewing.eq(1), starts.eq(1)]
        with m.If(steps[-1] & renewing):
            more = turn % _RENEWED_A_FRAME != _RENEWED_A_FRAME - 1
            m.d.sync += [turn.eq(turn + 1), renewing.eq(more), starts.eq(more)]
        m.d.comb += self.ready.eq(~renewing)
        return m
