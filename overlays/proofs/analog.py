"""No analogue output breaks its limits, and every biphasic pulse is balanced.

In a chain. `limits` shows how long and how often a line is high. Here, only what the limits allow
ever begins; the shaper and the ramp give no more than they are told; and the DAC is sent just that.
"""

from typing import Any

from amaranth import Array, Cat, Mux, ResetInserter, Signal, Value

from overlays.analog.bench import Receiver
from overlays.analog.dac import LEAD_CLOCKS, REFERENCE_ON, SLOTS, Dac
from overlays.analog.waveform import Ramp, Shaper
from overlays.core.pulse_judge import (
    AMPLITUDE,
    ANALOG_LIMITS,
    CHARGE_CLOCKS,
    WIDTH_BITS,
    Charge,
)
from overlays.core.ttl import TtlLines
from overlays.proofs.harness import Bug, Harness, Proof, implies, stand_in_for
from zyon.abi.lines import ANALOG_LINES, CODE_BITS, LINES, PHASE_STEP_BITS, STEP_US, LineKind
from zyon.abi.records import StimulusKind


def charge(h: Harness) -> None:
    h.add("charge", block := Charge())
    most, size, width_us = (h.constant(len(p)) for p in (block.most, block.size, block.width_us))
    h.m.d.comb += [block.most.eq(most), block.size.eq(size), block.width_us.eq(width_us)]
    right = block.too_much == (size * width_us > most)
    h.claim("too much is above the charge", implies(h.lasted(h.started, CHARGE_CLOCKS), right))


def amplitudes(h: Harness) -> None:
    """As in `limits`, a stand-in refuses one charge, which may be any."""
    m, ttl = h.m, TtlLines(100)
    judge, begun = ttl.judge, ttl.begun
    limits, line = h.constant(ANALOG_LIMITS), h.narrowed(h.constant(range(LINES)), 0)
    bad_size, bad_us = h.constant(CODE_BITS), h.constant(WIDTH_BITS)
    is_uneven = ~_is_whole_steps(h, bad_us)
    h.assume(line < LINES)
    for block in (judge.after_last, judge.within):
        h.free(stand_in_for(block).too_soon, block.too_dense)
    is_bad = (stand_in_for(judge.charge).size == bad_size) & (judge.charge.width_us == bad_us)
    m.d.comb += judge.charge.too_much.eq(h.any() | h.lasted(is_bad, CHARGE_CLOCKS))
    port = ttl.trains.read_port(domain="comb")
    inside = h.add("ttl", ttl)
    h.free(ttl.active, ttl.cancel, ttl.edges.ready, judge.refusals.ready)
    h.free(judge.asks, judge.request, judge.limits)
    m.d.comb += [
        judge.analog_limits.eq(Mux(judge.line == line, limits, h.any(ANALOG_LIMITS.size))),
        port.addr.eq(line),
    ]

    def allowed(kind: Value, amplitude: Value, width_us: Value) -> dict[str, Value]:
        is_level, is_biphasic = kind == StimulusKind.LEVEL, kind == StimulusKind.BIPHASIC
        is_pulse, size = kind == StimulusKind.ANALOG_PULSE, abs(amplitude)
        must_balance = limits.line_kind == LineKind.BIPHASIC
        return {
            "a biphasic line has only balanced pulses": implies(
                must_balance, is_biphasic | (kind == StimulusKind.SHAM)
            ),
            "only a biphasic one is below 0": implies(is_level | is_pulse, amplitude >= 0),
            "no pulse is too large": implies(is_biphasic | is_pulse, size <= limits.max_amplitude),
            "no level is": implies(is_level, size <= limits.max_level),
            "no phase has too much charge": ~(
                is_biphasic & (size == bad_size) & (width_us == bad_us)
            ),
            "a phase is whole steps": ~(
                (is_biphasic | is_pulse) & (width_us == bad_us) & is_uneven
            ),
        }

    ours, waiting = begun.valid & (begun.line == line), inside("waiting").bit_select(line, 1)
    for name, truth in allowed(begun.kind, begun.amplitude, begun.width_us).items():
        h.claim(name, implies(ours, truth))
    train = port.data
    for name, truth in allowed(train.kind, train.amplitude, train.first.width_us).items():
        h.lemma(f"of a waiting train: {name}", implies(waiting, truth))
    h.lemma("nothing before the start", h.started | ~(waiting | judge.judging))
    h.lemma("the judge holds its request", implies(inside("judge.asked"), judge.judging))


def _is_whole_steps(h: Harness, width_us: Value) -> Value:
    """By long division, which is not the design's way."""
    rest: Any = 0
    for bit in reversed(width_us):
        doubled, rest = (rest * 2 + bit)[:5], Signal(4)
        h.m.d.comb += rest.eq(Mux(doubled >= STEP_US, doubled - STEP_US, doubled))
    return rest == 0


def shaper(h: Harness) -> None:
    m, block = h.m, Shaper()
    inside = h.add("shaper", ResetInserter(h.any())(block))
    m.d.comb += block.step.eq(h.any() & h.started & ~h.past(block.step))
    h.free(block.gate, block.biphasic, block.amplitude, block.level)
    h.assume(
        implies(block.biphasic, block.amplitude.any() & (block.amplitude != -(1 << CODE_BITS)))
    )
    value, stepped = block.value, h.past(block.step)
    before, gate, biphasic = h.past(value), h.past(block.gate), h.past(block.biphasic)
    amplitude, level = h.past(block.amplitude), h.past(block.level)

    # An observer, who keeps the books of a pulse from the values alone.
    first, debt = Signal(AMPLITUDE), Signal(PHASE_STEP_BITS + 1)
    begins = stepped & (debt == 0) & (before == 0) & gate & biphasic
    adds, repays = (
        stepped & (debt != 0) & (value == first),
        stepped & (value == -first) & (debt != 0),
    )
    first_now, debt_now = Mux(begins, value, first), (debt + (begins | adds) - repays)[: len(debt)]
    m.d.sync += [first.eq(first_now), debt.eq(debt_now)]
    h.claim("it changes only at a step", implies(~stepped, value == before))
    h.claim("a pulse begins at its amplitude", implies(begins, value == amplitude))
    h.claim("its first phase ends with the gate", implies(adds, gate & (before == first)))
    gap = (value == 0) & (before == first)
    h.claim("and all of it is then repaid", implies(stepped & (debt != 0), adds | gap | repays))
    plain = Mux(gate, Mux(biphasic, 0, amplitude[:CODE_BITS]), level)
    otherwise = stepped & (debt == 0) & ~begins
    h.claim("all else is as asked, or 0", implies(otherwise, (value == 0) | (value == plain)))
    h.claim("no sign follows the other", ~(before.any() & value.any() & (before[-1] != value[-1])))
    h.claim(
        "idle follows a 0, with nothing owed", implies(block.idle, (before == 0) & (debt_now == 0))
    )

    owed, leading, pulsing = inside("owed"), inside("leading"), inside("pulsing")
    opposite = inside("opposite")
    h.lemma("the debt", debt_now == owed)
    h.lemma("its sign", implies(pulsing, (opposite == -first_now) & first_now.any()))
    h.lemma("the first phase", implies(leading, pulsing & owed.any() & (value == first_now)))
    h.lemma("the second", implies(pulsing & ~leading, (value == opposite) | (value == 0)))
    h.lemma("its end", implies(pulsing & (owed == 0), value == opposite))
    h.lemma("between pulses", implies(~pulsing, (owed == 0) & (value >= 0)))


def ramp(h: Harness) -> None:
    inside, most = h.add("ramp", block := Ramp()), h.constant(CODE_BITS)
    h.free(block.microsecond, block.begins, block.target, block.duration_us)
    h.m.d.comb += block.active.eq(h.any() & h.started)
    h.assume(implies(block.begins, block.target <= most))
    level, goal = block.level, inside("goal")
    h.claim("a ramp never passes the highest level asked for", level <= most)
    h.lemma("its goal", (goal <= most) & (h.started | (Cat(level, goal) == 0)))
    heads_there = (level == goal) | (inside("falls") == (goal < level))
    h.lemma("its way", inside("starting") | heads_there)
    h.lemma("a move", implies(inside("moves"), (level != goal) & ~inside("starting")))


def dac(h: Harness, clock_mhz: int) -> None:
    m, block = h.m, Dac(clock_mhz)
    inside = h.add("dac", ResetInserter(h.any())(block))
    h.add("chip", chip := Receiver(block.sync_n, block.sclk, block.din))
    output = h.narrowed(h.constant(range(ANALOG_LINES)), 0)
    h.free(*block.values)
    clock, slot, word = inside("clock"), inside("slot"), inside("word")
    given, asked = Array(block.values)[output], Signal(AMPLITUDE)
    ours = (slot == output) & h.started
    with m.If(ours & (clock == -2)):
        m.d.sync += asked.eq(given)
    flips = asked.any() & given.any() & (asked[-1] != given[-1])
    h.assume(~flips & (given != -(1 << CODE_BITS)))

    # The chip's two channels, by the data sheet's fields.
    plus, minus = Signal(CODE_BITS), Signal(CODE_BITS)
    command, address, code = chip.word[24:28], chip.word[20:24], chip.word[8:20]
    for side, channel in enumerate((plus, minus)):
        with m.If(chip.whole & (command == 3) & (address == 2 * output + side)):
            m.d.sync += channel.eq(code)
    writes = (command == 3) & (address < 2 * ANALOG_LINES)
    h.claim("every word is known", implies(chip.whole, writes | (chip.word == REFERENCE_ON)))
    done = 129  # The first clock of a slot in which the chip has changed.
    on_its_way = ours & (clock > -2) & (clock < done)
    h.claim("an output is what was asked", on_its_way | (plus - minus == asked))
    h.claim("one of its channels is always at 0", (plus == 0) | (minus == 0))
    changed = Cat(plus, minus) != h.past(Cat(plus, minus))
    h.claim("it changes at one point of a round", implies(changed, ours & (clock == done)))
    wraps = h.past(clock) == block.slot_clocks - LEAD_CLOCKS - 1
    onward = Mux(wraps, -LEAD_CLOCKS, h.past(clock) + 1), h.past(slot) + wraps
    in_step = (clock == onward[0]) & (slot == Mux(onward[1] == SLOTS, 0, onward[1]))
    is_a_step = block.slot_clocks * SLOTS == clock_mhz * STEP_US
    h.claim("and every round is a step long", in_step & is_a_step)

    h.lemma("the count", (clock >= -LEAD_CLOCKS) & (clock < block.slot_clocks - LEAD_CLOCKS))
    h.lemma("the slot", (slot < SLOTS) & (h.started | ((clock == -LEAD_CLOCKS) & (slot == 0))))
    sending = (clock > 0) & (clock <= 128)
    h.lemma("SYNC", block.sync_n == ~sending)
    h.lemma("bits so far", chip.bits == Mux((clock >= 0) & (clock <= done), clock[2:8], 0))
    h.lemma(
        "each as sent", implies(chip.bits.any(), (chip.word ^ word) >> (32 - chip.bits)[:5] == 0)
    )
    side, size = word[20], word[8:20]
    begun = clock >= 0
    to_slot = (word[24:28] == 3) & (word[21:24] == slot)
    h.lemma("the word", implies(begun, Mux(slot == ANALOG_LINES, word == REFERENCE_ON, to_slot)))
    right = (size == abs(asked)) & implies(asked.any(), side == asked[-1])
    h.lemma("its code", implies(ours & begun, right & (Mux(side, plus, minus) == 0)))
    zero_side = inside("zero_goes_to").bit_select(output, 1)
    told = ~(ours & begun & (clock < done))
    h.lemma("a 0 goes where it must", implies(told, Mux(zero_side, plus, minus) == 0))
    h.lemma("and the next", implies(ours & begun & asked.any(), zero_side == side))
    opposed = Mux(asked[-1], plus, minus).any() & asked.any()
    h.lemma("no sign follows the other", ~opposed)


_JUDGE, _WAVEFORM = "overlays.core.pulse_judge", "overlays.analog.waveform"
PROOFS = (
    Proof(
        "charge",
        charge,
        (Bug("the charge wraps", _JUDGE, "charge.eq(product)", "charge.eq(product[:32])", 6),),
        depth=CHARGE_CLOCKS + 1,
        cut=(),
    ),
    Proof(
        "amplitudes",
        amplitudes,
        (
            Bug(
                "an amplitude goes unchecked",
                _JUDGE,
                "Cat(is_huge, too_large,",
                "Cat(is_huge,",
                110,
            ),
            Bug(
                "the charge goes unchecked", _JUDGE, "is_biphasic & charge.too_much", "~Cat(1)", 110
            ),
            Bug("any shape goes", _JUDGE, "~suits.any()", "~Cat(1)", 110),
        ),
        depth=9,
        cut=(),
    ),
    Proof(
        "shaper",
        shaper,
        (
            Bug(
                "a reset forgets the debt", _WAVEFORM, "STEP_BITS, reset_less=True", "STEP_BITS", 8
            ),
            Bug("a cut pulse is not repaid", _WAVEFORM, "Elif(owes)", "Elif(self.biphasic)", 8),
        ),
        depth=3,
    ),
    Proof(
        "ramp",
        ramp,
        (Bug("a ramp runs on", _WAVEFORM, "pays = moving & ", "pays = ", 12),),
        depth=3,
    ),
    Proof(
        "dac-100",
        lambda h: dac(h, 100),
        (Bug("the sides are swapped", "overlays.analog.dac", "value[-1],", "~value[-1],", 140),),
        depth=5,
    ),
    Proof("dac-125", lambda h: dac(h, 125), (), depth=5),
)
