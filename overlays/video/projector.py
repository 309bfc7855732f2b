"""The whole video block: draws images in DDR, and shows one of them or a plain colour."""

from typing import Any

from amaranth import Cat, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer, PulseSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import MAX_BEATS, READ_PORT, WRITE_PORT
from overlays.queues import LEVEL_LAG, Queue
from overlays.shallow import held, less
from overlays.video.adv7511 import TransmitterSetUp
from overlays.video.colour import PAIR
from overlays.video.creator import RECTANGLE, Creator
from overlays.video.layout import BURST_NUMBER_BITS, BURST_SHIFT, IMAGE_BURSTS, first_burst
from overlays.video.raster import Raster

BUFFER_PAIRS = 512


class Fetcher(wiring.Component):
    """Reads an image, from its start at each rise of `run`. `valid` marks its beats on `read.r`.

    It asks only for what the buffer has room for, so it never holds up the bus.
    """

    read: Out(READ_PORT)
    images_address: In(32)
    image: In(4)
    run: In(1)
    buffered_pairs: In(range(BUFFER_PAIRS + 1))
    valid: Out(1)
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ar, r = self.read.ar, self.read.r
        start, asked = Signal(BURST_NUMBER_BITS), Signal(range(IMAGE_BURSTS + 1))
        outstanding = Signal(range(BUFFER_PAIRS // MAX_BEATS + 1))
        # Low until the last frame's late bursts have come in and been thrown away.
        current = Signal()
        room, ask = Signal(), Signal()
        # Stale for a clock after an ask, when `ar.valid` is high anyway.
        unfinished = held(m, asked != IMAGE_BURSTS)
        answered = held(m, r.valid & r.p.last)
        promised = held(m, self.buffered_pairs + outstanding * MAX_BEATS)

        m.d.comb += [
            ar.p.len.eq(MAX_BEATS - 1),
            r.ready.eq(1),
            ask.eq(self.run & current & room & ~ar.valid & unfinished),
            self.valid.eq(current & r.valid),
            self.idle.eq(outstanding == 0),
        ]
        m.d.sync += [
            current.eq(self.run & (current | self.idle)),
            outstanding.eq(outstanding + ask - answered),
            # Two bursts for the requests that this lags by, and one for the beats.
            room.eq(less(promised, BUFFER_PAIRS - 3 * MAX_BEATS + 1)),
        ]
        with m.If(~current):
            m.d.sync += [start.eq(first_burst(self.images_address, self.image)), asked.eq(0)]
        with m.If(ar.ready):
            m.d.sync += ar.valid.eq(0)
        with m.If(ask):
            m.d.sync += [
                ar.valid.eq(1),
                ar.p.addr.eq((start + asked) << BURST_SHIFT),
                asked.eq(asked + 1),
            ]
        return m


class Projector(wiring.Component):
    """Draws and shows images, in domains `sync` and `pixel`. docs/gateware.md has each member."""

    write: Out(WRITE_PORT)
    read: Out(READ_PORT)

    images_address: In(32)
    image_count: In(5)
    swap_bytes: In(1)
    swap_chroma: In(1)
    enable: In(1)
    dark: In(1)  # As a low `enable` for the picture, but draws go on.
    idle: Out(1)

    draw: In(1)
    draw_image: In(4)
    draw_x: In(10)
    draw_y: In(10)
    draw_width: In(10)
    draw_height: In(10)
    draw_rgb: In(24)
    draws_pending: Out(5)
    draw_refused: Out(1)

    show: In(1)
    show_is_flip: In(1)
    show_value: In(24)
    show_pending: Out(1)
    shown: Out(1)
    shown_is_flip: Out(1)
    shown_value: Out(24)

    underrun: Out(1)
    bus_error: Out(1)
    transmitter_ready: Out(1)

    hdmi_clock: Out(1)
    hdmi_de: Out(1)
    hdmi_hsync: Out(1)
    hdmi_vsync: Out(1)
    hdmi_data: Out(16)
    scl_low: Out(1)
    sda_low: Out(1)
    scl_in: In(1)
    sda_in: In(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.creator = creator = Creator()
        m.submodules.fetcher = fetcher = Fetcher()
        m.submodules.set_up = set_up = TransmitterSetUp()
        raster = Raster()
        m.submodules.raster = DomainRenamer("pixel")(raster)
        wiring.connect(m, creator.write, wiring.flipped(self.write))
        wiring.connect(m, fetcher.read, wiring.flipped(self.read))
        m.d.comb += [creator.rectangle[n].eq(getattr(self, f"draw_{n}")) for n, _ in RECTANGLE]
        m.d.comb += [
            creator.enable.eq(self.enable),
            creator.images_address.eq(self.images_address),
            creator.image_count.eq(self.image_count),
            creator.draw.eq(self.draw),
            self.draws_pending.eq(creator.pending),
            self.draw_refused.eq(creator.refused),
            self.idle.eq(creator.idle & (self.enable | fetcher.idle)),
            set_up.scl_in.eq(self.scl_in),
            set_up.sda_in.eq(self.sda_in),
            self.scl_low.eq(set_up.scl_low),
            self.sda_low.eq(set_up.sda_low),
            self.transmitter_ready.eq(set_up.ready),
            self.hdmi_clock.eq(raster.clock),
            self.hdmi_de.eq(raster.de),
            self.hdmi_hsync.eq(raster.hsync),
            self.hdmi_vsync.eq(raster.vsync),
            self.hdmi_data.eq(raster.data),
        ]
        b, r = self.write.b, self.read.r
        m.d.sync += self.bus_error.eq((b.valid & b.p.resp.any()) | (r.valid & r.p.resp.any()))

        fetch, fetching = Signal(), Signal()
        m.submodules.fetch = FFSynchronizer(raster.fetch, fetch)
        m.d.sync += fetching.eq(fetch)
        lit = self._choose(m, creator, frame_starts=fetch & ~fetching)
        self._feed(m, fetcher, raster, wanted=fetching & lit)

        m.submodules.lit = FFSynchronizer(lit, raster.lit, o_domain="pixel")
        for name in ("swap_bytes", "swap_chroma"):
            ours, theirs = getattr(self, name), getattr(raster, name)
            m.submodules[name] = FFSynchronizer(ours, theirs, o_domain="pixel")
        m.submodules.late = late = PulseSynchronizer("pixel", "sync")
        m.d.comb += late.i.eq(raster.late)
        m.d.sync += self.underrun.eq(late.o & lit)
        return m

    def _choose(self, m: Module, creator: Creator, frame_starts: Value) -> Value:
        """Holds each `show` until its frame. Returns whether there is anything to show."""
        lit = Signal()
        is_flip, value = Signal(), Signal(24)
        draws_ahead = Signal.like(creator.pending)
        with m.If(creator.finished & (draws_ahead != 0)):
            m.d.sync += draws_ahead.eq(draws_ahead - 1)

        m.d.sync += self.shown.eq(0)
        allowed = self.enable & ~self.dark
        with m.If(allowed & frame_starts & self.show_pending & (draws_ahead == 0)):
            m.d.sync += [
                lit.eq(1),
                self.show_pending.eq(0),
                self.shown.eq(1),
                self.shown_is_flip.eq(is_flip),
                self.shown_value.eq(value),
            ]
        with m.If(self.show):
            m.d.sync += [
                self.show_pending.eq(1),
                is_flip.eq(self.show_is_flip),
                value.eq(self.show_value),
                draws_ahead.eq(Mux(self.show_is_flip, creator.pending - creator.finished, 0)),
            ]
        with m.If(~allowed):
            m.d.sync += [lit.eq(0), self.show_pending.eq(0)]
        return lit

    def _feed(self, m: Module, fetcher: Fetcher, raster: Raster, wanted: Value) -> None:
        """Fills the raster's buffer with the image, or with the plain colour."""
        m.submodules.buffer = buffer = Queue(PAIR, BUFFER_PAIRS, "sync", "pixel")
        m.d.comb += [
            fetcher.images_address.eq(self.images_address),
            fetcher.image.eq(self.shown_value),
            fetcher.run.eq(wanted & self.shown_is_flip & self.enable),
            fetcher.buffered_pairs.eq(buffer.level),
        ]
        wiring.connect(m, buffer.words, raster.pairs)
        room = held(m, less(buffer.level, BUFFER_PAIRS - LEVEL_LAG - 1))
        beat = self.read.r.p
        with m.If(self.shown_is_flip):
            m.d.sync += [
                buffer.word.eq(Mux(beat.resp.any(), 0, Cat(beat.data[:24], beat.data[32:56]))),
                buffer.write.eq(fetcher.valid),
            ]
        with m.Else():
            m.d.sync += [
                buffer.word.eq(self.shown_value.replicate(2)),
                buffer.write.eq(wanted & room),
            ]
