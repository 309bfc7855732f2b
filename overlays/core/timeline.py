"""Counts frames as they arrive, and queues a ticket for each."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.core.layouts import FAULT_BITS, TICKET
from overlays.queues import Queue
from overlays.shallow import held, less
from zyon.abi.lines import TIME_US_BITS
from zyon.abi.records import FrameFault
from zyon.abi.registers import TRIGGER_INPUTS

QUEUE_TICKETS = 32
# For the tickets that are on their way while `accepting` falls.
_SPARE_TICKETS = 8


class Timeline(wiring.Component):
    """Counts frames. `frame` is the one now arriving, the first that a stimulus can change.

    A whole frame may arrive only while `accepting`. The others are counted however long DDR
    stalls, and get their tickets when it is back.
    """

    active: In(1)
    stop_frame: In(64)
    arrived: In(1)
    fault: In(FAULT_BITS)
    microsecond: In(1)
    line_blanking_frames: In(16)  # For a clock.
    blanks: In(1)  # For `blanking_frames`, as an edge on one of `blanking_inputs` does.
    blanking_frames: In(16)
    triggered: In(TRIGGER_INPUTS)
    blanking_inputs: In(TRIGGER_INPUTS)
    sync_period: In(24)
    sync_width: In(24)

    frame: Out(64)
    into_frame_us: Out(TIME_US_BITS)
    finished: Out(1)
    accepting: Out(1)
    idle: Out(1)
    sync_line: Out(1)
    tickets: Out(stream.Signature(TICKET))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(TICKET, QUEUE_TICKETS)
        ticket, owed, owes = queue.word, Signal(32), Signal()
        triggers = Signal(TRIGGER_INPUTS)
        whole = self.fault == FrameFault.NONE
        room = held(m, less(queue.level, QUEUE_TICKETS - _SPARE_TICKETS))
        # Stale for a clock after `owed` moves, so no ticket is repaid in that clock.
        owes_one = held(m, less(owed, 2))
        just_moved = Signal()

        m.d.sync += [queue.write.eq(0), ticket.eq(0), just_moved.eq(0)]
        blank = self._blank(m, self.arrived & whole)
        m.d.sync += triggers.eq(triggers | self.triggered)
        with m.If(self.arrived & (whole | self.accepting)):
            m.d.sync += [
                queue.write.eq(1),
                ticket.fault.eq(self.fault),
                ticket.blank.eq(blank),
                ticket.triggers.eq(triggers | self.triggered),
            ]
            m.d.sync += triggers.eq(0)
        with m.Elif(self.arrived):
            m.d.sync += [owed.eq(owed + 1), owes.eq(1), just_moved.eq(1)]
        with m.Elif(owes & room & ~just_moved):
            m.d.sync += [queue.write.eq(1), ticket.fault.eq(FrameFault.BUS_STALL)]
            m.d.sync += [owed.eq(owed - 1), owes.eq(~owes_one), just_moved.eq(1)]

        phase = Signal.like(self.sync_period)
        last_phase = held(m, self.sync_period - 1)
        phase_ends = held(m, ~less(phase, last_phase))
        last_frame = held(m, (self.stop_frame - 1)[: len(self.frame)])
        differences = self.frame ^ last_frame
        differs = held(m, Cat(differences[n : n + 16].any() for n in range(0, len(self.frame), 16)))
        with m.If(self.microsecond & ~self.into_frame_us.all()):
            m.d.sync += self.into_frame_us.eq(self.into_frame_us + 1)
        with m.If(self.arrived | ~self.active):
            m.d.sync += self.into_frame_us.eq(0)
        with m.If(self.arrived):
            m.d.sync += [self.frame.eq(self.frame + 1), phase.eq(phase + 1)]
            m.d.sync += self.finished.eq(~differs.any())
            with m.If(phase_ends):
                m.d.sync += phase.eq(0)
        m.d.sync += [
            self.sync_line.eq(self.active & ~self.finished & less(phase, self.sync_width)),
            self.accepting.eq(room & ~owes),
            self.idle.eq(~queue.words.valid & ~owes & ~queue.write & (queue.level == 0)),
        ]
        wiring.connect(m, queue.words, wiring.flipped(self.tickets))
        return m

    def _blank(self, m: Module, counts: Any) -> Any:
        """Whether the frame now arriving is blanked. A shorter blanking never ends a longer one."""
        usual, of_lines, asked = Signal(16), Signal(16), self.line_blanking_frames
        blanks = self.blanks | (self.triggered & self.blanking_inputs).any()
        blanked = []
        for left, renews, frames in (
            (usual, blanks, self.blanking_frames),
            (of_lines, less(of_lines, asked), asked),
        ):
            # Side by side, since one after the other they would take too long.
            kept, fresh = (Mux(counts & each.any(), each - 1, each) for each in (left, frames))
            m.d.sync += left.eq(Mux(renews, fresh, kept))
            blanked.append(left.any())
        return Cat(*blanked, asked, blanks & self.blanking_frames.any()).any()
