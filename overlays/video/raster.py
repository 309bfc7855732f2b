"""The video timing, and the pixels' way from their buffer to the pins."""

from typing import Any

from amaranth import Cat, ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.video.colour import NO_CHROMA, PAIR, Encoder
from zyon.abi.video_registers import Axis, VideoMode


def _in_sync(axis: Axis, position: Value) -> Value:
    start = axis.visible + axis.front_porch
    return (position >= start) & (position < start + axis.sync)


# Just long enough to fill the buffer from DDR.
PREFETCH_PIXELS = 256
CLOCK_FORWARDER = "hdmi_clock_oddr"


class Raster(wiring.Component):
    """Times the picture. Takes a frame's `pairs` each time `fetch` is high, and drops any others.

    `late` strobes at a frame's first missing pair.
    """

    pairs: In(stream.Signature(PAIR))
    lit: In(1)
    swap_bytes: In(1)
    swap_chroma: In(1)
    fetch: Out(1)
    late: Out(1)
    clock: Out(1)
    de: Out(1)
    hsync: Out(1)
    vsync: Out(1)
    data: Out(16)

    def __init__(self, video: VideoMode) -> None:
        self._video = video
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m, across, down = Module(), self._video.horizontal, self._video.vertical
        x = Signal(range(sum(across)))
        y = Signal(range(sum(down)), init=down.visible)
        on_last_line = y == sum(down) - 1
        m.d.sync += x.eq(x + 1)
        with m.If(x == sum(across) - 1):
            m.d.sync += [x.eq(0), y.eq(Mux(on_last_line, 0, y + 1))]
        prefetching = on_last_line & (x >= sum(across) - PREFETCH_PIXELS)
        m.d.sync += self.fetch.eq(prefetching | (y < down.visible))
        visible = (x < across.visible) & (y < down.visible)

        m.submodules.encoder = encoder = Encoder()
        m.d.sync += encoder.odd.eq(x[0])
        m.d.comb += encoder.swap_chroma.eq(self.swap_chroma)
        on_time = self._keep_pace(m, due=visible & ~x[0])
        with m.If(~x[0]):
            m.d.sync += encoder.pair.eq(Mux(on_time, self.pairs.p, 0))

        timing = Cat(visible, _in_sync(across, x), _in_sync(down, y))
        for _ in range(1 + Encoder.LATENCY_CLOCKS):
            timing, earlier = Signal.like(timing), timing
            m.d.sync += timing.eq(earlier)
        luma, chroma = Mux(self.lit, encoder.luma, 0), Mux(self.lit, encoder.chroma, NO_CHROMA)
        m.d.sync += [
            Cat(self.de, self.hsync, self.vsync).eq(timing),
            self.data.eq(Mux(self.swap_bytes, Cat(chroma, luma), Cat(luma, chroma))),
        ]
        # Inverted, so that the transmitter samples halfway between changes.
        m.submodules[CLOCK_FORWARDER] = Instance(
            "ODDR",
            p_DDR_CLK_EDGE="SAME_EDGE",
            i_C=ClockSignal(),
            i_CE=1,
            i_D1=0,
            i_D2=1,
            i_R=0,
            i_S=0,
            o_Q=self.clock,
        )
        return m

    def _keep_pace(self, m: Module, due: Value) -> Value:
        """Skips pairs that come after their turn, so that the rest land in their right places."""
        owed = Signal(range(self._video.width * self._video.height // 2 + 1))
        on_time, reported = Signal(), Signal()
        m.d.comb += [
            self.pairs.ready.eq(~self.fetch | due | (owed != 0)),
            on_time.eq(due & self.pairs.valid & (owed == 0)),
        ]
        m.d.sync += self.late.eq(due & ~on_time & ~reported)
        with m.If(self.fetch):
            m.d.sync += [
                owed.eq(owed + due - (self.pairs.valid & self.pairs.ready)),
                reported.eq(reported | (due & ~on_time)),
            ]
        with m.Else():
            m.d.sync += [owed.eq(0), reported.eq(0)]
        return on_time
