"""Fetches a miniscope's pictures, and says what went wrong with them."""

from collections import Counter

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.miniscope import picture_dtype
from zyon.protocol import messages
from zyon.protocol.blocks import Block
from zyon.protocol.packing import unpack_counts
from zyon_host.client.sample_fetcher import Ask
from zyon_host.words import counted

NO_MINISCOPE = "this board has no miniscope; `profile: miniscope` in its zyon.yaml makes it one"


class PictureFetcher:
    """`newest_frame` is what the board last said it has."""

    def __init__(self, ask: Ask, run: str | None = None, step: int = 1) -> None:
        self._ask, self._run, self._step, self.newest_frame = ask, run, step, 0

    def picture(self, frame: int | None) -> Records:
        """One record, or none if the board does not have it. None is the newest."""
        pieces: list[Records] = []
        while True:
            request = messages.ReadPicture(self._run, frame, sum(map(len, pieces)), self._step)
            held, parts = self._ask("picture", request, messages.HeldPicture)
            self._run, self.newest_frame, frame = held.run, held.end_frame - 1, held.frame
            if frame is None or not held.rows:
                return np.empty(0, picture_dtype((0, 0)))
            rows, columns = held.shape
            counts = unpack_counts(parts[0], held.rows * columns, held.packed_apart)
            pieces.append(counts.reshape(-1, columns))
            if request.first_row + held.rows >= rows:
                row = frame, held.shift_px or (np.nan, np.nan), held.match, np.concatenate(pieces)
                return np.array([row], picture_dtype((rows, columns)))


class PictureWatch:
    """Counts what a run lost that a miniscope's user can do something about."""

    def __init__(self, step: int, rate_hz: float) -> None:
        self._step, self._rate_hz, self._lost = step, rate_hz, Counter[tuple[str, str]]()

    def add(self, block: Block) -> None:
        for what, cause, count in block.gaps[["what", "cause", "count"]].tolist():
            self._lost[what, cause] += count

    def warnings(self) -> list[str]:
        found = []
        if self._step > 1:
            found.append(
                f"one picture in {self._step} is kept, {self._rate_hz / self._step:.3g} a second; "
                "the link has room for more with a smaller window or more binning"
            )
        if slow := self._lost["pictures", "link"] + self._lost["pictures", "overwritten"]:
            found.append(
                f"{counted(slow, 'picture')} could not be fetched in time; the link is slower than "
                "the board's stream_mb_per_s"
            )
        if unmatched := self._lost["input", "unmatched"]:
            found.append(
                f"no cell was measured in {counted(unmatched, 'frame')}, which did not match the "
                "learnt tissue: dark, or moved too far; if that lasts, run `zyon learn` again"
            )
        if faulty := sum(n for (what, why), n in self._lost.items() if what == "input") - unmatched:
            found.append(
                f"{counted(faulty, 'frame')} came short, long or not at all; check the sensor's "
                "cable"
            )
        return found
