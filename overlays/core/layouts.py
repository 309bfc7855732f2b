"""The shared records as bit layouts, and what passes between the pipeline's blocks."""

from amaranth.lib import data, stream

from zyon.abi import records, sorter
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.abi.schema import Record


def _layout(record: Record) -> data.StructLayout:
    return data.StructLayout({each.name: 8 * each.dtype.itemsize for each in record.members})


FRAME_HEADER = _layout(records.FRAME_HEADER)
SPIKE = _layout(records.SPIKE)
STIMULUS = _layout(records.STIMULUS)
UNIT_SPIKE = _layout(sorter.UNIT_SPIKE)
TALLY = _layout(sorter.TALLY)

FAULT_BITS = max(records.FrameFault).bit_length()
# One for each frame, whole or not.
TICKET = data.StructLayout({"fault": FAULT_BITS, "blank": 1, "triggers": TRIGGER_INPUTS})

# An entry for the log, before it has its frame.
EVENT = data.StructLayout(
    {
        "value": 32,
        "line": 16,
        "kind": max(records.StimulusKind).bit_length(),
        "outcome": max(records.Outcome).bit_length(),
    }
)
EVENTS = stream.Signature(EVENT)
