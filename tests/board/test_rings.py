import numpy as np
import pytest

from tests.support import SMALL
from zyon.abi.records import STIMULUS
from zyon.board.streams import RingReader
from zyon.sim.ddr import Ddr
from zyon.sim.overlay.register_file import RingWriter


class NumberedRing:
    """64 slots, of which 56 are safe. Each record holds its own number."""

    def __init__(self, first=0):
        memory = Ddr(SMALL)
        self.writer = RingWriter(memory, SMALL.rings.address, 64 * 16, STIMULUS.dtype)
        self.reader = RingReader(self.writer.ring, STIMULUS, memory, self.cursor)
        self.writer.written = self.reader.position = first
        self.before_cursor_read = 0

    def cursor(self):
        self.write(self.before_cursor_read)
        return self.writer.written % 2**32

    def write(self, count):
        for _ in range(count):
            self.writer.stage(np.array([(self.writer.written, 0, 0, 0, 0)], STIMULUS.dtype))
            self.writer.publish(1)

    def take(self):
        lost, records = self.reader.take(self.reader.written())
        return lost, records["frame"].tolist()


@pytest.mark.parametrize("first", [0, 2**32 - 100, 5 * 2**32 - 3])
def test_records_come_in_order_across_the_wraps_of_ring_and_cursor(first):
    ring, numbers = NumberedRing(first), []
    for count in (0, 1, 55, 56, 13, 40, 56, 7):
        ring.write(count)
        lost, taken = ring.take()
        assert lost == 0
        numbers += taken
    assert numbers == list(range(first, first + 228))


@pytest.mark.parametrize("count", [57, 64, 1000])
def test_an_overrun_is_counted_exactly(count):
    ring = NumberedRing()
    ring.write(count)
    assert ring.take() == (count - 56, list(range(count - 56, count)))


@pytest.mark.parametrize(("meanwhile", "lost"), [(6, 0), (20, 14), (200, 50)])
def test_records_overwritten_during_the_copy_are_not_handed_on(meanwhile, lost):
    ring = NumberedRing()
    ring.write(50)
    ring.before_cursor_read = meanwhile
    counted, records = ring.reader.take(50)
    assert (counted, records["frame"].tolist()) == (lost, list(range(lost, 50)))
