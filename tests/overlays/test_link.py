"""Serial bits in; samples, and serial bits for the PC, out."""

import gc
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth import Cat, ClockDomain, Elaboratable, Fragment, Module, Signal

from overlays.link import bench, pins
from overlays.link.bench import DVAL, FVAL, IDLE_WORD, LVAL, NO_CLOCK, SPARE, encode
from overlays.link.link import CameraLink
from overlays.sim.probes import Knob, Sink
from overlays.sim.simulation import Simulation
from zyon.abi.profile import BIOCAM_X
from zyon.abi.registers import CONTROL_BITS
from zyon.board.overlay.adapter import AdapterPins
from zyon.board.overlay.settings import BoardSettings

US = 1_000_000
WORD_CLOCK_HZ = {12: 50e6, 14: 64e6}
SYNC_PS = {12: 10_000, 14: 8_000}
LOCK_PS = 30 * US
RATE_HZ = 18_000
HARSH_SKEWS_PS = [1200, -1200, -1200, 1200]
VALID, START, END = 1, 2, 4
DEFAULTS = BoardSettings().registers(BIOCAM_X)


class LinkBench(Elaboratable):
    def __init__(self, link, swapped=()):
        self.link, self.swapped = link, swapped

    def elaborate(self, platform):
        m = Module()
        m.domains.reference = ClockDomain()
        m.submodules.link = link = self.link
        m.submodules.cable = bench.Cable(crossed(m, link, self.swapped))
        m.submodules.frame_mask = frame_mask = Knob("frame_mask", 4)
        m.submodules.valid_mask = valid_mask = Knob("valid_mask", 4)
        m.submodules.events = events = Sink("events", 19)
        m.submodules.locks = locks = Sink("locks", 1)
        strobes = Cat(link.samples.valid, link.samples.start, link.samples.end)
        was_locked = Signal()
        m.d.sync += was_locked.eq(link.locked)
        m.d.comb += [
            link.link_frame_mask.eq(frame_mask.value),
            link.link_valid_mask.eq(valid_mask.value),
            events.valid.eq(strobes.any()),
            events.payload[:16].eq(link.samples.sample),
            events.payload[16:].eq(strobes),
            locks.valid.eq(link.locked != was_locked),
            locks.payload.eq(link.locked),
        ]
        return m


@cache
def simulation(sample_bits, deskew, sync_ps, swapped):
    clocks = {"sync": sync_ps, **bench.bench_clocks(WORD_CLOCK_HZ[sample_bits])}
    link = CameraLink(
        sample_bits, WORD_CLOCK_HZ[sample_bits], 10**6 // sync_ps, swapped, deskew=deskew
    )
    return Simulation("link", LinkBench(link, swapped), clocks, bench.MODELS)


class Rig(bench.Camera):
    def __init__(self, sample_bits=12, deskew=True, sync_ps=None, swapped=()):
        self.sim = simulation(sample_bits, deskew, sync_ps or SYNC_PS[sample_bits], swapped)
        self.sim.restart()
        self.sim.set("frame_mask", DEFAULTS["LINK_FRAME_MASK"])
        self.sim.set("valid_mask", DEFAULTS["LINK_VALID_MASK"])
        super().__init__(self.sim, sample_bits, WORD_CLOCK_HZ[sample_bits])

    def lock(self, within_ps=LOCK_PS):
        assert self.sim.run(within_ps, until="locks")
        assert self.lock_changes() == [1]
        return self

    def lock_changes(self):
        return self.sim.pop("locks").tolist()

    def idle(self, duration_ps):
        self.send_words(np.full(duration_ps // self.word_ps, IDLE_WORD))

    def received(self):
        """Runs until all is sent. Checks that strobes come alone and frames never overlap."""
        self.sim.run(self.queued_words() * self.word_ps + 3 * US)
        events = self.sim.pop("events")
        strobes = events >> np.uint64(16)
        marks = np.flatnonzero(strobes != VALID)
        assert strobes[marks].tolist() == [START, END] * (len(marks) // 2)
        frames = [events[a + 1 : b].astype(np.int16).tolist() for a, b in marks.reshape(-1, 2)]
        assert sum(map(len, frames)) + len(marks) == len(events)
        return frames


def noise(count, channels, sample_bits=12, seed=0):
    limit = 1 << sample_bits - 1
    frames = np.random.default_rng(seed).integers(-limit, limit, (count, channels), np.int16)
    frames[:, :2] = -limit, limit - 1
    return frames


def is_cut_from(received, sent):
    return len(received) < len(sent) and received == sent[: len(received)].tolist()


@pytest.mark.parametrize(
    ("sample_bits", "channels", "rate_hz"), [(12, 4096, 18_000), (14, 4225, 25_000)]
)
def test_whole_frames_arrive_and_every_word_passes_through(sample_bits, channels, rate_hz):
    rig, frames = Rig(sample_bits).lock(), noise(20, channels, sample_bits)
    rig.listen()
    rig.send(frames, rate_hz)
    assert rig.received() == frames.tolist()
    passed = rig.passed_through()
    assert np.array_equal(passed[passed & FVAL != 0], encode(frames, sample_bits).ravel())
    assert rig.lock_changes() == []


def test_pass_through_carries_any_word_whatever_the_masks():
    rig, words = Rig().lock(), np.random.default_rng(1).integers(0, 1 << 28, 3000)
    rig.sim.run(US)
    rig.listen()
    rig.send_words(words)
    rig.received()
    passed = rig.passed_through()
    first = np.flatnonzero(passed != IDLE_WORD)[0]
    assert np.array_equal(passed[first : first + len(words)], words)


def test_the_taps_sit_on_the_bits_that_the_standard_gives_them():
    rig = Rig().lock()
    a0, a6, b3, b4, b7, c0, c7 = (1 << bit for bit in (0, 27, 12, 13, 11, 15, 17))
    rig.send_words(np.array([a0 | b4, a6 | c7, b3 | b7, c0]) | FVAL | LVAL | DVAL)
    codes = [1, 256, 64, 128, 2048, 2048, 0, 1]
    assert rig.received() == [[code - 2048 for code in codes]]


@pytest.mark.parametrize("sample_bits", [12, 14])
def test_frames_of_any_length_leave_the_next_one_right(sample_bits):
    rig, expected = Rig(sample_bits).lock(), []
    for channels in range(2, 30):
        frame = noise(1, channels, sample_bits, seed=channels)
        rig.send(frame, 2e6)
        filling = -channels * sample_bits % 24 // sample_bits
        expected.append(frame[0].tolist() + [-1 << sample_bits - 1] * filling)
    assert rig.received() == expected


def test_the_masks_choose_the_control_bits():
    rig, frames = Rig().lock(), noise(2, 64)
    rig.sim.set("frame_mask", 1 << CONTROL_BITS["spare"] | 1 << CONTROL_BITS["lval"])
    rig.sim.set("valid_mask", 1 << CONTROL_BITS["dval"])
    for words in encode(frames, 12).astype(int) & ~FVAL | SPARE:
        rig.send_words(np.column_stack([words & ~DVAL, words, words & ~DVAL]))
        rig.send_words(words & ~LVAL)
    assert rig.received() == frames.tolist()


@pytest.mark.parametrize(("sample_bits", "skew_ps"), [(12, 1200), (14, 850)])
def test_skewed_lanes_are_read_right_at_every_phase_of_the_clock(sample_bits, skew_ps):
    frames = noise(2, 1200, sample_bits)
    for clock_ps in range(0, 3000, 70):
        rig = Rig(sample_bits)
        rig.set_skews([skew_ps, -skew_ps, -skew_ps, skew_ps], clock_ps)
        rig.lock().send(frames, 50_000)
        assert rig.received() == frames.tolist(), clock_ps


def test_without_deskew_the_same_skews_give_wrong_bits():
    frames = noise(2, 1200)
    for skews_ps, right in ([0, 0, 0, 0], True), (HARSH_SKEWS_PS, False):
        rig = Rig(deskew=False)
        rig.set_skews(skews_ps)
        rig.lock().send(frames, 50_000)
        assert (rig.received() == frames.tolist()) == right


def test_the_lanes_follow_a_drift():
    rig = Rig().lock()
    for step in range(17):
        frame = noise(1, 1024, seed=step)
        rig.set_skews(np.array([1, -1, 1, -1]) * 100 * step)
        rig.send(frame, 50_000)
        assert rig.received() == frame.tolist()
    assert rig.lock_changes() == []


def test_lanes_that_were_silent_until_the_first_frame_give_no_wrong_sample():
    rig, frames = Rig(), noise(3, 4096)
    rig.sim.set("link_quiet", 1)
    rig.set_skews(HARSH_SKEWS_PS)
    rig.lock().send(frames, RATE_HZ)
    *early, second, third = rig.received()
    assert early and all(is_cut_from(frame, frames[0]) for frame in early)
    assert [second, third] == frames[1:].tolist()


def test_a_frame_under_way_at_lock_gives_nothing():
    rig, frames = Rig(), noise(3, 4096)
    rig.set_skews(HARSH_SKEWS_PS)
    rig.send(frames, RATE_HZ)
    assert rig.received() == frames[1:].tolist()


@pytest.mark.parametrize("missing_words", [1, 3, 6, 12, 20, 40, 3000])
def test_a_clock_lost_in_a_frame_ends_it_and_the_link_recovers(missing_words):
    rig, frames = Rig().lock(), noise(3, 1024)
    rig.send_words(encode(frames, 12)[0, :300])
    rig.send_words(np.full(missing_words, NO_CLOCK | FVAL | LVAL | DVAL))
    rig.idle(LOCK_PS)
    rig.send(frames[1:], RATE_HZ)
    cut, *rest = rig.received()
    assert is_cut_from(cut, frames[0, :601])
    assert rest == frames[1:].tolist()
    assert rig.lock_changes() == [0, 1]


def test_without_a_clock_the_link_is_unlocked_and_the_pc_gets_no_frame():
    rig = Rig().lock()
    rig.cut_clock(20, RATE_HZ)
    assert rig.sim.run(US // 2, until="locks")
    rig.listen()
    rig.sim.run(1000 * US)
    assert rig.lock_changes() == [0]
    assert not (rig.passed_through() & FVAL).any()
    rig.discard()
    rig.lock()


def test_the_slowest_multiplier_of_the_data_sheet_is_waited_for():
    rig = Rig(14)
    rig.sim.set("link_lock_extra_words", 6400)
    rig.lock(within_ps=100 * US + LOCK_PS)


def test_a_camera_faster_than_any_crystal_loses_nothing():
    rig, frames = Rig(sync_ps=10_020).lock(), noise(5, 4096)
    rig.send(frames, 24_000)
    assert rig.received() == frames.tolist()


@pytest.mark.parametrize("channels", [90, 122, 128, 4096])
def test_an_overflow_makes_frames_short_and_never_wrong(channels):
    rig, frames = Rig(sync_ps=17_000).lock(), noise(30, channels)
    rig.send(frames, 1e7)
    received = rig.received()
    assert len(received) == len(frames)
    assert all(got == sent[: len(got)].tolist() for got, sent in zip(received, frames, strict=True))
    assert min(map(len, received)) < channels
    rig.send(frames[:1, :20], RATE_HZ)
    assert rig.received() == frames[:1, :20].tolist()


def test_a_frame_ends_even_if_the_overflow_takes_its_last_word():
    rig = Rig(sync_ps=17_000).lock()
    for channels in range(700, 800, 2):
        rig.send(noise(1, channels), 50_000)
        assert len(rig.received()) == 1


def test_the_camera_keeps_its_rate_over_many_calls():
    rig = Rig().lock()
    for _ in range(200):
        rig.send(noise(1, 8), 777_777)
    rig.received()
    starts_ps = rig.frame_starts_ps()
    assert np.abs(starts_ps - starts_ps[0] - np.arange(200) * 1e12 / 777_777).max() < rig.word_ps


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_an_impossible_link_is_refused():
    with pytest.raises(ValueError, match="not 16"):
        CameraLink(16, 50e6, 100)
    gc.collect()  # Amaranth warns of the unused parts when they are freed.


def test_every_pin_has_a_ball_of_its_own():
    link = CameraLink(12, 50e6, 100)
    Fragment.get(LinkBench(link), None)
    members, placed = link.signature.members, pins.pins(AdapterPins())
    widths = {name: members[name].shape for name in members if name.startswith(("in_", "out_"))}
    assert {name: len(balls) for name, balls in placed.items()} == widths
    assert len({ball for pair in pins.PACKAGE_PINS.values() for ball in pair}) == 72


def test_an_adapter_may_cross_any_pair():
    swapped = ("in_clock", "in_x1", "in_x3", "out_clock", "out_x0")
    rig, frames = Rig(swapped=swapped).lock(), noise(3, 1024)
    rig.listen()
    rig.send(frames, 50_000)
    assert rig.received() == frames.tolist()
    passed = rig.passed_through()
    assert np.array_equal(passed[passed & FVAL != 0], encode(frames, 12).ravel())


def crossed(m, link, swapped):
    """The link's pins as the cable sees them, through an adapter."""
    outer = SimpleNamespace()
    for port in pins.PORTS:
        way, kind, _ = port.split("_")
        lanes = ["clock"] if kind == "clock" else [f"x{n}" for n in range(4)]
        mask = sum(1 << n for n, lane in enumerate(lanes) if f"{way}_{lane}" in swapped)
        inner, wire = getattr(link, port), Signal(len(lanes))
        setattr(outer, port, wire)
        m.d.comb += inner.eq(wire ^ mask) if way == "in" else wire.eq(inner ^ mask)
    return outer
