"""Puts the daemon on a simulated board."""

import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path

from zyon.config import Config, parse_config
from zyon.dsp.settings import DetectorSettings, FilterSettings
from zyon.errors import BadInput, ZyonError
from zyon.files.flat import FlatLayout
from zyon.server.assembly import daemon_with
from zyon.server.net.transport import Server
from zyon.sim.board import SimulatedBoard
from zyon.sim.dirty import Dirty
from zyon.source import Source, SpikeSource, TissueSettings
from zyon_host.client.simulator import SimulatorOptions
from zyon_host.simulation.sources import TISSUES, open_source


def _open(options: SimulatorOptions, config: Config) -> Source:
    name = options.source
    layout = FlatLayout(**{each.name: getattr(options, each.name) for each in fields(FlatLayout)})
    array = config.array if name in TISSUES else config.mapped_array
    return open_source(name, layout, options.seed, array)


def _on_rig(source: Source, config: Config) -> Source:
    source.profile = config.placed(source.profile)
    if config.tissue == TissueSettings():
        return source
    if isinstance(source, SpikeSource):
        raise BadInput("the section tissue changes a signal, and this source has only spikes")
    return Dirty(source, config.tissue, source.describe().get("seed", 0))


def _without_chain(config: Config, source: SpikeSource) -> Config:
    """So that the routine expects no delay and no settling, and the recording claims no filter."""
    detector = DetectorSettings("static", threshold_uv=source.profile.uv_per_count)
    plain = FilterSettings("custom", taps=(1.0,))
    return replace(config, filter=plain, detector=detector, field=None)


@contextmanager
def simulated_server(
    options: SimulatorOptions, port: int, storage: Path | None = None, keys_from: Path | None = None
) -> Iterator[Server]:
    config = parse_config(options.config)
    with (
        closing(_open(options, config)) as source,
        closing(SimulatedBoard(_on_rig(source, config), config.memory, options.real_time)) as board,
    ):
        if isinstance(source, SpikeSource):
            config = _without_chain(config, source)
        yield Server(daemon_with(board.platform, config, storage, keys_from), port)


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
