"""Every record and code, for the generators."""

from zyon.abi import lines, miniscope, sorter
from zyon.abi import records as rings
from zyon.abi import routine_records as cpu1

# What a routine can see through zyon.h, and what only the runtime and the drivers can.
PUBLIC_RECORDS = (
    *(rings.SPIKE, cpu1.ELECTRODE, sorter.UNIT_SPIKE, sorter.UNIT_PLACE),
    *(cpu1.PARAMETER, cpu1.ARRAY, cpu1.RESULT, lines.LINE, lines.MESSAGE, miniscope.CELL),
)
PRIVATE_RECORDS = (
    *(rings.FRAME_HEADER, rings.STIMULUS, rings.NOTE, rings.LOG_LINE, rings.GAP),
    *(sorter.CLASSIFIER, sorter.TALLY, lines.REQUEST, miniscope.STEP, miniscope.PICTURE_END),
    *(cpu1.ROUTINE_HEADER, cpu1.LAYOUT, cpu1.SETUP, cpu1.MAILBOX),
)
PUBLIC_ENUMS = (cpu1.NumberType, rings.Outcome, lines.LineKind)
PRIVATE_ENUMS = (
    *(rings.StimulusKind, rings.FrameFault, rings.NoteKind, rings.Loss),
    *(cpu1.CoreState, cpu1.Phase, cpu1.Trap, miniscope.StepKind),
)
