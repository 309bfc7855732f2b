"""Feeds a SignalWatch from a board: along with a run's blocks, or once."""

from contextlib import suppress

import numpy as np

from zyon import typed
from zyon.dsp.settings import ChainSettings
from zyon.errors import ZyonError
from zyon.protocol import messages
from zyon.protocol.blocks import Block
from zyon.protocol.series import UNIT_LOSSES
from zyon_host.client.levels import recent_spikes
from zyon_host.client.sample_fetcher import Ask, SampleFetcher, as_channels
from zyon_host.client.signal_watch import LOOK_ROWS, LOOK_S, SignalWatch, look_step
from zyon_host.client.units import UnitFiles, UnitWatch, overload_warnings

# A look at 4096 channels is half a megabyte.
LOOK_EVERY_S = 5.0


class RunWatch(SignalWatch):
    """Watches one run of a board."""

    def __init__(
        self,
        ask: Ask,
        board: messages.Description,
        run: messages.RunInfo,
        first_frame: int,
        files: UnitFiles | None = None,
    ) -> None:
        settings = typed.build(ChainSettings, run.config, lenient=True)
        super().__init__(board.profile, settings, board.source, first_frame)
        self._ask, self._board, self._run = ask, board, run
        self._files, self._unsorted, self._units = files, 0, None
        # Played back, they are what they were.
        if files and run.units_crc is not None and self.has_signal:
            self._units = UnitWatch(files.parsed(run.units_crc))
        self._look_frame = first_frame + board.profile.frames(1.5 * LOOK_S)

    def add(self, block: Block, last: bool) -> None:
        self.add_spikes(block.spikes, block.end_frame)
        if self._run.units:
            self._add_units(block)
        if last or block.end_frame >= self._look_frame:
            self._look_frame = block.end_frame + self._profile.frames(LOOK_EVERY_S)
            self.look_at_newest()

    def warnings(self, blind_frames: int = 0, since_frame: int = 0) -> list[str]:
        of_units = self._units.warnings() if self._units else []
        of_signal = super().warnings(blind_frames, since_frame)
        return [*of_signal, *of_units, *overload_warnings(self._unsorted)]

    def _add_units(self, block: Block) -> None:
        gaps = block.gaps
        self._unsorted += int(gaps["count"][gaps["what"] == "unsorted"].sum())
        if self._units is None or self._files is None:
            return
        if len(block.unit_loads):
            # A client that lags may ask too late, and then the old rates must do.
            with suppress(ZyonError):
                self._units = UnitWatch(self._files.parsed(int(block.unit_loads["checksum"][-1])))
        unseen = (
            gaps["frames"][np.isin(gaps["what"], UNIT_LOSSES)].sum() + block.blind["frames"].sum()
        )
        self._units.add(block.units, max(block.end_frame - block.first_frame - int(unseen), 0))

    def look_at_newest(self) -> None:
        if not self.has_signal:
            return
        fetcher, step = (
            SampleFetcher(self._ask, self._board, self._run.id),
            look_step(self._profile),
        )
        end = fetcher.held.end_frame
        first = max(end - LOOK_ROWS * step, fetcher.held.oldest_frame)
        _, counts = fetcher.rows(as_channels(None, self._profile.channels), first, end, step)
        self.look(counts, end)


def present_warnings(
    ask: Ask, board: messages.Description, status: messages.RunStatus
) -> list[str]:
    """Of a run's last few seconds."""
    now = ask("follow", messages.Follow(status.id, 0), messages.Joined)[0]
    first_frame, spikes = recent_spikes(ask, now, board.profile.rate_hz)
    watch = RunWatch(ask, board, now.run, first_frame)
    watch.add_spikes(spikes, now.cursor.frames)
    watch.look_at_newest()
    return watch.warnings(status.blind_frames)
