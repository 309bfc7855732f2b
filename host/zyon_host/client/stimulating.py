"""What a script asks of the lines and of the routine, or notes, while a run goes on."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from zyon import typed
from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.lines import Lines
from zyon.protocol import messages
from zyon.protocol.limits import check_annotation
from zyon_host.client.session import Session

LineLike = int | str


class Stimulating(Session, ABC):
    """Each call queues a request, and returns at once with its number.

    A block's `requests` later gives its outcome. The number is None if the run had just ended.
    """

    @cached_property
    def lines(self) -> Lines:
        """By number: each one's name, kind, unit and limits, as the board has them."""
        return Lines.of(self._board_config)

    def pulse(
        self,
        line: LineLike,
        width_us: int,
        delay_us: int = 0,
        at_frame: int | None = None,
        *,
        amplitude: float | None = None,
    ) -> int | None:
        """`delay_us` from now, or from `at_frame`. A `level` line needs an `amplitude`."""
        return self.train(line, width_us, 0, 1, delay_us, at_frame, amplitude=amplitude)

    def train(
        self,
        line: LineLike,
        width_us: int,
        period_us: int,
        count: int,
        delay_us: int = 0,
        at_frame: int | None = None,
        *,
        amplitude: float | None = None,
    ) -> int | None:
        """All of its pulses are accepted, or none."""
        timing = {"period_us": period_us, "count": count, "delay_us": delay_us}
        return self._stimulate("pulse", line, width_us, amplitude, at_frame, **timing)

    def biphasic(
        self,
        line: LineLike,
        phase_us: int,
        amplitude: float,
        delay_us: int = 0,
        at_frame: int | None = None,
        *,
        period_us: int = 0,
        count: int = 1,
    ) -> int | None:
        """A phase at `amplitude`, and then its opposite. With a `count`, a train of them."""
        timing = {"period_us": period_us, "count": count, "delay_us": delay_us}
        return self._stimulate("biphasic", line, phase_us, amplitude, at_frame, **timing)

    def level(
        self, line: LineLike, amplitude: float, delay_us: int = 0, at_frame: int | None = None
    ) -> int | None:
        """Held until the next level, a swap, a stop of stimulation or the run's end."""
        return self.ramp(line, amplitude, 0, delay_us, at_frame)

    def ramp(
        self,
        line: LineLike,
        amplitude: float,
        duration_us: int,
        delay_us: int = 0,
        at_frame: int | None = None,
    ) -> int | None:
        """From where the level is, straight to `amplitude`, which is then held."""
        return self._stimulate("level", line, duration_us, amplitude, at_frame, delay_us=delay_us)

    def sham(
        self, line: LineLike, width_us: int, delay_us: int = 0, at_frame: int | None = None
    ) -> int | None:
        """Judged, timed and blanked as a pulse on that line, with nothing coming out."""
        return self._stimulate("sham", line, width_us, None, at_frame, delay_us=delay_us)

    def cancel(self, line: LineLike) -> int | None:
        """Drops all that waits for that line. A pulse that has begun finishes; a level stays."""
        return self._stimulate("cancel", line, 0, None, None)

    def send(self, *values: float) -> int | None:
        """Up to 7 numbers, for the routine's zyon_receive(). They arrive in order, each once."""
        plain = [int(each) if isinstance(each, bool | np.bool_) else each for each in values]
        message = typed.build(messages.SendMessage, {"values": plain, "run": self._run_id})
        if (number := self._queue("message", message)) is not None:
            self._record_sent({f"message {number}": np.array(message.values)})
        return number

    def annotate(self, text: str) -> int | None:
        """Returns the frame that it was stamped with. It needs a controller's key, not control."""
        request = typed.build(
            messages.Annotate, {"text": text, "id": os.urandom(8).hex(), "run": self._run_id}
        )
        check_annotation(text)
        self._require_revision("take annotations")
        return self._ask("annotate", request, messages.Annotated).frame

    @property
    @abstractmethod
    def _run_id(self) -> str | None:
        """Of the run that this client is reading, so that no request strays into the next."""

    @abstractmethod
    def _record_sent(self, arrays: Mapping[str, Records]) -> None: ...

    @cached_property
    def _board_config(self) -> dict[str, Any]:
        return self.status().config

    def _require_lines(self, purpose: str) -> None:
        if "lines" not in self._board_config:
            raise self._too_old(purpose)

    def _stimulate(
        self,
        kind: str,
        line: LineLike,
        width_us: int,
        amplitude: float | None,
        at_frame: int | None,
        **timing: int,
    ) -> int | None:
        if amplitude is None and kind in ("biphasic", "level"):
            raise BadInput(f"a {kind} stimulus needs an amplitude")
        values = {"kind": kind, "line": self.lines.number(line), "width_us": width_us, **timing}
        values |= {"amplitude": amplitude, "at_frame": at_frame, "run": self._run_id}
        return self._queue("stimulate", typed.build(messages.Stimulate, values))

    def _queue(self, command: str, request: object) -> int | None:
        self._require_lines("take stimuli or messages from a script")
        return self._ask(command, request, messages.Queued).number
