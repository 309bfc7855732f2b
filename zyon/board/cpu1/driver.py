"""Starts and stops a routine on CPU1, talks to it through the mailbox, and words its faults."""

from typing import Any

import numpy as np

from zyon.abi.memory import STACK_BYTES
from zyon.abi.routine import LineTable
from zyon.abi.routine_records import (
    FRAME_LIMIT_S,
    MAILBOX,
    PARKED,
    START_LIMIT_S,
    CoreState,
    Phase,
    Trap,
)
from zyon.board.cpu1.loader import Loader, RunSetup, Turn
from zyon.board.cpu1.routine import Program
from zyon.board.platform import Platform
from zyon.board.shared import ahead, view, wait_for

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
    Trap.NO_SUCH_UNIT: "asked for unit {signed}, which is not below zyon_units()",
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


class Cpu1Driver:
    """Starts and stops routines on CPU1, and sends them new values through the mailbox."""

    def __init__(self, platform: Platform) -> None:
        self._core = platform.cpu1
        self._loader = Loader(platform)
        self._mailbox_bytes = platform.memory.map(platform.partitions.mailbox)
        self.mailbox = view(MAILBOX, self._mailbox_bytes)
        # The runtime's watchdog ends any callback sooner, so this is for a core that is dead.
        self._patience_s = (START_LIMIT_S + 1) * platform.cpu1.slowdown
        self._sent: Program | None = None
        self._wanted: Program | None = None

    def clear(self, first_frame: int = 0) -> None:
        """So that the last run's state and counts cannot pass for the next one's."""
        self.reset()
        self._mailbox_bytes[:] = 0
        self.mailbox.frames_done = first_frame % (1 << 32)

    def reset(self) -> None:
        self._core.stop()
        self._sent = self._wanted = None

    def park_and_reset(self) -> None:
        """Gives a routine that is running its zyon_on_stop."""
        if self.state == CoreState.READY:
            self.ask_to_stop()
            wait_for(lambda: self.parked, FRAME_LIMIT_S * 2)
        self.reset()

    def start(self, program: Program, run: RunSetup, turn: Turn) -> None:
        """Does not wait for zyon_on_start."""
        self.reset()
        self._loader.load(program.routine, run, turn)
        self.mailbox.state, self.mailbox.stop = CoreState.STARTING, 0
        self._send(program)
        self._core.start(self._loader.runtime.entry_address)

    def wait_started(self) -> bool:
        wait_for(lambda: self.state != CoreState.STARTING, self._patience_s)
        return self.state == CoreState.READY

    def update(self, program: Program) -> None:
        """New values for the routine that is loaded."""
        self._wanted = program
        self.flush()

    def flush(self) -> None:
        """One update is under way at a time, so CPU1 never reads one that is being written."""
        if self._wanted and self.mailbox.applied_serial == self.mailbox.update_serial:
            self._send(self._wanted)
            self._wanted = None

    def ask_to_stop(self, for_swap: bool = False) -> None:
        self.mailbox.stop = 1 + for_swap
        self._core.notify()

    def finish(self, frames_written: int) -> bool:
        """Gives the routine a run's last frames, then zyon_on_stop. False if CPU1 is dead."""
        while not self.parked and (behind := self.frames_behind(frames_written)) > 0:

            def moved(behind: int = behind) -> bool:
                return self.frames_behind(frames_written) < behind or self.parked

            if not wait_for(moved, self._patience_s):
                return False
        self.ask_to_stop()
        return wait_for(lambda: self.parked, self._patience_s)

    @property
    def state(self) -> int:
        return int(self.mailbox.state)

    @property
    def parked(self) -> bool:
        return self.state in PARKED

    def margin_us(self) -> float | None:
        ticks = int(self.mailbox.margin_ticks)
        return round(ticks * 1e6 / self._core.timer_hz, 2) if ticks else None

    def frames_behind(self, frames_written: int) -> int:
        """Negative if CPU1 has moved on since `frames_written` was read."""
        return ahead(frames_written, int(self.mailbox.frames_done))

    def _send(self, program: Program) -> None:
        mailbox, routine, values = self.mailbox, program.routine, program.values
        for number, spec in enumerate(routine.parameters):
            mailbox.parameters[number] = values[spec.name]
        for number, array in enumerate(routine.arrays):
            items = values[array.name]
            assert isinstance(items, np.ndarray)
            if self._sent is None or items is not self._sent.values[array.name]:
                spare = 1 - mailbox.array_buffers[number]
                address = routine.array_buffers[number][spare]
                self._loader.write(address, items.tobytes(), array.capacity * items.itemsize)
                mailbox.array_buffers[number], mailbox.array_lengths[number] = spare, len(items)
        # Last: CPU1 may read all that as soon as this moves.
        mailbox.update_serial = (mailbox.update_serial + 1) % (1 << 32)
        self._sent = program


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
