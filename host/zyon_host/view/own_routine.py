"""The routine that `--routine` named, kept ready for the Start button."""

from zyon.errors import BadInput
from zyon.protocol.messages import RoutineInfo
from zyon_host.client import Board, PathLike
from zyon_host.client.plan import RunPlan
from zyon_host.compiler import find_routine


class OwnRoutine:
    """Loads it again if the board has restarted, or its file has changed."""

    def __init__(self, given: PathLike, plan: RunPlan) -> None:
        """`plan` has been loaded."""
        assert plan.loaded
        self._given, self._plan, self.loaded = given, plan, plan.loaded
        self._changed: dict[str, object] = {}

    def see(self, routine: RoutineInfo | None) -> None:
        """Notes the values that anyone has set, so that loading it again keeps them."""
        if routine and routine.id == (loaded := self.loaded).id:
            self._changed = {
                name: value
                for name, value in routine.values.items()
                if value != loaded.values[name]
            }

    def renew(self, board: Board) -> None:
        """A routine that another client has since uploaded stays."""
        plan, present = self._plan, board.status().routine
        if present and present.id != self.loaded.id:
            return
        self.see(present)
        source, changed = find_routine(self._given), self._changed
        if present and source == plan.routine:
            return
        if present:
            self.loaded, plan.routine = board.upload(source, **plan.values), source
        else:
            plan.routine = source
            self.loaded = plan.load(board)
        try:
            board.set(
                **{name: changed[name] for name in changed.keys() & self.loaded.values.keys()}
            )
        except BadInput as error:
            raise BadInput(
                f"the new code is loaded, with its first values, since {error}"
            ) from None
