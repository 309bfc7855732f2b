"""The whole block, from the camera's pins to samples in `sync` and on to the PC's pins."""

from typing import Any

from amaranth import Cat, ClockDomain, Const, DomainRenamer, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.link import serdes
from overlays.link.clocking import Clocking
from overlays.link.deserialiser import Deserialiser
from overlays.link.framing import Entry, Framer, Unpacker
from overlays.link.word import CLOCK_PATTERN, LANE_BITS, LANES, LaneBits, control_bits, data_bits
from overlays.queues import LEVEL_LAG, Queue, sliced
from overlays.samples import RAW_WORDS, live_samples
from overlays.shallow import add_reset, less
from zyon.abi.registers import LINK_REGISTERS, REGISTERS

# The crossing itself keeps about twelve. A camera 200 ppm fast adds one in 5,000 words.
_QUEUE_WORDS = 64
_RAW_QUEUE_WORDS = 16  # `sync` is the quicker, and takes a word in every clock.


class CameraLink(wiring.Component):
    """Receives the camera. Needs `sync` and `reference` (200 MHz).

    `swapped` is as in AdapterPins. Without `deskew`, every data lane takes the clock lane's delay.
    """

    def __init__(
        self,
        sample_bits: int,
        word_clock_hz: float,
        clock_mhz: int,
        swapped: tuple[str, ...] = (),
        *,
        deskew: bool = True,
    ) -> None:
        self._swapped = swapped
        self._clocking = Clocking(word_clock_hz, clock_mhz)
        self._deserialiser = Deserialiser(word_clock_hz, deskew, swapped)
        self._unpacker = Unpacker(sample_bits)
        pairs = {"clock_p": 1, "clock_n": 1, "data_p": LANES, "data_n": LANES}
        super().__init__(
            {
                **{f"in_{name}": In(width) for name, width in pairs.items()},
                **{f"out_{name}": Out(width) for name, width in pairs.items()},
                **{register.name.lower(): In(register.bits) for register in LINK_REGISTERS},
                "samples": Out(live_samples(sample_bits)),
                "raw": Out(RAW_WORDS),
                "locked": Out(1),
                "clock_khz": Out(REGISTERS["LINK_CLOCK_KHZ"].bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.word = word = ClockDomain(local=True)
        in_word_domain = DomainRenamer("word")
        m.submodules.clocking = clocking = self._clocking
        add_reset(m, word, clocking.halted)
        m.submodules.deserialiser = deserialiser = in_word_domain(self._deserialiser)
        m.submodules.pass_through = in_word_domain(self._pass_through())
        m.submodules.framer = framer = in_word_domain(Framer())
        m.submodules.queue = queue = Queue(Entry, _QUEUE_WORDS, "word", "sync")
        m.submodules.unpacker = unpacker = self._unpacker

        serial_clock = serdes.receive(m, "clock", self.in_clock_p, self.in_clock_n)
        for n in range(LANES):
            serial = serdes.receive(m, f"x{n}", self.in_data_p[n], self.in_data_n[n])
            m.d.comb += deserialiser.serial_data[n].eq(serial)
        m.d.comb += [
            clocking.camera_clock.eq(deserialiser.camera_clock),
            self.clock_khz.eq(clocking.clock_khz),
            word.clk.eq(clocking.word_clock),
            deserialiser.bit_clock.eq(clocking.bit_clock),
            deserialiser.serial_clock.eq(serial_clock),
            framer.lanes.eq(deserialiser.lanes),
            framer.aligned.eq(deserialiser.aligned),
            framer.doubtful.eq(deserialiser.doubtful),
            queue.word.eq(framer.entries.payload),
            queue.write.eq(framer.entries.valid & framer.entries.ready),
            unpacker.locked.eq(self.locked),
        ]
        m.d.word += framer.entries.ready.eq(less(queue.level, _QUEUE_WORDS - LEVEL_LAG))
        wiring.connect(m, sliced(m, "entries", queue.words), unpacker.entries)
        # Each bit crosses alone, which is enough: they change only between runs.
        for name in ("frame_mask", "valid_mask"):
            ours, theirs = getattr(self, f"link_{name}"), getattr(framer, name)
            m.submodules[name] = FFSynchronizer(ours, theirs, o_domain="word")
        # A stopped word clock leaves `aligned` high, until the clock is back.
        aligned = Signal()
        m.submodules.aligned = FFSynchronizer(deserialiser.aligned, aligned)
        m.d.sync += self.locked.eq(aligned & clocking.settled)
        self._hand_on_raw(m)
        wiring.connect(m, unpacker.samples, wiring.flipped(self.samples))
        return m

    def _hand_on_raw(self, m: Module) -> None:
        lanes = self._deserialiser.lanes
        m.submodules.raw_queue = queue = Queue(len(self.raw.word), _RAW_QUEUE_WORDS, "word", "sync")
        m.d.comb += [
            queue.write.eq(self._deserialiser.aligned),
            queue.word.eq(Cat(data_bits(lanes), control_bits(lanes))),
            queue.words.ready.eq(1),
            self.raw.valid.eq(queue.words.valid & self.locked),
            self.raw.word.eq(queue.words.payload),
        ]

    def _pass_through(self) -> Module:
        """Words that are not aligned reach the PC as zeros, which mark no frame."""
        m = Module()
        lanes, bit_clock = Signal(LaneBits), self._clocking.bit_clock
        m.d.sync += lanes.eq(Mux(self._deserialiser.aligned, self._deserialiser.lanes, 0))
        for name, bits, positive, negative in (
            ("clock", Const(CLOCK_PATTERN, LANE_BITS), self.out_clock_p, self.out_clock_n),
            *((f"x{n}", lanes[n], self.out_data_p[n], self.out_data_n[n]) for n in range(LANES)),
        ):
            sent = ~bits if f"out_{name}" in self._swapped else bits
            serdes.transmit(m, name, sent, bit_clock, positive, negative)
        return m
