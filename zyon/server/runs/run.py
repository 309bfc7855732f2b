"""Runs as clients see them: the latest and those before it, their totals and their streams."""

import time
from collections import deque
from dataclasses import dataclass

from zyon.abi.batch import Batch
from zyon.abi.chain_registers import MAX_TAPS
from zyon.abi.profile import ArrayProfile
from zyon.abi.records import Outcome, StimulusKind
from zyon.board.acquisition import Acquisition
from zyon.board.cpu1.routine import Program
from zyon.board.overlay.samples import SampleRing
from zyon.board.platform import Platform
from zyon.errors import ZyonError
from zyon.protocol import limits, messages
from zyon.protocol.messages import Cursor, Delivery, RoutineInfo, RunInfo, RunStatus
from zyon.server.calls import Caller, Deferred, Reply
from zyon.server.runs.backlog import Backlog
from zyon.server.runs.pacing import POLL_S, Pacing
from zyon.server.runs.recorder import Recorder
from zyon.typed import check_range

KEEP_S = 10.0
# How far a feed that can wait may run ahead of the quickest client: within the least watchdog_ms.
LEAD_S = 0.25
LEAST_LEAD_S = 0.01  # A block's last waveforms must be able to end.
QUICKEST_POLL_S = 0.001
HURRIED_POLL_S = 0.0001
HURRIED_LEAD_S = 0.002  # So that a script's answer comes about as soon as it would in real time.
# Each write to the card costs CPU0 the same few milliseconds, however little it holds.
RECORD_EVERY_S = 0.1
# Well within KEEP_S, so that a client that lags for the sake of samples loses them, not spikes.
SAMPLES_S = 5.0
FILL_S = 1.0

Delivered = tuple[Delivery, list[bytes]]


def _nothing_held(info: RunInfo, frames: int) -> range:
    end_frame = max(frames - info.delay_frames, 0)
    return range(end_frame, end_frame)


@dataclass(frozen=True)
class PastRun:
    """What a client needs to finish reading a run, though the next has begun."""

    info: RunInfo
    backlog: Backlog
    outcome: RunStatus
    routines: tuple[RoutineInfo, ...]
    samples: None = None
    field: None = None
    running: bool = False

    def held(self, field: bool = False) -> range:
        return _nothing_held(self.info, self.outcome.frames)

    def has_news(self, cursor: Cursor) -> bool:
        return True

    def read(self, request: messages.Read) -> Delivered:
        parts, cursor = self.backlog.read(request.cursor, request.peek, request.takes)
        routines = self.routines[max(request.known_routines, 0) :]
        return Delivery(cursor, cursor == self.backlog.end, self.outcome, routines), parts


class Run:
    """Polls the latest run, counts its totals, and feeds its readers and its recorder."""

    def __init__(
        self,
        info: RunInfo,
        acquisition: Acquisition,
        platform: Platform,
        recorder: Recorder | None,
        runner: Caller,
        low_latency: bool = False,
    ) -> None:
        self.info, self.recorder, self.runner = info, recorder, runner
        self.low_latency, self._kick_s = low_latency, 0.0
        self.poll_s = HURRIED_POLL_S if low_latency else POLL_S
        # A simulator's processor time is mostly its own.
        self._pacing = Pacing() if platform.live else None
        self.samples: SampleRing | None = acquisition.samples  # Until the ring has another use.
        self.field = acquisition.field
        self._fill_frames = platform.profile.frames(FILL_S)
        self._fullest, self._fullest_frame = 0.0, 0
        self._routines = [info.routine]
        self._newest = info.routine
        self.acquisition = acquisition
        self._feed = platform.feed
        self._waits = platform.feed.describe().get("real_time") is False
        self._lead_frames = max(
            platform.profile.frames(HURRIED_LEAD_S if low_latency else LEAD_S), 1
        )
        self._feed.hurry(low_latency)
        delay_frames = MAX_TAPS if info.field_step_frames else info.delay_frames
        self._least_lead = platform.profile.frames(LEAST_LEAD_S) + delay_frames + 2
        self._record_frames = max(platform.profile.frames(RECORD_EVERY_S), 1)
        self.backlog = Backlog(platform.profile.frames(KEEP_S))
        self.backlog.hold(recorder.cursor if recorder else None)
        self._delivered = self._refused = self._lost_frames = 0
        self._stopped_by: str | None = None
        self._permitted = self._lead_frames
        self._feed.permit(self._permitted)

    @property
    def running(self) -> bool:
        return not self.acquisition.ended

    def held(self, field: bool = False) -> range:
        """The frames whose samples, or whose field band, a client can have."""
        if (ring := self.field if field else self.samples) is None:
            return _nothing_held(self.info, self.backlog.end.frames)
        return ring.held()[-(self.info.field_ring_frames if field else self.info.ring_frames) :]

    def spare_samples(self) -> None:
        """A feed that can wait then stays near enough for a reader to have its block's samples."""
        ring_frames = min(self.info.ring_frames, self.info.field_ring_frames or 1 << 62)
        self._lead_frames = max(min(self._lead_frames, ring_frames // 3), self._least_lead)

    def poll(self) -> None:
        if self.running and self.low_latency:
            self._poll_in_a_hurry()
        elif self.running:
            batch = self.acquisition.poll()
            self._keep(batch)
            if self._pacing:
                self.poll_s = self._pacing.poll_s()
            elif self._waits and batch.first_frame < batch.end_frame == self._permitted:
                # A feed that has used up its lead is waiting for these polls.
                self.poll_s = QUICKEST_POLL_S
            else:
                self.poll_s = min(self.poll_s * 1.5, POLL_S)
        self._record()

    def stop(self, caller: Caller | None = None, fault: str | None = None) -> None:
        if self.running:
            if caller and caller.client != self.runner.client:
                self._stopped_by = str(caller)
            self.acquisition.fault = self.acquisition.fault or fault
            self._keep(self.acquisition.stop())

    def retire(self) -> PastRun:
        self.close()
        return PastRun(self.info, self.backlog, self.status(), tuple(self._routines))

    def close(self) -> None:
        """Stops it, and waits until the card has all of it."""
        self.stop()
        while self.recorder and not self.recorder.ended:
            self.recorder.wait()
            self._record()

    def update(self, program: Program, info: RoutineInfo) -> None:
        self.acquisition.update(program)
        self._newest = info

    def swap(self, program: Program, info: RoutineInfo, source: str | None) -> None:
        self.acquisition.swap(program)
        if self.recorder:
            self.recorder.sources[info.id] = source
        self._newest = info
        self._note_hand_over()

    def has_news(self, cursor: Cursor) -> bool:
        return self._settled or cursor.batches != self.backlog.end.batches

    def read(self, request: messages.Read) -> Delivered:
        # `_settled` is judged before the status, which then has the recording's last word.
        delivery, parts = self._deliver(request, self._settled)
        if self.running and not request.peek:
            self._permitted = max(self._permitted, delivery.cursor.frames + self._lead_frames)
            self._feed.permit(self._permitted)
        return delivery, parts

    def status(self) -> RunStatus:
        acquisition, end, running = self.acquisition, self.backlog.end, self.running
        return RunStatus(
            id=self.info.id,
            running=running,
            frames=end.frames,
            spikes=end.spikes,
            stimuli=self._delivered,
            refused_stimuli=self._refused,
            lost_frames=self._lost_frames,
            late_frames=acquisition.late_frames,
            fault=acquisition.fault,
            worst_late_us=acquisition.worst_late_us,
            swapping=acquisition.swapping,
            recording=self.recorder.status() if self.recorder else None,
            stopped_by=self._stopped_by,
            stimulation_stopped=acquisition.inhibited,
            deadline_margin_us=acquisition.margin_us,
            buffer_fill=round(max(self._fullest, self.backlog.fill), 4) if running else 0.0,
            blind_frames=acquisition.blind_frames,
            unit_spikes=end.units,
            unsorted=end.unsorted,
        )

    @property
    def _settled(self) -> bool:
        """A client that has read to the end may fetch the recording at once."""
        return not self.running and (self.recorder is None or self.recorder.ended)

    def _poll_in_a_hurry(self) -> None:
        """Called so often, it must cost next to nothing when there is nothing new."""
        now_s = time.monotonic()
        if (due := now_s >= self._kick_s) or self.acquisition.has_new_frames:
            self._kick_s = now_s + POLL_S if due else self._kick_s
            self._keep(self.acquisition.poll(kicks=due or self._waits))

    def _record(self) -> None:
        """A slow card never holds up the run: once the backlog is full, it gets gaps."""
        recorder, over = self.recorder, not self.running
        if recorder is None:
            return
        if recorder.ended:
            self.backlog.hold(None)
        elif recorder.ready and (
            over or self.backlog.end.frames >= recorder.cursor.frames + self._record_frames
        ):
            # A peek, so that what the card has written is still kept for a client that is away.
            request = messages.Read("", recorder.cursor, recorder.known_routines, True, "both")
            recorder.take(*self._deliver(request, over))
            self.backlog.hold(recorder.cursor)

    def _deliver(self, request: messages.Read, over: bool) -> Delivered:
        parts, cursor = self.backlog.read(request.cursor, request.peek, request.takes)
        last = over and cursor.batches == self.backlog.end.batches
        routines = tuple(self._routines[max(request.known_routines, 0) :])
        return Delivery(cursor, last, self.status(), routines), parts

    def _note_hand_over(self) -> None:
        if self.acquisition.routines_loaded > len(self._routines):
            self._routines.append(self._newest)

    def _keep(self, batch: Batch) -> None:
        self._note_hand_over()
        if logged := len(batch.stimuli):
            # Each of the two members is a byte.
            refused = logged - batch.stimuli["outcome"].tobytes().count(Outcome.DELIVERED)
            kinds = batch.stimuli["kind"].tobytes()
            triggers = kinds.count(StimulusKind.TRIGGER)
            if StimulusKind.SHAM in kinds:
                given = batch.stimuli["kind"][batch.stimuli["outcome"] == Outcome.DELIVERED.value]
                self._delivered -= given.tobytes().count(StimulusKind.SHAM)
            self._refused += refused
            if refused and not self.acquisition.inhibited:
                # What was merely not yet due when the run ended.
                stopped = batch.stimuli["outcome"] == Outcome.STOPPED.value
                self._refused -= int((batch.stimuli["frame"][stopped] >= batch.end_frame).sum())
            self._delivered += logged - refused - triggers
        self._lost_frames += batch.lost_frames
        self.backlog.append(batch)
        fill = self.acquisition.ring_fill
        if fill >= self._fullest or batch.end_frame > self._fullest_frame + self._fill_frames:
            self._fullest, self._fullest_frame = fill, batch.end_frame


class RunHistory:
    """Keeps the latest run and a few before it, so that clients can finish reading them."""

    def __init__(self, profile: ArrayProfile, past_runs: int) -> None:
        self.latest: Run | None = None
        self._past: deque[PastRun] = deque(maxlen=past_runs)
        self._profile = profile

    def add(self, run: Run) -> None:
        if self.latest:
            self._past.appendleft(self.latest.retire())
        self.latest = run

    def poll(self) -> None:
        if self.latest is None:
            return
        self.latest.poll()
        # Earlier runs give way, so that all together take no more memory than one.
        room_bytes = self.latest.backlog.free_bytes
        for past in self._past:
            if past.backlog.size_bytes > room_bytes:
                past.backlog.shrink(room_bytes)
            room_bytes -= past.backlog.size_bytes

    def find(self, run_id: str) -> Run | PastRun | None:
        if self.latest and self.latest.info.id == run_id:
            return self.latest
        return next((past for past in self._past if past.info.id == run_id), None)

    def sampled(self, run_id: str | None) -> Run | PastRun:
        """For a client that is about to copy its samples. None is the latest."""
        run = self.latest if run_id is None else self._known(run_id)
        if run is None:
            raise ZyonError("the board has had no run, so it has no samples; begin one first")
        if isinstance(run, Run):
            run.spare_samples()
        return run

    def follow(self, request: messages.Follow) -> Reply:
        run = self.latest if request.run is None else self._known(request.run)
        if run is None:
            raise ZyonError("the board has had no run to follow; begin one with `zyon run`")
        if request.past_s is None:
            cursor = request.cursor or messages.Cursor()
            run.backlog.check(cursor)
            return Reply(messages.Joined(run.info, cursor))
        check_range("past_s", request.past_s, 0, limits.MAX_SECONDS)
        frame = run.backlog.end.frames - self._profile.frames(request.past_s)
        return Reply(messages.Joined(run.info, run.backlog.before(frame)))

    def read(self, request: messages.Read) -> Deferred:
        run = self._known(request.run)
        return Deferred(
            lambda: run.has_news(request.cursor),
            lambda: Reply(*run.read(request)),
        )

    def _known(self, run_id: str) -> Run | PastRun:
        if (run := self.find(run_id)) is None:
            raise ZyonError(
                f"the board no longer has run {run_id}: it restarted, "
                f"or has had more than {self._past.maxlen} runs since"
            )
        return run
