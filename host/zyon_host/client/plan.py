"""Sets a run up, in one order for every command and script."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from zyon.errors import BadInput
from zyon.protocol.messages import RoutineInfo
from zyon_host.client import connect
from zyon_host.client.board import Blocks, Board
from zyon_host.client.inputs import ConfigLike, PathLike, config_sections
from zyon_host.client.pictures import as_picture
from zyon_host.client.units import UnitsLike, as_units
from zyon_host.plugins import find_experiment


class RunPlan:
    """A routine with all that it is given. An experiment adds its tissue, settings and length."""

    def __init__(
        self,
        routine: PathLike | None,
        parameters: Mapping[str, object] | None = None,
        *,
        config: ConfigLike | None = None,
        images: Mapping[int, ArrayLike | PathLike] | None = None,
        units: UnitsLike | None = None,
        movie: Callable[[Board], object] | None = None,
    ) -> None:
        """Refuses what it can before a board is started or touched. `movie` sends one."""
        # Late, so that importing the client does not load the compiler's libraries.
        from zyon_host.compiler import find_routine

        self.routine = None if routine is None else find_routine(routine)
        self.parameters = dict(parameters or {})
        self.experiment = experiment = find_experiment(os.fspath(routine or ""))
        self.config = {**(experiment.config if experiment else {}), **config_sections(config)}
        self.images = {image: as_picture(pixels) for image, pixels in (images or {}).items()}
        self.units = None if units is None else as_units(units)
        self._send_movie = movie
        self.default_seconds = experiment.seconds if experiment else None
        self.loaded: RoutineInfo | None = None
        self._own_simulator: Board | None = None

    def connect(self, address: str = "sim", **options: Any) -> Board:
        """As `connect`. A simulated board starts with `config`, and any other is left as it is."""
        if address != "sim":
            return connect(address, **options)
        if options.get("source") is None and self.experiment:
            options["source"] = self.experiment.source
        self._own_simulator = connect(address, config=self.config, **options)
        return self._own_simulator

    def load(self, board: Board, check: Callable[[], object] = lambda: None) -> RoutineInfo:
        """Bad input leaves the board as it was. `check` comes between settings and routine."""
        stored = range(board.description.images)
        if unknown := self.images.keys() - set(stored):
            board.send_image(min(unknown), None)  # The board refuses, while nothing has changed.
        before = None if board is self._own_simulator else board.status().config
        if before:
            board.configure(self.config if "field" in before else self._without_field())
        try:
            check()
            # A recording that is played back brings its own.
            played = board.description.source.get("units") if board is self._own_simulator else None
            self.units = self.units or (as_units(played) if played else None)
            board.load_units(self.units)
            if self._send_movie:
                self._send_movie(board)
            self.loaded = board.upload(self.routine, **self.values)
        except BadInput:
            if before:
                board.configure(before)
            raise
        # All of them, so that none is left from the board's last client.
        for image in stored:
            board.send_image(image, self.images.get(image))
        return self.loaded

    @property
    def values(self) -> dict[str, object]:
        """`parameters`, over those that an experiment has with units."""
        usual = self.experiment.unit_parameters if self.experiment and self.units else None
        return {**(usual or {}), **self.parameters}

    def _without_field(self) -> dict[str, Any]:
        """For a board of the first release, whose one filter must then pass the potentials."""
        if not (self.experiment and self.experiment.config.get("field")):
            return self.config
        others = {name: section for name, section in self.config.items() if name != "field"}
        return {"filter": {"kind": "lowpass", "high_hz": 450}, "detector": {"alpha": 20}, **others}

    def run(
        self,
        board: Board,
        seconds: float | None = None,
        record: PathLike | None = None,
        **options: Any,
    ) -> Blocks:
        """`load`, and then `Board.run`. A file is played whole, unless `seconds` is given."""
        ends = board.description.source.get("frames") or options.get("pictures") == "burst"
        if seconds is None and not ends:
            seconds = self.default_seconds
        # The settings decide how long a snapshot can be, and an upload cannot be taken back.
        self.load(board, lambda: board.run(seconds, record, **options).close())
        return board.run(seconds, record, **options)
