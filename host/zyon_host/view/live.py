"""A board as the page sees and drives it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from zyon.cells import Cells
from zyon.errors import ZyonError
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings
from zyon.protocol.messages import NoArguments, SetSensor, Status
from zyon.protocol.samples import Samples
from zyon.units import Units
from zyon_host.client import Board, connect
from zyon_host.view import answers, queries
from zyon_host.view.activity import activity
from zyon_host.view.answers import PICTURE_STEP, About, LevelsAnswer, Missing, PictureAnswer, State
from zyon_host.view.electrodes import Electrodes, Trace, electrode, field_trace, spikes_on
from zyon_host.view.miniscope import SPARING_STEP, ScopeAnswer, scope_answer
from zyon_host.view.monitor import Monitor, SharedConnection
from zyon_host.view.offer import Offer, offer
from zyon_host.view.own_routine import OwnRoutine
from zyon_host.view.reader import Reader
from zyon_host.view.recorder import FolderRecorder, RecordingProgress
from zyon_host.view.server import STOP_STIMULATION, Route
from zyon_host.view.stop_button import StopButton

# More than a trace needs, so that few waveforms fall between two requests.
EXTRA_SAMPLES_S = 0.2
STALE_S = 15.0
NO_RUN = "No run yet."


@dataclass(frozen=True)
class LiveState:
    """What the page needs to enable its buttons and warn of a lost board."""

    now_s: float
    lost: str | None
    silent_s: float
    problem: str | None
    observer: bool
    controlled_by: str | None
    stimulation_stopped: bool
    stops: int
    stop_unconfirmed: bool
    progress: RecordingProgress | None
    working_folder: str
    address: (
        str | None
    )  # For a command that is to reach the board; None if it is our own simulator.
    restarted: bool  # What is shown is of a run that the board no longer has.
    own_routine: str | None  # Which Start would load, if the board has none.


def _warnings(status: Status) -> tuple[str, ...]:
    return (*(status.system.warnings if status.system else ()), *status.warnings)


def _check_fresh(seen_s: float) -> None:
    """A request that waited while this process was suspended must not stimulate when it wakes."""
    if not 0 <= time.monotonic() - seen_s <= STALE_S:
        raise ZyonError(f"that press took over {STALE_S:g} s to arrive, and was ignored")


def _check_routine(board: Board, shown_id: str) -> None:
    routine = board.status().routine
    if (routine.id if routine else "") != shown_id:
        raise ZyonError("the board's routine is no longer the one shown; nothing was changed")


class Live:
    """Answers the page's requests from a board, and carries out its buttons."""

    def __init__(
        self,
        board: Board,
        working_folder: Path,
        simulated: bool = False,
        seed: int | None = None,
        units: Units | Cells | None = None,
        own_routine: OwnRoutine | None = None,
    ) -> None:
        """A `simulated` board is ours alone."""
        self._address, self._simulated = board.address, simulated
        self._own_routine, self._sources = own_routine, board.sources
        self._monitor = Monitor(board)
        # A simulator ends with this process anyway, and should outlast Ctrl-Z.
        self._reader = Reader(
            board.address, self._monitor, "continue" if simulated else "stop", seed, units
        )
        self._stop_button = StopButton(board.address)
        self._samples = SharedConnection(board.address, self._monitor)
        self._measuring = SharedConnection(board.address, self._monitor)
        self._pictures = SharedConnection(board.address, self._monitor)
        self._recording = SharedConnection(board.address, self._monitor)
        self._recorder = FolderRecorder(self._recording, working_folder, self._sources)

    def routes(self) -> Mapping[str, Route]:
        return {
            "about": (NoArguments, lambda _: self._about()),
            "state": (queries.Moment, self._state),
            "activity": (
                queries.ActivityQuery,
                lambda query: activity(self._reader.history.timeline, query),
            ),
            "electrodes": (queries.TraceQuery, self._electrodes),
            "levels": (NoArguments, lambda _: self._levels()),
            "picture": (queries.Moment, lambda _: self._picture()),
            "miniscope": (queries.Moment, lambda _: self._miniscope()),
            "sensor": (SetSensor, self._sensor),
            "start": (queries.StartQuery, self._start),
            "stop": (queries.StopQuery, self._stop),
            "set": (queries.ChangeQuery, self._set),
            "take_control": (NoArguments, lambda _: self._take_control()),
            "annotate": (queries.AnnotateQuery, self._annotate),
            "offer": (queries.OfferQuery, self._offer),
            "record": (queries.RecordQuery, self._recorder.begin),
            "end_recording": (NoArguments, lambda _: self._recorder.end()),
            STOP_STIMULATION: (NoArguments, lambda _: self._stop_button.stop()),
            "resume_stimulation": (queries.ResumeQuery, self._resume),
        }

    def start(self, routine_id: str) -> None:
        with connect(self._address) as board:
            _check_routine(board, routine_id)
            if (run := board.status().run) and run.running:
                raise ZyonError("a run is already in progress")
            if self._own_routine:
                board.sources = self._sources
                self._own_routine.renew(board)
        self._reader.start()

    def close(self) -> None:
        """The run first, so that its recording is whole."""
        for part in (self._reader, self._recorder, self._stop_button, self._monitor):
            part.close()
        for connection in (self._samples, self._measuring, self._pictures, self._recording):
            connection.close()

    def _about(self) -> About:
        description = self._monitor.latest.description
        title = f"{description.platform} at {self._address}"
        if self._simulated:
            title = f"simulated board: {description.source['name']}"
        return answers.about(self._reader.history.timeline, title)

    def _state(self, moment: queries.Moment) -> State:
        latest, history = self._monitor.latest, self._reader.history
        status, timeline = latest.status, history.timeline
        own = self._own_routine
        if own:
            own.see(status.routine)
        notes = (latest.description.source.get("warning"), self._reader.trouble)
        return State(
            timeline.key,
            timeline.end_frame,
            status.run,
            status.routine,
            answers.reports(
                timeline,
                self._reader.routines,
                Lines.of(status.config),
                timeline.end_frame,
                moment.span_s,
            ),
            dict(history.lost),
            (*_warnings(status), *filter(None, notes), *self._reader.signal_warnings),
            LiveState(
                time.monotonic(),
                latest.lost,
                time.monotonic() - latest.answered_s,
                status.problem,
                latest.observer,
                latest.controlled_by,
                bool(status.run and status.run.running and status.run.stimulation_stopped),
                self._stop_button.stops,
                self._stop_button.unconfirmed,
                self._recorder.progress,
                str(self._recorder.working_folder),
                None if self._simulated else self._address,
                self._reader.has_run and status.run is None,
                own.loaded.name if own else None,
            ),
        )

    def _signals(self, channels: tuple[int, ...], frames: int) -> list[Trace] | str:
        if self._monitor.latest.status.run is None:
            return NO_RUN
        try:
            with self._samples.board() as board:
                samples = board.samples(channels, frames=frames)
        except ZyonError as error:
            return f"No samples: {error}."
        return [Trace(samples.first_frame, column) for column in samples.uv.T]

    def _field(self, channels: tuple[int, ...], shown: range) -> Samples | None:
        status = self._monitor.latest.status
        if not (channels and status.run and status.config.get("field")):
            return None
        try:
            with self._samples.board() as board:
                return board.field(channels, shown.start, len(shown))
        except ZyonError:
            return None  # The trace says why.

    def _electrodes(self, query: queries.TraceQuery) -> Electrodes:
        profile = self._reader.history.timeline.profile
        query.check_channels(profile.channels)
        shown_frames = query.trace_frames(profile)
        frames = shown_frames + profile.frames(EXTRA_SAMPLES_S)
        signals = self._signals(query.channels, frames) if query.channels else []
        # Taken after the samples, so that it has the spikes of nearly all of them.
        timeline = self._reader.history.timeline
        end_frame = timeline.end_frame
        if signals and not isinstance(signals, str):
            first_frame, count = signals[0].first_frame, len(signals[0].uv)
            end_frame = min(max(end_frame, first_frame + shown_frames), first_frame + count)
        shown = range(end_frame - shown_frames, end_frame)
        spikes = spikes_on(timeline, query.channels, end_frame - frames, end_frame)
        field, electrodes = self._field(query.channels, shown), []
        for n, channel in enumerate(query.channels):
            signal = signals if isinstance(signals, str) else signals[n]
            one = electrode(channel, spikes, signal, shown, profile.rate_hz)
            electrodes.append(replace(one, field=field_trace(field, channel, shown)))
        sign = answers.detector_sign(self._monitor.latest.status.config)
        return Electrodes(timeline.key, shown.start, shown.stop, sign, electrodes)

    def _levels(self) -> LevelsAnswer | Missing:
        if self._monitor.latest.status.run is None:
            return Missing(NO_RUN)
        with self._measuring.board() as board:
            return answers.levels(board.levels())

    def _picture(self) -> PictureAnswer:
        with self._pictures.board() as board:
            return answers.picture(board.projected_image(PICTURE_STEP), "What the tissue sees now.")

    def _miniscope(self) -> ScopeAnswer:
        progress, cells = self._recorder.progress, self._reader.cells
        step = SPARING_STEP if progress and progress.active else 1
        with self._pictures.board() as board:
            status, rate_hz = board.status(), board.profile.rate_hz
            picture = board.picture(step=step) if status.run else np.empty(0)
        lines, asked = Lines.of(status.config), MiniscopeSettings.of(status.config)
        settings = (cells.settings if cells else asked).settled(rate_hz, lines)
        why = "No picture has come." if status.run else NO_RUN
        return scope_answer(picture, step, rate_hz, settings, lines, cells, why)

    def _sensor(self, request: SetSensor) -> None:
        with connect(self._address) as board:
            board.set_sensor(request.exposure_ms, request.gain, request.led)

    def _start(self, request: queries.StartQuery) -> None:
        _check_fresh(request.seen_s)
        with self._stop_button.unless_stopped_since(request.stops):
            self.start(request.routine)

    def _resume(self, request: queries.ResumeQuery) -> None:
        _check_fresh(request.seen_s)
        with connect(self._address) as board, self._stop_button.unless_stopped_since(request.stops):
            board.resume_stimulation()

    def _stop(self, request: queries.StopQuery) -> None:
        with connect(self._address) as board:
            board.stop(request.run)

    def _set(self, request: queries.ChangeQuery) -> None:
        # Each on a connection of its own, so that an open view does not keep control.
        with connect(self._address) as board:
            _check_routine(board, request.routine)
            board.set(**request.values)

    def _annotate(self, request: queries.AnnotateQuery) -> None:
        with connect(self._address) as board:
            board.annotate(request.text)

    def _offer(self, query: queries.OfferQuery) -> Offer:
        latest, timeline = self._monitor.latest, self._reader.history.timeline
        return offer(latest.description, latest.status.ring_frames, timeline, query)

    def _take_control(self) -> None:
        with connect(self._address) as board:
            board.take_control()
