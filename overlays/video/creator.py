"""The image creator: a queue of rectangles, painted into DDR one after another."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import MAX_BEATS, WRITE_PORT
from overlays.queues import Queue
from overlays.shallow import held, less
from overlays.video.layout import BURST_NUMBER_BITS, BURST_PIXELS, first_burst, row_bursts
from zyon.abi.video_registers import DRAW_QUEUE, VideoMode

RECTANGLE = data.StructLayout({"image": 4, "x": 10, "y": 10, "width": 10, "height": 10, "rgb": 24})
# A column of pixels: which burst of its row, and where in that burst.
_COLUMN = data.StructLayout({"pixel": range(BURST_PIXELS), "burst": 5})
# The pixels to paint in one burst's worth of memory, both ends included.
_SPAN = data.StructLayout(
    {"burst": BURST_NUMBER_BITS, "first": range(BURST_PIXELS), "last": range(BURST_PIXELS)}
)
_MAX_OUTSTANDING = 16


class _SpanWriter(wiring.Component):
    """One burst for each span. `rgb` must hold until `idle`."""

    spans: In(stream.Signature(_SPAN))
    rgb: In(24)
    write: Out(WRITE_PORT)
    idle: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        aw, w, b, span = self.write.aw, self.write.w, self.write.b, self.spans.p

        outstanding = Signal(range(_MAX_OUTSTANDING + 1))
        taken = self.spans.valid & self.spans.ready
        with m.If(taken != b.valid):
            m.d.sync += outstanding.eq(outstanding + Mux(b.valid, -1, 1))

        # The address goes out a burst ahead of its data, so the data never pauses between bursts.
        waiting, skip_first, skip_last = Signal(), Signal(), Signal()
        m.d.comb += [
            self.idle.eq(outstanding == 0),
            b.ready.eq(1),
        ]
        m.d.sync += self.spans.ready.eq(~aw.valid & ~waiting & ~outstanding[-1] & ~taken)
        with m.If(aw.ready):
            m.d.sync += aw.valid.eq(0)
        with m.If(taken):
            m.d.sync += [
                aw.valid.eq(1),
                aw.p.addr.eq(Cat(Const(0, 3), span.first[1:], span.burst)),
                aw.p.len.eq(span.last[1:] - span.first[1:]),
                waiting.eq(1),
                skip_first.eq(span.first[0]),
                skip_last.eq(~span.last[0]),
            ]

        beats_left = Signal(range(MAX_BEATS))
        skip_low, ends_low = Signal(), Signal()
        m.d.comb += [
            w.p.data.eq(Cat(self.rgb, Const(0, 8)).replicate(2)),
            w.p.strb.eq(~Cat(skip_low.replicate(4), (w.p.last & ends_low).replicate(4))),
        ]
        with m.If(~w.valid | (w.ready & w.p.last)):
            m.d.sync += [
                w.valid.eq(waiting),
                w.p.last.eq(aw.p.len == 0),
                beats_left.eq(aw.p.len),
                skip_low.eq(skip_first),
                ends_low.eq(skip_last),
            ]
            with m.If(waiting):
                m.d.sync += waiting.eq(0)
        with m.Elif(w.ready):
            m.d.sync += [
                w.p.last.eq(beats_left == 1),
                beats_left.eq(beats_left - 1),
                skip_low.eq(0),
            ]
        return m


class Creator(wiring.Component):
    """Paints rectangles. `finished` strobes as one leaves `pending`, once DDR has all of it."""

    write: Out(WRITE_PORT)
    enable: In(1)
    images_address: In(32)
    image_count: In(5)
    rectangle: In(RECTANGLE)
    draw: In(1)
    refused: Out(1)
    finished: Out(1)
    pending: Out(range(DRAW_QUEUE + 1))
    idle: Out(1)

    def __init__(self, video: VideoMode) -> None:
        self._video = video
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        queue = Queue(RECTANGLE, 2 * DRAW_QUEUE)
        m.submodules.queue = ResetInserter(~self.enable)(queue)
        m.submodules.writer = writer = _SpanWriter()
        wiring.connect(m, writer.write, wiring.flipped(self.write))

        asked = self.draw & self.enable
        fits = less(self.rectangle.image, self.image_count) & ~self.pending[-1]
        m.d.comb += [
            queue.word.eq(self.rectangle),
            queue.write.eq(asked & fits),
            self.idle.eq(writer.idle),
        ]
        m.d.sync += self.refused.eq(asked & ~fits)

        painting = self._paint(m, queue, writer)
        with m.If(~self.enable):
            m.d.sync += self.pending.eq(painting & ~self.finished)
        with m.Elif(queue.write != self.finished):
            m.d.sync += self.pending.eq(self.pending + Mux(self.finished, -1, 1))
        return m

    def _paint(self, m: Module, queue: Queue, writer: _SpanWriter) -> Any:
        """Cuts the queue's rectangles into spans. Returns whether one is in hand."""
        head, video = queue.words.payload, self._video
        left = Signal(_COLUMN)
        right = Signal(_COLUMN)
        column = Signal(len(left.burst))
        x_last = Signal(11)
        y_last = Signal(11)
        y = Signal(10)
        row = Signal(BURST_NUMBER_BITS)
        rows_above = Signal(range(video.height * row_bursts(video)))
        empty = Signal()

        # Stale for a clock after each move, when the writer is not ready anyway.
        ends_row = held(m, column == right.burst)
        last_row = held(m, y == y_last)
        m.d.comb += [
            writer.spans.p.burst.eq(row + column),
            writer.spans.p.first.eq(Mux(column == left.burst, left.pixel, 0)),
            writer.spans.p.last.eq(Mux(ends_row, right.pixel, BURST_PIXELS - 1)),
        ]
        with m.FSM() as fsm:
            with m.State("take"):
                m.d.comb += queue.words.ready.eq(1)
                outside = (head.x >= video.width) | (head.y >= video.height)
                # Again, so that no word in the queue can lead outside the images.
                outside |= ~less(head.image, self.image_count)
                m.d.sync += [
                    writer.rgb.eq(head.rgb),
                    left.eq(head.x),
                    y.eq(head.y),
                    x_last.eq(head.x + head.width - 1),
                    y_last.eq(head.y + head.height - 1),
                    empty.eq(outside | (head.width == 0) | (head.height == 0)),
                    row.eq(first_burst(video, self.images_address, head.image)),
                    rows_above.eq(head.y * row_bursts(video)),
                ]
                with m.If(queue.words.valid & self.enable):
                    m.next = "clip"
            with m.State("clip"):
                m.d.sync += [
                    right.eq(Mux(x_last < video.width, x_last, video.width - 1)),
                    y_last.eq(Mux(y_last < video.height, y_last, video.height - 1)),
                    row.eq(row + rows_above),
                    column.eq(left.burst),
                ]
                m.next = "compare"
            with m.State("compare"):
                m.next = "spans"
                with m.If(empty | ~self.enable):
                    m.next = "settle"
            with m.State("spans"):
                m.d.comb += writer.spans.valid.eq(self.enable)
                with m.If(writer.spans.ready):
                    m.d.sync += column.eq(column + 1)
                    with m.If(ends_row):
                        m.d.sync += [
                            column.eq(left.burst),
                            row.eq(row + row_bursts(video)),
                            y.eq(y + 1),
                        ]
                with m.If(~self.enable | (writer.spans.ready & ends_row & last_row)):
                    m.next = "settle"
            with m.State("settle"):
                with m.If(writer.idle):
                    m.d.sync += self.finished.eq(1)
                    m.next = "finish"
            with m.State("finish"):
                m.d.sync += self.finished.eq(0)
                m.next = "take"
        return ~fsm.ongoing("take")
