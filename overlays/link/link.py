"""The whole block, from the camera's pins to samples in `sync` and on to the PC's pins."""

from typing import Any

from amaranth import ClockDomain, Const, DomainRenamer, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer, ResetSynchronizer
from amaranth.lib.fifo import AsyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from overlays.link import serdes
from overlays.link.clocking import Clocking
from overlays.link.deserialiser import Deserialiser
from overlays.link.framing import Entry, Framer, Unpacker
from overlays.link.word import CLOCK_PATTERN, LANE_BITS, LANES, LaneBits
from overlays.samples import live_samples
from zyon.abi.registers import LINK_REGISTERS

# The crossing itself keeps about six. A camera 200 ppm fast adds one in 5,000 words of a frame.
_QUEUE_WORDS = 33


class CameraLink(wiring.Component):
    """Receives the camera. Needs `sync` and `reference` (200 MHz); the masks are quasi-static.

    Without `deskew`, every data lane takes the clock lane's delay.
    """

    def __init__(self, sample_bits: int, word_clock_hz: float, *, deskew: bool = True) -> None:
        self._clocking = Clocking(word_clock_hz)
        self._deserialiser = Deserialiser(word_clock_hz, deskew)
        self._unpacker = Unpacker(sample_bits)
        pairs = {"clock_p": 1, "clock_n": 1, "data_p": LANES, "data_n": LANES}
        super().__init__(
            {
                **{f"in_{name}": In(width) for name, width in pairs.items()},
                **{f"out_{name}": Out(width) for name, width in pairs.items()},
                **{register.name.lower(): In(register.bits) for register in LINK_REGISTERS},
                "samples": Out(live_samples(sample_bits)),
                "locked": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.word = word = ClockDomain(local=True)
        in_word_domain = DomainRenamer("word")
        m.submodules.clocking = clocking = self._clocking
        m.submodules.word_reset = ResetSynchronizer(~clocking.running, domain="word", stages=4)
        m.submodules.deserialiser = deserialiser = in_word_domain(self._deserialiser)
        m.submodules.pass_through = in_word_domain(self._pass_through())
        m.submodules.framer = framer = in_word_domain(Framer())
        m.submodules.queue = queue = AsyncFIFOBuffered(
            width=Entry.size, depth=_QUEUE_WORDS, w_domain="word", r_domain="sync"
        )
        m.submodules.unpacker = unpacker = self._unpacker

        camera_clock = serdes.receive(m, "clock", self.in_clock_p, self.in_clock_n)
        for n in range(LANES):
            serial = serdes.receive(m, f"x{n}", self.in_data_p[n], self.in_data_n[n])
            m.d.comb += deserialiser.serial_data[n].eq(serial)
        m.d.comb += [
            clocking.camera_clock.eq(camera_clock),
            word.clk.eq(clocking.word_clock),
            deserialiser.bit_clock.eq(clocking.bit_clock),
            deserialiser.serial_clock.eq(camera_clock),
            framer.lanes.eq(deserialiser.lanes),
            framer.aligned.eq(deserialiser.aligned),
            framer.doubtful.eq(deserialiser.doubtful),
            framer.frame_mask.eq(self.link_frame_mask),
            framer.valid_mask.eq(self.link_valid_mask),
            queue.w_data.eq(framer.entries.payload),
            queue.w_en.eq(framer.entries.valid),
            framer.entries.ready.eq(queue.w_rdy),
            unpacker.entries.payload.eq(queue.r_data),
            unpacker.entries.valid.eq(queue.r_rdy),
            queue.r_en.eq(unpacker.entries.ready),
            unpacker.locked.eq(self.locked),
        ]
        # A stopped word clock leaves `aligned` high, but the reset rises without a clock.
        m.submodules.locked_sync = FFSynchronizer(deserialiser.aligned & ~word.rst, self.locked)
        wiring.connect(m, unpacker.samples, wiring.flipped(self.samples))
        return m

    def _pass_through(self) -> Module:
        """Words that are not aligned reach the PC as zeros, which mark no frame."""
        m = Module()
        lanes, bit_clock = Signal(LaneBits), self._clocking.bit_clock
        m.d.sync += lanes.eq(Mux(self._deserialiser.aligned, self._deserialiser.lanes, 0))
        pattern = Const(CLOCK_PATTERN, LANE_BITS)
        serdes.transmit(m, "clock", pattern, bit_clock, self.out_clock_p, self.out_clock_n)
        for n in range(LANES):
            serdes.transmit(m, f"x{n}", lanes[n], bit_clock, self.out_data_p[n], self.out_data_n[n])
        return m
