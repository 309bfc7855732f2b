"""The whole design."""

from typing import Any

from amaranth import Cat, ClockDomain, Instance, IOPort, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from overlays.core.core import Build, Core
from overlays.denoiser.denoiser import Denoiser
from overlays.link.link import CameraLink
from overlays.link.pins import PORTS as LINK_PORTS
from overlays.miniscope.sensor import PINS as SENSOR_PINS
from overlays.miniscope.sensor import SensorPort
from overlays.shallow import add_reset
from overlays.zedboard.processor import Processor
from zyon.abi.records import FrameFault
from zyon.abi.registers import TRIGGER_INPUTS, TTL_LINES

DOMAINS = ("sync", "pixel", "reference")  # On FCLK0, 1 and 2.
_VIDEO_PINS = ("hdmi_clock", "hdmi_de", "hdmi_hsync", "hdmi_vsync", "hdmi_data")
_I2C = ("scl_low", "sda_low", "scl_in", "sda_in")


class System(wiring.Component):
    """The whole design but the I2C pads. Its members are the board's pins and their wires."""

    def __init__(self, build: Build) -> None:
        self._build = build
        self.core, self.processor = Core(build), Processor()
        projector = self.core.stimulation.projector
        # For each pin that a block drives or reads directly: the block, and its own name for it.
        self._direct: dict[str, tuple[Any, str]] = {
            name: (projector, name) for name in (*_VIDEO_PINS, *_I2C)
        }
        analog = self.core.stimulation.analog
        self._direct |= {f"dac_{name}": (analog.dac, name) for name in ("sync_n", "sclk", "din")}
        self._direct["dac_on"] = analog, "on"
        members = {"ttl": Out(TTL_LINES), "sync_line": Out(1), "triggers": In(TRIGGER_INPUTS)}
        self._front_end: Any
        if build.miniscope:
            self._front_end = SensorPort()
            self._direct |= {name: (self._front_end, name) for name in SENSOR_PINS}
            members |= {f"sensor_{name}": Out(1) if "low" in name else In(1) for name in _I2C}
        elif build.denoiser:
            self._front_end = Denoiser(build.channels, build.sample_bits)
            self._direct |= {name: (self._front_end, name) for name in ("adc_valid", "adc_first")}
            lanes = len(self._front_end.adc_lanes)
            members |= {"adc_clock": In(1), "adc_data": In(lanes * build.sample_bits)}
        else:
            self._front_end = CameraLink(
                build.sample_bits, build.word_clock_hz, build.clock_mhz, build.adapter.swapped
            )
            self._direct |= {f"link_{name}": (self._front_end, name) for name in LINK_PORTS}
        for pin, (block, name) in self._direct.items():
            members[pin] = block.signature.members[name]
        super().__init__({**members, "leds": Out(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.processor = processor = self.processor
        m.submodules.core = core = self.core
        m.submodules.front_end = self._front_end
        resets = [
            self._add_domain(m, name, processor.clocks[number], ~processor.resets_n[0])
            for number, name in enumerate(DOMAINS)
        ]
        wiring.connect(m, processor.registers, core.registers.bus)
        for ours, theirs in zip(
            [*core.writes, *core.reads], [*processor.writes, *processor.reads], strict=True
        ):
            wiring.connect(m, ours, theirs)
        for pin, (block, name) in self._direct.items():
            outer, inner = getattr(self, pin), getattr(block, name)
            m.d.comb += (
                inner.eq(outer) if self.signature.members[pin].flow == In else outer.eq(inner)
            )
        if core.miniscope:
            self._connect_sensor(m, core.miniscope)
        elif self._build.denoiser:
            self._add_domain(m, "adc", self.adc_clock, ~processor.resets_n[0])
            self._connect_denoiser(m)
        else:
            self._connect_link(m)

        registers, timeline = core.registers, core.acquisition.timeline
        # The reset takes effect with no clock, so no line can stay high for want of one.
        m.d.comb += Cat(self.ttl, self.sync_line).eq(Mux(resets[0], 0, registers.pins))
        m.d.comb += core.stimulation.triggers.pins.eq(self.triggers)
        heartbeat = Signal(26)
        health = Cat(heartbeat[-1], registers.link_locked, registers.transmitter_ready)
        run = Cat(core.control.active, timeline.frame[12], self.ttl.any(), registers.ending.any())
        m.d.sync += [heartbeat.eq(heartbeat + 1), self.leds.eq(Cat(health, run))]
        return m

    def _add_domain(self, m: Module, name: str, clock: Any, reset: Any) -> Any:
        m.domains += (domain := ClockDomain(name, local=True))
        m.submodules[f"{name}_buffer"] = Instance("BUFG", i_I=clock, o_O=domain.clk)
        return add_reset(m, domain, reset)

    def _connect_sensor(self, m: Module, miniscope: Any) -> None:
        registers = self.core.registers
        wiring.connect(m, self._front_end.pixels, miniscope.pixels)
        wires = Cat(self.sensor_scl_in, self.sensor_sda_in)
        m.submodules.sensor_wires = FFSynchronizer(wires, registers.sensor_wires)
        m.d.comb += Cat(self.sensor_scl_low, self.sensor_sda_low).eq(registers.sensor_pulls)
        # As for a link: since the last picture was due, one has come.
        timeline = self.core.acquisition.timeline
        with m.If(timeline.arrived):
            m.d.sync += registers.link_locked.eq(timeline.fault != FrameFault.NO_SIGNAL)

    def _connect_link(self, m: Module) -> None:
        registers, link = self.core.registers, self._front_end
        wiring.connect(m, link.samples, self.core.acquisition.live)
        m.d.comb += [
            link.link_frame_mask.eq(registers.link_frame_mask),
            link.link_valid_mask.eq(registers.link_valid_mask),
            registers.link_clock_khz.eq(link.clock_khz),
        ]
        wiring.connect(m, link.raw, self.core.acquisition.raw)
        m.d.sync += [
            registers.link_locked.eq(link.locked),
            registers.link_losses.eq(
                registers.link_losses + (registers.link_locked & ~link.locked)
            ),
        ]

    def _connect_denoiser(self, m: Module) -> None:
        registers, denoiser = self.core.registers, self._front_end
        wiring.connect(m, denoiser.samples, self.core.acquisition.live)
        m.d.comb += [
            Cat(*denoiser.adc_lanes).eq(self.adc_data),
            denoiser.denoise_shift.eq(registers.denoise_shift),
            denoiser.capture_channel.eq(registers.capture_channel),
            denoiser.capture.eq(registers.wrote_capture),
            denoiser.capture_index.eq(registers.capture_samples_index),
            registers.capture_samples.eq(denoiser.capture_sample),
            registers.captured.eq(denoiser.captured),
        ]


def with_pads(build: Build) -> tuple[Module, list[Any]]:
    """The top-level module and its ports."""
    m = Module()
    m.submodules.system = system = System(build)
    members = system.signature.members
    ports: list[Any] = [getattr(system, name) for name in members if not name.endswith(_I2C)]
    for line in (name.removesuffix("_low") for name in members if name.endswith("_low")):
        ports.append(pad := IOPort(1, name=line if "_" in line else f"hdmi_{line}"))
        low, level = getattr(system, f"{line}_low"), getattr(system, f"{line}_in")
        m.submodules[f"{line}_pad"] = Instance("IOBUF", i_I=0, i_T=~low, o_O=level, io_IO=pad)
    return m, ports
