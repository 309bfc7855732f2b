"""The whole top level in a bench: camera or converters, DDR, the processor's bus, and a monitor."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from amaranth import Cat, ClockSignal, DomainRenamer, Module, Signal

from overlays.analog.bench import Ad5628
from overlays.core.core import Build
from overlays.denoiser import bench as adc_bench
from overlays.link import bench as link_bench
from overlays.link.pins import PORTS as LINK_PORTS
from overlays.miniscope.bench import SensorBus
from overlays.sim.gates import Gates
from overlays.sim.probes import Knob, Sink
from overlays.sim.simulation import Simulation
from overlays.video import bench as video_bench
from overlays.zedboard.top import System
from zyon.abi.generate_hwh import IO_PLL_MHZ, clock_divisors

MODELS = [Path(__file__).with_name("ps7.sv"), *link_bench.MODELS, *video_bench.MODELS]


def _add_front_end(m: Module, system: Any, build: Build) -> None:
    if build.miniscope:
        m.submodules.sensor = DomainRenamer("fclk0")(SensorBus(system))
        return
    if not build.denoiser:
        pins = SimpleNamespace(**{name: getattr(system, f"link_{name}") for name in LINK_PORTS})
        m.submodules.cable = link_bench.Cable(pins)
        return
    data, bits = system.adc_data, build.sample_bits
    lanes = [data[first : first + bits] for first in range(0, len(data), bits)]
    inputs = SimpleNamespace(
        adc_valid=system.adc_valid, adc_first=system.adc_first, adc_lanes=lanes
    )
    m.submodules.converters = DomainRenamer({"adc": "converter"})(adc_bench.Adc(inputs))
    m.d.comb += system.adc_clock.eq(ClockSignal("converter"))


@cache
def simulation_of(build: Build, synthesised: bool = False) -> Simulation:
    """The sink `pins` has each change of the TTL and sync lines; `triggers` is a knob.

    The sink `dac` is that of Ad5628.
    The knob `jumper` wires a line to a trigger input: it is 64 + 4 × line + input.
    """
    m = Module()
    m.submodules.system = system = Gates(build, MODELS) if synthesised else System(build)
    _add_front_end(m, system, build)
    m.submodules.monitor = video_bench.Monitor(system)
    if not synthesised:
        m.submodules.transmitter = DomainRenamer("fclk0")(video_bench.Adv7511(system))
    m.submodules.jumper = jumper = Knob("jumper", 7, "fclk0")
    wired = (system.ttl.bit_select(jumper.value[2:6], 1) & jumper.value[6]) << jumper.value[:2]
    m.submodules.triggers = triggers = Knob("triggers", len(system.triggers), "fclk0")
    levels = Cat(system.ttl, system.sync_line)
    m.submodules.pins = pins = Sink("pins", len(levels), "fclk0")
    before = Signal(len(levels))
    m.d.fclk0 += before.eq(levels)
    m.d.comb += [
        system.triggers.eq(triggers.value | wired),
        pins.valid.eq(levels != before),
        pins.payload.eq(levels),
    ]
    m.submodules.dac = DomainRenamer("fclk0")(Ad5628(system))
    # From the very divisors that the board's clocks are set by.
    pipeline_ps, pixel_ps, _ = (
        each * 10**6 // IO_PLL_MHZ for each in clock_divisors(build.clock_mhz, build.video)
    )
    clocks = {
        "fclk0": pipeline_ps,
        "fclk1": pixel_ps,
        **link_bench.bench_clocks(build.word_clock_hz),
    }
    if build.denoiser:
        clocks["converter"] = adc_bench.ADC_PERIOD_PS
    if synthesised:
        # Its size would keep an optimising compiler busy for longer than it then runs.
        return Simulation("gates", m, clocks, [*MODELS, *system.models], optimise=False)
    return Simulation("zedboard", m, clocks, MODELS)
