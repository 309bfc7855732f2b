"""What a routine did wrong, as a sentence."""

from typing import Any

import numpy as np

from zyon.abi.memory import STACK_BYTES
from zyon.abi.routine import LineTable
from zyon.abi.routine_records import Phase, Trap
from zyon.board.cpu1.loader import FRAME_LIMIT_S, START_LIMIT_S
from zyon.board.shared import ahead

# A member or an item of what a null pointer points to lies a little above 0.
_NULL_BELOW = 0x1_0000

_WORDS: dict[int, str] = {
    Trap.UNDEFINED_INSTRUCTION: "met an undefined instruction",
    Trap.SYSTEM_CALL: "made a system call",
    Trap.BAD_JUMP: "jumped to {value:#x}, where it has no code",
    Trap.BAD_READ: "read through a {stray} pointer, from {value:#x}",
    Trap.BAD_WRITE: "wrote through a {stray} pointer, to {value:#x}",
    Trap.STACK_OVERFLOW: f"overflowed its stack of {STACK_BYTES >> 10} KB",
    Trap.OUT_OF_TIME: "did not return within {limit_s:g} s, so it may be in an endless loop",
    Trap.LATE: "returned {value_us:.1f} us late, and this run was to end at a late frame",
    Trap.BAD_INDEX: "used an index outside its array",
    Trap.OUTSIDE_OBJECT: "used a null pointer, or went outside an array",
    Trap.DIVISION_BY_ZERO: "divided a whole number by zero",
    Trap.FAILED_ASSERTION: "failed an assertion",
    Trap.NO_SUCH_CHANNEL: "asked for channel {signed}, which the array does not have",
    Trap.NO_SUCH_IMAGE: "asked for image {signed}, which is not below zyon_images()",
    Trap.TOO_LONG_AGO: "asked for a sample {signed} frames ago, outside zyon_history_frames()",
    Trap.GAVE_UP: "gave up: {reason}",
}
_NULL_WORDS: dict[int, str] = {
    Trap.BAD_JUMP: "called a null pointer",
    Trap.BAD_READ: "read through a null pointer",
    Trap.BAD_WRITE: "wrote through a null pointer",
}
_SUBJECTS: dict[int, str] = {
    Phase.START: "in zyon_on_start, before frame {next}, the routine",
    Phase.FRAME: "in frame {frame}, the routine",
    Phase.BACKGROUND: "in frame {frame}, the routine's background task",
    Phase.STOP: "in zyon_on_stop, after frame {frame}, the routine",
}


def describe_fault(mailbox: Any, frames_written: int, lines: LineTable) -> str | None:
    if not mailbox.trap:
        return None
    trap, value, address = mailbox.trap, mailbox.trap_value, mailbox.trap_address
    frame = frames_written - ahead(frames_written, mailbox.trap_frame)
    # In whole words: uncached memory faults on an unaligned access.
    reason = np.array(list(mailbox.reason), "<u4").tobytes().partition(b"\0")[0]
    words = _WORDS.get(trap, "trapped")
    if value < _NULL_BELOW:
        words = _NULL_WORDS.get(trap, words)
    subject = _SUBJECTS.get(mailbox.trap_phase, _SUBJECTS[Phase.FRAME])
    said = f"{subject} {words}".format(
        frame=max(frame, 0),
        next=frame + 1,
        value=value,
        reason=reason.decode(errors="replace").strip(),
        # A float, or several words at once, faults at such an address even in its own memory.
        stray="misaligned or wild" if value % 4 else "wild",
        signed=value - (value >> 31 << 32),
        value_us=value / 1000,
        limit_s=FRAME_LIMIT_S if mailbox.trap_phase == Phase.FRAME else START_LIMIT_S,
    )
    if not address:
        return said
    return f"{said} (at {lines.place(address) or hex(address)})"
