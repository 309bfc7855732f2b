"""Decides who may give each command, passes it to whatever carries it out, and audits it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from zyon import __version__
from zyon.board.platform import Platform
from zyon.config import Config
from zyon.errors import BadInput, ZyonError, unknown_name
from zyon.protocol import messages
from zyon.protocol.commands import COMMANDS, Needs, arguments_of
from zyon.server import system as updates
from zyon.server.access import audit_details, key_commands
from zyon.server.access.audit import Audit
from zyon.server.access.caller import Caller
from zyon.server.access.control import Control
from zyon.server.access.keys import Access
from zyon.server.replies import Deferred, Reply
from zyon.server.runs.instrument import Instrument
from zyon.server.runs.pacing import POLL_S
from zyon.server.runs.run import Run
from zyon.server.storage import Storage
from zyon.server.system import System

_SLOW = ("start", "selftest", "recordings", "delete", "update_overlay", "update_finish")
_NOT_DURING_A_RUN = {
    **dict.fromkeys(("start", "configure", "selftest"), "the board is taken up with it"),
    **dict.fromkeys(("recordings", "fetch", "delete"), "a slow card would hold it up"),
    **{name: "an update would end it" for name in COMMANDS if name.startswith("update_")},
}
# Their arguments say all that the audit log needs.
_AUDITED = (
    *("delete", "revoke", "restore"),
    *("update_overlay", "update_begin", "update_finish", "update_confirm", "update_reject"),
)


class _Call(NamedTuple):
    caller: Caller
    parts: list[bytes]


Handler = Callable[[Any, _Call], Reply | Deferred | None]  # None is answered with the status.


class Daemon:
    """With no platform it still says what is wrong, serves recordings, and takes updates."""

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
        self._audit.note("daemon_start", release=__version__)
        self._attach(platform)
        if access:
            self._audit.note_change("keys", access.listed)

        def of_instrument(method: Callable[..., Any]) -> Handler:
            return lambda request, call: method(self._working(), request, call.parts)

        def of_system(function: Callable[..., Any]) -> Handler:
            return lambda request, call: function(updates.updatable(system), request, call.parts)

        self._handlers: dict[str, Handler] = {
            "describe": self._describe,
            "status": lambda *_: None,
            "ping": lambda *_: Reply(messages.NoArguments()),
            "leave": self._leave,
            "follow": self._follow,
            "read": self._read,
            "samples": lambda request, call: self._working().looks.samples(request, call.parts),
            "waveforms": lambda request, call: self._working().looks.waveforms(request, call.parts),
            "projected": lambda request, _: self._working().looks.projected(request, self._run),
            "recordings": lambda *_: Reply(self._storage.listing()),
            "fetch": self._fetch,
            "keys": lambda *_: Reply(key_commands.keyed(self.access).status()),
            "audit": self._read_audit,
            "stop": self._stop,
            "stop_stimulation": self._stop_stimulation,
            "take": self._take,
            "revoke": lambda request, _: self._change_keys(Access.revoke, request),
            "restore": lambda request, _: self._change_keys(Access.restore, request),
            "configure": of_instrument(Instrument.configure),
            "upload": self._upload,
            "set": of_instrument(Instrument.set),
            "image": of_instrument(Instrument.image),
            "start": self._start,
            "resume_stimulation": self._resume_stimulation,
            "selftest": of_instrument(Instrument.selftest),
            "delete": self._delete,
            "update_overlay": self._update_overlay,
            "update_begin": of_system(updates.begin),
            "update_write": of_system(updates.write),
            "update_finish": of_system(updates.finish),
            "update_confirm": of_system(updates.confirm),
            "update_reject": of_system(updates.reject),
        }

    @property
    def running(self) -> bool:
        run = self._run
        return run is not None and run.running

    def may_control(self, key: str) -> bool:
        return self.access is None or self.access.may_control(key)

    def handle(
        self, command: str, arguments: object, parts: list[bytes], caller: Caller
    ) -> Reply | Deferred:
        if command not in COMMANDS:
            raise unknown_name("command", command, COMMANDS)
        needs, controller = COMMANDS[command].needs, self.may_control(caller.key)
        if not controller and needs is not Needs.ANY_KEY:
            raise ZyonError(
                f"your key may only observe, and `{command}` controls the board; "
                "have it listed under keys.controllers in the board's zyon.yaml"
            )
        if controller:
            self._control.hear(caller)
        if needs is Needs.CONTROL:
            self._control.tick(self.running)
            self._control.check(caller)
        request = arguments_of(command, arguments)
        if self._system and command in _SLOW and not self.running:
            self._system.expect_delay()
        if command in _NOT_DURING_A_RUN:
            self._refuse_during_run(_NOT_DURING_A_RUN[command])
        try:
            reply = self._handlers[command](request, _Call(caller, parts))
        except OSError as error:
            raise ZyonError(f"the board's card failed: {error.strerror or error}") from None
        if needs is Needs.CONTROL:
            self._control.give(caller)
        if command in _AUDITED:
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
        if self.access and self.access.reread():
            self._audit.note_change("keys", self.access.listed)
            self._release_if_revoked()
        self._control.tick(self.running)
        run = self._open_run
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

    def _working(self) -> Instrument:
        if self._instrument is None:
            raise ZyonError(f"this board can run nothing: {self._problem}")
        return self._instrument

    def _describe(self, _: messages.NoArguments, call: _Call) -> Reply:
        if self._instrument:
            return Reply(self._instrument.description)
        array, cpu1 = self._config.array, self._config.memory.cpu1
        return Reply(messages.Description(__version__, "zedboard", array, {"name": "none"}, cpu1))

    def _refuse_during_run(self, reason: str) -> None:
        if self._run and self._run.running:
            raise ZyonError(
                f"a run is in progress, begun by {self._run.runner}, and {reason}; "
                "wait for its end, or end it with `zyon stop`"
            )
        if self._run:
            self._run.close()

    def _upload(self, request: messages.Upload, call: _Call) -> Reply:
        reply = self._working().upload(request, call.parts)
        details = audit_details.of_upload(request, call.parts, reply.result)
        self._audit.note(
            "upload", call.caller, **details, run=request.run if self.running else None
        )
        return reply

    def _start(self, request: messages.Start, call: _Call) -> Reply:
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
        details = audit_details.of_start(request, info)
        self._audit.note("run_start", call.caller, **details, limits=self._config.limits)
        return Reply(info)

    def _stop(self, request: messages.Stop, call: _Call) -> None:
        if self._run and request.run in (None, self._run.info.id):
            self._run.stop(call.caller)
            self._note_end_of_run(call.caller)

    def _stop_stimulation(self, _: messages.NoArguments, call: _Call) -> None:
        self._inhibit(True, "stop_stimulation", call.caller)

    def _resume_stimulation(self, _: messages.NoArguments, call: _Call) -> None:
        if not self.running:
            raise ZyonError("no run is in progress, and each run begins with stimulation allowed")
        self._inhibit(False, "resume_stimulation", call.caller)

    def _inhibit(self, on: bool, event: str, caller: Caller) -> None:
        """Only a change is audited: stops have no limit on their rate, and could flood the log."""
        if (run := self._run) and run.running and run.inhibit(on):
            self._audit.note(event, caller, run=run.info.id, frame=run.backlog.end.frames)

    def _note_end_of_run(self, caller: Caller | None = None) -> None:
        if self._open_run is None or self._open_run.running:
            return
        run, self._open_run = self._open_run, None
        self._audit.note("run_end", caller, **audit_details.of_end(run.status()))

    def _follow(self, request: messages.Follow, call: _Call) -> Reply:
        reply = self._working().runs.follow(request)
        self._control.admit_reader(call.caller)
        return reply

    def _read(self, request: messages.Read, call: _Call) -> Deferred:
        deferred = self._working().runs.read(request)
        self._control.admit_reader(call.caller)
        return deferred

    def _leave(self, _: messages.NoArguments, call: _Call) -> Reply:
        self._control.leave(call.caller)
        self._control.tick(self.running)
        return Reply(messages.NoArguments())

    def _take(self, _: messages.NoArguments, call: _Call) -> None:
        before = self._control.holder
        self._control.give(call.caller)
        if before and before.person != call.caller.person:
            self._audit.note(
                "take", call.caller, from_name=before.name, from_key=before.key or None
            )

    def _change_keys(self, change: key_commands.Change, request: messages.NamedKey) -> Deferred:
        answer = key_commands.change(self.access, change, request)
        self._release_if_revoked()
        return answer

    def _release_if_revoked(self) -> None:
        if self._control.holder and not self.may_control(self._control.holder.key):
            self._control.release()

    def _read_audit(self, request: messages.ReadAudit, _: _Call) -> Reply:
        if request.last is not None and request.last < 1:
            raise BadInput(f"the last {request.last} entries cannot be shown; ask for 1 or more")
        return Reply(messages.NoArguments(), (self._audit.latest(request.last),))

    def _fetch(self, request: messages.Fetch, _: _Call) -> Reply:
        data = self._storage.read(request.name, request.file, request.offset_bytes)
        return Reply(messages.NoArguments(), (data,))

    def _delete(self, request: messages.NamedRecording, _: _Call) -> Reply:
        self._storage.delete(request.name)
        return Reply(self._storage.listing())

    def _update_overlay(self, request: messages.UpdateOverlay, call: _Call) -> None:
        system = updates.updatable(self._system)
        bitstream = updates.checked_overlay(system, request, call.parts)
        if self._instrument:
            self._instrument.close()
        self._instrument = None
        try:
            system.install_overlay(bitstream)
        finally:
            self._attach(system.hardware.platform)
