"""Gathers a run's Reports, from its blocks or its recording."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.errors import BadInput
from zyon.protocol.blocks import Block
from zyon.protocol.messages import RoutineInfo
from zyon.protocol.series import DTYPES, RESULT_DTYPE
from zyon_host.client import Blocks, Board
from zyon_host.plugins import Reports

if TYPE_CHECKING:
    from zyon.recording import Recording
    from zyon_host.testing.trial import WholeRun

_NO_SWAP = np.iinfo(np.int64).max


class Collector:
    """Gathers a run's Reports. Only its first routine counts, since another may reuse the names."""

    def __init__(self, profile: ArrayProfile, routine: RoutineInfo) -> None:
        self._profile = profile
        self._parameters = dict(routine.values)
        self._results: dict[str, list[Records]] = {spec.name: [] for spec in routine.results}
        self._stimuli: list[Records] = []
        self._shams: list[Records] = []
        self._frames = 0
        self._swap_frame = _NO_SWAP

    def add(self, part: "Block | Recording") -> None:
        if len(part.swaps):
            frame, _, unseen_frames = part.swaps[0].tolist()
            self._swap_frame = min(self._swap_frame, frame - unseen_frames)
        end_frame = part.end_frame if isinstance(part, Block) else part.frames
        self._frames = min(end_frame, self._swap_frame)
        for frame, name, value in part.changes.tolist():
            if name in self._parameters and frame < self._swap_frame:
                self._parameters[name] = type(self._parameters[name])(value)
        self._keep(self._stimuli, part.stimuli)
        self._keep(self._shams, part.shams)
        for name, pieces in self._results.items():
            self._keep(pieces, part.results[name])

    def reports(self) -> Reports:
        results = {name: _joined(pieces, RESULT_DTYPE) for name, pieces in self._results.items()}
        given = _joined(self._stimuli, DTYPES["stimuli"]), _joined(self._shams, DTYPES["shams"])
        return Reports(self._profile, self._frames, dict(self._parameters), results, *given)

    def _keep(self, pieces: list[Records], records: Records) -> None:
        # Most blocks have none, and a long run has very many blocks.
        if len(records) and len(kept := records[records["frame"] < self._swap_frame]):
            pieces.append(kept)


def _joined(pieces: list[Records], dtype: np.dtype[np.void]) -> Records:
    return np.concatenate(pieces) if pieces else np.empty(0, dtype)


def reports_of(
    run: "Recording | WholeRun | Iterable[Block]", board: Board | None = None
) -> Reports:
    """`run` is a recording, what `simulate` or `Board.run` returns, or blocks kept from `board`."""
    if not isinstance(run, Iterable):
        collector = Collector(run.profile, run.routines[0])
        collector.add(run)
        return collector.reports()
    board = run.board if isinstance(run, Blocks) else board
    if board is None or isinstance(run, str):
        raise BadInput(
            "reports_of takes zyon_host.open(folder), simulate(...), board.run(...), "
            "or a run's blocks and then their board"
        )
    blocks = iter(run)
    first = next(blocks, None)  # A run starts only now.
    if board.run_info is None:
        raise BadInput("this board has begun no run, so the blocks cannot be its own")
    collector = Collector(board.profile, board.run_info.routine)
    if first:
        collector.add(first)
    for block in blocks:
        collector.add(block)
    return collector.reports()
