"""Watches one run, changes its routine on the way, and ends it."""

import time
from collections.abc import Callable, Sequence

from zyon.abi.batch import Batch
from zyon.abi.records import NoteKind
from zyon.abi.registers import Ending
from zyon.abi.routine_records import (
    FRAME_LIMIT_S,
    MAX_ARRAYS,
    MAX_PARAMETERS,
    START_LIMIT_S,
    CoreState,
)
from zyon.board.cpu1.driver import Cpu1Driver, describe_fault
from zyon.board.cpu1.loader import RunSetup, Turn
from zyon.board.cpu1.routine import Program
from zyon.board.miniscope import MiniscopeDriver
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.overlay.projector import Shown
from zyon.board.overlay.samples import SampleRing
from zyon.board.platform import Platform
from zyon.board.requests import CANCEL, HostRequests, Request
from zyon.board.shared import unwrap, wait_for
from zyon.board.sorting import SorterDriver
from zyon.board.streams import StreamReader
from zyon.errors import ZyonError

# A note has 16 bits for the number of an input or a result.
MAX_ROUTINES = (1 << 16) // (MAX_PARAMETERS + MAX_ARRAYS)
# Beyond the runtime's own limits, CPU1 must be dead.
STALL_MARGIN_S = 0.25
# Most routines stop at once, and then the next need not wait for a poll.
QUICK_STOP_S = 0.02

_READY, _FAULTED = CoreState.READY.value, CoreState.FAULTED.value
_JOINED = (CoreState.READY, CoreState.FINISHED)

STUCK = "the overlay could not finish writing to DDR"
_ENDINGS: dict[int, str] = {
    Ending.WATCHDOG: "the daemon was silent for longer than limits.watchdog_ms",
    Ending.BUS_ERROR: "DDR answered the overlay with an error",
}
PACE_WINDOW_S = 2.0
PACE_TOLERANCE = 0.1


class PaceWatch:
    """Notices frames at the wrong rate: a wrong profile would skew every time and filter edge."""

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz = rate_hz
        self._since_s, self._since_frames = now_s, 0
        self._last_error = 0

    def check(self, frames: int, now_s: float) -> str | None:
        if now_s - self._since_s < PACE_WINDOW_S:
            return None
        rate_hz = (frames - self._since_frames) / (now_s - self._since_s)
        self._since_s, self._since_frames = now_s, frames
        ratio = rate_hz / self._rate_hz
        error = (ratio > 1 + PACE_TOLERANCE) - (ratio < 1 - PACE_TOLERANCE)
        # Twice the same way: one late reading makes a window too slow and the next too fast.
        confirmed, self._last_error = error and error == self._last_error, error
        if not confirmed:
            return None
        return f"frames come at {rate_hz:.0f} Hz, but the profile has {self._rate_hz:g} Hz"


class Acquisition:
    """Drives one run. Call `poll` until `ended`, and often enough for the watchdog."""

    def __init__(
        self,
        platform: Platform,
        overlay: OverlayDriver,
        cpu1: Cpu1Driver,
        setup: RunSetup,
        halt: Callable[[], bool],
        sorter: SorterDriver | None = None,
        miniscope: MiniscopeDriver | None = None,
    ) -> None:
        self.sorter, self.miniscope = sorter, miniscope
        self.ended = False
        self.fault: str | None = None
        self.late_frames, self.worst_late_us = 0, 0.0
        self.margin_us: float | None = None
        self.inhibited = False
        self.routines_loaded = 0
        self.swapping = False  # The newest routine has yet to join; so it stays if the run ends.
        self._platform, self._overlay, self._cpu1 = platform, overlay, cpu1
        self._setup, self._halt = setup, halt
        self._program: Program | None = None
        self._next: Program | None = None
        self._turn = Turn(setup.first_frame)
        self._dead = False
        self._swap_frame = self._margin_ticks = 0
        self._kick, self._read_busy = overlay.writer("KICK"), overlay.reader("BUSY")
        self._calm_frames = platform.profile.frames(STALL_MARGIN_S)
        self._streams = StreamReader(
            setup.rings, platform.memory, overlay, cpu1, setup.chain.delay_frames
        )
        self._streams.frames.position = setup.first_frame
        self._requests = HostRequests(platform, cpu1)
        self._pace = PaceWatch(platform.profile.rate_hz, time.monotonic())
        ring = setup.rings, platform.memory, setup.chain, self._streams.frames.written
        self.samples = SampleRing(*ring, setup.first_frame)
        self.field: SampleRing | None = None
        if setup.chain.field_step_frames:
            self.field = SampleRing(*ring, setup.first_frame, field=True)

    @property
    def frame_now(self) -> int:
        """The one that is arriving."""
        return self._streams.frames.written()

    @property
    def blind_frames(self) -> int:
        return self._streams.blind_frames

    @property
    def ring_fill(self) -> float:
        """Of the fullest ring, as the last poll found it."""
        streams = self._streams
        fill = max(streams.spikes.fill, streams.stimuli.fill, streams.notes.fill, streams.log.fill)
        return max(fill, self.sorter.spikes.fill) if self.sorter else fill

    @property
    def shown(self) -> Shown | None:
        """As of the last poll. None if it is not known."""
        return Shown() if self.ended or self.inhibited else self._streams.screen.shown

    def inhibit(self, on: bool) -> bool:
        """Stops or allows stimulation, in the overlay, as the run goes on. True if it changed."""
        if self.ended or on == self.inhibited:
            return False
        if on:
            self._overlay.write("INHIBIT", 1)
            self._requests.drop_stimuli(self._streams.frames.written())
        # Noted while it holds, so that the span between two notes lies within the stop.
        self._streams.add_note(NoteKind.STIMULATION_STOPPED, on)
        if not on:
            self._streams.screen.darken(self._streams.stimuli.written())
            self._overlay.write("INHIBIT", 0)
        self.inhibited = self._cpu1.mailbox.stimulation_stopped = on
        if not on:
            self.light_led()
        return True

    def light_led(self) -> None:
        """A miniscope's, at the level that it is now to have."""
        if self.miniscope and (request := self.miniscope.led_request()):
            self._requests.ask_own(request, self.frame_now)

    def begin(self, program: Program) -> bool:
        """Before the overlay starts. False if the routine will take no frame."""
        self._load(program)
        ready = self._cpu1.wait_started()
        self._dead = self._cpu1.state == CoreState.STARTING
        self._pace = PaceWatch(self._platform.profile.rate_hz, time.monotonic())
        return ready

    def update(self, program: Program) -> None:
        """New values for the newest routine."""
        if self._next:
            self._next = program
        else:
            self._cpu1.update(program)

    def ask(self, request: Request) -> int:
        """Queues a stimulus, and returns the number that its answer will have."""
        if not request.exact and request.kind != CANCEL:
            request = request._replace(frame=self._platform.feed.present_frame())
        return self._requests.ask(request, self.frame_now, self.inhibited)

    def send(self, values: Sequence[float]) -> int:
        """Likewise for a message to the routine."""
        return self._requests.send(values, self.frame_now)

    def swap(self, program: Program) -> None:
        """The routine stops after the frame in hand, and this one takes over. Frames go on."""
        if self.routines_loaded >= MAX_ROUTINES:
            raise ZyonError(f"a run may have {MAX_ROUTINES} routines; start another run")
        if self._next is None:
            self._swap_frame = self._streams.frames.written()
        self._next, self.swapping = program, True
        self._cpu1.ask_to_stop(for_swap=True)
        wait_for(lambda: self._cpu1.parked, QUICK_STOP_S)
        self._hand_over()

    @property
    def has_new_frames(self) -> bool:
        return self._streams.frames.written() > self._streams.frames.position

    def poll(self, kicks: bool = True) -> Batch:
        """Most of the daemon's time goes here, so what is seldom needed is not even called."""
        cpu1 = self._cpu1
        if kicks:
            self._kick(1)
        if self.swapping:
            self._hand_over()
            self.swapping = self._next is not None or cpu1.state not in _JOINED
        cpu1.flush()
        frames, state = self._streams.frames.written(), cpu1.mailbox.state
        self._requests.hand_over(frames)
        if self.swapping or state != _READY or cpu1.frames_behind(frames) > self._calm_frames:
            self._dead = self._dead or self._stalled(frames)
        if self._platform.live:
            self.fault = self.fault or self._pace.check(frames, time.monotonic())
        if self._dead or self.fault or not self._read_busy() & 1 or state == _FAULTED:
            return self.stop()
        return self._read(frames)

    def stop(self) -> Batch:
        """Ends the run, and returns the last of it."""
        overlay, cpu1 = self._overlay, self._cpu1
        overlay.write("RUN", 0)
        idle = overlay.wait_idle()
        frames = self._streams.frames.written()
        dead = self._dead or (self._program is not None and not cpu1.finish(frames))
        # Again, since the routine's last calls may have given the log more to write.
        idle = idle and self._halt()
        cpu1.reset()
        self._requests.end(frames)
        faults = [self.fault, self._platform.feed.failure()]
        if ending := _ENDINGS.get(overlay.read("ENDING")):
            faults.append(f"after frame {frames}, {ending}")
        if not idle:
            faults.append(STUCK)
        if self._program:
            faults.append(describe_fault(cpu1.mailbox, frames, self._program.routine.lines))
        if dead and cpu1.state == CoreState.STARTING:
            faults.append("in zyon_on_start, the routine did not return, or CPU1 did not start")
        elif dead:
            faults.append(f"in frame {frames - cpu1.frames_behind(frames)}, CPU1 fell silent")
        self.fault = next(filter(None, faults), None)
        self.ended = True
        return self._read(self._streams.frames.written())

    def _read(self, end_frame: int) -> Batch:
        mailbox = self._cpu1.mailbox
        if (late_frames := mailbox.late_frames) or self.late_frames:
            self.late_frames = unwrap(late_frames, self.late_frames)
            self.worst_late_us = mailbox.worst_late_ns / 1000
        if (ticks := mailbox.margin_ticks) != self._margin_ticks:
            self._margin_ticks, self.margin_us = ticks, self._cpu1.margin_us()
        batch = self._requests.added_to(self._streams.read(end_frame))
        return self.sorter.added_to(batch) if self.sorter else batch

    def _load(self, program: Program) -> None:
        self._cpu1.start(program, self._setup, self._turn)
        self._program = program
        self.routines_loaded += 1

    def _hand_over(self) -> None:
        if not self._next or not self._program or self._cpu1.state != CoreState.STOPPED:
            return
        frames = self._swap_frame = self._streams.frames.written()
        end_frame = frames - self._cpu1.frames_behind(frames)
        self._turn = self._turn.after(self._program.routine, end_frame)
        self._overlay.write("KICK", 1)  # Loading a large routine takes a while.
        self._requests.repeat()
        self._load(self._next)
        self._next = None

    def _stalled(self, frames: int) -> bool:
        if self._program is None or self._cpu1.parked:
            return False
        # The state first: a routine moves its count on as it joins, and only then is ready.
        starting = self._cpu1.state == CoreState.STARTING
        behind, limit_s = self._cpu1.frames_behind(frames), FRAME_LIMIT_S + STALL_MARGIN_S
        if self._next or starting:
            # At worst a start, a frame and a stop lie between two hand-overs.
            behind, limit_s = frames - self._swap_frame, limit_s + 2 * START_LIMIT_S
        return behind > self._platform.profile.frames(limit_s)
