"""Stamps stimuli and triggers with their frame, for the stimulus ring."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.core.layouts import EVENT, EVENTS, STIMULUS
from overlays.queues import LEVEL_LAG, Queue
from overlays.shallow import held, less

QUEUE_EVENTS = 32


def offer(m: Module, events: Any, **fields: Any) -> None:
    """Under the present condition, puts an event on a stream that `hold` keeps until taken."""
    m.d.sync += [events.valid.eq(1), events.payload.eq(0)]
    m.d.sync += [events.payload[name].eq(value) for name, value in fields.items()]


def hold(m: Module, events: Any) -> None:
    """Must come before any `offer`."""
    with m.If(events.ready):
        m.d.sync += events.valid.eq(0)


def line_number(value: Any) -> Any:
    """A 32-bit line in the record's 16 bits: saturated, so that a wrong one stays wrong."""
    return value[:16] | value[16:].any().replicate(16)


class EventLog(wiring.Component):
    """Logs an event a clock, the first source first, and never makes one wait for DDR.

    An event gets the `frame` of the clock after it was taken.
    What does not fit the queue is counted in `dropped`, as is each strobe of `missed`. Half of the
    queue is kept for the first `favoured` sources, so that no flood can push a real stimulus out.
    """

    def __init__(self, sources: int, favoured: int) -> None:
        self._favoured = favoured
        super().__init__(
            {
                "sources": In(EVENTS).array(sources),
                "missed": In(range(8)),
                "frame": In(64),
                "records": Out(stream.Signature(STIMULUS)),
                "dropped": Out(32),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(EVENT.size + 64, QUEUE_EVENTS)
        event, waiting = Signal(EVENT), Cat(source.valid for source in self.sources)
        for number, source in reversed(list(enumerate(self.sources))):
            m.d.comb += source.ready.eq(~waiting[:number].any())
            with m.If(source.valid):
                m.d.sync += event.eq(source.payload)
        arrived = held(m, waiting.any())
        favoured = held(m, waiting[: self._favoured].any())
        has_room = held(m, less(queue.level, QUEUE_EVENTS - LEVEL_LAG - 1))
        half_empty = held(m, less(queue.level, QUEUE_EVENTS // 2 - 1))
        admitted = half_empty | (favoured & has_room)
        lost = held(m, self.missed + (arrived & ~admitted))
        m.d.sync += [
            self.dropped.eq(self.dropped + lost),
            self.idle.eq(~waiting.any() & ~arrived & ~queue.words.valid),
        ]
        queued, record = EVENT(queue.words.payload[: EVENT.size]), self.records.payload
        m.d.comb += [record[name].eq(queued[name]) for name, _ in EVENT]
        m.d.comb += [
            queue.write.eq(arrived & admitted),
            queue.word.eq(Cat(event, self.frame)),
            record.frame.eq(queue.words.payload[EVENT.size :]),
            self.records.valid.eq(queue.words.valid),
            queue.words.ready.eq(self.records.ready),
        ]
        return m
