"""The commands by which a script stimulates, sends its routine a message, or annotates."""

import numpy as np

from zyon.abi.lines import EVERY_LINE, MESSAGE_VALUES
from zyon.abi.records import StimulusKind
from zyon.board.requests import CANCEL, Request
from zyon.errors import BadInput, ZyonError
from zyon.lines import Line, Lines
from zyon.protocol import limits, messages
from zyon.protocol.names import plain_name
from zyon.server.calls import Call, Reply
from zyon.server.runs.history import RunHistory
from zyon.server.runs.run import Run
from zyon.typed import check_range

_MOST = (1 << 31) - 1  # As in zyon.h.
_LATEST_FRAME = 1 << 53
_KINDS = {
    "pulse": StimulusKind.PULSE,
    "biphasic": StimulusKind.BIPHASIC,
    "level": StimulusKind.LEVEL,
    "sham": StimulusKind.SHAM,
    "cancel": CANCEL,
}


class HostRequestCommands:
    """Refuses only what is no request at all. The overlay judges the rest, as a routine's."""

    def __init__(self, runs: RunHistory, lines: Lines) -> None:
        self._runs, self._lines = runs, lines

    def on_stimulate(self, asked: messages.Stimulate, _: Call) -> Reply:
        check_range("line", asked.line, 0, EVERY_LINE - 1)
        for name in ("width_us", "delay_us", "period_us", "count"):
            check_range(name, getattr(asked, name), 0, _MOST)
        check_range("at_frame", asked.at_frame or 0, 0, _LATEST_FRAME)
        if asked.kind == "cancel" and asked.at_frame is not None:
            raise BadInput("a cancel acts at once, and takes no at_frame")
        kind = _KINDS[asked.kind]
        if asked.kind == "pulse" and asked.amplitude is not None:
            kind = StimulusKind.ANALOG_PULSE
        request = Request(
            frame=asked.at_frame or 0,
            line=asked.line,
            kind=kind,
            exact=asked.at_frame is not None,
            delay_us=asked.delay_us,
            width_us=asked.width_us,
            period_us=asked.period_us,
            pulses=asked.count,
            amplitude=self._lines.get(asked.line, Line()).code(asked.amplitude or 0),
        )
        run = self._running(asked.run)
        return Reply(messages.Queued(run.acquisition.ask(request) if run else None))

    def on_message(self, asked: messages.SendMessage, _: Call) -> Reply:
        if len(asked.values) > MESSAGE_VALUES:
            raise BadInput(
                f"a message holds {MESSAGE_VALUES} numbers, not {len(asked.values)}; "
                "send several, or set an array"
            )
        if (run := self._running(asked.run)) is None:
            return Reply(messages.Queued(None))
        number = run.acquisition.send(asked.values)
        if run.recorder:
            run.recorder.add_sent(
                f"message {number}", np.array(asked.values), run.backlog.end.frames
            )
        return Reply(messages.Queued(number))

    def on_annotate(self, asked: messages.Annotate, _: Call) -> Reply:
        limits.check_annotation(asked.text)
        own_id = asked.id and plain_name(asked.id, "an annotation's id")
        if asked.run is None and not (self._runs.latest and self._runs.latest.running):
            raise ZyonError("no run is in progress, so there is no frame to give the annotation")
        run = self._running(asked.run)
        return Reply(messages.Annotated(run.annotate(asked.text, own_id) if run else None))

    def _running(self, run_id: str | None) -> Run | None:
        """A script cannot know that its run ended a moment ago, so that is no error."""
        run = self._runs.latest
        if run and run.running and run_id in (None, run.info.id):
            return run
        if run_id is None:
            raise ZyonError(
                "no run is in progress; ask inside the loop, as in `for block in board.run():`"
            )
        return None
