"""The driver for the overlay's registers."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from zyon.abi.denoiser_registers import OVERSAMPLES
from zyon.abi.memory import Rings
from zyon.abi.profile import ArrayProfile
from zyon.abi.registers import ABI_ID, REGISTERS
from zyon.abi.schema import WORD_BYTES
from zyon.abi.sorter import frame_budget
from zyon.board.platform import Bus
from zyon.board.shared import wait_for
from zyon.dsp.denoiser import Calibration, calibrate
from zyon.dsp.parameters import ChainParameters
from zyon.errors import BadInput, ZyonError

IDLE_TIMEOUT_S = 5.0

_RING_REGISTERS = {
    "samples": "SAMPLE",
    "frames": "FRAME",
    "spikes": "SPIKE",
    "stimuli": "STIMULUS",
    "history": "HISTORY",
    "replay": "REPLAY",
    "field": "FIELD",
}
CAPTURES = 64


class OverlayDriver:
    """Reads and writes registers by name, once the overlay has proved to be the right one."""

    def __init__(self, bus: Bus, profile: ArrayProfile) -> None:
        self._bus = bus
        # Before any write: in another design, these offsets could mean anything.
        if self.read("ID") != ABI_ID:
            raise ZyonError(
                f"the overlay's ID is {self.read('ID'):#010x}, but these drivers need "
                f"{ABI_ID:#010x}; load the bitstream that was built with this release"
            )
        channels, bits = self.read("CHANNELS"), self.read("SAMPLE_BITS")
        if self.read("HAS_SENSOR") != profile.is_miniscope:
            built = "an array" if profile.is_miniscope else "a miniscope"
            raise ZyonError(
                f"the overlay was built for {built}, but the profile is {profile.name}; "
                "load the bitstream for that profile"
            )
        if (channels, bits) != (profile.channels, profile.sample_bits):
            raise ZyonError(
                f"the overlay was built for {channels} channels of {bits} bits, but "
                f"{profile.name} has {profile.channels} of {profile.sample_bits}; "
                "load the bitstream for that profile"
            )
        self._frame_clocks = round(self.read("CLOCK_MHZ") * 1e6 / profile.rate_hz)
        if not 0 < self._frame_clocks <= REGISTERS["FRAME_CLOCKS"].highest:
            raise BadInput(f"the overlay cannot pace frames at {profile.rate_hz:g} Hz")

    def read(self, name: str, index: int = 0) -> int:
        register = REGISTERS[name]
        return register.decode(self._bus.read(register.offset + index * WORD_BYTES))

    def reader(self, name: str) -> Callable[[], int]:
        """For a register that every poll reads, and that needs no decoding."""
        assert not REGISTERS[name].signed
        return partial(self._bus.read, REGISTERS[name].offset)

    def writer(self, name: str) -> Callable[[int], None]:
        """Likewise."""
        return partial(self._bus.write, REGISTERS[name].offset)

    def write(self, name: str, value: int | Iterable[int], first: int = 0) -> None:
        """A table is filled from its entry `first`."""
        register = REGISTERS[name]
        if type(value) is int:
            self._bus.write(register.offset, register.encode(value))
            return
        values = value if isinstance(value, Iterable) else [value]
        words = [register.encode(each) for each in values]
        if first + len(words) > register.count:
            raise ValueError(f"{len(words)} values do not fit {name}, which has {register.count}")
        for index, word in enumerate(words, first):
            self._bus.write(register.offset + index * WORD_BYTES, word)

    def write_all(self, values: Mapping[str, int | Iterable[int]]) -> None:
        for name, value in values.items():
            self.write(name, value)

    def prepare(self, chain: ChainParameters, rings: Rings, stop_frame: int, replay: bool) -> None:
        """The overlay must be idle."""
        values = {name.upper(): value for name, value in dataclasses.asdict(chain).items()}
        # Or a longer filter's last taps would linger.
        for name in ("TAPS", "FIELD_TAPS"):
            values[name] += (0,) * (REGISTERS[name].count - len(values[name]))
        named = {name: getattr(rings, ring) for ring, name in _RING_REGISTERS.items()}
        if units := rings.sorter:
            named |= {"UNIT": units.spikes, "TALLY": units.tallies}
        for name, ring in named.items():
            values[f"{name}_RING_ADDRESS"] = ring.address
            values[f"{name}_RING_BYTES"] = ring.region.size_bytes
        values["SORTER_BUDGET"] = frame_budget(self._frame_clocks) if rings.sorter else 0
        values["STOP_FRAME_HIGH"], values["STOP_FRAME_LOW"] = divmod(stop_frame, 1 << 32)
        self.write_all({**values, "FRAME_CLOCKS": self._frame_clocks, "REPLAY": replay})
        self.write_all({"INHIBIT": 0, "PREPARE": 1})
        self.wait_idle()

    def wait_idle(self) -> bool:
        return wait_for(lambda: not self.busy, IDLE_TIMEOUT_S)

    @property
    def busy(self) -> bool:
        return bool(self.read("BUSY"))

    def health(self) -> dict[str, int]:
        names = ("LINK_LOCKED", "LINK_LOSSES", "TRANSMITTER_READY", "VIDEO_UNDERRUNS")
        return {name.lower(): self.read(name) for name in names}


def capture(overlay: OverlayDriver, position: int) -> list[int]:
    """One electrode's oversamples in the next frame."""
    overlay.write_all({"CAPTURE_CHANNEL": position, "CAPTURE": 1})
    if not wait_for(lambda: bool(overlay.read("CAPTURED")), IDLE_TIMEOUT_S):
        raise ZyonError("the denoiser gets no samples; check the converters and their clock")
    return [overlay.read("CAPTURE_SAMPLES", index) for index in range(OVERSAMPLES)]


def calibrate_denoiser(overlay: OverlayDriver) -> Calibration:
    positions = np.linspace(0, overlay.read("CHANNELS") - 1, CAPTURES).astype(int).tolist()
    return calibrate(np.array([capture(overlay, position) for position in positions]))
