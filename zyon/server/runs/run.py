"""A run as clients see it: its totals and its stream."""

import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from zyon.abi.batch import Batch, Records
from zyon.abi.chain_registers import MAX_TAPS
from zyon.abi.records import Outcome, StimulusKind
from zyon.board.acquisition import Acquisition
from zyon.board.cpu1.routine import Program
from zyon.board.overlay.samples import SampleRing
from zyon.board.platform import Platform
from zyon.protocol import messages
from zyon.protocol.briefs import MOST_FURTHER
from zyon.protocol.lasting import MOST_ANNOTATIONS
from zyon.protocol.messages import (
    Annotation,
    Cursor,
    Delivery,
    RoutineInfo,
    RunInfo,
    RunStatus,
    SentInfo,
)
from zyon.protocol.packing import Packer
from zyon.server.calls import Caller
from zyon.server.runs.backlog import Backlog
from zyon.server.runs.pacing import POLL_S, Pacing
from zyon.server.runs.recorder import Recorder
from zyon.server.runs.sent_values import SentValues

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


def delivery_of(
    cursor: Cursor,
    last: bool,
    status: RunStatus,
    routines: Sequence[RoutineInfo],
    notices: list[object],
) -> Delivery:
    if not notices:
        return Delivery(cursor, last, status, tuple(routines))
    annotations = tuple(each for each in notices if isinstance(each, Annotation))
    sent = tuple(each for each in notices if isinstance(each, SentInfo))
    return Delivery(cursor, last, status, tuple(routines), annotations, sent)


def _deliver(run: "Run | PastRun", request: messages.Read, over: bool) -> Delivered:
    parts, cursor = run.backlog.read(request.cursor, request.peek, request.takes)
    last = over and cursor.batches == run.backlog.end.batches
    routines = run.routines[max(request.known_routines, 0) :]
    notices = run.backlog.notices(request.cursor, cursor)
    return delivery_of(cursor, last, run.status(), routines, notices), parts


def _nothing_held(info: RunInfo, frames: int) -> range:
    end_frame = max(frames - info.delay_frames, info.first_frame)
    return range(end_frame, end_frame)


@dataclass(frozen=True)
class PastRun:
    """What a client needs to finish reading a run, though the next has begun."""

    info: RunInfo
    backlog: Backlog
    outcome: RunStatus
    routines: tuple[RoutineInfo, ...]
    frame_0_s: float  # By time.monotonic.
    sent: SentValues
    samples: None = None
    field: None = None
    pictures: None = None
    running: bool = False

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.frame_0_s

    def status(self) -> RunStatus:
        return self.outcome

    def held(self, field: bool = False) -> range:
        return _nothing_held(self.info, self.outcome.frames)

    def has_news(self, cursor: Cursor) -> bool:
        return True

    def read(self, request: messages.Read) -> Delivered:
        return _deliver(self, request, over=True)


class Run:
    """Polls the latest run, counts its totals, and feeds its readers and its recorder."""

    def __init__(
        self,
        info: RunInfo,
        acquisition: Acquisition,
        platform: Platform,
        recorder: Recorder | None,
        runner: Caller,
        packer: Packer,
        low_latency: bool = False,
    ) -> None:
        self.info, self.recorder, self.runner = info, recorder, runner
        self.low_latency, self._kick_s = low_latency, 0.0
        self.poll_s = HURRIED_POLL_S if low_latency else POLL_S
        # A simulator's processor time is mostly its own.
        self._pacing = Pacing() if platform.live else None
        self.samples: SampleRing | None = acquisition.samples  # Until the ring has another use.
        self.field = acquisition.field
        self.pictures = acquisition.miniscope.pictures if acquisition.miniscope else None
        self._fill_frames = platform.profile.frames(FILL_S)
        self._fullest, self._fullest_frame = 0.0, 0
        self.routines = [info.routine]
        self.sent = SentValues()
        self._annotated: OrderedDict[str, int] = OrderedDict()  # The latest frames, by their ids.
        self._annotations = 0
        self._rate_hz = platform.profile.rate_hz
        self._timed = time.monotonic(), info.first_frame  # A moment, and its frame.
        self._newest = info.routine
        self.acquisition = acquisition
        self._feed = platform.feed
        self._waits = platform.feed.describe().get("real_time") is False
        self._lead_frames = max(
            platform.profile.frames(HURRIED_LEAD_S if low_latency else LEAD_S), 1
        )
        if info.picture_frames:
            self._lead_frames = max(min(self._lead_frames, info.picture_frames // 5), 1)
        self._feed.hurry(low_latency)
        filters_field = info.field_step_frames and not info.picture_frames
        delay_frames = MAX_TAPS if filters_field else info.delay_frames
        self._least_lead = platform.profile.frames(LEAST_LEAD_S) + delay_frames + 2
        self._record_frames = max(platform.profile.frames(RECORD_EVERY_S), 1)
        self.backlog = Backlog(platform.profile.frames(KEEP_S), first_frame=info.first_frame)
        self.backlog.hold(recorder.cursor if recorder else None)
        self._delivered = self._refused = self._lost_frames = 0
        self._stopped_by: str | None = None
        self._packer, self._packed = packer, (b"", b"")
        self._permitted = info.first_frame + self._lead_frames
        self._feed.permit(self._permitted)

    @property
    def running(self) -> bool:
        return not self.acquisition.ended

    @property
    def age_s(self) -> float:
        """By the newest frame, since a profile's rate is nominal and a day's error is minutes."""
        at_s, frame = self._timed
        return time.monotonic() - at_s + frame / self._rate_hz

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
        if (running := not self.acquisition.ended) and self.low_latency:
            self._poll_in_a_hurry()
        elif running:
            batch = self.acquisition.poll()
            self._keep(batch)
            if self._pacing:
                self.poll_s = self._pacing.poll_s()
            elif self._waits and batch.first_frame < batch.end_frame == self._permitted:
                # A feed that has used up its lead is waiting for these polls.
                self.poll_s = QUICKEST_POLL_S
            else:
                self.poll_s = min(self.poll_s * 1.5, POLL_S)
        if self.recorder:
            self._record()

    def stop(self, caller: Caller | None = None, fault: str | None = None) -> None:
        if self.running:
            if caller and caller.client != self.runner.client:
                self._stopped_by = str(caller)
            self.acquisition.fault = self.acquisition.fault or fault
            self._keep(self.acquisition.stop())

    def retire(self) -> PastRun:
        self.close()
        frame_0_s, routines = time.monotonic() - self.age_s, tuple(self.routines)
        # Its images would be kept for eight more runs, so they go.
        return PastRun(self.info, self.backlog, self.status(), routines, frame_0_s, SentValues())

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

    def annotate(self, text: str, own_id: str | None) -> int:
        """Returns its frame."""
        if own_id and own_id in self._annotated:
            return self._annotated[own_id]
        frame, self._annotations = self.acquisition.frame_now, self._annotations + 1
        key = "annotation", self._annotations % MOST_ANNOTATIONS
        self.backlog.announce(key, Annotation(frame, text))
        if own_id:
            self._annotated[own_id] = frame
        if len(self._annotated) > MOST_ANNOTATIONS:
            self._annotated.popitem(last=False)
        return frame

    def note_sent(self, name: str, values: Records) -> None:
        """An array or an image, for every recording of the run."""
        frame = self.backlog.end.frames
        self.backlog.announce(("sent", name), self.sent.add(name, values, frame))
        if self.recorder:
            self.recorder.add_sent(name, values, frame)

    def has_news(self, cursor: Cursor) -> bool:
        return self._settled or cursor.batches != self.backlog.end.batches

    def read(self, request: messages.Read) -> Delivered:
        # `_settled` is judged before the status, which then has the recording's last word.
        delivery, parts = _deliver(self, request, self._settled)
        if self.running and not request.peek:
            self._permitted = max(self._permitted, delivery.cursor.frames + self._lead_frames)
            self._feed.permit(self._permitted)
        if request.packed and parts[0]:
            parts = [self.packed(parts[0]), *parts[1:]]
        # Answers that nobody waits for would let a feed that can wait run away from its reader.
        pushes = self.running and not (self._waits or request.peek)
        more = (
            min(request.more, MOST_FURTHER) if pushes and delivery.cursor is self.backlog.end else 0
        )
        if more > 0 or request.packed:
            delivery = replace(delivery, more=max(more, 0), packed=request.packed)
        return delivery, parts

    def packed(self, spikes: bytes) -> bytes:
        """Once for all the readers that keep up."""
        if spikes is not self._packed[0]:
            self._packed = spikes, self._packer.spikes(spikes)
        return self._packed[1]

    def takes_all(self, request: messages.Read) -> bool:
        return request.takes == "both" or (request.takes == "spikes" and not self.info.units)

    def words(self) -> tuple[object, ...]:
        """It changes with whatever a brief answer cannot tell."""
        acquisition, recorder = self.acquisition, self.recorder
        return (
            acquisition.ended,
            acquisition.fault,
            acquisition.swapping,
            acquisition.inhibited,
            len(self.routines),
            self.backlog.last_notice,
            recorder and recorder.ended,
        )

    def counts(self) -> tuple[int, int, int, int, int]:
        """The stimuli that were delivered and refused, and the frames lost, late and blind."""
        late_frames, blind_frames = self.acquisition.late_frames, self.acquisition.blind_frames
        return self._delivered, self._refused, self._lost_frames, late_frames, blind_frames

    def fill(self) -> float:
        return max(self._fullest, self.backlog.fill)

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
            buffer_fill=round(self.fill(), 4) if running else 0.0,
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
            recorder.take(*_deliver(self, request, over))
            self.backlog.hold(recorder.cursor)

    def _note_hand_over(self) -> None:
        if self.acquisition.routines_loaded > len(self.routines):
            self.routines.append(self._newest)

    def _keep(self, batch: Batch) -> None:
        if self.acquisition.routines_loaded > len(self.routines):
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
        if not self._waits and batch.end_frame > batch.first_frame:
            self._timed = time.monotonic(), batch.end_frame
        fill = self.acquisition.ring_fill
        if fill >= self._fullest or batch.end_frame > self._fullest_frame + self._fill_frames:
            self._fullest, self._fullest_frame = fill, batch.end_frame
