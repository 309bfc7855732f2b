"""Counts frames as they arrive, and queues a ticket for each."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from overlays.core.layouts import FAULT_BITS, TICKET
from zyon.abi.records import FrameFault
from zyon.abi.registers import TRIGGER_INPUTS

QUEUE_TICKETS = 16


class Timeline(wiring.Component):
    """Counts frames. `frame` is the one now arriving, the first that a stimulus can change.

    A whole frame may arrive only while `accepting`. The others are counted however long DDR
    stalls, and get their tickets when it is back.
    """

    active: In(1)
    stop_frame: In(64)
    arrived: In(1)
    fault: In(FAULT_BITS)
    pulsed: In(1)
    triggered: In(TRIGGER_INPUTS)
    sync_period: In(24)
    sync_width: In(24)

    frame: Out(64)
    finished: Out(1)
    accepting: Out(1)
    idle: Out(1)
    sync_line: Out(1)
    tickets: Out(stream.Signature(TICKET))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = SyncFIFO(width=TICKET.size, depth=QUEUE_TICKETS)
        ticket, owed = TICKET(queue.w_data), Signal(32)
        blank, triggers = Signal(), Signal(TRIGGER_INPUTS)
        whole, room, owes = self.fault == FrameFault.NONE, queue.level < QUEUE_TICKETS - 2, Signal()

        m.d.sync += [blank.eq(blank | self.pulsed), triggers.eq(triggers | self.triggered)]
        with m.If(self.arrived & (whole | self.accepting)):
            m.d.comb += [
                queue.w_en.eq(1),
                ticket.fault.eq(self.fault),
                ticket.blank.eq(blank | self.pulsed),
                ticket.triggers.eq(triggers | self.triggered),
            ]
            m.d.sync += triggers.eq(0)
            with m.If(whole):
                m.d.sync += blank.eq(0)
        with m.Elif(self.arrived):
            m.d.sync += [owed.eq(owed + 1), owes.eq(1)]
        with m.Elif(owes & room):
            m.d.comb += [queue.w_en.eq(1), ticket.fault.eq(FrameFault.BUS_STALL)]
            m.d.sync += [owed.eq(owed - 1), owes.eq(owed != 1)]

        phase, phase_ends = Signal.like(self.sync_period), Signal()
        last_frame, is_last = Signal.like(self.frame), Signal()
        with m.If(self.arrived):
            m.d.sync += [self.frame.eq(self.frame + 1), phase.eq(phase + 1)]
            m.d.sync += self.finished.eq(is_last)
            with m.If(phase_ends):
                m.d.sync += phase.eq(0)
        m.d.sync += [
            phase_ends.eq(phase + 1 >= self.sync_period),
            self.sync_line.eq(self.active & ~self.finished & (phase < self.sync_width)),
            last_frame.eq(self.stop_frame - 1),
            is_last.eq(self.frame == last_frame),
            self.accepting.eq(room & ~owes),
        ]
        m.d.comb += [
            self.idle.eq(~queue.r_rdy & ~owes),
            self.tickets.valid.eq(queue.r_rdy),
            self.tickets.payload.eq(queue.r_data),
            queue.r_en.eq(self.tickets.ready),
        ]
        return m
