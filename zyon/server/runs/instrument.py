"""The commands that need an overlay: routines, and runs."""

import reprlib
import secrets
from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from zyon import __version__
from zyon.abi.memory import Region, Rings
from zyon.abi.video_registers import BURST_CELLS
from zyon.board.cpu1.loader import RunOptions
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import BoardDriver, rings_for
from zyon.board.overlay.pictures import picture_slots
from zyon.board.platform import Platform
from zyon.board.selftest.camera import examine_camera
from zyon.board.selftest.chain import selftest
from zyon.board.selftest.jumper import try_jumper
from zyon.board.selftest.replay import time_routine
from zyon.cells import Cells
from zyon.config import Config, chain_for, parse_config
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.sorter import peak_row
from zyon.errors import BadInput, ZyonError
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings
from zyon.protocol import messages, wire
from zyon.protocol.checksums import CLIENT_SECTIONS, chain_crc, image_crc
from zyon.protocol.limits import MAX_SECONDS, check_recording_options
from zyon.protocol.names import plain_name, printable
from zyon.protocol.packing import Packer
from zyon.recording.run_writer import Choices
from zyon.server.calls import Call, Caller, Reply
from zyon.server.runs.history import RunHistory
from zyon.server.runs.host_requests import HostRequestCommands
from zyon.server.runs.picture_requests import PictureRequests
from zyon.server.runs.rate_limit import RateLimit
from zyon.server.runs.recorder import Recorder
from zyon.server.runs.routines import checksum, describe_program
from zyon.server.runs.run import SAMPLES_S, Run
from zyon.server.runs.sample_requests import SampleRequests
from zyon.server.runs.unit_files import UnitFiles
from zyon.server.storage import Storage
from zyon.units import Signal, Units, checksum_of, parse_learnt

MAX_ROUTINE_NAME_CHARACTERS = 255
PAST_RUNS = 8
NO_SELFTEST = "the self-test is for an array's overlay; try a miniscope with `zyon view`"


class Instrument:
    """Uploads routines and starts runs. The daemon has refused what must not come in a run."""

    def __init__(self, platform: Platform, config: Config, storage: Storage) -> None:
        self._platform = platform
        self._own_config = self._config = config
        self._sections = asdict(config)
        self._storage = storage
        self._board = BoardDriver(platform, config)
        self._chain = self._derive_chain(config)
        self._routine: tuple[Program, messages.RoutineInfo] | None = None
        self._source: str | None = None
        self.unit_files = UnitFiles()
        self.runs = RunHistory(platform.profile, PAST_RUNS)
        self.host_requests = HostRequestCommands(self.runs, Lines(config.lines))
        self.description = messages.Description(
            __version__,
            platform.name,
            platform.profile,
            platform.feed.describe(),
            platform.partitions.cpu1,
            self._board.projector.image_count,
            config.stream_mb_per_s,
            messages.REVISION,
            config.projector.mode,
        )
        self._packer = Packer(platform.profile.channels)
        rate_limit = RateLimit(config.stream_mb_per_s * 1e6)
        self.sample_requests = SampleRequests(
            self._packer, platform.profile, self._board.projector, rate_limit, self.runs
        )
        self.picture_requests = PictureRequests(self._packer, rate_limit, self.runs)

    @property
    def run(self) -> Run | None:
        return self.runs.latest

    def _rings(self, sorts: bool, movie_bytes: int) -> Rings:
        partitions, takes_pictures = self._platform.partitions, self._platform.profile.is_miniscope
        return rings_for(self._chain, partitions, 0, sorts, movie_bytes, takes_pictures)

    def _ring_frames(self, sorts: bool, movie_bytes: int) -> int:
        span = self._rings(sorts, movie_bytes).samples.span
        return max(
            min(span - self._chain.delay_frames, self._platform.profile.frames(SAMPLES_S)), 1
        )

    @property
    def _field_ring_frames(self) -> int:
        rows = rings_for(self._chain, self._platform.partitions).field.span
        frames = rows * self._chain.field_step_frames - self._chain.field_delay_frames
        return max(min(frames, self._platform.profile.frames(SAMPLES_S)), 0)

    def status(self) -> messages.Status:
        routine = self._routine[1] if self._routine else None
        run = self.run.status() if self.run else None
        health = self._board.overlay.health()
        ring_frames = self._ring_frames(False, 0)
        return messages.Status(self._sections, routine, run, health, ring_frames=ring_frames)

    def close(self) -> None:
        try:
            if self.run:
                self.run.close()
        finally:
            self._board.halt()

    def on_configure(self, request: messages.Configure, _: Call) -> None:
        asked = parse_config(request.config)
        own = self._own_config
        # Sections left out are the board's own, so no run inherits the last client's settings.
        config = replace(own, **{name: getattr(asked, name) for name in request.config})
        for section, value in asdict(own).items():
            if section not in CLIENT_SECTIONS and getattr(config, section) != getattr(own, section):
                raise BadInput(
                    f"{section} belongs to the board, which has {reprlib.repr(value)}; "
                    "leave that section out, or change it in the board's zyon.yaml"
                )
        self._chain = self._derive_chain(config)
        self._adopt(config)

    def on_sensor(self, request: messages.SetSensor, _: Call) -> None:
        run, config = self.run if self.run and self.run.running else None, self._config
        if not self._platform.profile.is_miniscope:
            raise BadInput("this board has no miniscope, and so no sensor to set")
        if run and run.info.cells:
            raise ZyonError("the run measures cells, whose ΔF/F would be wrong in another light")
        given = {name: value for name, value in vars(request).items() if value is not None}
        config = replace(
            config, miniscope=replace(config.miniscope or MiniscopeSettings(), **given)
        )
        settled = config.sensor(self._platform.profile)
        if run and run.acquisition.miniscope:
            run.acquisition.miniscope.change(settled)
            if request.led is not None and not run.acquisition.inhibited:
                run.acquisition.light_led()
            run.annotate(settled.words(), None)
        self._adopt(config)

    def upload(self, request: messages.Upload, parts: list[bytes]) -> messages.RoutineInfo:
        if not parts:
            raise BadInput("upload takes the ELF as its first binary part, and there is none")
        if len(request.name) > MAX_ROUTINE_NAME_CHARACTERS:
            raise BadInput(f"a routine's name may have {MAX_ROUTINE_NAME_CHARACTERS} characters")
        source = None
        if request.has_source:
            if len(parts) < 2:
                raise BadInput("has_source is set, but no part follows the ELF")
            parts, source = parts[:-1], wire.text_from_part("a routine's source", parts[-1])
        routine = parse_routine(parts[0], self._platform.partitions.cpu1, request.lines)
        if routine.addresses["image_width"] != (video := self._board.projector.video).width:
            raise BadInput(
                f"the routine was compiled for another video mode than {video.name}; send its C"
            )
        arrays = wire.arrays_from_parts(request.arrays, parts[1:])
        program = Program.of(routine, request.values | arrays)
        info = describe_program(checksum(parts[0]), printable(request.name), program)
        # Only now, when nothing more can be refused, is the running routine touched.
        if self.run and self.run.running:
            if request.run != self.run.info.id:
                raise ZyonError(
                    f"a run is in progress, begun by {self.run.runner}; replace its routine "
                    "with `zyon swap` or Board.swap, or end it with `zyon stop`"
                )
            self.run.swap(program, info, source)
        self._routine, self._source = (program, info), source
        self._record_arrays(program, info.lengths)
        return info

    def on_set(self, request: messages.SetParameters, call: Call) -> Reply:
        program, info = self._uploaded()
        values = request.values | wire.arrays_from_parts(request.arrays, call.parts)
        program = program.changed(values)
        info = describe_program(info.id, info.name, program)
        self._routine = (program, info)
        if self.run and self.run.running:
            self.run.update(program, info)
        self._record_arrays(program, values.keys() & info.lengths)
        return Reply(info)

    def on_image(self, request: messages.SendImage, call: Call) -> None:
        projector = self._board.projector
        projector.send(request.image, wire.image_from_parts(call.parts, projector.video))
        self._record_images([request.image])

    def on_movie(self, request: messages.SendMovie, call: Call) -> Reply:
        if request.size_bytes < 0 or request.size_bytes % BURST_CELLS:
            raise BadInput(
                f"a movie's size is a multiple of {BURST_CELLS} bytes, not {request.size_bytes}"
            )
        self._rings(False, request.size_bytes)
        if self.run:
            self.run.close()  # Its recording may still be copying the last movie.
        self._give_up_samples()
        data = b"".join(call.parts)
        self._board.projector.store_movie(request.size_bytes, request.offset_bytes, data)
        return Reply(messages.NoArguments())

    def take_units(self, request: messages.SendUnits, parts: list[bytes]) -> None:
        units = self._suitable(self.unit_files.parse(parts))
        if request.run is not None:
            run = self.run if self.run and self.run.info.id == request.run else None
            if run is None or not run.running:
                raise ZyonError("that run has ended, so it takes no new weights")
            if isinstance(units, Cells):
                raise ZyonError("a run keeps the cells that it began with; begin another")
            if run.acquisition.sorter is None:
                raise ZyonError("the run in progress has no units; begin one with --units")
            run.acquisition.sorter.load(units, checksum_of(parts[0]))
        self.unit_files.keep(parts[0])

    def start(self, request: messages.Start, caller: Caller) -> Run:
        run_id = secrets.token_hex(6) if request.run is None else request.run
        if self.runs.find(plain_name(run_id, "a run's id")):
            raise BadInput(f"the board has had a run {run_id}; give each run an id of its own")
        if not messages.LEAST_GRACE_S <= request.grace_s <= MAX_SECONDS:
            raise BadInput(
                f"a grace of {request.grace_s:g} s is not possible; "
                f"give from {messages.LEAST_GRACE_S:g} to {MAX_SECONDS} s"
            )
        check_recording_options(request.split_s, request.metadata)
        program, routine_info = self._uploaded()
        if request.routine not in (None, routine_info.id):
            raise ZyonError(
                f"another client has since uploaded {routine_info.name}; upload your routine again"
            )
        self._check_unchanged(request)
        movie_bytes = request.movie.size_bytes if request.movie else 0
        profile, units, files = self._platform.profile, None, self.unit_files
        cells, chain = None, self._chain
        if request.units_crc is not None:
            learnt = self._suitable(parse_learnt(files.find(request.units_crc)))
            cells, units = (learnt, None) if isinstance(learnt, Cells) else (None, learnt)
        if cells:
            chain = self._derive_chain(self._config, cells)
        source = self._platform.feed.describe()
        first_frame, frames = source.get("first_frame", 0), source.get("frames")
        seed = source.get("seed", 0) if request.seed is None else request.seed
        options = RunOptions(seed, request.stop_if_late)
        if request.seconds is not None:
            if not 0 < request.seconds <= MAX_SECONDS:
                raise BadInput(
                    f"a run of {request.seconds:g} s is not possible; "
                    f"give more than 0 and at most {MAX_SECONDS} s"
                )
            asked_frames = first_frame + max(profile.frames(request.seconds), 1)
            frames = min(asked_frames, frames or asked_frames)
        info = messages.RunInfo(
            id=run_id,
            planned_frames=frames,
            uv_per_filtered_count=profile.uv_per_filtered_count,
            config=self._sections,
            routine=routine_info,
            sent_images=tuple(sorted(self._board.projector.sent)),
            begun_by=str(caller),
            if_lost=request.if_lost or ("stop" if request.record is None else "continue"),
            grace_s=request.grace_s,
            delay_frames=self._chain.delay_frames,
            ring_frames=self._ring_frames(units is not None, movie_bytes),
            field_step_frames=self._chain.field_step_frames,
            field_ring_frames=self._field_ring_frames,
            units=len(units.table) if units else 0,
            units_crc=request.units_crc if units else None,
            first_frame=first_frame,
            movie=request.movie,
            **asdict(options),
        )
        if imaging := self._rings(False, movie_bytes).imaging:
            info = self._with_pictures(info, request, imaging.pictures, cells)
        elif request.burst:
            raise BadInput("a burst is of a miniscope's pictures, and this board has none")
        if request.movie:
            request.movie.fixed_map(self._board.settings.projection(profile))
        if self.run:
            self.run.close()
        folder = None if request.record is None else self._storage.new_folder(request.record)
        self._give_up_samples()
        acquisition = self._board.start(
            program,
            chain,
            info.planned_frames or 0,
            options=options,
            units=units,
            movie=request.movie,
            cells=cells,
        )
        files.of_latest_run, recorder = request.units_crc, None
        if folder:
            choices = Choices(request.split_s, request.metadata or {})
            known = self._source, files.find, choices, acquisition
            recorder = Recorder(folder, self.description, info, *known)
            if movie_bytes:
                recorder.add_movie(lambda: self._board.projector.read_movie(0, movie_bytes))
        run = Run(
            info, acquisition, self._platform, recorder, caller, self._packer, request.low_latency
        )
        self.runs.add(run)
        self._record_arrays(program, [name for name, n in routine_info.lengths.items() if n])
        self._record_images(info.sent_images)
        return run

    def on_selftest(self, *_: object) -> Reply:
        if self._platform.profile.is_miniscope:
            raise BadInput(NO_SELFTEST)
        self._give_up_samples()
        return Reply(messages.SelfTest(selftest(self._board)))

    def on_bulk(self, *_: object) -> Reply:
        return Reply(messages.NoArguments(), [bytes(messages.BULK_BYTES)])

    def on_measure(self, request: messages.Measure, call: Call) -> Reply:
        if self._platform.profile.is_miniscope:
            raise BadInput(NO_SELFTEST)
        self._give_up_samples()
        if request.what == "camera":
            report = examine_camera(self._board)
            return Reply(
                messages.Measured(tuple(report.findings), report.link_section, report.words)
            )
        if not call.parts:
            raise BadInput(f"measuring a {request.what} takes an ELF as its binary part")
        routine = parse_routine(call.parts[0], self._platform.partitions.cpu1)
        program = Program.of(routine, request.values)
        if request.what == "routine":
            return Reply(messages.Measured(tuple(time_routine(self._board, program))))
        if request.line is None or request.input is None:
            raise BadInput("a jumper needs its line and its input")
        findings = try_jumper(self._board, program, request.line, request.input)
        return Reply(messages.Measured(tuple(findings)))

    def _adopt(self, config: Config) -> None:
        self._config, self._sections, self._board.settings = config, asdict(config), config

    def _with_pictures(
        self, info: messages.RunInfo, request: messages.Start, room: Region, cells: Cells | None
    ) -> messages.RunInfo:
        settings = self._board.settings.sensor(self._platform.profile, cells)
        held, frames = picture_slots(room, settings.shape) - 1, info.planned_frames
        if request.burst:
            if request.seconds and frames and frames > held:
                raise BadInput(
                    f"a burst of these pictures lasts at most {held} frames, which is "
                    f"{int(100 * held / self._platform.profile.rate_hz) / 100} s; shorten it, or "
                    "give miniscope a smaller window or more binning"
                )
            frames = min(frames or held, held)
        return replace(
            info,
            planned_frames=frames,
            config={**info.config, "miniscope": asdict(settings)},
            picture_frames=held,
            cells=len(cells.table) if cells else 0,
            cells_crc=request.units_crc,
        )

    def _check_unchanged(self, request: messages.Start) -> None:
        why = "the board has restarted, or another client has changed"
        # A client of the first release knows of no field band, and no calibration.
        without_field = chain_crc({**self._sections, "field": None, "calibration": None})
        if request.chain_crc not in (None, chain_crc(self._sections), without_field):
            raise ZyonError(
                f"the filter and detector are no longer as this client set them: {why} them; "
                "configure it again"
            )
        if request.movie and not self._board.projector.holds(request.movie):
            raise ZyonError(
                f"the movie is no longer as this client sent it: {why} it; send it again"
            )
        for entry in request.image_crcs:
            if len(entry) != 2 or len(request.image_crcs) > self.description.images:
                raise BadInput("image_crcs takes a number and a checksum for each stored image")
            if image_crc(self._board.projector.sent.get(entry[0])) != entry[1]:
                raise ZyonError(
                    f"image {entry[0]} is no longer as this client sent it: {why} it; send it again"
                )

    def _suitable(self, units: Units | Cells) -> Units | Cells:
        platform = self._platform
        if isinstance(units, Cells):
            self._check_cells(units)
            return units
        self._board.check_can_sort(units.signal.channels)
        rings_for(self._chain, platform.partitions, sorts=True)
        if platform.has_signal:
            peak_row(self._chain)
            units.check_suits(Signal.of(platform.profile, self._chain), "that file")
        elif platform.feed.describe().get("numbering") != units.numbering:
            raise BadInput(
                "this source has only spike times, which cannot be sorted; a recording plays its "
                "units only under the file that it was made with"
            )
        return units

    def _check_cells(self, cells: Cells) -> None:
        profile, config = self._platform.profile, self._board.settings
        if not profile.is_miniscope:
            raise BadInput(f"those are a miniscope's cells, and this board has {profile.name}")
        learnt = config.sensor(profile, cells)
        if config.miniscope != self._own_config.miniscope and learnt != config.sensor(profile):
            raise BadInput(
                f"the cells were learnt with the window {list(learnt.window)}, a binning of "
                f"{learnt.binning}, {learnt.words()}; leave `miniscope` out of the configuration, "
                "or run `zyon learn` again"
            )

    def _give_up_samples(self) -> None:
        """The ring is about to hold other frames under the same numbers."""
        if self.run:
            self.run.samples = self.run.field = self.run.pictures = None

    def _record_arrays(self, program: Program, names: Iterable[str]) -> None:
        if self.run and self.run.running:
            for name in names:
                self.run.note_sent(name, np.asarray(program.values[name]))

    def _record_images(self, images: Iterable[int]) -> None:
        if self.run and self.run.running:
            for image in images:
                pixels = self._board.projector.sent.get(image, np.empty(0))
                self.run.note_sent(f"image {image}", pixels)

    def _derive_chain(self, config: Config, cells: Cells | None = None) -> ChainParameters:
        chain = chain_for(config, self._platform.profile, cells)
        # These refuse a window that the rings cannot hold, and another mode's calibration.
        rings_for(chain, self._platform.partitions)
        config.projection(self._platform.profile)
        return chain

    def _uploaded(self) -> tuple[Program, messages.RoutineInfo]:
        if self._routine is None:
            raise ZyonError("the board has no routine; upload one first")
        return self._routine
