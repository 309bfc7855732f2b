"""Starts and halts a run: the overlay and CPU1 in the right order."""

import math
import time

import numpy as np

from zyon.abi.chain_registers import Detector
from zyon.abi.lines import LINES
from zyon.abi.memory import Partitions, Rings
from zyon.abi.sorter import MAX_SORTED_CHANNELS
from zyon.array_types import Frames
from zyon.board.acquisition import STUCK, Acquisition
from zyon.board.cpu1.driver import Cpu1Driver
from zyon.board.cpu1.loader import RunOptions, RunSetup
from zyon.board.cpu1.routine import Program
from zyon.board.miniscope import MiniscopeDriver
from zyon.board.overlay.driver import OverlayDriver, calibrate_denoiser
from zyon.board.overlay.projector import ProjectorDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.board.platform import Platform
from zyon.board.sorting import SorterDriver
from zyon.cells import Cells
from zyon.dsp.parameters import ChainParameters
from zyon.errors import BadInput, ZyonError
from zyon.lines import Lines
from zyon.movie import Movie
from zyon.units import Units

LONGEST_REST_S = 2.0


def rings_for(
    chain: ChainParameters,
    partitions: Partitions,
    replay_frames: int = 0,
    sorts: bool = False,
    movie_bytes: int = 0,
    takes_pictures: bool = False,
) -> Rings:
    is_window = chain.detector == Detector.WINDOW
    history_frames = (1 << chain.epoch_shift + chain.window_shift) * is_window
    try:
        return partitions.lay_out_rings(
            chain.channels,
            history_frames,
            replay_frames,
            chain.field_step_frames,
            sorts,
            movie_bytes,
            takes_pictures,
        )
    except ValueError as error:
        raise BadInput(str(error)) from None


class BoardDriver:
    """Starts and halts runs, taking the overlay and CPU1 in the right order."""

    def __init__(self, platform: Platform, settings: BoardSettings) -> None:
        self.platform = platform
        self.overlay = OverlayDriver(platform.bus, platform.profile)
        self.cpu1 = Cpu1Driver(platform)
        self.projector = ProjectorDriver(platform, video := settings.projector.video)
        if (width := self.overlay.read("IMAGE_WIDTH")) != video.width:
            raise ZyonError(
                f"the overlay was built for images {width} pixels wide, but projector.mode is "
                f"{video.name}; build the bitstream with this configuration"
            )
        self.rings = platform.partitions.lay_out_rings(platform.profile.channels)
        self.settings = settings
        self._running, self._rested_s = platform.live, 0.0
        registers = {**settings.registers(platform.profile), **self.projector.registers()}
        # A daemon that died may have left both running.
        self.halt()
        self.overlay.write_all(registers)

    def start(
        self,
        program: Program | None,
        chain: ChainParameters,
        stop_frame: int = 0,
        replay: Frames | None = None,
        options: RunOptions | None = None,
        inhibited: bool = False,
        units: Units | None = None,
        movie: Movie | None = None,
        cells: Cells | None = None,
    ) -> Acquisition:
        """`stop_frame` 0 is never.

        Given `replay`, those frames take the array's place, and by default the run ends with
        them. A run that begins `inhibited` must stay so. `cells` bring their own settings.
        """
        if units:
            self.check_can_sort(units.signal.channels)
        replay_frames = 0 if replay is None else len(replay)
        partitions, movie_bytes = self.platform.partitions, movie.size_bytes if movie else 0
        profile, lines = self.platform.profile, Lines(self.settings.lines)
        takes_pictures = profile.is_miniscope and replay is None
        sorts = units is not None
        rings = rings_for(chain, partitions, replay_frames, sorts, movie_bytes, takes_pictures)
        of_movie = {"MOVIE_FRAMES": 0, "MOVIE_ADDRESS": partitions.movie(movie_bytes).address}
        if movie:
            of_movie |= movie.registers(self.settings.projection(self.platform.profile))
        line_registers = self.settings.line_registers(chain, self.platform.profile.rate_hz)
        if not self.halt():
            raise ZyonError(f"{STUCK}; load its bitstream again")
        self._rest()
        self.rings = rings
        if replay is not None:
            self._load_replay(replay)
            stop_frame = stop_frame or len(replay)
        elif self.overlay.read("HAS_DENOISER"):
            shift = self.settings.denoiser.shift
            shift = calibrate_denoiser(self.overlay).shift if shift is None else shift
            self.overlay.write("DENOISE_SHIFT", shift)
        self.projector.restore()
        if not movie_bytes:
            self.projector.store_movie(0, 0, b"")  # The rings are about to take its place.
        self.overlay.write_all(of_movie)
        sorter, memory = None, self.platform.memory
        first = self.platform.feed.describe().get("first_frame", 0) if replay is None else 0
        if units and rings.sorter:
            sorter = SorterDriver(
                self.overlay, memory, rings.sorter, units, chain.lag_frames, first
            )
        scope = None
        if rings.imaging:
            settings = self.settings.sensor(profile, cells)
            scope = MiniscopeDriver(
                self.platform, self.overlay, rings.imaging, settings, lines, cells
            )
        for row in line_registers:
            self.overlay.write_all(row)
        self.overlay.prepare(chain, rings, stop_frame, replay is not None)
        self.cpu1.clear(first)
        unit_count = len(units.table) if units else 0
        setup = RunSetup(
            rings,
            chain,
            options or RunOptions(),
            unit_count,
            self.settings,
            first,
            of_movie["MOVIE_FRAMES"],
            len(cells.table) if cells else 0,
        )
        acquisition = Acquisition(
            self.platform, self.overlay, self.cpu1, setup, self.halt, sorter, scope
        )
        acquisition.inhibit(inhibited)
        if program is None or acquisition.begin(program):
            self.overlay.write("RUN", 1)
            self._running = True
            if scope:
                scope.warm_up()
        return acquisition

    def check_can_sort(self, channels: int) -> None:
        profile = self.platform.profile
        if profile.is_miniscope:
            raise BadInput("those are an array's units, and a miniscope needs cells of its own")
        if not self.overlay.read("HAS_SORTER"):
            raise BadInput(
                f"{profile.name} cannot sort units: the FPGA has room for that with up to "
                f"{MAX_SORTED_CHANNELS} channels, not {profile.channels}; sort a file of it with "
                "`zyon detect --units`"
            )
        if channels != profile.channels:
            raise BadInput(f"the units are for {channels} channels, not {profile.channels}")

    def halt(self) -> bool:
        """Outputs first. False if the overlay's last writes never finished."""
        self.overlay.write("RUN", 0)
        self.cpu1.park_and_reset()
        if self._running:
            used = self.overlay.read("LINES_USED")
            rests_s = [self.settings.limits_of(n).rest_s for n in range(LINES) if used >> n & 1]
            self._running, self._rested_s = False, time.monotonic() + max(rests_s, default=0)
        return self.overlay.wait_idle()

    def _rest(self) -> None:
        """The overlay judges pulses within a run, so the limits between two runs are kept here."""
        rest_s = self._rested_s - time.monotonic()
        if rest_s > LONGEST_REST_S:
            raise ZyonError(
                f"the stimulus limits ask for a rest between runs; start again in "
                f"{math.ceil(rest_s)} s"
            )
        time.sleep(max(rest_s, 0))

    def _load_replay(self, frames: Frames) -> None:
        profile, ring = self.platform.profile, self.rings.replay
        full_scale = 1 << profile.sample_bits - 1
        if frames.ndim != 2 or frames.shape[1] != profile.channels or not len(frames):
            raise BadInput(f"a replay needs frames of {profile.channels} channels")
        if frames.min() < -full_scale or frames.max() >= full_scale:
            raise BadInput(f"a replay's samples must fit the overlay's {profile.sample_bits} bits")
        # Whole words, since uncached memory faults on an unaligned access.
        padded = np.zeros((len(frames), ring.record_bytes // 2), "<i2")
        padded[:, : profile.channels] = frames
        self.platform.memory.map(ring.region)[: padded.nbytes] = padded.view(np.uint8).ravel()
