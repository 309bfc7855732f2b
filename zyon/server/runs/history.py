"""The latest run and a few before it, and the commands that read them."""

from collections import deque

from zyon.abi.profile import ArrayProfile
from zyon.errors import ZyonError
from zyon.protocol import cursors, limits, messages, wire
from zyon.server.calls import Call, Deferred, Reply
from zyon.server.runs.run import PastRun, Run, delivery_of
from zyon.server.runs.series import Series
from zyon.typed import check_range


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
        if not self._past:
            return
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
            cursor = request.cursor or cursors.at_start(run.info.first_frame)
            run.backlog.check(cursor)
            return Reply(messages.Joined(run.info, cursor, run.age_s))
        check_range("past_s", request.past_s, 0, limits.MAX_SECONDS)
        frame = run.backlog.end.frames - self._profile.frames(request.past_s)
        return Reply(messages.Joined(run.info, run.backlog.before(frame), run.age_s))

    def on_earlier(self, request: messages.ReadEarlier, _: Call) -> Reply:
        run, cursor = self._known(request.run), request.cursor
        in_force = run.backlog.in_force(cursor)
        batch = cursors.missed(messages.Cursor(), cursor, in_force)
        delivery = delivery_of(cursor, False, run.status(), run.routines[1:], in_force)
        return Reply(delivery, wire.batch_to_parts(batch))

    def on_sent(self, request: messages.ReadSent, _: Call) -> Reply:
        piece = self._known(request.run).sent.piece(request.number, request.offset_bytes)
        return Reply(messages.NoArguments(), (piece,))

    def read(self, request: messages.Read) -> Deferred:
        run = self._known(request.run)

        def answer() -> Reply:
            delivery, parts = run.read(request)
            if not delivery.more or not isinstance(run, Run):
                return Reply(delivery, parts)
            return Reply(delivery, parts, Series(run, request, delivery.cursor, delivery.more))

        return Deferred(lambda: run.has_news(request.cursor), answer)

    def _known(self, run_id: str) -> Run | PastRun:
        if (run := self.find(run_id)) is None:
            raise ZyonError(
                f"the board no longer has run {run_id}: it restarted, "
                f"or has had more than {self._past.maxlen} runs since"
            )
        return run
