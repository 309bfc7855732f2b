"""Holds each frame's header back until DDR has the frame's units and its tally."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import READ_PORT, WRITE_PORT, ring_of
from overlays.axi.writers import RecordWriter, WordWriter
from overlays.core.layouts import FRAME_HEADER, TALLY, UNIT_SPIKE
from overlays.shallow import REPLICATED, held
from overlays.sorter.choice import Choice
from overlays.sorter.intake import Intake
from overlays.sorter.patches import PatchStore
from overlays.sorter.scorer import MOST_IN_FLIGHT, Scorer
from zyon.abi.records import FrameFault

# So short a queue is made of LUTs.
_QUEUE_WORDS = 64
# From a unit's last word until the writer's `idle` knows of it.
_SETTLING_CLOCKS = 4


class Sorter(wiring.Component):
    """Sorts one frame while the chain takes the next, so that a full budget costs no frame.

    `begin` comes before a frame's samples, and its header 8 clocks or more after them. `spike` is
    a clock after its sample, and `frame_low` is the frame that its spikes have.
    """

    begin: In(1)
    valid: In(1)
    sample: In(signed(16))
    spike: In(1)
    frame_low: In(32)
    waiting: In(stream.Signature(FRAME_HEADER))
    headers: Out(stream.Signature(FRAME_HEADER))
    classifier_bus: Out(READ_PORT)
    unit_bus: Out(WRITE_PORT)
    tally_bus: Out(WRITE_PORT)
    idle: Out(1)
    wiping: Out(1)

    def __init__(self, channels: int, registers: Any) -> None:
        self._channels, self._registers = channels, registers
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, channel = self._registers, Signal(range(self._channels))
        m.submodules.patches = patches = PatchStore(self._channels)
        m.submodules.intake = intake = Intake(self._channels)
        m.submodules.scorer = scorer = Scorer(self._channels)
        m.submodules.choice = choice = Choice()
        m.d.sync += channel.eq(channel + self.valid)
        with m.If(self.begin):
            m.d.sync += channel.eq(0)
        for block in (patches, intake):
            m.d.comb += [block.begin.eq(self.begin), block.valid.eq(self.valid)]
            m.d.comb += block.channel.eq(channel)
        wiring.connect(m, scorer.bus, wiring.flipped(self.classifier_bus))
        m.d.sync += choice.enable.eq(registers.sorter_budget.any())
        m.d.comb += [
            patches.shift.eq(registers.patch_shift),
            patches.sample.eq(self.sample),
            patches.read_channel.eq(scorer.read_channel),
            intake.spike.eq(self.spike),
            intake.budget.eq(registers.sorter_budget),
            intake.next_load.eq(registers.sorter_load),
            intake.table_write.eq(registers.wrote_classifier_counts),
            intake.table_index.eq(registers.classifier_counts_index),
            intake.table_word.eq(registers.classifier_counts),
            scorer.address.eq(registers.classifiers_address),
            scorer.column.eq(patches.column),
            choice.hold_frames.eq(registers.hold_frames),
            choice.scored.eq(scorer.scored),
            choice.score.eq(scorer.score),
            self.wiping.eq(choice.enable & ~choice.wiped),
        ]
        self._take_turns(m, patches, intake, scorer, choice)
        return m

    def _take_turns(
        self, m: Module, patches: PatchStore, intake: Intake, scorer: Scorer, choice: Choice
    ) -> None:
        """Its state is a token, which passes from one flag to the next."""
        m.submodules.units = units = WordWriter(MOST_IN_FLIGHT + 8, _QUEUE_WORDS)
        m.submodules.tallies = tallies = RecordWriter()
        spike, tally = UNIT_SPIKE(units.word), TALLY(tallies.records.payload)
        for name, writer, bus in (
            ("unit", units, self.unit_bus),
            ("tally", tallies, self.tally_bus),
        ):
            wiring.connect(m, writer.bus, wiring.flipped(bus))
            m.d.comb += writer.ring.eq(ring_of(self._registers, name))
        unfetched, undecided = Signal.like(intake.queued), Signal.like(intake.queued)
        # The jobs of a frame that is over its budget leave the queue with nothing to fetch.
        fetches, discards = held(m, unfetched.any() & units.room), Signal()
        m.d.comb += [
            scorer.jobs.valid.eq(intake.jobs.valid & fetches),
            scorer.jobs.payload.first.eq(intake.jobs.payload.first),
            scorer.jobs.payload.count.eq(Mux(discards, 0, intake.jobs.payload.count)),
            intake.jobs.ready.eq(scorer.jobs.ready),
            self._registers.units_written.eq(tally.first_spike),
        ]
        m.d.sync += [
            units.valid.eq(choice.fired),
            spike.unit.eq(choice.unit),
            spike.fit_percent.eq(choice.fit_percent),
            tally.spike_count.eq(tally.spike_count + choice.fired),
            unfetched.eq(unfetched - scorer.jobs.ready),
            undecided.eq(undecided - choice.decided),
        ]

        busy, taken, takes = Signal(), Signal(), self.waiting.ready
        takes.attrs.update(REPLICATED)
        sorting, settling, writing = Signal(), Signal(_SETTLING_CLOCKS), units.flush
        whole = self.headers.payload.fault == FrameFault.NONE
        sorted_all = sorting & ~undecided.any() & ~unfetched.any()
        written = writing & ~tallies.records.valid & units.idle
        published = held(m, self.headers.valid & self.headers.ready)
        # Late enough for `choice` to have seen the tick.
        done = held(m, published)
        m.d.sync += [
            takes.eq(self.waiting.valid & ~takes & ~busy & choice.ready & ~self.wiping),
            busy.eq(takes | (busy & ~done)),
            taken.eq(takes),
            sorting.eq((taken & choice.enable) | (sorting & ~sorted_all)),
            settling.eq(settling << 1 | sorted_all),
            writing.eq(settling[-1] | (writing & ~written)),
            tallies.records.valid.eq(
                settling[-1] | (tallies.records.valid & ~tallies.records.ready)
            ),
            self.headers.valid.eq(
                (taken & ~choice.enable) | written | (self.headers.valid & ~self.headers.ready)
            ),
            choice.tick.eq(published & choice.enable & whole),
        ]
        m.d.comb += [patches.choose.eq(takes), self.idle.eq(~busy & ~takes)]
        with m.If(takes):
            arrived = self.waiting.payload.fault == FrameFault.NONE
            m.d.sync += [self.headers.payload.eq(self.waiting.payload), tally.load.eq(intake.load)]
            m.d.sync += spike.frame_low.eq(self.frame_low)
            with m.If(arrived):
                m.d.sync += [unfetched.eq(intake.queued), discards.eq(intake.over)]
                m.d.sync += undecided.eq(Mux(intake.over, 0, intake.queued))
                m.d.sync += tally.unsorted_count.eq(Mux(intake.over, intake.asked, 0))
        with m.If(taken):
            m.d.sync += tally.unsorted.eq(tally.unsorted + tally.unsorted_count)
        with m.If(published):
            m.d.sync += tally.first_spike.eq(tally.first_spike + tally.spike_count)
            m.d.sync += [tally.spike_count.eq(0), tally.unsorted_count.eq(0)]
