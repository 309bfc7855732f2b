"""A board, real or simulated, as a script sees it."""

import os
import time
import warnings
from collections.abc import Generator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from zyon import typed
from zyon.abi.batch import Records
from zyon.abi.video_registers import VIDEO_MODES
from zyon.cells import Cells, parse_cells
from zyon.errors import BadInput, ZyonError
from zyon.protocol import cursors, messages
from zyon.protocol.blocks import Block
from zyon.protocol.checksums import chain_crc, image_crc
from zyon.protocol.samples import Levels, Samples
from zyon.units import Units
from zyon_host.client.inputs import (
    ConfigLike,
    PathLike,
    as_array,
    config_sections,
    split_values,
)
from zyon_host.client.miniscope import NO_MINISCOPE, PictureFetcher
from zyon_host.client.movies import fetch_frames
from zyon_host.client.projecting import Projecting
from zyon_host.client.sample_fetcher import SampleFetcher
from zyon_host.client.simulator import Simulator
from zyon_host.client.stream import CPU1_PATIENCE_S, Stream, Timeouts
from zyon_host.client.units import UnitFiles, UnitsLike, as_units
from zyon_host.client.wanted import NO_FIELD, NO_UNITS, PicturesLike, Wanted, WaveformsLike
from zyon_host.link.connection import NoAnswer, Progress

if TYPE_CHECKING:
    from zyon_host.compiler import RoutineSource
    from zyon_host.metadata import MetadataLike

_LISTENER = "#include <zyon.h>\n\nvoid zyon_on_frame(const zyon_frame *frame) { (void)frame; }\n"
_NEVER_BEGUN = "this run never began: it starts with the loop, as in `for block in board.run():`"


class RunFault(ZyonError):
    """The run ended early, after its last block was handed over. The message says why."""


class CompilerWarning(UserWarning):
    """The routine compiled, but the compiler found something doubtful in it."""


def _check_free(folder: Path | None) -> None:
    if folder is not None:
        from zyon.recording import check_free

        check_free(folder)


class Blocks:
    """A run's blocks. Unlike a generator, it ends with a loop over it even if a name holds it."""

    def __init__(
        self, board: "Board", blocks: Generator[Block, None, None], starts_run: bool = False
    ) -> None:
        self.board = board
        self._blocks = blocks
        self._must_be_used = starts_run

    def __iter__(self) -> Generator[Block, None, None]:
        self._must_be_used = False
        yield from self._blocks

    def __next__(self) -> Block:
        self._must_be_used = False
        return next(self._blocks)

    def __del__(self) -> None:
        if self._must_be_used:
            warnings.warn(_NEVER_BEGUN, RuntimeWarning, stacklevel=2)

    def close(self) -> None:
        self._must_be_used = False
        self._blocks.close()


class Board(Projecting):
    """Loads routines onto a board and runs them. Made by `connect`, for one thread at a time."""

    def __init__(
        self, address: str, timeouts: Timeouts, simulator: Simulator | None = None
    ) -> None:
        self._simulator = simulator
        self._routine_id: str | None = None
        self._chain_crc: int | None = None
        # For recordings: the texts of the routines that this client uploaded, by their ids.
        self.sources: dict[str, str | None] = {}
        self._sent: dict[str, Records] = {}  # Its arrays and images, which need no fetching back.
        self._images: dict[int, Records] = {}
        self._stream: Stream | None = None
        self._reading = False
        self._unit_files = UnitFiles(self._exchange)
        self._units_crc: int | None = None
        super().__init__(address, timeouts)

    def __enter__(self) -> "Board":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def run_info(self) -> messages.RunInfo | None:
        """How the run began that this client last began or followed."""
        return self._stream.info if self._stream else None

    @property
    def run_status(self) -> messages.RunStatus | None:
        """That run's totals as of its latest block, with this client's own losses counted in."""
        return self._stream.status if self._stream else None

    @property
    def run_routines(self) -> tuple[messages.RoutineInfo, ...]:
        """That run's routines so far. A block's `swaps` are indices into this."""
        return tuple(self._stream.routines) if self._stream else ()

    @property
    def run_units(self) -> Units | None:
        """Those that that run began with. Their `table` has each one's place and verdict."""
        crc = self._stream.info.units_crc if self._stream else None
        return None if crc is None else self._unit_files.parsed(crc)

    @property
    def run_cells(self) -> Cells | None:
        """Those that that run measures, on a miniscope."""
        crc = self._stream.info.cells_crc if self._stream else None
        return None if crc is None else parse_cells(self._unit_files.find(crc))

    @property
    def run_earlier(self) -> Block | None:
        """What was still in force when `follow` joined that run; None if that was at its start."""
        return self._stream.earlier if self._stream else None

    def run_warnings(self, since_frame: int = 0) -> tuple[str, ...]:
        """What `watch` has found wrong with that run's signal or the card, each with its remedy."""
        return self._stream.warnings(since_frame) if self._stream else ()

    @property
    def bookmark(self) -> str | None:
        """The position after that run's latest block, for `follow` in this process or another."""
        return cursors.bookmark(self._stream.info.id, self._stream.cursor) if self._stream else None

    def close(self) -> None:
        """Stops a run that this client began, and gives up control."""
        with ExitStack() as afterwards:
            if self._simulator is not None:
                afterwards.callback(self._simulator.close)
            afterwards.callback(super().close)
            if self._stream is not None:
                self._stream.close()

    def configure(self, config: ConfigLike | None = None) -> messages.Status:
        """Sets filter, detector, field and calibration. Those left out are the board's own."""
        request = messages.Configure(config_sections(config))
        status = self._ask("configure", request, messages.Status)
        self._chain_crc = chain_crc(status.config)
        return status

    def upload(
        self, routine: "PathLike | RoutineSource | None", /, **parameters: object
    ) -> messages.RoutineInfo:
        """Compiles a C file or a bundled routine for this board, and sends it.

        None is a routine that stimulates nothing, for a script that wants only the spikes.
        During a run that this client began, it takes the place of the routine that is running.
        """
        own = self._stream.info.id if self._stream and self._stream.own else None
        return self._upload(routine, parameters, own)

    def swap(
        self, routine: "PathLike | RoutineSource", /, **parameters: object
    ) -> messages.RoutineInfo:
        """Replaces the routine of the run in progress, whoever began it."""
        run = self.status().run
        if run is None or not run.running:
            raise ZyonError("no run is in progress, so there is no routine to replace")
        return self._upload(routine, parameters, run.id)

    def set(self, /, **parameters: object) -> messages.RoutineInfo:
        """Numbers and arrays. During a run, they take effect together at the start of one frame."""
        numbers, arrays = split_values(self._with_line_numbers(parameters))
        request = messages.SetParameters(numbers, tuple(arrays))
        parts = [array.tobytes() for array in arrays.values()]
        info = self._ask("set", request, messages.RoutineInfo, parts=parts)
        self._keep_arrays(info, parameters)
        return info

    def load_units(self, units: UnitsLike | None) -> None:
        """This client's runs sort by them from now on. None ends that.

        A run in progress, whoever began it, takes them as new weights for the units that it has.
        """
        if units is None:
            self._units_crc = None
            return
        data, status = as_units(units).to_bytes(), self.status()
        if "field" not in status.config:
            raise self._too_old("sort units")
        run = status.run.id if status.run and status.run.running else None
        self._ask("units", messages.SendUnits(run), messages.Status, CPU1_PATIENCE_S, [data])
        self._units_crc = self._unit_files.keep(data)

    def stop(self, run: str | None = None) -> messages.Status:
        """Ends the run, whoever has control; given an id, only that run.

        A loop over `run` or `follow` still gets the last blocks.
        """
        return self._ask("stop", messages.Stop(run), messages.Status, CPU1_PATIENCE_S)

    def stop_stimulation(self) -> messages.Status:
        """No more pulses or images in this run, whoever has control. Acquisition goes on."""
        return self._ask("stop_stimulation", messages.NoArguments(), messages.Status)

    def resume_stimulation(self) -> messages.Status:
        """Nothing that was dropped comes back, and the image stays black until the next."""
        return self._ask("resume_stimulation", messages.NoArguments(), messages.Status)

    def samples(
        self, channels: ArrayLike | None, first_frame: int | None = None, frames: int | None = None
    ) -> Samples:
        """Those of the latest run's that the ring has and the link can fetch in time.

        By default the newest 0.1 s, or from `first_frame` to the newest. None is every channel.
        """
        return self.sample_fetcher().samples(channels, first_frame, frames)

    def sample_fetcher(self) -> SampleFetcher:
        return SampleFetcher(self._exchange, self.description)

    def field(
        self, channels: ArrayLike | None, first_frame: int | None = None, frames: int | None = None
    ) -> Samples:
        """As `samples`, of the field band."""
        run = self._ask("follow", messages.Follow(past_s=0), messages.Joined).run
        if not run.field_step_frames:
            raise BadInput(NO_FIELD)
        fetcher = SampleFetcher(self._exchange, self.description, run.id, run.field_step_frames)
        return fetcher.samples(channels, first_frame, frames)

    def picture(self, frame: int | None = None, step: int = 1) -> Records:
        """A miniscope's newest, or that frame's, as one record; as none if the board lacks it.

        It has every `step`th row and column.
        """
        self._require_miniscope()
        return PictureFetcher(self._exchange, step=step).picture(frame)

    def set_sensor(
        self, exposure_ms: float | None = None, gain: float | None = None, led: float | None = None
    ) -> messages.Status:
        """A miniscope's, for the run in progress and those to come. A run annotates it."""
        self._require_miniscope()
        status = self._ask("sensor", messages.SetSensor(exposure_ms, gain, led), messages.Status)
        self._chain_crc = chain_crc(status.config)
        return status

    def _require_miniscope(self) -> None:
        if not self.profile.is_miniscope:
            raise BadInput(NO_MINISCOPE)

    def signal_warnings(self) -> tuple[str, ...]:
        """What is wrong with the last few seconds of the latest run, each with its remedy."""
        from zyon_host.client.watching import present_warnings

        run = None if self.profile.is_miniscope else self.status().run
        return tuple(present_warnings(self._exchange, self.description, run)) if run else ()

    def levels(self) -> Levels:
        """Each channel's noise and threshold, worked out from the newest samples and spikes."""
        from zyon_host.client.levels import read_levels

        if self.profile.is_miniscope:
            raise BadInput("a miniscope's noise and thresholds are in its file of cells")
        return read_levels(self._exchange, self.sample_fetcher(), self.profile)

    def run(
        self,
        seconds: float | None = None,
        record: PathLike | None = None,
        *,
        seed: int | None = None,
        stop_if_late: bool = False,
        record_on_board: str | None = None,
        if_lost: messages.IfLost | None = None,
        grace_s: float = messages.GRACE_S,
        channels: ArrayLike | None = None,
        waveforms: WaveformsLike = False,
        snapshot_s: float | None = None,
        levels: bool = False,
        field: ArrayLike | bool | None = None,
        watch: bool = False,
        only_units: bool = False,
        low_latency: bool = False,
        split_s: float | None = None,
        metadata: "MetadataLike" = None,
        pictures: PicturesLike | None = None,
    ) -> Blocks:
        """Starts when the loop over it does, and stops when that loop is left.

        With no `seconds`, it goes on until `stop`, zyon_finish(), or the end of a recorded source.
        `if_lost` is what the board does once this process has been silent for `grace_s`.
        Blocks bring the samples of `channels`, and `waveforms`: True for every spike's, some
        channels, or "units". A recording can end with
        `snapshot_s` of the whole array, and with its `levels`. If the run has a field band, blocks
        bring up to 256 channels of it; `field` is other channels, True for all, or False for none.
        `watch` looks for faults of the signal, for `run_warnings` and the recording.
        `only_units` leaves the electrodes' spikes on the board, which spares its link.
        `low_latency` brings a block as soon as there is one, for a script that answers it.
        Each recording gets `metadata`, and rolls to a new part every `split_s`.
        A miniscope's `pictures` are True for as many as the link takes, as a recording has by
        default; or one in so many; or "burst" for all, of a run that the board can hold whole.
        """
        more = channels, waveforms, snapshot_s, levels, field, watch, only_units
        asked = Wanted.checked(self.description, record, *more)
        asked = asked.with_pictures(self.description, pictures, record is not None)
        asked = asked.recorded(split_s, metadata, record is not None or record_on_board is not None)
        wanted = self._checked(asked, joins=False)
        if low_latency:
            self._require_lines("run with low latency")
        if if_lost is None and self._simulator:
            # It ends with this process anyway, and should outlast Ctrl-Z.
            if_lost = "continue"
        request = messages.Start(
            seconds,
            os.urandom(6).hex(),
            seed=seed,
            stop_if_late=stop_if_late,
            record=record_on_board,
            if_lost=if_lost,
            grace_s=grace_s,
            low_latency=bool(low_latency),
            burst=pictures == "burst",
        )
        if record_on_board is not None and (wanted.split_s or wanted.metadata):
            self._require_revision("split its recordings, or keep metadata in them")
            request = replace(request, split_s=wanted.split_s, metadata=wanted.metadata)
        folder = None if record is None else Path(record)
        return Blocks(self, self._run(request, folder, wanted), starts_run=True)

    def follow(
        self,
        record: PathLike | None = None,
        *,
        past_s: float | None = None,
        bookmark: str | None = None,
        channels: ArrayLike | None = None,
        waveforms: WaveformsLike = False,
        snapshot_s: float | None = None,
        levels: bool = False,
        field: ArrayLike | bool | None = None,
        watch: bool = False,
        only_units: bool = False,
        split_s: float | None = None,
        metadata: "MetadataLike" = None,
        pictures: PicturesLike | None = None,
    ) -> Blocks:
        """The blocks of the board's latest run, whoever began it. Leaving the loop stops nothing.

        They begin at the run's start, or up to `past_s` before now, or at a `bookmark`.
        """
        if pictures == "burst":
            raise BadInput("a burst is a run of its own, and cannot be taken from one in progress")
        if bookmark is None:
            request = messages.Follow(past_s=past_s)
        elif past_s is None:
            run, cursor = cursors.parse_bookmark(bookmark)
            request = messages.Follow(run, cursor=cursor)
        else:
            raise BadInput("past_s and bookmark each say where to begin; give one of them")
        more = channels, waveforms, snapshot_s, levels, field, watch, only_units
        asked = Wanted.checked(self.description, record, *more)
        asked = asked.with_pictures(self.description, pictures, record is not None)
        wanted = self._checked(asked.recorded(split_s, metadata, record is not None), joins=True)
        folder = None if record is None else Path(record)
        return Blocks(self, self._follow(request, folder, wanted))

    def update(self, file: PathLike, progress: Progress = None) -> messages.Status:
        status = super().update(file, progress)
        self._routine_id = None
        return status

    @property
    def _run_id(self) -> str | None:
        return self._stream.info.id if self._stream and self._reading else None

    def _is_remembered(self) -> bool:
        return super()._is_remembered() or self._stream is not None

    def _upload(
        self,
        routine: "PathLike | RoutineSource | None",
        parameters: Mapping[str, object],
        run: str | None,
    ) -> messages.RoutineInfo:
        from zyon_host.compiler import RoutineSource, compile_routine, find_routine

        if routine is None:
            source = RoutineSource("listen", Path("listen.c"), _LISTENER)
        else:
            source = find_routine(routine)
        numbers, arrays = split_values(self._with_line_numbers(parameters))
        video = VIDEO_MODES[self.description.video]
        compiled = compile_routine(source, self.description.cpu1_partition, video=video)
        if compiled.warnings:
            warnings.warn(compiled.warnings, CompilerWarning, stacklevel=3)
        request = messages.Upload(
            source.name, numbers, tuple(arrays), compiled.lines, source.text is not None, run
        )
        parts = [compiled.elf, *(array.tobytes() for array in arrays.values())]
        if source.text is not None:
            parts.append(source.text.encode())
        info = self._ask("upload", request, messages.RoutineInfo, parts=parts)
        self._routine_id, self.sources[info.id] = info.id, source.text
        for name in [name for name in self._sent if not name.startswith("image ")]:
            del self._sent[name]
        self._keep_arrays(info, parameters)
        return info

    def _with_line_numbers(self, values: Mapping[str, object]) -> dict[str, object]:
        """A parameter that is called `line`, or ends so, may be given a line's name."""
        named = {
            name: self.lines.number(value)
            for name, value in values.items()
            if name.rpartition("_")[2] == "line" and isinstance(value, str)
            if typed.as_number(value) is None
        }
        return {**values, **named}

    def _keep_arrays(self, info: messages.RoutineInfo, values: Mapping[str, object]) -> None:
        arrays = {name: as_array(name, values[name]) for name in values if name in info.lengths}
        self._keep_sent(arrays)

    def _keep_sent(self, values: Mapping[str, Records]) -> None:
        self._sent.update(values)
        # A later board tells every recording itself.
        if not self.description.revision:
            self._record_sent(values)

    def _record_sent(self, arrays: Mapping[str, Records]) -> None:
        if self._stream and self._stream.writer:
            for name, array in arrays.items():
                self._stream.writer.add_sent(name, array)

    def _checked(self, wanted: Wanted, joins: bool) -> Wanted:
        if wanted.snapshot_s or wanted.waveforms or wanted.field_channels is not None:
            wanted.check_against(self.description, self.status(), joins)
        return wanted

    def _run(
        self, request: messages.Start, folder: Path | None, wanted: Wanted
    ) -> Generator[Block, None, None]:
        _check_free(folder)
        if wanted.needs_units and self._units_crc is None:
            raise BadInput(NO_UNITS)
        self._clear_leftovers()
        images = tuple((image, image_crc(words)) for image, words in self._images.items())
        request = replace(request, routine=self._routine_id, unix_time_s=time.time())
        request = replace(
            request, units_crc=self._units_crc, movie=self._reel.movie if self._reel else None
        )
        info = self._start(replace(request, chain_crc=self._chain_crc, image_crcs=images))
        joined = messages.Joined(info, cursors.at_start(info.first_frame))
        yield from self._stream_of(joined, folder, wanted, own=True)

    def _clear_leftovers(self) -> None:
        """A routine must not run with the filter, detector or images of the board's last client."""
        if self._routine_id is None or self._simulator:
            return
        if self._chain_crc is None:
            self._ask("configure", messages.Configure({}), messages.Status)
        for image in set(range(self.description.images)).difference(self._images):
            self._ask("image", messages.SendImage(image), messages.Status)

    def _follow(
        self, request: messages.Follow, folder: Path | None, wanted: Wanted
    ) -> Generator[Block, None, None]:
        if self._stream and self._stream.own and not self._stream.ended:
            raise ZyonError("this Board is reading a run of its own; follow it with another")
        _check_free(folder)
        joined = self._ask("follow", request, messages.Joined)
        yield from self._stream_of(joined, folder, wanted, own=False)

    def _stream_of(
        self, joined: messages.Joined, folder: Path | None, wanted: Wanted, own: bool
    ) -> Generator[Block, None, None]:
        wanted = wanted.for_run(self.description, joined.run)
        about, files = self.description, self._unit_files
        stream = Stream(self._connection, joined, self._timeouts, own, about, wanted, files)
        self._stream = stream
        try:
            if folder is not None:
                from zyon_host.client.recording import HostRecording

                known = self.sources, self._sent, files
                stream.writer = HostRecording(folder, about, joined, wanted, *known)
                if (movie := joined.run.movie) and movie.size_bytes:
                    known_here = (
                        self._reel and self._reel.movie.crc == movie.crc and self._reel.data
                    )
                    if stored := known_here or fetch_frames(self._exchange, movie):
                        stream.writer.part.add_movie(stored)
                if own and not about.revision:
                    self._record_sent({name: of for name, of in self._sent.items() if of.size})
            stream.catch_up()
            self._reading = True
            yield from stream
        finally:
            self._reading = False
            stream.close()
        if stream.status and stream.status.fault:
            raise RunFault(stream.status.fault)

    def _start(self, request: messages.Start) -> messages.RunInfo:
        try:
            return self._ask("start", request, messages.RunInfo, CPU1_PATIENCE_S)
        except (NoAnswer, KeyboardInterrupt, SystemExit):
            # The board may have started all the same, and nobody would be watching it.
            with suppress(ZyonError):
                self._ask("stop", messages.Stop(request.run), messages.Status, CPU1_PATIENCE_S)
            raise
