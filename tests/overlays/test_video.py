"""The projector block at full size, from its commands to DDR and the HDMI and I2C pins."""

import numpy as np
import pytest
from amaranth import Cat, Module, Signal

from overlays.sim.probes import AxiMemory, Knob, Sink, Source
from overlays.sim.simulation import Simulation
from overlays.video import pins
from overlays.video.adv7511 import SET_UP
from overlays.video.bench import MODELS, Adv7511, Monitor, capture_picture, capture_words, decode
from overlays.video.projector import Projector
from tests.support import SMALL
from zyon.abi.video_registers import DRAW_QUEUE, LIGHTCRAFTER
from zyon.sim.ddr import Ddr

CLOCK_PS, US, MS = 10_000, 10**6, 10**9
FRAME_PS, PIXEL_PERIOD_PS = 1000 * LIGHTCRAFTER.refresh_ns, 1000 * LIGHTCRAFTER.pixel_ns
IMAGES, IMAGE_WIDTH, IMAGE_HEIGHT, IMAGE_BYTES = 3, 608, 684, LIGHTCRAFTER.image_bytes
# Not on a 4 KB boundary, and with memory on both sides that nothing may touch.
MARGIN_BYTES = 4096 + 3 * 128
LEVELS = ("draws_pending", "show_pending", "idle", "transmitter_ready")
WHOLE = (0, 0, IMAGE_WIDTH, IMAGE_HEIGHT)


def watch(m, name, value, domain="sync"):
    """A sink of `value`'s changes."""
    m.submodules[name] = sink = Sink(name, len(value), domain)
    last = Signal.like(value)
    m.d[domain] += last.eq(value)
    m.d.comb += [sink.valid.eq(value != last), sink.payload.eq(value)]


@pytest.fixture(scope="module")
def simulation():
    m = Module()
    m.submodules.projector = p = Projector()
    m.submodules += [AxiMemory(p.write, p.read), Monitor(p), Adv7511(p)]
    for name in ("images_address", "image_count", "swap_bytes", "swap_chroma", "enable", "dark"):
        m.submodules[name] = knob = Knob(name, len(getattr(p, name)))
        m.d.comb += getattr(p, name).eq(knob.value)
    m.submodules.shapes = shapes = Source("shapes", 44)
    m.submodules.colours = colours = Source("colours", 24)
    m.submodules.shows = shows = Source("shows", 25)
    m.d.comb += [
        Cat(shapes.ready, colours.ready).eq(-1),
        shows.ready.eq(~shapes.valid),
        p.draw.eq(shapes.valid),
        Cat(p.draw_x, p.draw_y, p.draw_width, p.draw_height, p.draw_image).eq(shapes.payload),
        p.draw_rgb.eq(colours.payload),
        p.show.eq(shows.valid & shows.ready),
        Cat(p.show_value, p.show_is_flip).eq(shows.payload),
    ]
    strobes = {name: getattr(p, name) for name in ("shown", "draw_refused", "underrun")}
    for name, strobe in (strobes | {"errors": p.bus_error}).items():
        m.submodules[name] = sink = Sink(name, 25)
        m.d.comb += [
            sink.valid.eq(strobe),
            sink.payload.eq(Cat(p.shown_value[:24], p.shown_is_flip)),
        ]
    for name in LEVELS:
        watch(m, name, getattr(p, name))
    for name in ("hdmi_de", "hdmi_hsync", "hdmi_vsync"):
        watch(m, name, getattr(p, name), "pixel")
    watch(m, "reads", p.read.ar.valid)
    return Simulation("video", m, {"sync": CLOCK_PS, "pixel": PIXEL_PERIOD_PS}, MODELS)


class Rig:
    def __init__(self, sim):
        self.sim, memory = sim, Ddr(SMALL)
        sim.restart(memory)
        self.ddr = memory.map(SMALL.rings)
        self.ddr[:] = np.random.default_rng(0).integers(0, 256, len(self.ddr), np.uint8)
        self.expected_ddr = self.ddr.copy()
        self.images, self.expected = self._images(self.ddr), self._images(self.expected_ddr)
        self._levels = dict.fromkeys(LEVELS, 0)
        self.set(images_address=SMALL.rings.address + MARGIN_BYTES, image_count=IMAGES, enable=1)

    @staticmethod
    def _images(ddr):
        words = ddr[MARGIN_BYTES:][: IMAGES * IMAGE_BYTES].view("<u4")
        return words.reshape(IMAGES, IMAGE_HEIGHT, IMAGE_WIDTH)

    def set(self, **knobs):
        for name, value in knobs.items():
            self.sim.set(name, value)
        self.sim.run(2 * CLOCK_PS)

    def level(self, name):
        self._levels[name] = int([self._levels[name], *self.sim.pop(name)][-1])
        return self._levels[name]

    def wait(self, name, level, within_ps=20 * MS):
        self.sim.run(US)
        end_ps = self.sim.now_ps + within_ps
        while self.level(name) != level:
            assert self.sim.run(end_ps - self.sim.now_ps, until=name), f"{name} is not {level}"

    def draw(self, image, x, y, width, height, rgb, lands=True):
        self.sim.push("shapes", [x | y << 10 | width << 20 | height << 30 | image << 40])
        self.sim.push("colours", [rgb])
        if lands:
            self.expected[image, y : y + height, x : x + width] = rgb

    def fill(self, rgb):
        self.sim.push("shows", [rgb])

    def flip(self, image):
        self.sim.push("shows", [1 << 24 | image])

    def shown(self):
        """What the next `shown` says, as (is_flip, value)."""
        assert self.sim.run(3 * FRAME_PS, until="shown")
        (word,) = self.sim.pop("shown")
        return divmod(int(word), 1 << 24)

    def load_greys(self, image):
        """Grey noise, with junk in the unused byte."""
        greys = self.images[image] & 0xFF
        self.images[image] = greys * 0x010101 | self.images[image] & 0xFF000000
        return rgb_of(self.images[image])

    def registers_written(self):
        return [divmod(int(word), 256) for word in self.sim.pop("adv7511_writes")]


@pytest.fixture
def rig(simulation):
    return Rig(simulation)


def rgb_of(words):
    return np.stack([np.asarray(words) >> shift & 0xFF for shift in (16, 8, 0)], -1).astype(int)


@pytest.mark.parametrize("stall_percent", [0, 60])
def test_rectangles_are_clipped_and_land_byte_for_byte(rig, stall_percent):
    random = np.random.default_rng(stall_percent)
    shapes = [(x, 3 * x, width, 2) for x in (0, 1, 30, 31, 32, 33) for width in (1, 2, 3, 32, 65)]
    shapes += [(607, 683, 1, 1), (601, 680, 1023, 1023), (0, 500, 1023, 2), (300, 0, 1, 1023)]
    shapes += [(608, 0, 5, 5), (0, 684, 5, 5), (1023,) * 4, (0, 0, 0, 5), (0, 0, 5, 0)]
    shapes += random.integers(0, [640, 700, 200, 12], (200, 4)).tolist()
    rig.set(stall_percent=stall_percent)
    for start in range(0, len(shapes), DRAW_QUEUE):
        for shape in shapes[start : start + DRAW_QUEUE]:
            rig.draw(int(random.integers(IMAGES)), *shape, int(random.integers(1 << 24)))
        rig.wait("draws_pending", 0)
        assert np.array_equal(rig.ddr, rig.expected_ddr)
    assert rig.level("idle")
    assert not rig.sim.queued("draw_refused")


def test_a_full_redraw_takes_two_pixels_a_clock(rig):
    rig.draw(2, *WHOLE, 0x123456)
    rig.sim.run(3 * MS)
    pending, times_ps = rig.sim.pop_timed("draws_pending")
    assert pending.tolist() == [1, 0]
    assert np.diff(times_ps)[0] // CLOCK_PS < IMAGE_WIDTH * IMAGE_HEIGHT // 2 + 100
    assert np.array_equal(rig.ddr, rig.expected_ddr)


def test_a_bad_image_and_a_full_queue_are_refused(rig):
    rig.set(stall_percent=100)
    rig.draw(IMAGES, 0, 0, 9, 9, 1, lands=False)
    for n in range(DRAW_QUEUE + 2):
        rig.draw(0, n, n, 9, 9, n, lands=n < DRAW_QUEUE)
    rig.wait("draws_pending", DRAW_QUEUE)
    assert rig.sim.queued("draw_refused") == 3
    rig.set(stall_percent=0)
    rig.wait("draws_pending", 0)
    assert np.array_equal(rig.ddr, rig.expected_ddr)


def test_the_picture_on_the_pins_is_the_one_drawn(rig):
    greys = rig.load_greys(1)
    rig.images[1, 100:400] = np.repeat(rig.images[0, 100:400, ::2], 2, axis=1)
    rig.expected[1] = rig.images[1]
    rig.set(stall_percent=30)
    for n in range(8):
        corner = sum(0xFF << 8 * channel for channel in range(3) if n >> channel & 1)
        rig.draw(1, 20 * n, 101, 20, 33, corner)
    rig.draw(1, 333, 451, 101, 77, 0xFFFFFF)
    rig.flip(1)
    words, drawn = capture_words(rig.sim), rgb_of(rig.expected[1])
    assert len(np.unique(greys[400:])) == 256
    for rounds, colour_error in ((False, 1), (True, 2)):
        error = np.abs(decode(words, rounds=rounds) - drawn)
        assert not error[:100].any()
        assert not error[400:].any()
        assert error.max() <= colour_error
    assert not rig.sim.queued("underrun")


def test_the_pixels_of_a_pair_keep_their_luma_and_share_their_chroma(rig):
    rig.flip(0)
    words, drawn = capture_words(rig.sim), rgb_of(rig.images[0])
    luma = drawn @ [0.299, 0.587, 0.114]
    assert np.abs((words & 0xFF) - luma).max() < 0.52
    for parity, channel, span in ((0, 2, 1.772), (1, 0, 1.402)):
        chroma = 128 + (drawn[..., channel] - luma) / span
        mean = (chroma[:, ::2] + chroma[:, 1::2]) / 2
        assert np.abs((words[:, parity::2] >> 8) - mean).max() < 0.52


def test_a_fill_needs_no_ddr_and_the_lanes_can_be_swapped(rig):
    rig.set(stall_percent=100, swap_bytes=1)
    rig.flip(0)
    rig.shown()
    rig.fill(0x102030)
    rig.flip(1)
    rig.fill(0xC86432)
    assert rig.shown() == (0, 0xC86432)
    rig.sim.pop("underrun")
    assert np.abs(decode(capture_words(rig.sim).byteswap()) - rgb_of(0xC86432)).max() <= 1
    assert not rig.sim.queued("underrun")


def test_swapped_chroma_gives_cr_before_cb(rig):
    rig.set(swap_chroma=1)
    rig.fill(0xC86432)
    rig.shown()
    words = capture_words(rig.sim)
    assert np.abs(decode(words) - rgb_of(0xC86432)).max() > 100
    in_order = words.reshape(IMAGE_HEIGHT, -1, 2)[..., ::-1].reshape(words.shape)
    assert np.abs(decode(in_order) - rgb_of(0xC86432)).max() <= 1


def test_a_flip_in_mid_frame_waits_for_the_blank(rig):
    first, second = rig.load_greys(0), rig.load_greys(2)
    rig.flip(0)
    assert rig.shown() == (1, 0)
    rig.set(hdmi_capture=1)
    rig.sim.run(FRAME_PS // 2)
    rig.flip(2)
    assert np.array_equal(capture_picture(rig.sim), first)
    assert rig.level("show_pending")
    assert rig.shown() == (1, 2)
    shown_ps = rig.sim.now_ps
    rig.sim.pop("hdmi_de")
    assert np.array_equal(capture_picture(rig.sim), second)
    assert 7 * US < rig.sim.pop_timed("hdmi_de")[1][0] - shown_ps < 8 * US
    assert not rig.level("show_pending")


def test_a_flip_waits_for_the_draws_before_it_and_no_others(rig):
    rig.draw(0, *WHOLE, 0x808080)
    rig.flip(0)
    assert not rig.sim.run(FRAME_PS, until="shown")
    rig.draw(1, *WHOLE, 0)
    assert rig.shown() == (1, 0)
    assert rig.sim.now_ps < FRAME_PS + 2 * MS
    assert rig.level("draws_pending") == 1


def test_frames_come_at_60_hz_even_when_disabled(rig):
    rig.set(enable=0)
    rig.sim.run(FRAME_PS + MS // 2)
    vsync, hsync, de = (rig.sim.pop_timed(f"hdmi_{name}")[1] for name in ("vsync", "hsync", "de"))
    assert 1e12 / (vsync[2] - vsync[0]) == pytest.approx(60, abs=0.001)
    assert set(np.diff(hsync) // PIXEL_PERIOD_PS) == {56, 704}
    assert vsync[1] - vsync[0] == 10 * 760 * PIXEL_PERIOD_PS
    assert len(de) == 2 * IMAGE_HEIGHT
    assert set((de[::2] - hsync[1]) // PIXEL_PERIOD_PS % 760) == {72}
    assert not rig.sim.queued("underrun")


def test_late_pixels_are_black_and_the_rest_keep_their_places(rig):
    drawn = rig.load_greys(0)
    rig.flip(0)
    rig.shown()
    rig.set(hdmi_capture=1)
    # The second stall lasts into the blank, with bursts of this frame still to come.
    for stall_percent, duration_ps in ((0, 2 * MS), (100, MS), (0, 12 * MS), (100, 0)):
        rig.set(stall_percent=stall_percent)
        rig.sim.run(duration_ps)
    picture = capture_picture(rig.sim)
    wrong = (picture != drawn).any(axis=2)
    assert not picture[wrong].any()
    assert wrong[100].any()
    assert not wrong[200:650].any()
    assert wrong[-1].any()

    rig.flip(0)
    rig.shown()
    rig.set(stall_percent=0)
    assert np.array_equal(capture_picture(rig.sim), drawn)
    assert rig.sim.queued("underrun") == 1


def test_disabling_blacks_out_at_once_and_drops_what_waits(rig):
    drawn = rig.load_greys(0)
    rig.flip(0)
    rig.shown()
    rig.set(hdmi_capture=1, stall_percent=30)
    rig.sim.run(MS)
    rig.draw(1, *WHOLE, 0x111111, lands=False)
    rig.draw(2, *WHOLE, 0x222222, lands=False)
    rig.fill(0xFFFFFF)
    rig.sim.run(100 * US)
    rig.set(enable=0)
    pixels_sent = rig.sim.queued("hdmi_pixels")
    rig.draw(2, *WHOLE, 0x333333, lands=False)
    rig.flip(0)
    assert not rig.level("idle")
    rig.wait("idle", 1, within_ps=20 * US)
    assert not rig.level("draws_pending")
    assert not rig.level("show_pending")
    rig.sim.pop("reads")
    left_behind = rig.ddr.copy()

    rig.set(enable=1)
    picture = capture_picture(rig.sim).reshape(-1, 3)
    assert np.array_equal(picture[:pixels_sent], drawn.reshape(-1, 3)[:pixels_sent])
    assert not picture[pixels_sent + 5 :].any()
    assert not capture_picture(rig.sim).any()
    assert np.array_equal(rig.ddr, left_behind)
    assert np.array_equal(rig.images[2], rig.expected[2])
    assert not any(rig.sim.queued(name) for name in ("shown", "underrun", "reads", "draw_refused"))


def test_dark_blacks_out_at_once_and_drops_the_image_that_waits_but_no_draw(rig):
    drawn = rig.load_greys(0)
    rig.flip(0)
    rig.shown()
    rig.set(hdmi_capture=1)
    rig.sim.run(MS)
    rig.draw(1, 0, 0, 608, 50, 0x111111)
    rig.fill(0xFFFFFF)
    rig.sim.run(10 * US)
    rig.set(dark=1)
    pixels_sent = rig.sim.queued("hdmi_pixels")
    rig.flip(0)
    rig.sim.run(10 * US)
    assert rig.level("draws_pending") and not rig.level("show_pending")
    rig.set(dark=0)
    picture = capture_picture(rig.sim).reshape(-1, 3)
    assert pixels_sent and np.array_equal(picture[:pixels_sent], drawn.reshape(-1, 3)[:pixels_sent])
    assert not picture[pixels_sent + 5 :].any()
    assert np.array_equal(rig.images[1], rig.expected[1])
    assert not any(rig.sim.queued(name) for name in ("shown", "underrun", "draw_refused"))


def test_a_draw_just_after_a_short_disable_is_kept(rig):
    rig.set(stall_percent=100)
    rig.draw(0, 0, 0, 32, 500, 1, lands=False)
    rig.draw(1, *WHOLE, 2, lands=False)
    rig.sim.run(US)
    rig.set(enable=0)
    rig.set(enable=1)
    rig.expected[0, 0, :32] = 1  # The one burst that had been offered.
    rig.draw(2, 5, 5, 7, 7, 3)
    rig.wait("draws_pending", 2)
    rig.set(stall_percent=0)
    rig.wait("draws_pending", 0)
    assert np.array_equal(rig.ddr, rig.expected_ddr)


def test_bus_errors_are_reported_and_shown_as_black(rig):
    rig.set(bus_error=1)
    rig.draw(0, 0, 0, 1, 1, 0)
    rig.flip(0)
    rig.shown()
    assert rig.sim.queued("errors") == 1
    assert not capture_picture(rig.sim).any()
    assert rig.sim.queued("errors") > 1


def test_the_transmitter_is_set_up_once_from_reset(rig):
    rig.wait("transmitter_ready", 1)
    written = rig.registers_written()
    assert written == list(SET_UP.items())
    known = "41=10 15=01 16=38 48=08 AF=04 BA=60 98=03 9A=E0 9C=30 9D=61 A2=A4 A3=A4 E0=D0 F9=00"
    assert set(known.split()) <= {f"{register:02X}={value:02X}" for register, value in written}
    assert dict(written)[0x18] & 0x80, "the matrix is on"
    assert not rig.sim.run(4 * MS, until="transmitter_ready")
    assert not rig.registers_written()


@pytest.mark.parametrize(
    ("fault", "duration_ps"),
    [("unplugged", 4 * MS), ("unplugged", US), ("deaf", 2 * MS), ("jammed", 2 * MS)],
)
def test_the_transmitter_is_set_up_again_after_a_fault(rig, fault, duration_ps):
    rig.wait("transmitter_ready", 1)
    rig.registers_written()
    rig.set(**{f"adv7511_{fault}": 1})
    rig.sim.run(duration_ps)
    rig.set(**{f"adv7511_{fault}": 0})
    rig.wait("transmitter_ready", 0, within_ps=2 * MS)
    rig.wait("transmitter_ready", 1)
    assert rig.registers_written() == list(SET_UP.items())


def test_a_replug_during_the_set_up_is_noticed(rig):
    rig.sim.run(3 * MS)
    rig.set(adv7511_unplugged=1)
    rig.set(adv7511_unplugged=0)
    rig.registers_written()
    rig.wait("transmitter_ready", 1)
    assert rig.registers_written() == list(SET_UP.items())


def test_every_video_pin_has_a_ball_of_its_own():
    members = Projector.__annotations__
    widths = {name: member.shape for name, member in members.items() if name.startswith("hdmi_")}
    assert {name: len(balls) for name, balls in pins.PINS.items()} == widths | {
        "hdmi_scl": 1,
        "hdmi_sda": 1,
    }
    balls = [ball for group in pins.PINS.values() for ball in group]
    assert len(set(balls)) == len(balls)
