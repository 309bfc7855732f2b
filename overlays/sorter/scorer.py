"""Fetches classifiers from DDR, and scores each as its burst comes in."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import BEAT_BYTES, BURST_BYTES, MAX_BEATS, READ_PORT
from overlays.chain.pipeline import Stage, Staged, earliest
from overlays.queues import Queue
from overlays.shallow import REPLICATED, held
from overlays.sorter.intake import JOB
from overlays.sorter.patches import COLUMN_CLOCKS
from zyon.abi.sorter import CLASSIFIER, MAX_UNITS, MOST_BIAS, PATCH_CHANNELS, PATCH_FRAMES

SCORE_BITS = MOST_BIAS.bit_length() + 1
# `last` is of a detection's classifiers.
SCORE = data.StructLayout(
    {"score": signed(SCORE_BITS), "unit": range(MAX_UNITS), "fit_gain": 16, "last": 1}
)
MOST_IN_FLIGHT = 8
_BURST_SHIFT = BURST_BYTES.bit_length() - 1
_HEAD = data.StructLayout({"unit": 16, "fit_gain": 16, "bias": 32})
_FIRST_WEIGHTS_BEAT = CLASSIFIER.offset_of("weights") // BEAT_BYTES
assert CLASSIFIER.size_bytes == BURST_BYTES and PATCH_FRAMES == BEAT_BYTES


class Scorer(wiring.Component):
    """A beat holds one channel's weights, so a classifier takes the 16 clocks of its burst.

    Scores come in the order of the jobs, and cannot wait.
    """

    def __init__(self, channels: int) -> None:
        super().__init__(
            {
                "address": In(32),
                "jobs": In(stream.Signature(JOB)),
                "bus": Out(READ_PORT),
                "read_channel": Out(range(channels)),
                "column": In(8 * PATCH_FRAMES),
                "scored": Out(1),
                "score": Out(SCORE),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._fetch(m)
        r, beat = self.bus.r, Signal(range(MAX_BEATS))
        m.d.comb += r.ready.eq(1)
        m.d.sync += beat.eq(beat + r.valid)
        at = Stage(m, 0)
        word = at.register(r.p.data)
        opens, ends = at.register(r.valid & (beat == 0)), at.register(r.valid & r.p.last)
        places = at.register(r.valid & (beat != 0) & (beat < _FIRST_WEIGHTS_BEAT))
        weighs = at.register(r.valid & (beat >= _FIRST_WEIGHTS_BEAT))
        total = self._products(word, places, weighs)
        at = earliest(total)
        head, score = _HEAD(at(word)), self.score
        begins, adds, added = at(opens), at(weighs), at(total)
        with m.If(begins):
            m.d.sync += [score.score.eq(head.bias), score.unit.eq(head.unit)]
            m.d.sync += score.fit_gain.eq(head.fit_gain)
        with m.Elif(adds):
            m.d.sync += score.score.eq(score.score + added)
        m.d.sync += self.scored.eq(at(ends))
        return m

    def _products(self, word: Staged, places: Staged, weighs: Staged) -> Staged:
        """Of a beat's weights and its channel's samples, summed."""
        at = earliest(word)
        m, bits = at.m, len(self.read_channel)
        channels = Signal(bits * PATCH_CHANNELS, reset_less=True)
        named = Cat(at(word).word_select(n, 16)[:bits] for n in range(BEAT_BYTES // 2))
        with m.If(at(places)):
            m.d.sync += channels.eq(Cat(channels[len(named) :], named))
        with m.Elif(at(weighs)):
            m.d.sync += channels.eq(channels[bits:])
        address = Signal(bits, reset_less=True, attrs=REPLICATED)
        m.d.sync += address.eq(channels[:bits])
        m.d.comb += self.read_channel.eq(address)
        at += 1 + COLUMN_CLOCKS
        terms = []
        for lane in range(PATCH_FRAMES):
            sample, weight = (each.word_select(lane, 8) for each in (self.column, at(word)))
            product = at.register(sample.as_signed() * weight.as_signed())
            terms.append(product)
        while len(terms) > 1:
            at = earliest(*terms[:2])
            total = at.register(at(terms[0]) + at(terms[1]))
            terms = [*terms[2:], total]
        return terms[0]

    def _fetch(self, m: Module) -> None:
        """One burst in every fourth clock at most, which leaves time to keep the books."""
        m.submodules.lasts = lasts = Queue(1, 2 * MOST_IN_FLIGHT)
        ar, job = self.bus.ar, self.jobs.payload
        place, left = Signal.like(job.first), Signal.like(job.count)
        steps, asks, flying = Signal(4, init=1), Signal(), Signal(range(MOST_IN_FLIGHT + 1))
        landed = held(m, self.scored)
        m.d.sync += [
            steps.eq(steps.rotate_left(1)),
            self.jobs.ready.eq(steps[0] & (left == 0) & self.jobs.valid),
            asks.eq(steps[2] & (left != 0) & ~ar.valid & (flying != MOST_IN_FLIGHT)),
            flying.eq(flying + Mux(asks, ~landed, -landed)),
        ]
        with m.If(self.jobs.ready):
            m.d.sync += [place.eq(job.first), left.eq(job.count)]
        with m.If(ar.ready):
            m.d.sync += ar.valid.eq(0)
        with m.If(asks):
            m.d.sync += [ar.valid.eq(1), ar.p.addr.eq(self.address + (place << _BURST_SHIFT))]
            m.d.sync += [place.eq(place + 1), left.eq(left - 1)]
        m.d.comb += [
            ar.p.len.eq(MAX_BEATS - 1),
            lasts.write.eq(asks),
            lasts.word.eq(left == 1),
            lasts.words.ready.eq(self.scored),
            self.score.last.eq(lasts.words.payload),
        ]
