"""What a board's link can carry, and the refusal of more."""

from dataclasses import dataclass

from zyon.abi.memory import SAMPLE_BYTES
from zyon.errors import BadInput
from zyon.protocol.messages import Description

# The rest is for catching up after a pause, and for other clients.
STEADY_SHARE = 0.8


@dataclass(frozen=True)
class Capacity:
    """Works out whether a board's link can carry the samples that a client asks for."""

    channels: int
    rate_hz: float
    bytes_per_s: float

    @classmethod
    def of(cls, board: Description) -> "Capacity":
        return cls(board.profile.channels, board.profile.rate_hz, board.stream_mb_per_s * 1e6)

    def spare_bytes_per_s(self, channels: float) -> float:
        return self.bytes_per_s * STEADY_SHARE - self._flow(channels)

    def check_stream(self, channels: float) -> None:
        if self.spare_bytes_per_s(channels) < 0:
            raise BadInput(
                f"{self._sum(channels)}, but {self._allowance()}; choose at most "
                f"{int(self.spare_bytes_per_s(0) / self._flow(1))} channels, or take a snapshot"
            )

    def most_field_channels(self, sample_channels: int, step_frames: int) -> int:
        return int(self.spare_bytes_per_s(sample_channels) / self._flow(1) * step_frames)

    def check_field(self, channels: int, sample_channels: int, step_frames: int) -> None:
        if channels > (most := self.most_field_channels(sample_channels, step_frames)):
            beside = f", beside {self._sum(sample_channels)}" if sample_channels else ""
            raise BadInput(
                f"the field band of {channels} channels is "
                f"{self._flow(channels / step_frames) / 1e6:.4g} MB/s{beside}, but "
                f"{self._allowance()}; choose at most {most} channels, or lower field.rate_hz"
            )

    def check_waveforms(self, channels: float, spikes_hz: float, frames: int) -> None:
        needed = spikes_hz * frames * SAMPLE_BYTES
        if needed > self.spare_bytes_per_s(channels):
            beside = f" Beside them, {self._sum(channels)}." if channels else ""
            raise BadInput(
                f"waveforms of this run's {spikes_hz:.0f} spikes/s x {frames} samples x "
                f"{SAMPLE_BYTES} bytes = {needed / 1e6:.4g} MB/s.{beside} But {self._allowance()}; "
                "take those of some channels or of units, as with --waveforms-of"
            )

    def snapshot_takes_s(self, seconds: float) -> float:
        return seconds * self._flow(self.channels) / self.bytes_per_s

    def frames_in_time(self, channels: float, ring_frames: int) -> int:
        """How many of the newest frames can be copied out before a run overwrites them."""
        return int(ring_frames * min(self.bytes_per_s * STEADY_SHARE / self._flow(channels), 1))

    def check_snapshot(self, seconds: float, ring_frames: int, run_goes_on: bool) -> None:
        frames, ring_s = round(seconds * self.rate_hz), ring_frames / self.rate_hz
        if frames > ring_frames:
            raise BadInput(
                f"a snapshot of {seconds:g} s is {frames} frames, but the board's ring gives "
                f"{ring_frames}; ask for at most {self._down(ring_frames)} s"
            )
        if run_goes_on and frames > (most := self.frames_in_time(self.channels, ring_frames)):
            raise BadInput(
                f"a snapshot of {seconds:g} s would be overwritten on its way: "
                f"{self._sum(self.channels)} go into a ring of {ring_s:.3g} s, and "
                f"{self._allowance()}; ask for at most {self._down(most)} s, or record to the "
                "run's end, when the ring stands still"
            )

    def _allowance(self) -> str:
        return (
            f"one client may take {self.spare_bytes_per_s(0) / 1e6:g} MB/s, which is "
            f"{STEADY_SHARE:.0%} of the link's {self.bytes_per_s / 1e6:g} "
            "(the board's setting stream_mb_per_s)"
        )

    def _down(self, frames: int) -> str:
        return f"{int(frames / self.rate_hz * 1000) / 1000:g}"

    def _flow(self, channels: float) -> float:
        return channels * self.rate_hz * SAMPLE_BYTES

    def _sum(self, channels: float) -> str:
        return (
            f"{channels:g} channels x {self.rate_hz:g} Hz x {SAMPLE_BYTES} bytes = "
            f"{self._flow(channels) / 1e6:.4g} MB/s"
        )
