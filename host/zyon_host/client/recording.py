"""A stream's recording on this computer, with all that any client gave the board."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.protocol import messages
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES
from zyon.recording.run_writer import Choices, RunWriter
from zyon_host.client.sample_fetcher import Ask
from zyon_host.client.units import UnitFiles
from zyon_host.client.wanted import Wanted

Fetched = list[tuple[messages.SentInfo, Records | None]]


class HostRecording(RunWriter):
    """Fetches first and writes afterwards, so that no write waits for the network."""

    def __init__(
        self,
        folder: Path,
        board: messages.Description,
        joined: messages.Joined,
        wanted: Wanted,
        sources: Mapping[str, str | None],
        own_values: Mapping[str, Records],
        unit_files: UnitFiles,
    ) -> None:
        """`own_values` are the arrays and images that this client has sent, by name."""
        run, self._own_values = joined.run, own_values
        super().__init__(
            *(folder, board, run, sources, unit_files.find),
            Choices(wanted.split_s, wanted.metadata),
            wanted.signals(board.profile.rate_hz, run),
            joined.cursor.frames,
            joined.age_s,
        )

    def fetch(self, ask: Ask, delivery: messages.Delivery) -> Fetched:
        return [(info, self._values_of(ask, info)) for info in delivery.sent]

    def add(self, delivery: messages.Delivery, batch: Batch, block: Block, sent: Fetched) -> None:
        for info, values in sent:
            if values is None:
                lost = np.array([("sent", info.after_frame, 0, 1, "overwritten")], DTYPES["gaps"])
                block = replace(block, gaps=np.concatenate([block.gaps, lost]))
            else:
                self.add_sent(info.name, values, info.after_frame)
        self.append(block, batch, delivery.routines, delivery.run)

    def _values_of(self, ask: Ask, info: messages.SentInfo) -> Records | None:
        """None if the board no longer has them."""
        if (own := self._own_values.get(info.name)) is not None:
            # The board holds an array in the routine's own type, so floats may have been rounded.
            forms = [own, own.astype("<f4").astype("<f8")] if info.dtype == "f8" else [own]
            if any(zlib.crc32(each.tobytes()) == info.crc for each in forms):
                return own
        data = bytearray()
        while len(data) < info.size_bytes:
            request = messages.ReadSent(self._run.id, info.number, len(data))
            if not (piece := b"".join(ask("sent", request, messages.NoArguments)[1])):
                return None
            data += piece
        return np.frombuffer(data, f"<{info.dtype}") if zlib.crc32(data) == info.crc else None
