"""From frames, live or replayed, through the chain and into the rings."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import READ_PORT, WRITE_PORT, ring_of
from overlays.axi.reader import WordReader
from overlays.axi.writers import RecordWriter, WordWriter
from overlays.chain.chain import SETTINGS, TABLES, Chain
from overlays.core.assembler import Assembler, Player
from overlays.core.packing import LANES, Packer, Unpacker
from overlays.core.probes import Stopwatch, WordCapture
from overlays.core.sequencer import Sequencer
from overlays.core.timeline import Timeline
from overlays.queues import Slice
from overlays.samples import RAW_WORDS, live_samples
from overlays.shallow import cleared, held, less
from overlays.sorter.sorter import Sorter
from zyon.abi.chain_registers import MASKED, MAX_CHANNELS, Detector
from zyon.abi.records import FrameFault
from zyon.abi.sorter import MAX_SORTED_CHANNELS

# With fewer, the history's reader would run so far ahead that it met its writer.
LEAST_CHANNELS = 16


class Acquisition(wiring.Component):
    """Takes frames into the rings, as `registers`, a RegisterSlave, says; drives its cursors."""

    def __init__(self, channels: int, sample_bits: int, registers: Any, sorts: bool = True) -> None:
        if not LEAST_CHANNELS <= channels <= MAX_CHANNELS:
            raise ValueError(f"{channels} channels is outside {LEAST_CHANNELS} to {MAX_CHANNELS}")
        self._channels, self._registers = channels, registers
        self._chain = Chain(channels, sample_bits)
        self._assembler = Assembler(channels, sample_bits)
        self._player = Player(channels, sample_bits)
        self._sequencer = Sequencer(channels, self._chain.latency)
        self.sorter = (
            Sorter(channels, registers) if sorts and channels <= MAX_SORTED_CHANNELS else None
        )
        self.timeline = Timeline()
        writes = ("sample_bus", "spike_bus", "history_bus", "field_bus", "header_bus")
        super().__init__(
            {
                "live": In(live_samples(sample_bits)),
                "raw": In(RAW_WORDS),
                "clear": In(1),
                "armed": In(1),
                "active": In(1),
                "holds_off": In(1),  # No live frame is due yet.
                "idle": Out(1),
                **dict.fromkeys(writes, Out(WRITE_PORT)),
                **dict.fromkeys(("replay_bus", "old_bus"), Out(READ_PORT)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, timeline, sequencer = self._registers, self.timeline, self._sequencer
        self._add(m, "timeline", timeline)
        self._add(m, "sequencer", sequencer)
        wiring.connect(m, timeline.tickets, sequencer.tickets)
        m.d.comb += [
            timeline.active.eq(self.active),
            timeline.stop_frame.eq(Cat(registers.stop_frame_low, registers.stop_frame_high)),
            timeline.sync_period.eq(registers.sync_period_frames),
            timeline.sync_width.eq(registers.sync_width_frames),
            timeline.blanking_inputs.eq(registers.blanking_inputs),
            sequencer.field_delay_frames.eq(registers.field_delay_frames),
            sequencer.field_step_frames.eq(registers.field_step_frames),
            timeline.blanking_frames.eq(registers.blanking_frames),
            sequencer.settle_frames.eq(registers.settle_frames),
            registers.spikes_written.eq(sequencer.spikes_written),
        ]
        working, (headers, sorted_all, wiping) = Signal(), self._sort(m)
        m.d.sync += [
            sequencer.lag_frames.eq(registers.delay_frames + registers.confirm_frames),
            sequencer.uses_history.eq(registers.detector == Detector.WINDOW),
            working.eq(self.active | ~timeline.idle | ~sequencer.idle | ~sorted_all),
        ]
        replayed, replay = self._read(m, "replay", self.replay_bus, working & registers.replay)
        old, history = self._read(m, "history", self.old_bus, working & sequencer.uses_history)
        wiring.connect(m, old, sequencer.old_samples)
        self._choose_input(m, replayed, working)
        self._connect_chain(m)
        captured = self._write_rings(m, working, headers)
        m.d.sync += self.idle.eq(~working & replay.idle & history.idle & captured & ~wiping)
        return m

    def _add(self, m: Module, name: str, block: Any) -> Any:
        m.submodules[name] = cleared(block)
        return block

    def _sliced(self, m: Module, name: str, source: Any) -> Any:
        piece = self._add(m, name, Slice(source.payload.shape()))
        wiring.connect(m, source, piece.i)
        return piece.o

    def _read(self, m: Module, name: str, bus: Any, enable: Any) -> tuple[Any, Any]:
        """A ring's samples, and its reader."""
        reader = self._add(m, f"{name}_reader", WordReader())
        unpacker = self._add(m, f"{name}_unpacker", Unpacker(self._channels))
        wiring.connect(m, reader.bus, wiring.flipped(bus))
        wiring.connect(m, self._sliced(m, f"{name}_words", reader.words), unpacker.words)
        m.d.comb += [reader.ring.eq(ring_of(self._registers, name)), reader.enable.eq(enable)]
        return self._sliced(m, f"{name}_samples", unpacker.samples), reader

    def _choose_input(self, m: Module, replayed: Any, working: Any) -> None:
        """A replay goes through the assembler too, since the reference needs each frame's total."""
        registers, timeline = self._registers, self.timeline
        assembler = self._add(m, "assembler", self._assembler)
        player = self._add(m, "player", self._player)
        wiring.connect(m, replayed, player.samples)
        m.d.comb += player.has_room.eq(assembler.has_room)
        for name in assembler.live.signature.members:
            live, played = getattr(self.live, name), getattr(player.frames, name)
            m.d.sync += getattr(assembler.live, name).eq(Mux(registers.replay, played, live))
        wanted = self.active & ~timeline.finished
        goes_live = held(m, self.active & ~registers.replay & ~self.holds_off)
        replays = held(m, working & registers.replay)
        in_table = held(m, less(registers.channel_order_index, self._channels))
        m.d.comb += [
            assembler.enable.eq((goes_live & ~timeline.finished) | replays),
            assembler.replay.eq(held(m, registers.replay)),
            assembler.accepting.eq(timeline.accepting),
            assembler.frame_clocks.eq(registers.frame_clocks),
            assembler.order_write.eq(registers.wrote_channel_order & in_table),
            assembler.order_position.eq(registers.channel_order_index),
            assembler.order_channel.eq(registers.channel_order),
        ]
        # A replay can wait for DDR, so it drops nothing.
        clocks, due, tick = Signal.like(registers.frame_clocks), Signal(), Signal()
        due_clocks = held(m, registers.frame_clocks - 3)
        m.d.sync += [
            due.eq(~tick & ~less(clocks, due_clocks)),
            tick.eq(due & ~tick & wanted & timeline.accepting),
            clocks.eq(Mux(tick | ~wanted, 0, clocks + ~due)),
        ]
        assembled, samples = (
            self._sliced(m, "assembled", assembler.samples),
            self._sequencer.samples,
        )
        m.d.comb += [
            timeline.arrived.eq(Mux(registers.replay, tick, assembler.arrived)),
            timeline.fault.eq(Mux(registers.replay, FrameFault.NONE, assembler.fault)),
            samples.valid.eq(assembled.valid),
            samples.payload.eq(assembled.payload),
            assembled.ready.eq(samples.ready),
        ]

    def _connect_chain(self, m: Module) -> None:
        registers, sequencer, assembler = self._registers, self._sequencer, self._assembler
        m.submodules.chain = chain = self._chain
        m.d.comb += [getattr(chain, name).eq(getattr(registers, name)) for name in SETTINGS]
        for table in TABLES:
            wrote = getattr(registers, f"wrote_{table}")
            m.d.sync += getattr(chain, f"{table}_write").eq(wrote)
            with m.If(wrote):
                m.d.sync += chain.table_address.eq(getattr(registers, f"{table}_index"))
                m.d.sync += chain.table_data.eq(getattr(registers, table))
        in_table = less(chain.table_address, self._channels)
        m.d.sync += [
            assembler.mask_write.eq(chain.channel_table_write & in_table),
            assembler.mask_channel.eq(chain.table_address),
            assembler.masked.eq(chain.table_data == MASKED),
        ]
        m.d.comb += [chain.clear.eq(self.clear), chain.i_total.eq(assembler.total)]
        for name in ("i_valid", "i_sample", "i_old", "i_blanked"):
            m.d.comb += getattr(chain, name).eq(getattr(sequencer, name))
        for name in ("o_valid", "o_spike", "o_amplitude"):
            m.d.comb += getattr(sequencer, name).eq(getattr(chain, name))

    def _sort(self, m: Module) -> tuple[Any, Any, Any]:
        """The headers that are ready for DDR; whether none is held back; whether it is wiping."""
        sequencer, sorter = self._sequencer, self.sorter
        if sorter is None:
            return sequencer.headers, Const(1), Const(0)
        self._add(m, "sorter", sorter)
        wiring.connect(m, sequencer.headers, sorter.waiting)
        m.d.sync += sorter.begin.eq(sequencer.begins)
        m.d.comb += [
            sorter.valid.eq(self._chain.o_valid),
            sorter.sample.eq(self._chain.o_filtered),
            sorter.spike.eq(sequencer.spike_valid),
            sorter.frame_low.eq(sequencer.spike.frame_low),
        ]
        return sorter.headers, sorter.idle, sorter.wiping

    def _write_rings(self, m: Module, working: Any, ready_headers: Any) -> Any:
        """Returns whether no capture of the link's words is under way."""
        registers, sequencer, chain = self._registers, self._sequencer, self._chain
        packer = self._add(m, "packer", Packer(self._channels))
        m.d.comb += [packer.sample_valid.eq(chain.o_valid), packer.sample.eq(chain.o_filtered)]
        field = self._add(m, "field_packer", Packer(self._channels))
        m.d.comb += [field.sample_valid.eq(chain.o_valid), field.sample.eq(chain.o_field)]
        capture = self._add(m, "capture", WordCapture())
        wiring.connect(m, wiring.flipped(self.raw), capture.raw)
        flush = held(m, sequencer.flush | ~(working | capture.busy))
        # No run is on during a capture, so it borrows the spikes' writer and ring.
        spike_valid = held(m, sequencer.spike_valid | capture.valid)
        spike_word = held(m, Mux(capture.valid, capture.word, sequencer.spike))
        writers = {}
        for name, bus, valid, word in (
            ("sample", self.sample_bus, packer.word_valid, packer.word),
            ("history", self.history_bus, packer.word_valid & sequencer.keeps_history, packer.word),
            ("field", self.field_bus, field.word_valid & sequencer.keeps_field, field.word),
            ("spike", self.spike_bus, spike_valid, spike_word),
        ):
            # All that is inside the chain, and what enters before `room` is seen to fall.
            writers[name] = writer = self._add(m, f"{name}_writer", WordWriter(chain.latency + 16))
            wiring.connect(m, writer.bus, wiring.flipped(bus))
            m.d.comb += [
                writer.ring.eq(ring_of(registers, name)),
                writer.valid.eq(valid),
                writer.word.eq(word),
                writer.flush.eq(flush),
            ]
        frame_words = -(-self._channels // LANES)
        m.d.comb += [
            writers["sample"].skip.eq(Mux(sequencer.skips_frame, frame_words, 0)),
            writers["field"].skip.eq(
                Mux(sequencer.skips_frame & sequencer.keeps_field, frame_words, 0)
            ),
            capture.start.eq(registers.wrote_link_capture),
            capture.count.eq(registers.link_capture),
            capture.allowed.eq(self.armed & ~self.active),
            capture.room.eq(sequencer.room),
        ]
        m.d.sync += [
            sequencer.room.eq(Cat(writer.room for writer in writers.values()).all()),
            sequencer.drained.eq(Cat(writer.idle for writer in writers.values()).all()),
        ]
        headers = self._add(m, "header_writer", RecordWriter())
        wiring.connect(m, headers.bus, wiring.flipped(self.header_bus))
        m.d.comb += [
            headers.ring.eq(ring_of(registers, "frame")),
            headers.records.valid.eq(ready_headers.valid),
            headers.records.payload.eq(ready_headers.payload),
            ready_headers.ready.eq(headers.records.ready),
            registers.frames_written.eq(headers.written),
        ]
        stopwatch = self._add(m, "stopwatch", Stopwatch(len(registers.ddr_clocks)))
        m.d.comb += [
            stopwatch.running.eq(headers.records.valid & ~headers.records.ready),
            registers.ddr_clocks.eq(stopwatch.last),
        ]
        return ~capture.busy & sequencer.drained
