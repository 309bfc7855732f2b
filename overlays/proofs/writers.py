"""No writer leaves its ring, or breaks a rule of AXI3, as seen at the processor's own port."""

from dataclasses import dataclass
from typing import Any

from amaranth import Array, Cat, Const, Mux, Signal, Value
from amaranth.lib import wiring

from overlays.axi.bus import ADDRESS, MAX_BEATS, RING, WRITE_PORT
from overlays.axi.ports import RegisteredPort
from overlays.axi.writers import RecordWriter, WordWriter, WriteArbiter
from overlays.proofs.harness import Bug, Harness, Proof, implies
from overlays.proofs.register_port import is_held, moves
from overlays.video.creator import Creator
from overlays.video.layout import BURST_SHIFT, image_bursts, row_bursts
from zyon.abi.video_registers import LIGHTCRAFTER, MAX_IMAGES, SVGA, VideoMode

_RECORD_WRITERS = ("headers", "log", "tallies")
_SPANS = 3  # Amaranth numbers the creator's states as they are first named.
_LEAD_BURSTS = 2  # Of addresses before their data, or of data before their addresses.


@dataclass(frozen=True)
class _Writer:
    bus: Any
    address: Value
    size_bytes: Value

    def holds(self, burst: Any) -> Value:
        """Within the ring, and within a piece of it that no 4 KB boundary divides."""
        offset = (burst.addr - self.address)[:32]
        beat = burst.addr[3:BURST_SHIFT]
        fits = (burst.addr[:3] == 0) & (beat + burst.len < MAX_BEATS)
        return fits & (offset < self.size_bytes)


def _ring(h: Harness) -> Any:
    ring = h.constant(RING)
    h.assume((ring.address | ring.size_bytes)[:BURST_SHIFT] == 0)
    h.assume(ring.size_bytes != 0)
    return ring


def _words(h: Harness, name: str = "words", margin: int = 77, **sizes: int) -> _Writer:
    writer, ring = WordWriter(margin, **sizes), _ring(h)
    inside = h.add(name, writer)
    h.free(writer.valid, writer.word, writer.flush, writer.skip)
    h.m.d.comb += writer.ring.eq(ring)
    h.lemma(f"{name}: one step at a time", inside("steps").matches(*(1 << n for n in range(6))))
    return _Writer(writer.bus, ring.address, ring.size_bytes)


def _records(h: Harness, name: str) -> _Writer:
    writer, ring = RecordWriter(), _ring(h)
    h.add(name, writer)
    h.free(writer.records.payload)
    h.m.d.comb += [writer.ring.eq(ring), writer.records.valid.eq(h.any() & h.lasted(h.started, 2))]
    return _Writer(writer.bus, ring.address, ring.size_bytes)


def _rectangles(h: Harness, with_lemmas: bool, video: VideoMode = LIGHTCRAFTER) -> _Writer:
    creator, address, count = Creator(video), h.constant(32), h.constant(5)
    inside = h.add("creator", creator)
    h.free(creator.enable, creator.rectangle, creator.draw)
    h.m.d.comb += [creator.images_address.eq(address), creator.image_count.eq(count)]
    h.assume((address[:BURST_SHIFT] == 0) & (count <= MAX_IMAGES))
    bursts = Array(Const(n * image_bursts(video)) for n in range(MAX_IMAGES + 1))[count]
    if with_lemmas:
        names = ("row", "y", "y_last", "column", "left", "right", "fsm_state")
        row, y, y_last, column, left, right, state = map(inside, names)
        cutting = state == _SPANS
        first = (row - address[BURST_SHIFT:])[: len(row)]
        rows = (y_last - y)[: len(y)] + 1
        for name, truth in {
            "rows": (y <= y_last) & (y_last < video.height),
            "columns": (left <= right) & (right < video.width),
            "column": (left[5:] <= column) & (column <= right[5:]),
            "room": first + rows * row_bursts(video) <= bursts,
        }.items():
            h.lemma(f"a rectangle's {name}", implies(cutting, truth))
    assert video.image_bytes == image_bursts(video) << BURST_SHIFT
    return _Writer(creator.write, address, bursts << BURST_SHIFT)


def _joined(h: Harness, writers: list[_Writer]) -> Any:
    """One bus for them all, as in Core."""
    if len(writers) == 1:
        return writers[0].bus
    arbiter = WriteArbiter(len(writers))
    inside = h.add("arbiter", arbiter)
    for name in ("turn", "passes_address", "passes_data"):
        h.lemma(f"{name} is one writer's at most", (inside(name) & inside(name) - 1) == 0)
    for writer, place in zip(writers, arbiter.writers, strict=True):
        wiring.connect(h.m, writer.bus, place)
    return arbiter.bus


def _any_slave(h: Harness, bus: Any) -> Any:
    h.free(bus.aw.ready, bus.w.ready, bus.b.valid, bus.b.payload)
    return bus


def _waiting_room(
    h: Harness, pushes: Value, entry: Value, pops: Value, places: int
) -> tuple[Value, Value]:
    """A plain queue, to compare with. Returns its count and its first entry."""
    entries, count = [Signal(len(entry)) for _ in range(places)], Signal(range(places + 2))
    h.m.d.sync += count.eq(count + pushes - pops)
    for place, (here, behind) in enumerate(zip(entries, [*entries[1:], 0], strict=True)):
        h.m.d.sync += here.eq(Mux(pushes & (count - pops == place), entry, Mux(pops, behind, here)))
    return count, entries[0]


def _shared(h: Harness) -> list[_Writer]:
    records = [_records(h, name) for name in _RECORD_WRITERS]
    return [_words(h), _words(h, "field"), *records, _words(h, "units", margin=16, queue_words=64)]


def rings(h: Harness, writers: list[_Writer]) -> None:
    port = RegisteredPort(WRITE_PORT)
    wiring.connect(h.m, _joined(h, writers), port.master)
    bus, inside = _any_slave(h, port.port), h.add("port", port)

    def in_its_ring(burst: Any) -> Value:
        if len(writers) == 1:
            return writers[0].holds(burst)
        return Cat(each.holds(burst) & (burst.id == n) for n, each in enumerate(writers)).any()

    h.claim("every burst lies in its ring", implies(bus.aw.valid, in_its_ring(bus.aw.p)))
    spare = ADDRESS(inside("aw.spare"))
    h.lemma("so does the one behind it", implies(~inside("aw.roomy"), in_its_ring(spare)))
    for number, writer in enumerate(writers):
        aw = writer.bus.aw
        h.lemma(f"and writer {number}'s", implies(aw.valid, h.started & writer.holds(aw.p)))
    h.lemma("none before the start", h.started | (~bus.aw.valid & inside("aw.roomy")))


def protocol(h: Harness, writers: list[_Writer]) -> None:
    """Up to the port's registers, which `port` shows to change nothing."""
    m, bus = h.m, _any_slave(h, _joined(h, writers))
    h.assumptions.clear()  # The rules hold for any ring.
    h.lemmas.clear()

    # Each channel's bursts, as a length and an ID, wait here until the other has had them too.
    beats, data_id, begun = Signal(4), Signal(3), Signal()
    with m.If(moves(bus.w)):
        m.d.sync += [beats.eq(Mux(bus.w.p.last, 0, beats + 1)), data_id.eq(bus.w.p.id)]
        m.d.sync += begun.eq(~bus.w.p.last)
    h.claim("no burst is over 16 beats", implies(bus.w.valid & (beats == 15), bus.w.p.last))
    h.claim("bursts are not interleaved", implies(bus.w.valid & begun, bus.w.p.id == data_id))
    heads: list[tuple[Value, Value]] = []
    both = Signal()
    for pushes, entry in (
        (moves(bus.aw), bus.aw.p.len | bus.aw.p.id[:3] << 4),
        (moves(bus.w) & bus.w.p.last, beats | bus.w.p.id[:3] << 4),
    ):
        count, head = _waiting_room(h, pushes, entry, both, _LEAD_BURSTS)
        h.claim(f"channel {len(heads)} is never far ahead", count <= _LEAD_BURSTS)
        heads.append((count != 0, head))
    m.d.comb += both.eq(heads[0][0] & heads[1][0])
    h.claim("data has its address's length and ID", implies(both, heads[0][1] == heads[1][1]))
    h.claim("an answer is always taken", bus.b.ready)

    # A record's writer waits for its answer, which a slave gives only once it has had all of it.
    for number in range(len(writers))[2 : 2 + len(_RECORD_WRITERS)]:
        had = Signal(2)
        answers = bus.b.valid & (bus.b.p.id == number)
        ends = Cat(
            moves(bus.aw) & (bus.aw.p.id == number),
            moves(bus.w) & bus.w.p.last & (bus.w.p.id == number),
        )
        m.d.sync += had.eq(Mux(answers, 0, had | ends))
        h.assume(implies(answers, had.all()))


def port(h: Harness) -> None:
    block = RegisteredPort(WRITE_PORT)
    h.add("port", block)
    far = _any_slave(h, block.port)
    for name in ("aw", "w"):
        given, passed = getattr(block.master, name), getattr(far, name)
        h.free(given.valid, given.payload)
        count, head = _waiting_room(h, moves(given), Value.cast(given.payload), moves(passed), 2)
        same = (
            (count <= 2)
            & (passed.valid == (count != 0))
            & implies(passed.valid, passed.payload.as_value() == head)
        )
        h.claim(f"{name} passes whole and in order", same)
        h.claim(f"{name} is held until it is taken", is_held(h, passed))


_WRITERS, _CREATOR = "overlays.axi.writers", "overlays.video.creator"
PROOFS = (
    Proof("ring-words", lambda h: rings(h, [_words(h)]), (), depth=8),
    Proof(
        "ring-shared",
        lambda h: rings(h, _shared(h)),
        (
            Bug(
                "the wrap comes late",
                _WRITERS,
                "~less(position, self.ring.size_bytes[3:])",
                "less(self.ring.size_bytes[3:], position)",
                30,
            ),
            Bug("a record's ring is not masked", _WRITERS, " & offset_mask))", "))", 100),
        ),
        depth=8,
    ),
    Proof(
        "ring-images",
        lambda h: rings(h, [_rectangles(h, with_lemmas=True)]),
        (
            Bug(
                "a rectangle is not clipped",
                _CREATOR,
                "y_last, video.height - 1)",
                "y_last, video.height)",
                22,
            ),
        ),
        depth=5,
    ),
    Proof("ring-images-800x600", lambda h: rings(h, [_rectangles(h, True, SVGA)]), (), depth=5),
    Proof(
        "axi-words",
        lambda h: protocol(h, [_words(h)]),
        (
            Bug(
                "the last beat is late",
                _WRITERS,
                "last.eq(beats_left == 1)",
                "last.eq(beats_left == 0)",
                30,
            ),
        ),
    ),
    Proof(
        "axi-shared",
        lambda h: protocol(h, _shared(h)),
        (Bug("a turn ends early", _WRITERS, " & writer.w.p.last)", ")", 30),),
    ),
    Proof(
        "axi-images",
        lambda h: protocol(h, [_rectangles(h, with_lemmas=False)]),
        (Bug("a burst of one has no end", _CREATOR, "last.eq(aw.p.len == 0)", "last.eq(0)", 30),),
    ),
    Proof(
        "axi-port",
        port,
        (Bug("an offer is withdrawn", "overlays.queues", "self.o.ready | ~self.o.valid", "1", 5),),
    ),
)
