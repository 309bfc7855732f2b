"""Every command, with its arguments and all of its policy. See docs/protocol.md.

To add one, declare it here, and give a method `on_NAME` to one of the daemon's handlers.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, get_args

from zyon import typed
from zyon.protocol import messages


class Needs(Enum):
    """Who may give a command."""

    ANY_KEY = auto()
    CONTROLLER_KEY = auto()  # Whoever has control. Giving it twice does no harm.
    CONTROL = auto()  # It is carried out once, however often it arrives.


@dataclass(frozen=True)
class Command:
    """What the daemon, and its clients, must do about one command."""

    needs: Needs
    arguments: type = messages.NoArguments
    not_in_run: str = ""  # Why it is refused during a run, if it is.
    slow: bool = False  # It may take longer than the daemon's watchdog allows.
    audited: bool = False  # With its arguments. A handler that has more to say notes that itself.
    stops: bool = False  # Never held back for its rate, and no change that it overtook is made.


_ANY, _KEY, _CONTROL = Needs.ANY_KEY, Needs.CONTROLLER_KEY, Needs.CONTROL
_BUSY, _CARD = "the board is taken up with it", "a slow card would hold it up"
_UPDATE = "an update would end it"
COMMANDS = {
    "describe": Command(_ANY),
    "status": Command(_ANY),
    "ping": Command(_ANY),
    "leave": Command(_ANY),
    "follow": Command(_ANY, messages.Follow),
    "read": Command(_ANY, messages.Read),
    "earlier": Command(_ANY, messages.ReadEarlier),
    "sent": Command(_ANY, messages.ReadSent),
    "samples": Command(_ANY, messages.ReadSamples),
    "field": Command(_ANY, messages.ReadSamples),
    "waveforms": Command(_ANY, messages.ReadWaveforms),
    "projected": Command(_ANY, messages.ReadProjected),
    "picture": Command(_ANY, messages.ReadPicture),
    "read_units": Command(_ANY, messages.ReadUnits),
    "read_movie": Command(_ANY, messages.ReadMovie),
    "recordings": Command(_ANY, not_in_run=_CARD, slow=True),
    "fetch": Command(_ANY, messages.Fetch, _CARD),
    "keys": Command(_ANY),
    "audit": Command(_ANY, messages.ReadAudit),
    "stop": Command(_KEY, messages.Stop, stops=True),
    "stop_stimulation": Command(_KEY, stops=True),
    "take": Command(_KEY),
    "annotate": Command(_KEY, messages.Annotate),
    "revoke": Command(_KEY, messages.NamedKey, audited=True),
    "restore": Command(_KEY, messages.NamedKey, audited=True),
    "configure": Command(_CONTROL, messages.Configure, _BUSY),
    "upload": Command(_CONTROL, messages.Upload),
    "set": Command(_CONTROL, messages.SetParameters),
    "sensor": Command(_CONTROL, messages.SetSensor, audited=True),
    "image": Command(_CONTROL, messages.SendImage),
    "movie": Command(_CONTROL, messages.SendMovie, _BUSY),
    "units": Command(_CONTROL, messages.SendUnits),
    "start": Command(_CONTROL, messages.Start, _BUSY, slow=True),
    "stimulate": Command(_CONTROL, messages.Stimulate),
    "message": Command(_CONTROL, messages.SendMessage),
    "resume_stimulation": Command(_CONTROL),
    "selftest": Command(_CONTROL, not_in_run=_BUSY, slow=True),
    "measure": Command(_CONTROL, messages.Measure, _BUSY, slow=True, audited=True),
    "bulk": Command(_KEY, not_in_run=_BUSY),
    "delete": Command(_CONTROL, messages.NamedRecording, _CARD, slow=True, audited=True),
    "update_overlay": Command(_CONTROL, messages.UpdateOverlay, _UPDATE, slow=True, audited=True),
    "update_begin": Command(_CONTROL, messages.UpdateBegin, _UPDATE, audited=True),
    "update_write": Command(_CONTROL, messages.UpdateWrite, _UPDATE),
    "update_finish": Command(_CONTROL, not_in_run=_UPDATE, slow=True, audited=True),
    "update_confirm": Command(_CONTROL, not_in_run=_UPDATE, audited=True),
    "update_reject": Command(_CONTROL, not_in_run=_UPDATE, audited=True),
}
_READ_TYPES = {"run": str, "cursor": dict, "known_routines": int, "peek": bool}
_LATER_TYPES = {"takes": str, "more": int, "packed": bool}
_CURSOR_TYPES = dict.fromkeys(vars(messages.Cursor()), int)
_TAKES = get_args(messages.Takes)


def policy_of(command: str) -> Command:
    """One that does not exist has no rights, and is only ever refused."""
    return COMMANDS.get(command) or Command(_ANY)


def arguments_of(command: str, given: object) -> Any:
    plain = _plain_read(given) if command == "read" else None
    return plain or typed.build(COMMANDS[command].arguments, given, command)


def _plain_read(given: object) -> messages.Read | None:
    """A reader may send a hundred a second, and the general way takes CPU0 ten times as long."""
    if type(given) is not dict or given.get("takes", "spikes") not in _TAKES:
        return None
    if {key: type(each) for key, each in given.items() if key not in _LATER_TYPES} != _READ_TYPES:
        return None
    if any(type(given[key]) is not kind for key, kind in _LATER_TYPES.items() if key in given):
        return None
    cursor = given["cursor"]
    if not {key: type(each) for key, each in cursor.items()}.items() <= _CURSOR_TYPES.items():
        return None
    return messages.Read(**{**given, "cursor": messages.Cursor(**cursor)})
