"""The movie in the gateware, from its registers to the HDMI pins, against the reference."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from amaranth import Cat, Module

from overlays.sim.probes import AxiMemory, Knob, Sink, Source
from overlays.sim.simulation import Simulation
from overlays.video.bench import MODELS, Adv7511, Monitor, capture_picture
from overlays.video.projector import Projector
from overlays.video.scaler import SETTINGS
from tests.overlays.test_video import CLOCK_PS, MS, watch
from tests.support import SMALL
from zyon.abi.profile import BIOCAM_X
from zyon.abi.video_registers import LIGHTCRAFTER, SVGA
from zyon.light import Projection
from zyon.movie import MOST_FRAMES, Movie
from zyon.sim.ddr import Ddr

TURNED = Movie(128, 128, 5, 1, 77, (1200.0, 1500.0), (2300.0, 2100.0), 31.0, crc=0)
CHECKS = Movie(
    127,
    129,
    MOST_FRAMES,
    1,
    128,
    (1323.0, 1323.0),
    (2900.0, 2500.0),
    -100.0,
    None,
    0xC0FFEE11,
    9,
    250,
)
ADDRESS = SMALL.rings.address + 3 * 128


@cache
def simulation_of(video):
    m = Module()
    m.submodules.projector = p = Projector(video)
    m.submodules += [AxiMemory(p.write, p.read), Monitor(p), Adv7511(p)]
    knobs = {f"movie_{name}": p.movie[name] for name, _ in SETTINGS}
    knobs |= {name: getattr(p, name) for name in ("images_address", "enable", "dark")}
    for name, member in knobs.items():
        m.submodules[f"knob_{name}"] = knob = Knob(name, len(member))
        m.d.comb += member.eq(knob.value)
    m.submodules.plays = plays = Source("plays", 60)
    m.submodules.shows = shows = Source("shows", 25)
    m.submodules.shown = shown = Sink("shown", 33)
    m.d.comb += [
        Cat(plays.ready, shows.ready).eq(-1),
        Cat(p.play, p.play_first, p.play_end).eq(Cat(plays.valid, plays.payload)),
        Cat(p.show, p.show_value, p.show_is_flip).eq(Cat(shows.valid, shows.payload)),
        shown.valid.eq(p.shown),
        shown.payload.eq(Cat(p.shown_value, p.shown_is_movie, p.shown_is_flip, p.missed)),
    ]
    watch(m, "underrun", p.underrun)
    for name in ("hdmi_hsync", "hdmi_vsync"):
        watch(m, name, getattr(p, name), "pixel")
    clocks = {"sync": CLOCK_PS, "pixel": 1000 * video.pixel_ns}
    return Simulation(f"movie_{video.width}", m, clocks, MODELS)


class Rig:
    def __init__(self, movie, video=LIGHTCRAFTER):
        self.sim, self.movie, self.video, memory = simulation_of(video), movie, video, Ddr(SMALL)
        self.sim.restart(memory)
        ddr, self.projection = memory.map(SMALL.rings), Projection(BIOCAM_X, video)
        ddr[:] = np.random.default_rng(0).integers(0, 256, len(ddr), np.uint8)
        self.stored, self.image = (
            ddr[3 * 128 :][: movie.size_bytes],
            ddr[1 << 20 :][: video.image_bytes],
        )
        self.image.view("<u4")[:] = self.image[::4].astype("<u4") * 0x010101
        values = {name.lower(): n for name, n in movie.registers(self.projection).items()}
        values |= {
            "movie_address": ADDRESS,
            "images_address": SMALL.rings.address + (1 << 20),
            "enable": 1,
        }
        for name, value in values.items():
            self.sim.set(name, int(value) % (1 << 32))
        self.sim.run(2 * MS)

    def play(self, first, end):
        self.sim.push("plays", [first | end << 30])

    def next(self):
        """What the next refresh that brings something brings, and its number."""
        assert self.sim.run(4000 * self.video.refresh_ns, until="shown")
        kind, value = divmod(int(self.sim.pop("shown")[0]), 1 << 30)
        words = {0: "fill", 1: "frame", 2: "flip", 4: "missed"}[kind]
        return words, value, self.sim.now_ps // 1000 // self.video.refresh_ns

    def shows(self, frame):
        greys = self.movie.picture(self.movie.greys(frame, self.stored), self.projection)
        return np.array_equal(capture_picture(self.sim, self.video), np.dstack([greys] * 3))


@pytest.mark.parametrize(
    ("movie", "first", "video"),
    [
        (TURNED, 3, LIGHTCRAFTER),
        (CHECKS, MOST_FRAMES - 2, LIGHTCRAFTER),
        (Movie(1023, 3, 4, crc=0), 0, SVGA),
        (Movie(1, 1, 9, seed=5), 0, SVGA),
    ],
)
def test_each_pixel_on_the_pins_is_the_references(movie, first, video):
    rig = Rig(movie, video)
    rig.sim.set("stall_percent", 30)
    rig.play(first, first + 2)
    for frame in (first, first + 1):
        assert rig.next() == ("frame", frame, frame - first + 1) and rig.shows(frame)
    assert rig.next() == ("fill", movie.background * 0x010101, 3)
    assert (capture_picture(rig.sim, video) == movie.background).all()
    assert not rig.sim.queued("underrun")


def test_800_by_600_has_vesas_timing():
    """From VESA's DMT: 37.879 kHz and 60.317 Hz, with syncs of 3.2 µs and of four lines."""
    rig = Rig(TURNED, SVGA)
    rig.sim.run(17 * MS)
    hsync, vsync = (np.diff(rig.sim.pop_timed(f"hdmi_{n}")[1]) for n in ("hsync", "vsync"))
    assert (hsync[0], 1e9 / hsync[:2].sum()) == (3_200_000, pytest.approx(37.879, abs=0.001))
    assert (vsync[0], 1e12 / vsync[:2].sum()) == (105_600_000, pytest.approx(60.317, abs=0.001))


def test_a_branch_takes_the_next_frames_place_and_a_flip_ends_the_movie():
    rig = Rig(replace(TURNED, refreshes=2))
    rig.play(0, 5)
    assert rig.next() == ("frame", 0, 1)
    rig.play(3, 5)
    assert rig.shows(0) and rig.next() == ("frame", 3, 3)
    # In the blank in which the next frame is being loaded.
    rig.sim.run(2000 * LIGHTCRAFTER.refresh_ns - MS // 2)
    rig.sim.push("shows", [1 << 24])
    assert rig.next() == ("flip", 0, 5)
    assert np.array_equal(capture_picture(rig.sim)[..., 0].ravel(), rig.image[::4])
    assert not rig.sim.run(35 * MS, until="shown")


def test_a_frame_that_ddr_withholds_is_missed_and_the_next_keeps_its_time():
    rig = Rig(TURNED)
    rig.sim.set("stall_percent", 100)
    rig.play(0, 3)
    assert rig.next() == ("missed", 77 * 0x010101, 1)
    rig.sim.set("stall_percent", 0)
    assert (capture_picture(rig.sim) == 77).all()
    assert rig.next() == ("frame", 1, 2) and rig.shows(1)


def test_a_stop_of_stimulation_ends_it_for_good():
    rig = Rig(CHECKS)
    rig.play(0, 100)
    rig.next()
    rig.play(50, 100)
    for dark in (1, 0):
        rig.sim.run(MS)
        rig.sim.set("dark", dark)
    assert not capture_picture(rig.sim).any() and not rig.sim.queued("shown")
