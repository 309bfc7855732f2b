"""zyon sim"""

import argparse

from zyon.config import read_sections
from zyon.server.net.transport import stop_on_signals
from zyon_host.cli.flags.common import flat_layout
from zyon_host.client.simulator import SimulatorOptions
from zyon_host.simulation.server import simulated_server


def execute(arguments: argparse.Namespace) -> None:
    options = SimulatorOptions(
        source=arguments.source,
        seed=arguments.seed,
        real_time=not arguments.fast,
        config=read_sections(arguments.config) if arguments.config else {},
        first_frame=arguments.first_frame,
        **flat_layout(arguments),
    )
    with simulated_server(options, arguments.port, arguments.storage, arguments.config) as server:
        stop = stop_on_signals()
        print(f"serving a simulated board at {server.address} until Ctrl-C", flush=True)
        if server.public_key:
            print(f"it needs keys: zyon pin {server.address} {server.public_key}", flush=True)
        server.serve(stop)
