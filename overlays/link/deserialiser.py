"""Five serial lanes in, aligned words out. `sync` is the word clock here."""

from math import ceil
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.link import serdes
from overlays.link.deskew import TRAINING_WORDS, EyeTracker
from overlays.link.word import CLOCK_PATTERN, LANE_BITS, LANES, LaneBits

_MIDDLE_TAP = serdes.TAPS // 2
_DITHER_TAPS = 3

# In words since the last slip.
_SLIP_DONE = 8
_CLOCK_CENTRED = 192
_LANES_TRAINED = _CLOCK_CENTRED + TRAINING_WORDS + 32


class Deserialiser(wiring.Component):
    """Slips every lane by half bits until the clock lane shows its pattern, then trains the rest.

    `aligned` and `doubtful` describe the `lanes` of the same clock. `camera_clock` is
    `serial_clock`, on its way to the clock network.
    """

    def __init__(self, word_clock_hz: float, deskew: bool, swapped: tuple[str, ...]) -> None:
        quarter_bit_ps = 1e12 / (4 * LANE_BITS * word_clock_hz)
        self._reach_taps = ceil(quarter_bit_ps / serdes.TAP_PS) + _DITHER_TAPS
        self._deskew, self._swapped = deskew, swapped
        super().__init__(
            {
                "bit_clock": In(1),
                "serial_clock": In(1),
                "serial_data": In(LANES),
                "camera_clock": Out(1),
                "lanes": Out(LaneBits),
                "aligned": Out(1),
                "doubtful": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slip, centred, trained = Signal(), Signal(), Signal()
        clock = self._lane(m, "clock", self.serial_clock, slip)
        data = [self._lane(m, f"x{n}", self.serial_data[n], slip) for n in range(LANES)]

        m.d.comb += clock.first_tap.eq(_MIDDLE_TAP)
        for n, lane in enumerate(data):
            m.d.comb += [lane.first_tap.eq(clock.tap), lane.track.eq(centred & self._deskew)]
            m.d.sync += self.lanes[n].eq(lane.bits)

        # Two neighbouring slips may both show the pattern. One of them is within a quarter of a
        # bit of the middle tap, and leaves the data lanes room on both sides.
        off_centre = Signal()
        lowest, highest = _MIDDLE_TAP - self._reach_taps, _MIDDLE_TAP + self._reach_taps
        matches = clock.bits == CLOCK_PATTERN
        words = Signal(range(_LANES_TRAINED + 1))
        m.d.sync += [
            off_centre.eq((clock.tap <= lowest) | (clock.tap >= highest)),
            self.aligned.eq(trained & matches),
            self.doubtful.eq(Cat(lane.doubtful for lane in data).any() & self._deskew),
            words.eq(words + ~trained),
            slip.eq(0),
        ]
        for count, flag in (
            (_SLIP_DONE, clock.track),
            (_CLOCK_CENTRED, centred),
            (_LANES_TRAINED, trained),
        ):
            with m.If(words == count):
                m.d.sync += flag.eq(1)
        with m.If(clock.track & (~matches | (off_centre & ~centred))):
            m.d.sync += [slip.eq(1), words.eq(0), Cat(clock.track, centred, trained).eq(0)]
        return m

    def _lane(self, m: Module, name: str, serial: Value, slip: Value) -> EyeTracker:
        m.submodules[name] = tracker = EyeTracker()
        delayed = serdes.delay(m, name, serial, tracker.tap)
        samples, passed = serdes.oversample(m, name, serial, delayed, self.bit_clock, slip)
        m.d.comb += tracker.samples.eq(~samples if f"in_{name}" in self._swapped else samples)
        if name == "clock":
            m.d.comb += self.camera_clock.eq(passed)
        return tracker
