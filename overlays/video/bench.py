"""What stands at the other end of the HDMI and I2C pins in a simulation."""

from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Cat, ClockDomain, ClockSignal, Elaboratable, Instance, Module, Signal
from numpy.typing import NDArray

from overlays.sim.probes import Knob, Sink
from overlays.sim.simulation import Simulation, Violation
from overlays.video.adv7511 import MATRIX, SET_UP
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode

MODELS = sorted((Path(__file__).parent / "models").glob("*.sv"))


class Monitor(Elaboratable):
    """Samples the five hdmi_ members of `pins` as hdmi_clock rises, for capture_picture."""

    def __init__(self, pins: Any) -> None:
        self._pins = pins

    def elaborate(self, platform: Any) -> Module:
        m, pins = Module(), self._pins
        m.domains.hdmi = hdmi = ClockDomain(local=True, reset_less=True)
        m.submodules.capture = capture = Knob("hdmi_capture", 1, "hdmi")
        m.submodules.pixels = pixels = Sink("hdmi_pixels", 17, "hdmi")
        m.submodules.captured = captured = Sink("hdmi_captured", 1, "hdmi")

        in_blank, recording, in_line = Signal(), Signal(), Signal()
        starts = capture.value & in_blank & pins.hdmi_de
        m.d.hdmi += [
            in_line.eq(pins.hdmi_de),
            in_blank.eq(pins.hdmi_vsync | (in_blank & ~pins.hdmi_de)),
            recording.eq(starts | (recording & capture.value & ~pins.hdmi_vsync)),
        ]
        m.d.comb += [
            hdmi.clk.eq(pins.hdmi_clock),
            pixels.valid.eq((starts | recording) & pins.hdmi_de),
            pixels.payload.eq(Cat(pins.hdmi_data, ~in_line)),
            captured.valid.eq(recording & pins.hdmi_vsync),
        ]
        return m


class Adv7511(Elaboratable):
    """The chip's I2C side and the pull-ups, for any object's scl_ and sda_ members.

    Its knobs are `adv7511_unplugged`, `adv7511_deaf` (no acknowledge) and `adv7511_jammed` (SDA
    held low). The sink `adv7511_writes` gets register << 8 | value for each write that takes.
    """

    def __init__(self, pins: Any) -> None:
        self._pins = pins

    def elaborate(self, platform: Any) -> Module:
        m, pins, sda_low = Module(), self._pins, Signal()
        m.d.comb += [pins.scl_in.eq(~pins.scl_low), pins.sda_in.eq(~pins.sda_low & ~sda_low)]
        m.submodules.chip = Instance(
            "adv7511_model",
            i_clk=ClockSignal(),
            i_scl=pins.scl_in,
            i_sda=pins.sda_in,
            o_sda_low=sda_low,
        )
        return m


def decode(words: NDArray[Any], *, rounds: bool = False) -> NDArray[np.uint8]:
    """Lines of hdmi_data as RGB, by the matrix in SET_UP. The chip may truncate, or round."""
    registers = np.array([SET_UP[MATRIX + n] for n in range(24)])
    scale = 1 << min(registers[0] >> 5 & 3, 2)
    fields = (registers[::2] << 8 | registers[1::2]) & 0x1FFF
    matrix = ((fields ^ 0x1000) - 0x1000).reshape(3, 4)

    luma, chroma = words.astype(np.int64) & 0xFF, words.astype(np.int64) >> 8 & 0xFF
    cb, cr = (np.repeat(chroma[..., n::2], 2, axis=-1) for n in (0, 1))
    inputs = np.stack([cr, luma, cb], axis=-1) * 16
    sixteenths = (inputs @ matrix[:, :3].T * scale >> 12) + matrix[:, 3] * scale
    rgb: NDArray[np.uint8] = np.clip(sixteenths + 8 * rounds >> 4, 0, 255).astype(np.uint8)
    return rgb


def capture_words(sim: Simulation, video: VideoMode = LIGHTCRAFTER) -> NDArray[np.uint16]:
    """hdmi_data in the next frame whose first pixel is yet to come. Runs to the vsync after it."""
    sim.set("hdmi_capture", 1)
    ended = sim.run(1000 * (2 * video.refresh_ns + 8 * video.pixel_ns), until="hdmi_captured")
    sim.set("hdmi_capture", 0)
    sim.pop("hdmi_captured")
    samples = sim.pop("hdmi_pixels")
    line_starts = np.flatnonzero(samples >> np.uint64(16))
    widths = np.diff(line_starts, append=len(samples))
    if not ended or widths.tolist() != [video.width] * video.height:
        raise Violation(f"HDMI: no whole frame, but {len(samples)} pixels in {len(widths)} lines")
    return samples.astype(np.uint16).reshape(video.height, video.width)


def capture_picture(sim: Simulation, video: VideoMode = LIGHTCRAFTER) -> NDArray[np.uint8]:
    """The next whole frame as the projector gets it: rows, columns, then red, green and blue."""
    return decode(capture_words(sim, video))
