"""A checkerboard's frame, from Threefry-2x32 of 20 rounds. zyon/movie.py is its reference."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.shallow import held
from zyon.abi.video_registers import MOST_CELLS, MOVIE_FRAME_BITS
from zyon.movie import KEY_PARITY, ROTATIONS, ROUNDS


class Noise(wiring.Component):
    """Gives words of eight cells, from the frame's first, for as long as `run` is high."""

    run: In(1)
    seed: In(32)
    frame: In(MOVIE_FRAME_BITS)
    dark: In(8)
    bright: In(8)
    valid: Out(1)
    word: Out(64)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        first, second, turned = (Signal(32, reset_less=True) for _ in range(3))
        keys = [Signal(32, reset_less=True, name=f"key_{n}") for n in range(3)]
        block, rounds, words = Signal(range(MOST_CELLS // 64)), Signal(range(ROUNDS + 1)), Signal(3)
        # A step a clock, each with one adder at most.
        steps = Signal(6)
        begins, injects, adds, mixes, waits, gives = steps
        counted_key = Signal(32, reset_less=True)
        done = held(m, rounds == ROUNDS)
        m.d.sync += [steps.eq(0), counted_key.eq(keys[1] + rounds[2:])]
        with m.If(begins):
            m.d.sync += [
                Cat(first, second, *keys).eq(0),
                first.eq(self.frame),
                second.eq(block),
                keys[0].eq(self.seed),
                keys[2].eq(self.seed ^ KEY_PARITY),
                Cat(rounds, waits).eq(1 << len(rounds)),
            ]
        with m.If(waits):
            m.d.sync += injects.eq(1)
        with m.If(injects | adds):
            m.d.sync += first.eq(first + Mux(injects, keys[0], second))
        with m.If(injects):
            m.d.sync += [
                second.eq(second + counted_key),
                Cat(*keys).eq(Cat(*keys[1:], keys[0])),
                Cat(adds, gives).eq(Cat(~done, done)),
            ]
        with m.If(adds):
            turns = Array(second.rotate_left(each) for each in ROTATIONS)
            m.d.sync += [turned.eq(turns[rounds[:3]]), mixes.eq(1)]
        with m.If(mixes):
            fourth = rounds[:2].all()
            m.d.sync += [second.eq(turned ^ first), rounds.eq(rounds + 1)]
            m.d.sync += Cat(adds, waits).eq(Cat(~fourth, fourth))
        with m.If(gives):
            m.d.sync += [words.eq(words + 1), block.eq(block + words.all())]
            m.d.sync += Cat(gives, begins).eq(Cat(~words.all(), words.all()))
        with m.If(~self.run):
            m.d.sync += [steps.eq(1), Cat(block, words).eq(0)]

        bits = held(m, Cat(first, second).word_select(words, 8))
        m.d.sync += [
            self.word.eq(Cat(Mux(bit, self.bright, self.dark) for bit in bits)),
            self.valid.eq(held(m, gives & self.run) & self.run),
        ]
        return m
