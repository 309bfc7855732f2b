"""Decides who may give each command, passes it to whatever carries it out, and audits it."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from zyon import __version__
from zyon.board.platform import Platform
from zyon.config import Config
from zyon.errors import BadInput, ZyonError, unknown_name
from zyon.protocol import messages
from zyon.protocol.commands import COMMANDS, Needs, arguments_of
from zyon.server.access.audit import Audit
from zyon.server.access.control import Control
from zyon.server.access.keys import Access, KeyCommands
from zyon.server.calls import Call, Caller, Deferred, Reply
from zyon.server.runs.history import RunHistory
from zyon.server.runs.host_requests import HostRequestCommands
from zyon.server.runs.instrument import Instrument
from zyon.server.runs.pacing import POLL_S
from zyon.server.runs.picture_requests import PictureRequests
from zyon.server.runs.run import Run
from zyon.server.runs.sample_requests import SampleRequests
from zyon.server.runs.unit_files import UnitFiles
from zyon.server.storage import Storage
from zyon.server.system import System, UpdateCommands

MAX_FAULT_CHARACTERS = 500
CHORES_EVERY_S = 0.1  # In a run. They need not come with every poll.


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Daemon:
    """Carries out commands. With no platform it still says why, serves recordings and updates."""

    def __init__(
        self,
        platform: Platform | None,
        config: Config,
        storage: Storage | None = None,
        system: System | None = None,
        access: Access | None = None,
        audit: Audit | None = None,
    ) -> None:
        self._config, self._storage, self._system = config, storage or Storage(None), system
        self.access, self._audit, self._control = access, audit or Audit(), Control()
        self._instrument: Instrument | None = None
        self._problem: str | None = None
        self._open_run: Run | None = None  # Until its end is in the audit log.
        self._next_chores_s = 0.0
        self._audit.note("daemon_start", release=__version__)
        self._attach(platform)
        if access:
            self._audit.note_change("keys", access.listed)
        # Each carries out the commands for which it has a method `on_NAME`, or says why it cannot.
        handlers: dict[type, Callable[[], object]] = {
            Daemon: lambda: self,
            Instrument: self._working,
            SampleRequests: lambda: self._working().sample_requests,
            PictureRequests: lambda: self._working().picture_requests,
            UnitFiles: lambda: self._working().unit_files,
            HostRequestCommands: lambda: self._working().host_requests,
            RunHistory: lambda: self._working().runs,
            Storage: lambda: self._storage,
            KeyCommands: lambda: KeyCommands(access, self._control),
            UpdateCommands: lambda: UpdateCommands(system),
        }
        self._handlers = {
            name: next(get for kind, get in handlers.items() if hasattr(kind, f"on_{name}"))
            for name in COMMANDS
        }

    @property
    def running(self) -> bool:
        run = self._run
        return run is not None and run.running

    @property
    def hurried(self) -> bool:
        """A run with low latency is on."""
        run = self._open_run
        return run is not None and run.low_latency and run.running

    def may_control(self, key: str) -> bool:
        return self.access is None or self.access.may_control(key)

    def handle(
        self, command: str, arguments: object, parts: list[bytes], caller: Caller
    ) -> Reply | Deferred:
        if command not in COMMANDS:
            raise unknown_name("command", command, COMMANDS)
        policy, controller = COMMANDS[command], self.may_control(caller.key)
        if not controller and policy.needs is not Needs.ANY_KEY:
            raise ZyonError(
                f"your key may only observe, and `{command}` controls the board; "
                "have it listed under keys.controllers in the board's zyon.yaml"
            )
        if controller:
            self._control.note_request(caller)
        if policy.needs is Needs.CONTROL:
            self._control.tick(self.running)
            self._control.check(caller)
        request = arguments_of(command, arguments)
        if self._system and policy.slow and not self.running:
            self._system.expect_delay()
        if policy.not_in_run:
            self._refuse_during_run(policy.not_in_run)
        handler = getattr(self._handlers[command](), f"on_{command}")
        try:
            reply: Reply | Deferred | None = handler(request, Call(caller, parts))
        except OSError as error:
            raise ZyonError(f"the board's card failed: {error.strerror or error}") from None
        if policy.needs is Needs.CONTROL:
            self._control.give(caller)
        if policy.audited:
            self._audit.note(command, caller, **vars(request))
        return reply or Reply(self.status())

    def status(self) -> messages.Status:
        if self._instrument:
            status = self._instrument.status()
        else:
            status = messages.Status(asdict(self._config), None, None, {}, self._problem)
        warnings = (self._audit.problem, *(self.access.problems if self.access else ()))
        return replace(
            status,
            system=self._system.status() if self._system else None,
            control=self._control.status(),
            warnings=tuple(filter(None, warnings)),
        )

    def poll(self) -> float:
        """Returns how soon to call it again."""
        if self._instrument:
            self._instrument.runs.poll()
        run, now_s = self._open_run, time.monotonic()
        if run and now_s < self._next_chores_s and not run.acquisition.ended:
            return run.poll_s
        self._next_chores_s = now_s + CHORES_EVERY_S
        if self.access and self.access.reread():
            self._audit.note_change("keys", self.access.listed)
            self._control.release_unless(self.may_control)
        self._control.tick(self.running)
        if run and run.info.if_lost == "stop" and self._control.runner_silent_s > run.info.grace_s:
            why = f"was silent for {run.info.grace_s:g} s"
            if not self.may_control(run.runner.key):
                why = "no longer has a controller's key"
            run.stop(fault=f"the board stopped the run: {run.runner}, who began it, {why}")
        self._note_end_of_run()
        return run.poll_s if run else POLL_S

    def abort_run(self) -> None:
        if self._run:
            self._run.stop(fault="the daemon was shut down during the run")

    def close(self) -> None:
        try:
            if self._instrument:
                self.abort_run()
                self._instrument.close()
        finally:
            self._note_end_of_run()
            self._audit.note("daemon_stop")
            self._audit.close()
            if self.access:
                self.access.close()

    @property
    def _run(self) -> Run | None:
        return self._instrument.runs.latest if self._instrument else None

    def _attach(self, platform: Platform | None) -> None:
        self._problem = self._system.hardware.problem if self._system else None
        self._instrument = Instrument(platform, self._config, self._storage) if platform else None
        # With no platform, they may be only the defaults that stand in for a wrong file.
        if platform:
            self._audit.note_change("limits", self._config.limits)
            self._audit.note_change("lines", self._config.lines or None)

    def _working(self) -> Instrument:
        if self._instrument is None:
            raise ZyonError(f"this board can run nothing: {self._problem}")
        return self._instrument

    def _refuse_during_run(self, reason: str) -> None:
        if self._run and self._run.running:
            raise ZyonError(
                f"a run is in progress, begun by {self._run.runner}, and {reason}; "
                "wait for its end, or end it with `zyon stop`"
            )
        if self._run:
            self._run.close()

    def _inhibit(self, on: bool, event: str, caller: Caller) -> None:
        """Only a change is audited: stops have no limit on their rate, and could flood the log."""
        if (run := self._run) and run.acquisition.inhibit(on):
            self._audit.note(event, caller, run=run.info.id, frame=run.backlog.end.frames)

    def _note_end_of_run(self, caller: Caller | None = None) -> None:
        if self._open_run is None or self._open_run.running:
            return
        run, self._open_run = self._open_run.status(), None
        self._audit.note(
            "run_end",
            caller,
            run=run.id,
            frames=run.frames,
            stimuli=run.stimuli,
            refused_stimuli=run.refused_stimuli,
            fault=run.fault and run.fault[:MAX_FAULT_CHARACTERS],
        )

    def on_describe(self, _: messages.NoArguments, call: Call) -> Reply:
        if self._instrument:
            return Reply(self._instrument.description)
        array, cpu1 = self._config.array, self._config.memory.cpu1
        return Reply(messages.Description(__version__, "zedboard", array, {"name": "none"}, cpu1))

    def on_status(self, *_: object) -> Reply:
        return Reply(self.status())

    def on_ping(self, *_: object) -> Reply:
        return Reply(messages.NoArguments())

    def on_upload(self, request: messages.Upload, call: Call) -> Reply:
        info = self._working().upload(request, call.parts)
        self._audit.note(
            "upload",
            call.caller,
            routine=info.name,
            sha256=_sha256(call.parts[0]),
            source_sha256=_sha256(call.parts[-1]) if request.has_source else None,
            values=info.values,
            run=request.run if self.running else None,
        )
        return Reply(info)

    def on_units(self, request: messages.SendUnits, call: Call) -> None:
        self._working().take_units(request, call.parts)
        self._audit.note("units", call.caller, sha256=_sha256(call.parts[0]), run=request.run)

    def on_start(self, request: messages.Start, call: Call) -> Reply:
        instrument = self._working()
        if self._system and self._system.update.on_trial:
            raise ZyonError(
                "this system is on trial, and the board would restart in the middle of the run; "
                "keep it with `zyon update --confirm`"
            )
        if self._system and request.unix_time_s is not None:
            self._system.set_time(request.unix_time_s)
        self._open_run = instrument.start(request, call.caller)
        self._control.begin_run(call.caller)
        info = self._open_run.info
        self._audit.note(
            "run_start",
            call.caller,
            run=info.id,
            routine=info.routine.name,
            routine_id=info.routine.id,
            values=info.routine.values,
            planned_frames=info.planned_frames,
            if_lost=info.if_lost,
            recording=request.record,
            limits=self._config.limits,
            **({"lines": self._config.lines} if self._config.lines else {}),
        )
        return Reply(info)

    def on_stop(self, request: messages.Stop, call: Call) -> None:
        if self._run and request.run in (None, self._run.info.id):
            self._run.stop(call.caller)
            self._note_end_of_run(call.caller)

    def on_stop_stimulation(self, _: messages.NoArguments, call: Call) -> None:
        self._inhibit(True, "stop_stimulation", call.caller)

    def on_resume_stimulation(self, _: messages.NoArguments, call: Call) -> None:
        if not self.running:
            raise ZyonError("no run is in progress, and each run begins with stimulation allowed")
        self._inhibit(False, "resume_stimulation", call.caller)

    def on_follow(self, request: messages.Follow, call: Call) -> Reply:
        reply = self._working().runs.follow(request)
        self._control.admit_reader(call.caller)
        return reply

    def on_read(self, request: messages.Read, call: Call) -> Deferred:
        deferred = self._working().runs.read(request)
        self._control.admit_reader(call.caller)
        return deferred

    def on_leave(self, _: messages.NoArguments, call: Call) -> Reply:
        self._control.leave(call.caller)
        self._control.tick(self.running)
        return Reply(messages.NoArguments())

    def on_take(self, _: messages.NoArguments, call: Call) -> None:
        before = self._control.holder
        self._control.give(call.caller)
        if before and before.person != call.caller.person:
            self._audit.note(
                "take", call.caller, from_name=before.name, from_key=before.key or None
            )

    def on_audit(self, request: messages.ReadAudit, _: Call) -> Reply:
        if request.last is not None and request.last < 1:
            raise BadInput(f"the last {request.last} entries cannot be shown; ask for 1 or more")
        return Reply(messages.NoArguments(), (self._audit.latest(request.last),))

    def on_update_overlay(self, request: messages.UpdateOverlay, call: Call) -> None:
        system = UpdateCommands(self._system).system
        if [_sha256(part) for part in call.parts] != [request.sha256]:
            raise BadInput("the bitstream does not match its checksum; nothing was changed")
        system.check_overlay(call.parts[0])
        if self._instrument:
            self._instrument.close()
        self._instrument = None
        try:
            system.install_overlay(call.parts[0])
        finally:
            self._attach(system.hardware.platform)
