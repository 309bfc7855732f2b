"""Everything between the front end, the processor's ports and the output pins."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from overlays.axi.bus import READ_PORT, WRITE_PORT
from overlays.axi.register_slave import RegisterSlave
from overlays.axi.writers import WriteArbiter
from overlays.core.acquisition import Acquisition
from overlays.core.run_control import RunControl
from overlays.core.stimulation import Stimulation
from zyon.abi.profile import ArrayProfile
from zyon.abi.registers import ABI_ID, BASE_ADDRESS, REGISTERS

HP_PORTS = 4


@dataclass(frozen=True)
class Build:
    """All that a bitstream fixes. The frame rate is not among it."""

    channels: int
    sample_bits: int
    clock_mhz: int
    denoiser: bool = False

    @classmethod
    def of(cls, profile: ArrayProfile, denoiser: bool = False) -> "Build":
        return cls(profile.channels, profile.sample_bits, profile.clock_mhz, denoiser)

    @property
    def word_clock_hz(self) -> float:
        """Camera Link's. Wider samples need more words."""
        return 50e6 if self.sample_bits <= 12 else 64e6


class Core(wiring.Component):
    """Joins `registers`, `acquisition` and `stimulation`, to which the top level wires its pins."""

    writes: Out(WRITE_PORT).array(HP_PORTS)
    reads: Out(READ_PORT).array(HP_PORTS)

    def __init__(self, build: Build) -> None:
        self._build = build
        self.registers = RegisterSlave(REGISTERS, BASE_ADDRESS)
        self.control = RunControl()
        self.acquisition = Acquisition(build.channels, build.sample_bits, self.registers)
        self.stimulation = Stimulation(build.clock_mhz, self.registers)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.registers = registers = self.registers
        m.submodules.control = control = self.control
        m.submodules.acquisition = acquisition = self.acquisition
        m.submodules.stimulation = stimulation = self.stimulation
        build, timeline = self._build, acquisition.timeline
        stop = (registers.wrote_run & ~registers.run) | registers.wrote_halt
        m.d.comb += [
            registers.id.eq(ABI_ID),
            registers.channels.eq(build.channels),
            registers.sample_bits.eq(build.sample_bits),
            registers.clock_mhz.eq(build.clock_mhz),
            registers.has_denoiser.eq(build.denoiser),
            registers.busy.eq(control.busy),
            registers.ending.eq(control.ending),
            registers.pins.eq(Cat(stimulation.ttl.lines, timeline.sync_line)),
            control.prepare.eq(registers.wrote_prepare),
            control.start.eq(registers.wrote_run & registers.run),
            control.stop.eq(stop | (timeline.finished & control.active)),
            control.kick.eq(registers.wrote_kick),
            control.watchdog_ms.eq(registers.watchdog_ms),
            control.microsecond.eq(stimulation.ttl.microsecond),
            control.blocks_idle.eq(acquisition.idle & stimulation.idle),
            acquisition.clear.eq(control.clear),
            acquisition.active.eq(control.active),
            timeline.pulsed.eq(stimulation.ttl.pulsed),
            timeline.triggered.eq(stimulation.triggers.logged),
            stimulation.clear.eq(control.clear),
            stimulation.armed.eq(control.armed),
            stimulation.active.eq(control.active),
            stimulation.frame.eq(timeline.frame),
        ]
        self._share_ports(m)
        return m

    def _share_ports(self, m: Module) -> None:
        """Spikes get a port to themselves: with every channel firing, they fill it."""
        acquisition, projector = self.acquisition, self.stimulation.projector
        sharing = (acquisition.history_bus, acquisition.header_bus, self.stimulation.log_bus)
        m.submodules.arbiter = arbiter = WriteArbiter(len(sharing))
        for writer, place in zip(sharing, arbiter.writers, strict=True):
            wiring.connect(m, writer, place)
        writers = (acquisition.sample_bus, acquisition.spike_bus, arbiter.bus, projector.write)
        readers = (acquisition.replay_bus, acquisition.old_bus, projector.read)
        for masters, ports in ((writers, self.writes), (readers, self.reads)):
            for master, port in zip(masters, ports, strict=False):
                wiring.connect(m, master, wiring.flipped(port))
        responses = [port.b for port in self.writes] + [port.r for port in self.reads]
        errors = Cat(each.valid & each.p.resp.any() for each in responses)
        m.d.sync += self.control.bus_error.eq(errors.any())
