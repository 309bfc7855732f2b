import numpy as np

from zyon.abi.batch import PARTS, Batch
from zyon.protocol import wire
from zyon.protocol.blocks import decode_batch
from zyon.protocol.messages import RoutineInfo, RunInfo

RUN = RunInfo("id", None, 0.25, {}, RoutineInfo("id", "test", (), (), {}))


def batch_of(end_frame, **rows):
    arrays = (np.array(rows.get(name, []), record.dtype) for name, record in PARTS.items())
    return wire.batch_from_parts(0, end_frame, wire.batch_to_parts(Batch(0, end_frame, *arrays)))


def test_the_wire_keeps_the_layout_of_protocol_1():
    """The rings' records travel as they are. If one changes, the daemon must convert it."""
    layouts = {
        name: " ".join(f"{field}{code}" for field, code in record.dtype.descr)
        for name, record in PARTS.items()
    }
    assert layouts == {
        "spikes": "frame_low<u4 channel<u2 amplitude<i2",
        "stimuli": "frame<u8 value<u4 line<u2 kind|u1 outcome|u1",
        "notes": "frame<u8 value<f8 index<u4 id<u2 kind<u2",
        "gaps": "first_frame<i8 frames<i8 count<i8 what<u4 cause<u4",
        "log": "frame<u8 text|S120",
        "units": "frame_low<u4 unit<u2 fit_percent<u2",
    }


def test_spike_frames_are_whole_past_32_bits():
    block = decode_batch(batch_of(3 * 2**32 + 10, spikes=[(2**32 - 1, 7, -400), (2, 8, 6)]), RUN)
    assert block.spikes.tolist() == [(3 * 2**32 - 1, 7, -100.0), (3 * 2**32 + 2, 8, 1.5)]


def test_stimuli_are_sorted_into_delivered_and_refused():
    logged = [(5, 100, 3, 1, 0), (6, 0xFFFFFF, 0, 2, 0), (7, 9999, 4, 1, 2), (8, 1, 4, 1, 200)]
    logged += [(9, 0, 2, 3, 0), (9, 0, 3, 5, 0)]
    block = decode_batch(batch_of(10, stimuli=logged), RUN)
    assert block.stimuli.tolist() == [
        (5, "pulse", 3, 100, 0, -1),
        (6, "image", -1, 0, 0xFFFFFF, -1),
        (9, "image", -1, 0, 0, 2),
    ]
    assert block.triggers.tolist() == [(9, 3)]
    assert block.refused[["frame", "reason"]].tolist() == [(7, "width"), (8, "other")]
