"""Gets a run's next batch: by asking, or from the further answers to the last request."""

from dataclasses import replace

from zyon.abi.batch import Batch
from zyon.protocol import briefs, messages, wire
from zyon.protocol.packing import unpack_spikes
from zyon_host.client.sample_fetcher import Ask
from zyon_host.link.connection import Connection

# Over twice as long as a board lets further answers go on.
FURTHER_WITHIN_S = 1.5
# Any other request throws away those that are on their way. This many reads must go by with none.
_ALONE_READS = 2


class Reader:
    """A cursor says what has been taken, so an answer that goes astray is only asked for again."""

    def __init__(
        self,
        connection: Connection,
        ask: Ask,
        board: messages.Description,
        run: str,
        takes: messages.Takes,
    ) -> None:
        self._connection, self._ask, self._run, self._takes = connection, ask, run, takes
        self._is_later = bool(board.revision)
        # On one machine there is no cipher, and packing would only cost time.
        self._packed = self._is_later and not connection.own_simulator
        self._latest: messages.Delivery | None = None
        self._asked, self._alone = 0, _ALONE_READS

    def next(self, cursor: messages.Cursor, known_routines: int) -> tuple[messages.Delivery, Batch]:
        self._alone = self._alone + 1 if self._connection.asked == self._asked else 0
        delivery, parts = self._further(cursor) or self._request(cursor, known_routines)
        self._latest, self._asked = delivery, self._connection.asked
        if not delivery.packed:
            return delivery, wire.batch_from_parts(cursor.frames, delivery.cursor.frames, parts)
        batch = wire.batch_from_parts(cursor.frames, delivery.cursor.frames, [b"", *parts[1:]])
        batch.spikes = unpack_spikes(parts[0])
        return delivery, batch

    def _request(
        self, cursor: messages.Cursor, known_routines: int
    ) -> tuple[messages.Delivery, list[bytes]]:
        more = briefs.MOST_FURTHER * (self._is_later and self._alone >= _ALONE_READS)
        request = messages.Read(
            self._run, cursor, known_routines, False, self._takes, more, self._packed
        )
        return self._ask("read", request, messages.Delivery)

    def _further(self, cursor: messages.Cursor) -> tuple[messages.Delivery, list[bytes]] | None:
        """All that have come, as one: a slow reader gets longer blocks, and not older ones."""
        latest, batches, taken = self._latest, cursor.batches, list[list[bytes]]()
        while self._alone and latest and latest.more:
            if (frame := self._connection.further(0 if taken else FURTHER_WITHIN_S)) is None:
                break
            brief = briefs.read_brief(frame, latest)
            if brief.request_id != self._asked:
                continue
            if brief.since_batches != batches or brief.delivery.cursor.batches == batches:
                latest = replace(latest, more=0)
                break
            latest, batches = brief.delivery, brief.delivery.cursor.batches
            taken.append(brief.parts)
        if not latest or not taken:
            return None
        return latest, [b"".join(each) for each in zip(*taken, strict=True)]
