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
from overlays.video.layout import BURST_NUMBER_BITS, BURST_SHIFT, first_burst, image_bursts
from overlays.video.noise import Noise
from overlays.video.player import Player
from overlays.video.raster import Raster
from overlays.video.scaler import PAIRS_UNDER_WAY, SETTINGS, Scaler
from zyon.abi.video_registers import LIGHTCRAFTER, MOVIE_FRAME_BITS, VideoMode

BUFFER_PAIRS = 512


class Fetcher(wiring.Component):
    """Reads `bursts` from `first`, at each rise of `run`. `valid` marks their beats on `read.r`.

    It asks only for what the buffer has room for, so it never holds up the bus.
    """

    read: Out(READ_PORT)
    first: In(BURST_NUMBER_BITS)
    bursts: In(14)
    run: In(1)
    buffered_pairs: In(range(BUFFER_PAIRS + 1))
    valid: Out(1)
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ar, r = self.read.ar, self.read.r
        start, asked = Signal(BURST_NUMBER_BITS), Signal.like(self.bursts)
        outstanding = Signal(range(BUFFER_PAIRS // MAX_BEATS + 1))
        # Low until the last frame's late bursts have come in and been thrown away.
        current = Signal()
        room, ask = Signal(), Signal()
        # Stale for a clock after an ask, when `ar.valid` is high anyway.
        unfinished = held(m, asked != self.bursts)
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
            m.d.sync += [start.eq(self.first), asked.eq(0)]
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
    shown_is_movie: Out(1)
    shown_value: Out(MOVIE_FRAME_BITS)

    movie: In(SETTINGS)
    play: In(1)
    play_first: In(MOVIE_FRAME_BITS)
    play_end: In(MOVIE_FRAME_BITS)
    playing: Out(1)
    missed: Out(1)
    missed_frame: Out(MOVIE_FRAME_BITS)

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

    def __init__(self, video: VideoMode = LIGHTCRAFTER) -> None:
        self._video = video
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.creator = creator = Creator(self._video)
        m.submodules.fetcher = fetcher = Fetcher()
        m.submodules.set_up = set_up = TransmitterSetUp()
        m.submodules.player = player = Player()
        m.submodules.scaler = scaler = Scaler(self._video)
        raster = Raster(self._video)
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
        m.d.comb += player.frame_starts.eq(fetch & ~fetching)
        m.d.sync += player.blank_starts.eq(fetching & ~fetch)
        lit = self._choose(m, creator, player, loaded=self._load(m, player, fetcher, scaler))
        self._feed(m, player, fetcher, scaler, raster, wanted=fetching & lit)

        m.submodules.lit = FFSynchronizer(lit, raster.lit, o_domain="pixel")
        for name in ("swap_bytes", "swap_chroma"):
            ours, theirs = getattr(self, name), getattr(raster, name)
            m.submodules[name] = FFSynchronizer(ours, theirs, o_domain="pixel")
        m.submodules.late = late = PulseSynchronizer("pixel", "sync")
        m.d.comb += late.i.eq(raster.late)
        m.d.sync += self.underrun.eq(late.o & lit)
        return m

    def _load(self, m: Module, player: Player, fetcher: Fetcher, scaler: Scaler) -> Value:
        """Puts the player's frame into the scaler. Returns whether all of it is there."""
        m.submodules.noise = noise = Noise()
        movie = self.movie
        m.d.comb += [
            player.settings.eq(movie),
            Cat(player.play, player.first, player.end).eq(
                Cat(self.play, self.play_first, self.play_end)
            ),
            self.playing.eq(player.playing),
            noise.run.eq(player.loading & movie.is_noise),
            Cat(noise.seed, noise.dark, noise.bright).eq(Cat(movie.seed, movie.dark, movie.bright)),
            noise.frame.eq(player.frame),
            scaler.settings.eq(movie),
            scaler.loading.eq(player.loading),
        ]
        m.d.sync += [
            scaler.write.eq(player.loading & Mux(movie.is_noise, noise.valid, fetcher.valid)),
            scaler.word.eq(Mux(movie.is_noise, noise.word, self.read.r.p.data)),
        ]
        return held(m, ~less(scaler.written, movie.bursts * MAX_BEATS))

    def _choose(self, m: Module, creator: Creator, player: Player, loaded: Value) -> Value:
        """Holds each `show` until its frame. Returns whether there is anything to show."""
        lit = Signal()
        is_flip, value = Signal(), Signal(24)
        draws_ahead = Signal.like(creator.pending)
        with m.If(creator.finished & (draws_ahead != 0)):
            m.d.sync += draws_ahead.eq(draws_ahead - 1)

        m.d.sync += Cat(self.shown, self.missed).eq(0)
        allowed = self.enable & ~self.dark
        is_ready = held(
            m, self.show_pending & (draws_ahead == 0) & ~self.show & ~self.play & allowed
        )
        m.d.sync += player.stop.eq(~allowed | (player.frame_starts & is_ready))
        m.d.comb += [player.cancel.eq(self.show | ~allowed), self.missed_frame.eq(player.frame)]
        with m.If(allowed & player.frame_starts & (is_ready | player.staged | player.ends)):
            is_movie = ~is_ready & player.staged & loaded
            of_movie = Mux(is_movie, player.frame, self.movie.background.replicate(3))
            m.d.sync += [
                lit.eq(1),
                self.show_pending.eq(self.show_pending & ~is_ready),
                self.shown.eq(1),
                self.shown_is_flip.eq(is_flip & is_ready),
                self.shown_is_movie.eq(is_movie),
                self.shown_value.eq(Mux(is_ready, value, of_movie)),
                self.missed.eq(~is_ready & player.staged & ~loaded),
            ]
        with m.If(self.show):
            m.d.sync += [
                self.show_pending.eq(1),
                is_flip.eq(self.show_is_flip),
                value.eq(self.show_value),
                draws_ahead.eq(Mux(self.show_is_flip, creator.pending - creator.finished, 0)),
            ]
        with m.If(self.play | ~allowed):
            m.d.sync += self.show_pending.eq(0)
        with m.If(~allowed):
            m.d.sync += Cat(lit, self.shown_is_movie).eq(0)
        return lit

    def _feed(
        self,
        m: Module,
        player: Player,
        fetcher: Fetcher,
        scaler: Scaler,
        raster: Raster,
        wanted: Value,
    ) -> None:
        """Fills the raster's buffer with the image, the movie's frame or the plain colour."""
        m.submodules.buffer = buffer = Queue(PAIR, BUFFER_PAIRS, "sync", "pixel")
        # Some clocks late, so that the fetcher starts afresh after a movie's frame.
        reads_image = wanted & held(m, held(m, wanted & self.shown_is_flip))
        reads = held(m, reads_image | (player.loading & ~self.movie.is_noise))
        image = held(m, first_burst(self._video, self.images_address, self.shown_value[:4]))
        m.d.comb += [
            fetcher.first.eq(Mux(player.loading, player.first_burst, image)),
            fetcher.bursts.eq(Mux(player.loading, self.movie.bursts, image_bursts(self._video))),
            fetcher.run.eq(reads & self.enable),
            fetcher.buffered_pairs.eq(buffer.level),
        ]
        wiring.connect(m, buffer.words, raster.pairs)
        room = held(m, less(buffer.level, BUFFER_PAIRS - LEVEL_LAG - 1 - PAIRS_UNDER_WAY))
        m.d.sync += scaler.run.eq(wanted & self.shown_is_movie)
        m.d.comb += scaler.room.eq(room)
        beat = self.read.r.p
        with m.If(self.shown_is_flip):
            m.d.sync += [
                buffer.word.eq(Mux(beat.resp.any(), 0, Cat(beat.data[:24], beat.data[32:56]))),
                buffer.write.eq(fetcher.valid & reads_image),
            ]
        with m.Elif(self.shown_is_movie):
            m.d.sync += [buffer.word.eq(scaler.pair), buffer.write.eq(scaler.valid)]
        with m.Else():
            m.d.sync += [
                buffer.word.eq(self.shown_value[:24].replicate(2)),
                buffer.write.eq(wanted & room),
            ]
