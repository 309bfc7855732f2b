"""Everything between the front end, the processor's ports and the output pins."""

from dataclasses import dataclass, field
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from overlays.axi.bus import READ_PORT, WRITE_PORT
from overlays.axi.ports import RegisteredPort
from overlays.axi.register_slave import RegisterSlave
from overlays.axi.writers import WriteArbiter
from overlays.core.acquisition import Acquisition
from overlays.core.probes import EdgeTimer
from overlays.core.run_control import RunControl
from overlays.core.stimulation import Stimulation
from overlays.miniscope.miniscope import Miniscope
from overlays.shallow import add_run_domain, cleared
from zyon.abi.profile import ArrayProfile
from zyon.abi.registers import ABI_ID, BASE_ADDRESS, REGISTERS, TTL_LINES
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode
from zyon.board.overlay.adapter import AdapterPins
from zyon.board.overlay.settings import LinkSettings

HP_PORTS = 4


@dataclass(frozen=True)
class Build:
    """All that a bitstream fixes. The frame rate is not among it."""

    channels: int
    sample_bits: int
    clock_mhz: int
    denoiser: bool = False
    word_clock_hz: float = 50e6
    adapter: AdapterPins = field(default_factory=AdapterPins)
    video: VideoMode = LIGHTCRAFTER
    miniscope: bool = False

    @classmethod
    def of(
        cls,
        profile: ArrayProfile,
        denoiser: bool = False,
        link: LinkSettings | None = None,
        video: VideoMode = LIGHTCRAFTER,
    ) -> "Build":
        link = link or LinkSettings()
        word_clock_hz = (link.word_clock_mhz or profile.word_clock_mhz) * 1e6
        shape = profile.channels, profile.sample_bits, profile.clock_mhz
        return cls(*shape, denoiser, word_clock_hz, link.pins, video, profile.is_miniscope)


class Core(wiring.Component):
    """Joins `registers`, `acquisition` and `stimulation`, to which the top level wires its pins."""

    writes: Out(WRITE_PORT).array(HP_PORTS)
    reads: Out(READ_PORT).array(HP_PORTS)

    def __init__(self, build: Build) -> None:
        self._build = build
        self.registers = RegisterSlave(REGISTERS, BASE_ADDRESS)
        self.control = RunControl()
        shape = build.channels, build.sample_bits
        self.acquisition = Acquisition(*shape, self.registers, sorts=not build.miniscope)
        self.miniscope = Miniscope(self.registers) if build.miniscope else None
        self.stimulation = Stimulation(build.clock_mhz, self.registers, build.video)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.registers = registers = self.registers
        m.submodules.control = control = self.control
        m.submodules.acquisition = acquisition = self.acquisition
        m.submodules.stimulation = stimulation = self.stimulation
        add_run_domain(m, control.clear)
        build, timeline = self._build, acquisition.timeline
        stop = (registers.wrote_run & ~registers.run) | registers.wrote_halt
        m.d.comb += [
            registers.id.eq(ABI_ID),
            registers.channels.eq(build.channels),
            registers.sample_bits.eq(build.sample_bits),
            registers.clock_mhz.eq(build.clock_mhz),
            registers.has_denoiser.eq(build.denoiser),
            registers.has_sensor.eq(build.miniscope),
            registers.has_sorter.eq(acquisition.sorter is not None),
            registers.image_width.eq(build.video.width),
            registers.word_clock_khz.eq(round(build.word_clock_hz / 1000)),
            registers.busy.eq(control.busy),
            registers.ending.eq(control.ending),
            registers.pins.eq(Cat(stimulation.ttl.lines[:TTL_LINES], timeline.sync_line)),
            control.prepare.eq(registers.wrote_prepare),
            control.start.eq(registers.wrote_run & registers.run),
            control.stop.eq(stop | (timeline.finished & control.active)),
            control.kick.eq(registers.wrote_kick),
            control.watchdog_ms.eq(registers.watchdog_ms),
            control.microsecond.eq(stimulation.ttl.microsecond),
            control.blocks_idle.eq(acquisition.idle & stimulation.idle & self._take_pictures(m)),
            acquisition.clear.eq(control.clear),
            acquisition.armed.eq(control.armed),
            acquisition.active.eq(control.active),
            timeline.triggered.eq(stimulation.triggers.logged),
            stimulation.armed.eq(control.armed),
            stimulation.active.eq(control.active),
            stimulation.frame.eq(timeline.frame),
            stimulation.into_frame_us.eq(timeline.into_frame_us),
            timeline.microsecond.eq(stimulation.ttl.microsecond),
        ]
        light_jumps = self.miniscope.blanks if self.miniscope else 0
        # A clock late, as the log's stamp is. While no pulse could rise, no sham blanks either.
        m.d.sync += [
            timeline.line_blanking_frames.eq(stimulation.blanking_frames),
            timeline.blanks.eq((registers.wrote_blank & stimulation.ttl.active) | light_jumps),
        ]
        self._time_edges(m)
        self._share_ports(m)
        return m

    def _take_pictures(self, m: Module) -> Any:
        """Returns whether that is at rest."""
        if (scope := self.miniscope) is None:
            return 1
        m.submodules.miniscope = cleared(scope)
        registers, timeline = self.registers, self.acquisition.timeline
        wiring.connect(m, scope.samples, self.acquisition.live)
        wanted = self.control.active & registers.sensor_wanted & ~registers.replay
        m.d.sync += scope.enable.eq(wanted & ~timeline.finished)
        m.d.comb += [
            self.acquisition.holds_off.eq(~registers.sensor_wanted),
            *(
                getattr(scope, name).eq(getattr(timeline, name))
                for name in ("frame", "arrived", "fault")
            ),
        ]
        return scope.idle

    def _time_edges(self, m: Module) -> None:
        m.submodules.edge_timer = timer = EdgeTimer()
        registers, levels = self.registers, self.stimulation.triggers.levels
        m.d.sync += [
            timer.level.eq(levels.bit_select(registers.probe_input, 1)),
            timer.restart.eq(registers.wrote_probe_input),
            timer.frame_arrived.eq(self.acquisition.timeline.arrived),
        ]
        m.d.comb += [
            timer.frame.eq(self.acquisition.timeline.frame),
            registers.probe_level.eq(timer.level),
            *(getattr(registers, f"probe_{name}").eq(getattr(timer, name)) for name in timer.READ),
        ]

    def _share_ports(self, m: Module) -> None:
        """Spikes get a port to themselves: with every channel firing, they fill it."""
        acquisition, projector = self.acquisition, self.stimulation.projector
        rings = [acquisition.history_bus, acquisition.field_bus, acquisition.header_bus]
        sharing = [*rings, self.stimulation.log_bus]
        readers = [acquisition.replay_bus, acquisition.old_bus, projector.read]
        if sorter := acquisition.sorter:
            sharing += [sorter.tally_bus, sorter.unit_bus]
            readers += [sorter.classifier_bus]
        if scope := self.miniscope:
            sharing += [scope.picture_bus]
            readers += [scope.program_bus]
        m.submodules.arbiter = arbiter = WriteArbiter(len(sharing))
        for writer, place in zip(sharing, arbiter.writers, strict=True):
            wiring.connect(m, writer, place)
        writers = (acquisition.sample_bus, acquisition.spike_bus, arbiter.bus, projector.write)
        errors = []
        for kind, masters, ports, signature, answers in (
            ("write", writers, self.writes, WRITE_PORT, "b"),
            ("read", readers, self.reads, READ_PORT, "r"),
        ):
            for number, (master, port) in enumerate(zip(masters, ports, strict=False)):
                m.submodules[f"{kind}_{number}"] = registered = RegisteredPort(signature)
                wiring.connect(m, master, registered.master)
                wiring.connect(m, registered.port, wiring.flipped(port))
                answer = getattr(registered.master, answers)
                errors.append(answer.valid & answer.p.resp.any())
        m.d.sync += self.control.bus_error.eq(Cat(errors).any())
