"""One run's blocks, pulled from the board and passed to its recording."""

import atexit
import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from zyon.abi.batch import Batch
from zyon.errors import ZyonError
from zyon.protocol import cursors, messages, wire
from zyon.protocol.blocks import Block, decode_batch
from zyon_host.client.board_load import BoardLoad
from zyon_host.client.card import card_warnings
from zyon_host.client.miniscope import PictureWatch
from zyon_host.client.reader import Reader
from zyon_host.client.signals import SignalReader
from zyon_host.client.units import UnitFiles
from zyon_host.client.wanted import Wanted
from zyon_host.interrupts import holding_interrupts
from zyon_host.link.connection import Connection, NoAnswer
from zyon_host.link.handshake import KeyRefused

if TYPE_CHECKING:
    from zyon_host.client.recording import Fetched, HostRecording
    from zyon_host.client.watching import RunWatch

T = TypeVar("T")

# The board waits some seconds for a routine to start or to finish.
CPU1_PATIENCE_S = 35.0
LAST_TRY_S = 1.0
KEY_REFUSED = "the board no longer accepted its client's key"
BOARD_LOST = "its client lost the board"
GOES_ON = "The run goes on, and the board is recording it; `zyon stop` ends it"

_log = logging.getLogger("zyon_host")


@dataclass(frozen=True)
class Timeouts:
    """How long a client waits before it treats the board as lost."""

    timeout_s: float  # For one answer.
    reconnect_s: float  # How much longer to try, once a read has had none.


class Stream:
    """Reads one run's blocks from the board, records them, and reconnects if the link breaks."""

    def __init__(
        self,
        connection: Connection,
        joined: messages.Joined,
        timeouts: Timeouts,
        own: bool,
        board: messages.Description,
        wanted: Wanted,
        unit_files: UnitFiles,
    ) -> None:
        """An `own` run ends with this."""
        self.info, self.cursor, self.own = joined.run, joined.cursor, own
        self.routines = [self.info.routine]
        self.status: messages.RunStatus | None = None
        self.writer: HostRecording | None = None
        self.earlier: Block | None = None
        self.ended = False
        self._connection, self._timeouts, self._board = connection, timeouts, board
        self._signals = SignalReader(self._ask, board, self.info, wanted, unit_files)
        self.watch: RunWatch | None = None
        self._picture_watch = None
        if wanted.watch and board.profile.is_miniscope:
            step = wanted.picture_step * (wanted.pictures is True)
            self._picture_watch = PictureWatch(step, board.profile.rate_hz)
        elif wanted.watch:
            from zyon_host.client import watching

            self.watch = watching.RunWatch(
                self._ask, board, self.info, self.cursor.frames, unit_files
            )
        self._takes: messages.Takes = "spikes"
        if self.info.units:
            self._takes = "units" if wanted.only_units else "both"
        self._reader = Reader(connection, self._ask, board, self.info.id, self._takes)
        self._load = BoardLoad(board.profile.rate_hz) if board.platform == "simulator" else None
        self._lost_frames = 0
        self._board_failure: str | None = None  # As a recording gives it.
        self._home = os.getpid(), threading.current_thread()
        # Left to the collector, it would be closed when Python can no longer import or write.
        atexit.register(self._close_at_exit)

    def __iter__(self) -> Iterator[Block]:
        while not self.ended:
            try:
                self._signals.begin()
                delivery, batch = self._reader.next(self.cursor, len(self.routines))
                block = self._decode(delivery, batch)
                has_news = not batch.is_empty or bool(delivery.annotations)
                block = self._signals.fill(block) if has_news else block
                sent = self.writer.fetch(self._ask, delivery) if self.writer else []
                if self.watch:
                    self.watch.add(block, delivery.last)
                if self._picture_watch:
                    self._picture_watch.add(block)
            except ZyonError as error:
                self._board_failure = KEY_REFUSED if isinstance(error, KeyRefused) else BOARD_LOST
                kept = "; the recording holds the run up to there" if self.writer else ""
                fate = self._fate() if self.own and isinstance(error, NoAnswer) else ""
                where = f"after frame {self.cursor.frames}"
                raise type(error)(f"{where}: {error}{kept}{fate}") from None
            with holding_interrupts() if self.writer else nullcontext():
                self._accept(delivery, batch, block, sent)
            if self._load:
                self._load.add(block, on_card=delivery.run.recording is not None)
            if has_news:
                yield block

    def warnings(self, since_frame: int = 0) -> tuple[str, ...]:
        of_load = self._load.warnings() if self._load else []
        return (*self._signal_warnings(since_frame), *self._card_warnings(), *of_load)

    def catch_up(self) -> None:
        """Learns what was in force when it joined, and gives that to its recording."""
        if self.cursor == cursors.at_start(self.info.first_frame):
            return
        if self._board.revision:
            request = messages.ReadEarlier(self.info.id, self.cursor)
            delivery, parts = self._ask("earlier", request, messages.Delivery)
            batch = wire.batch_from_parts(0, self.cursor.frames, parts)
        else:
            status = self._ask("status", messages.NoArguments(), messages.Status)[0].run
            assert status
            delivery = messages.Delivery(self.cursor, False, status)
            batch = cursors.missed(messages.Cursor(), self.cursor)
        batch = cursors.only(self._takes, batch)
        self.earlier = self._signals.unread(self._decode(delivery, batch))
        sent = self.writer.fetch(self._ask, delivery) if self.writer else []
        with holding_interrupts():
            self._accept(delivery, batch, self.earlier, sent)

    def close(self) -> None:
        """Stops an own run that is still going, and lets the recording have the rest of it."""
        atexit.unregister(self._close_at_exit)
        try:
            if self.own and not self.ended:
                self._stop()
            if self.writer:
                self.writer.part.add_warnings(self._signal_warnings())
            if self.writer and not self._board_failure:
                self._signals.conclude(self.writer.part)
        finally:
            # One that only follows has all that it asked for, whenever it leaves.
            whole = self.ended or not (self.own or self._board_failure)
            self._close_writer(self.status if whole else None, self._board_failure)
            self.ended = True

    def _signal_warnings(self, since_frame: int = 0) -> tuple[str, ...]:
        if self._picture_watch:
            return tuple(self._picture_watch.warnings())
        blind_frames = self.status.blind_frames if self.status else 0
        return tuple(self.watch.warnings(blind_frames, since_frame)) if self.watch else ()

    def _card_warnings(self) -> list[str]:
        recording = self.status.recording if self.status else None
        return card_warnings(recording, self._board.profile.rate_hz, self.info.planned_frames)

    def _decode(self, delivery: messages.Delivery, batch: Batch) -> Block:
        routines = [*self.routines[1:], *delivery.routines]
        return decode_batch(batch, self.info, routines, delivery.annotations)

    def _close_at_exit(self) -> None:
        pid, thread = self._home
        if pid != os.getpid():
            # A forked child must leave its parent's run and recording alone.
            self.ended, self.writer = True, None
        elif thread is threading.current_thread() or not thread.is_alive():
            try:
                self.close()
            except ZyonError as error:
                _log.warning("%s", error)

    def _ask(
        self, command: str, arguments: Any, answer: type[T], parts: Sequence[bytes] = ()
    ) -> tuple[T, list[bytes]]:
        timeout_s, reconnect_s = self._timeouts.timeout_s, self._timeouts.reconnect_s
        give_up_s = None
        while True:
            try:
                return self._connection.request(command, arguments, answer, timeout_s, parts)
            except NoAnswer as error:
                first, now_s = give_up_s is None, time.monotonic()
                give_up_s = give_up_s or now_s + reconnect_s
                if now_s >= give_up_s:
                    more = f" (nor in {reconnect_s:g} s more)" if reconnect_s else ""
                    raise NoAnswer(str(error).replace(";", f"{more};", 1)) from None
                if first:
                    address = self._connection.address
                    _log.warning("%s does not answer; trying for %g s more", address, reconnect_s)

    def _accept(
        self, delivery: messages.Delivery, batch: Batch, block: Block, sent: "Fetched"
    ) -> None:
        try:
            if self.writer:
                self.writer.add(delivery, batch, block, sent)
            self.cursor, self.routines = delivery.cursor, [*self.routines, *delivery.routines]
        except BaseException as error:
            on_board = delivery.run.recording
            # The copy on the card is there for this.
            spared = on_board and not on_board.ended_early and self.info.if_lost == "continue"
            spared = spared and self.own and delivery.run.running and isinstance(error, ZyonError)
            self.own = self.own and not spared
            # Part of the block may be on disk, and anything written after it would be misread.
            self._close_writer(None)
            if spared:
                raise type(error)(f"{error}. {self._connection.aimed(GOES_ON)}") from None
            raise
        self._lost_frames += block.lost_frames
        before, self.status = self.status, replace(delivery.run, lost_frames=self._lost_frames)
        card, card_before = self.status.recording, before and before.recording
        is_news = card and card.ended_early and not (card_before and card_before.ended_early)
        # Whoever watches asks for the warnings.
        if is_news and not self._signals.wanted.watch:
            _log.warning("%s", *self._card_warnings())
        self.ended = delivery.last

    def _stop(self) -> None:
        def ask(timeout_s: float) -> None:
            self._connection.request(
                "stop", messages.Stop(self.info.id), messages.Status, timeout_s
            )

        if self._board_failure:
            # Worth a try, but the first failure is the one to report.
            if self.info.if_lost == "stop":
                with suppress(ZyonError):
                    ask(LAST_TRY_S)
            return
        try:
            ask(self._timeouts.timeout_s if self._connection.answering else LAST_TRY_S)
        except NoAnswer as error:
            # A routine that is slow to finish is worth the wait, and a board that is gone is not.
            if not self._connection.reachable():
                raise NoAnswer(f"{error}{self._fate()}") from None
            ask(self._timeouts.timeout_s + CPU1_PATIENCE_S)
        for _ in self:
            pass

    def _fate(self) -> str:
        if self._connection.own_simulator:
            return ""
        fate = f"the board ends it after {self.info.grace_s:g} s without this client"
        if self.info.if_lost != "stop":
            fate = "it goes on stimulating; end it with `zyon stop`"
        return self._connection.aimed(f". If the run is still going, {fate}")

    def _close_writer(
        self, outcome: messages.RunStatus | None, ended_early: str | None = None
    ) -> None:
        writer, self.writer = self.writer, None
        if writer:
            with holding_interrupts():
                writer.close(outcome, ended_early)
