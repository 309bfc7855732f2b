"""GP0 answers every access, rightly and soon, and a routine's page reaches no other register."""

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from overlays.axi.bus import GP_ID_BITS
from overlays.axi.register_slave import RegisterSlave
from overlays.core.ttl import TtlLines
from overlays.proofs.harness import Bug, Harness, Proof, implies
from zyon.abi.lines import LINES
from zyon.abi.registers import BASE_ADDRESS, LIMITS, PAGE_BYTES, REGISTERS, ROUTINE
from zyon.abi.schema import RegisterAccess

_STEP_CLOCKS = 12


def moves(channel: Any) -> Value:
    return channel.valid & channel.ready


def is_held(h: Harness, channel: Any) -> Value:
    """AXI's first rule: what is offered stays as it is until it is taken."""
    payload = Value.cast(channel.payload)
    waited = h.past(channel.valid & ~channel.ready)
    return implies(waited, channel.valid & (payload == h.past(payload)))


def _any_master(h: Harness, bus: Any) -> None:
    for channel in (bus.aw, bus.w, bus.ar):
        h.free(channel.valid, channel.payload)
    h.free(bus.b.ready, bus.r.ready)


def answers(h: Harness) -> None:
    m, slave = h.m, RegisterSlave(REGISTERS, BASE_ADDRESS)
    h.add("slave", slave)
    bus = slave.bus
    _any_master(h, bus)
    h.free(slave.stall)
    h.free(*(getattr(slave, r.name.lower()) for r in REGISTERS if r.access is RegisterAccess.READ))
    for channel in (bus.aw, bus.w, bus.ar):
        h.assume(implies(h.past(channel.valid & ~channel.ready), channel.valid))

    writing, reading, answer_due, by_routine = (Signal() for _ in range(4))
    beats_left, transaction = Signal(4), Signal(GP_ID_BITS)
    for channel, state in ((bus.aw, writing), (bus.ar, reading)):
        with m.If(moves(channel)):
            m.d.sync += [state.eq(1), beats_left.eq(channel.p.len), transaction.eq(channel.p.id)]
    with m.If(moves(bus.w) | moves(bus.r)):
        m.d.sync += beats_left.eq(beats_left - 1)
        with m.If(beats_left == 0):
            m.d.sync += [writing.eq(0), reading.eq(0), answer_due.eq(writing)]
    with m.If(moves(bus.b)):
        m.d.sync += answer_due.eq(0)
    busy = writing | reading | answer_due
    h.claim("one access at a time", implies(bus.aw.ready | bus.ar.ready, ~busy))
    h.claim("data only for a write", implies(bus.w.ready, writing))
    h.claim("a write's answer", implies(bus.b.valid, answer_due & (bus.b.p.id == transaction)))
    right = reading & (bus.r.p.id == transaction) & (bus.r.p.last == (beats_left == 0))
    h.claim("a read's answer", implies(bus.r.valid, right))
    h.claim("answers are held", is_held(h, bus.b) & is_held(h, bus.r))

    # The slave's own time: not the master's, and not a stall's.
    its_turn = Mux(busy, ~(bus.w.ready | bus.b.valid | bus.r.valid), bus.aw.valid | bus.ar.valid)
    stuck = its_turn & ~slave.stall & ~moves(bus.aw) & ~moves(bus.ar)
    h.claim("every step comes soon", ~h.lasted(stuck, _STEP_CLOCKS))
    for name, waits, other in (("write", bus.aw, bus.ar), ("read", bus.ar, bus.aw)):
        passed = Signal()
        m.d.sync += passed.eq(waits.valid & ~waits.ready & (passed | moves(other)))
        h.claim(f"no {name} is passed over twice", ~(passed & moves(other)))

    with m.If(moves(bus.aw)):
        page = bus.aw.p.addr >> PAGE_BYTES.bit_length() - 1
        m.d.sync += by_routine.eq(page == (BASE_ADDRESS + ROUTINE.offset) // PAGE_BYTES)
    routines = {each.name for each in ROUTINE.registers}
    strobes = Cat(
        getattr(slave, f"wrote_{each.name.lower()}")
        for each in REGISTERS
        if each.access is not RegisterAccess.READ and each.name not in routines
    )
    h.claim("a routine's write reaches only its page", implies(by_routine, strobes == 0))
    limits = Cat(getattr(slave, each.name.lower()) for each in LIMITS.registers)
    h.claim("the limits change only by a write", implies(limits != h.past(limits), strobes))


def stalls(h: Harness) -> None:
    """The slave takes no other access during a stall, so nothing more is asked for meanwhile."""
    ttl, line = TtlLines(100), h.constant(range(LINES))
    h.assume(line < LINES)
    inside, judge = h.add("ttl", ttl), ttl.judge
    h.free(ttl.active, ttl.cancel, ttl.edges.ready, judge.asks, judge.request, judge.limits)
    h.free(judge.refusals.ready, judge.analog_limits)
    # The log takes an entry in every clock, and only a line's edge or a picture goes first.
    h.assume(implies(h.lasted(judge.refusals.valid & ~ttl.edges.valid, 2), judge.refusals.ready))
    h.assume(ttl.edges.ready)
    cancelling = inside("cancelling").bit_select(line, 1) & ~ttl.cancel.bit_select(line, 1)
    phase = inside("phase")
    h.lemma("the phase", (phase < 100) & (ttl.microsecond == (phase == 99)))
    for name, waiting, last_phase in (
        ("request", judge.judging, 58),
        ("cancel", cancelling, (line << 1) + 4),
    ):
        waited_us = Signal(2)
        h.m.d.sync += waited_us.eq(Mux(waiting, waited_us + ttl.microsecond, 0))
        h.claim(f"a {name} is done with in the next microsecond", waited_us <= 1)
        h.lemma(f"the {name}'s last clock", implies(waited_us, phase <= last_phase))
    h.lemma("the judge holds its request", implies(inside("judge.asked"), judge.judging))


_SLAVE = "overlays.axi.register_slave"
PROOFS = (
    Proof(
        "register-port",
        answers,
        (
            Bug(
                "another address gets no answer",
                _SLAVE,
                "bus.r.valid.eq(fetching[-1] |",
                "bus.r.valid.eq((fetching[-1] & ours) |",
                20,
            ),
            Bug("the page is not decoded", _SLAVE, "address[2:window_bits]", "address[2:12]", 20),
        ),
    ),
    Proof(
        "register-stall",
        stalls,
        (Bug("a cancel waits for ever", "overlays.core.ttl", ", 0)) & waiting)", ", 0)))", 205),),
        depth=20,
        cut=("$mem_v2", "$mul"),
    ),
)
