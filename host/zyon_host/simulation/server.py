"""Puts the daemon on a simulated board."""

import json
import os
import reprlib
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import fields, replace
from pathlib import Path

from zyon.abi.lines import LINES
from zyon.abi.profile import MINISCOPE, ArrayProfile
from zyon.config import Config, parse_config
from zyon.dsp.settings import DetectorSettings, FilterSettings
from zyon.errors import BadInput, ZyonError
from zyon.files.flat import FlatLayout
from zyon.lines import Line, Lines
from zyon.miniscope import EXCITATION, excitation_line
from zyon.server.assembly import daemon_with
from zyon.server.net.transport import Server
from zyon.sim.board import SimulatedBoard
from zyon.sim.dirty import Dirty
from zyon.sim.later import Later
from zyon.sim.optics import LightSensitive
from zyon.source import PictureSource, Source, SpikeSource, TissueSettings
from zyon_host.client.simulator import SimulatorOptions
from zyon_host.link.address import PlainAddress
from zyon_host.simulation.movie_source import MovieSource
from zyon_host.simulation.sources import TISSUES, open_source

SIMULATED_LED = Line(EXCITATION, "level", "light", unit="mA", per_volt=20, max_level=20)


def _open(options: SimulatorOptions, config: Config) -> Source:
    usual = "striatum" if config.profile == MINISCOPE.name else "retina"
    name = usual if options.source is None else options.source
    if name == "striatum" and config.profile == Config.profile:
        config = replace(config, profile=MINISCOPE.name)
    layout = FlatLayout(**{each.name: getattr(options, each.name) for each in fields(FlatLayout)})
    array = config.array if name in TISSUES else config.mapped_array
    return open_source(name, layout, options.seed, array)


def with_miniscope(config: Config, source: Source) -> Config:
    """A simulated one has an LED unless its configuration gives it another."""
    if not isinstance(source, PictureSource):
        return config
    settings, lines, led = config.miniscope, config.lines or {}, SIMULATED_LED
    if isinstance(source, MovieSource):
        if settings:
            raise BadInput("a movie brings its own window and light; leave `miniscope` out")
        settings = source.settings
        if (number := excitation_line(source.own_lines)) is not None:
            led = source.own_lines[number]
    if excitation_line(Lines(lines)) is None and str(LINES - 1) not in lines:
        lines = {**lines, str(LINES - 1): led}
    return replace(config, profile=MINISCOPE.name, miniscope=settings, lines=lines)


def on_rig(source: Source, config: Config, first_frame: int = 0) -> Source:
    """With all that the configuration puts between the tissue and the board."""
    source.profile, source.lines = config.placed(source.profile), Lines(config.lines)
    is_dirty, artefact_uv = config.tissue != TissueSettings(), config.optics.artefact_uv
    for given, words in (
        (is_dirty, "the section tissue changes"),
        (artefact_uv, "optics.artefact_uv changes"),
        (first_frame, "first_frame renumbers"),
    ):
        if given and isinstance(source, SpikeSource):
            raise BadInput(f"{words} a signal, and this source has only spikes")
        if given and isinstance(source, PictureSource):
            raise BadInput(f"{words} an array's signal, and this source is a miniscope's")
    if artefact_uv:
        source = LightSensitive(source, artefact_uv)
    if is_dirty:
        source = Dirty(source, config.tissue, source.describe().get("seed", 0))
    source = Later(source, first_frame) if first_frame else source
    source.video, source.optics = config.projector.video, config.optics
    return source


def _without_chain(config: Config, source: SpikeSource) -> Config:
    """So that the routine expects no delay and no settling, and the recording claims no filter."""
    detector = DetectorSettings("static", threshold_uv=source.profile.uv_per_count)
    plain = FilterSettings("custom", taps=(1.0,))
    return replace(config, filter=plain, detector=detector, field=None)


@contextmanager
def simulated_server(
    options: SimulatorOptions,
    port: int,
    storage: Path | None = None,
    keys_from: Path | None = None,
    tissue: Source | None = None,
) -> Iterator[Server]:
    """`tissue` takes the place of the options' source, and is left open."""
    config = parse_config(options.config)
    with closing(_open(options, config)) if tissue is None else nullcontext(tissue) as source:
        config = with_miniscope(config, source)
        played = on_rig(source, config, options.first_frame)
        with closing(SimulatedBoard(played, config.memory, options.real_time)) as board:
            if isinstance(source, SpikeSource):
                config = _without_chain(config, source)
            yield Server(daemon_with(board.platform, config, storage, keys_from), port)


class SimulatorThread:
    """Serves a script's own tissue object, in the script's process."""

    def __init__(self, options: SimulatorOptions, tissue: object) -> None:
        if not isinstance(tissue, Source):
            raise BadInput(
                "a source is a name, a file, or an object of a subclass of zyon.source.Source; "
                f"not {reprlib.repr(tissue)}"
            )
        if not isinstance(getattr(tissue, "profile", None), ArrayProfile):
            raise BadInput(f"the tissue {type(tissue).__name__} has no `profile`; give it one")
        with ExitStack() as resources:
            server = resources.enter_context(simulated_server(options, 0, tissue=tissue))
            stop = threading.Event()
            thread = threading.Thread(target=server.serve, args=(stop,), name="zyond", daemon=True)
            thread.start()
            resources.callback(thread.join)
            resources.callback(stop.set)
            self.address = PlainAddress(server.address)
            # Also at exit, since Python must not go down while the board's threads are in C.
            self._closing = weakref.finalize(self, resources.pop_all().close)

    def close(self) -> None:
        self._closing()


def serve_parent() -> None:
    """The other end of SimulatorProcess."""
    options = SimulatorOptions(**json.loads(sys.stdin.buffer.readline()))
    parent_gone, pipe = threading.Event(), os.dup(0)
    # On Windows, loading a library hangs for as long as a thread waits on the standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch_parent() -> None:
        os.read(pipe, 1)
        parent_gone.set()

    threading.Thread(target=watch_parent, daemon=True).start()
    try:
        with simulated_server(options, port=0) as server:
            print(json.dumps({"address": server.address}), flush=True)
            server.serve(parent_gone)
    except ZyonError as error:
        print(json.dumps({"error": str(error), "bad_input": isinstance(error, BadInput)}))
