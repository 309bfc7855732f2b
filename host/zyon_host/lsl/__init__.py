"""Passes a run's blocks on to Lab Streaming Layer. See docs/lsl.md."""

import json
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.abi.lines import TTL_LINES
from zyon.abi.profile import ArrayProfile
from zyon.errors import BadInput
from zyon.extras import require
from zyon.protocol.blocks import Block
from zyon.protocol.samples import Samples

# A profile's rate is nominal: a BioCam's "18 kHz" is 17.84.
MOST_RATE_ERROR = 0.02
STRETCH_S, STRETCHES = 0.25, 240
MARKER_VERSION = 1
# What is kept for an inlet that stalls. LSL's own six minutes would be gigabytes.
BUFFERED_S = 10
BUFFERED_SPIKES = 500_000  # LSL counts an irregular stream's in hundreds.
FLUSH_S = 1.0


class FrameClock:
    """Converts frames to host time by a line under all arrivals, since no block comes early."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        # For each stretch of the run, the block that came soonest: its time, and its lateness.
        self._soonest: deque[tuple[float, float]] = deque(maxlen=STRETCHES)
        self._slope = self._offset_s = 0.0

    def arrived(self, end_frame: int, host_s: float) -> None:
        run_s = end_frame / self._rate_hz
        point = (run_s, host_s - run_s)
        if self._soonest and self._soonest[-1][0] // STRETCH_S == run_s // STRETCH_S:
            if point[1] < self._soonest[-1][1]:
                self._soonest[-1] = point
            self._offset_s = min(self._offset_s, point[1] - self._slope * run_s)
            return
        self._soonest.append(point)
        self._slope = float(np.clip(self._lower_slope(), -MOST_RATE_ERROR, MOST_RATE_ERROR))
        self._offset_s = min(late_s - self._slope * at_s for at_s, late_s in self._soonest)

    def host_s(self, frames: ArrayLike) -> NDArray[np.float64]:
        run_s: NDArray[np.float64] = np.asarray(frames, np.float64) / self._rate_hz
        return run_s * (1 + self._slope) + self._offset_s

    def _lower_slope(self) -> float:
        """Of the points' lower hull at its middle: the line that is nearest to them in all."""
        # The newest stretch has had only one block.
        points = np.array(self._soonest)[:-1]
        if len(points) < 4:
            return 0.0
        early = points[:, 0] < points[:, 0].mean()
        rise = points[~early][None] - points[early][:, None]
        return float((rise[..., 1] / rise[..., 0]).min(axis=1).max())


def _markers(block: Block) -> Iterator[dict[str, Any]]:
    amplitudes = iter(block.amplitudes["amplitude"].tolist())
    for frame, kind, line, width_us, rgb, image in block.stimuli[
        ["frame", "kind", "line", "width_us", "rgb", "image"]
    ].tolist():
        details = {"image": image} if image >= 0 else {"rgb": f"#{rgb:06x}"}
        if line >= 0:
            details = {"line": line, "width_us": width_us}
        if line >= TTL_LINES:
            details["amplitude"] = next(amplitudes)
        yield {"event": kind, "frame": frame, **details}
    for frame, line, width_us in block.shams.tolist():
        yield {"event": "sham", "frame": frame, "line": line, "width_us": width_us}
    for frame, number in block.triggers.tolist():
        yield {"event": "trigger", "frame": frame, "input": number}
    for frame, stopped in block.stimulation_stops.tolist():
        yield {"event": "stimulation", "frame": frame, "stopped": stopped}
    for frame, text in block.annotations.tolist():
        yield {"event": "annotation", "frame": frame, "text": text}
    for what, frame, frames, count in block.gaps[
        ["what", "first_frame", "frames", "count"]
    ].tolist():
        yield {"event": "gap", "frame": frame, "what": what, "frames": frames, "count": count}


class Bridge:
    """Sends blocks to LSL. Its outlets outlast a run, so a recorder need not find them again."""

    def __init__(
        self,
        profile: ArrayProfile,
        channels: Sequence[int] = (),
        name: str = "Zyon",
        unit_spikes: bool = False,
    ) -> None:
        # An inlet finds a stream by an XPath query that quotes its name.
        if not name.strip() or not name.isprintable() or "'" in name:
            raise BadInput(f"{name!r} cannot name a stream: it needs printable letters, and no '")
        self._lsl = lsl = require("pylsl", "Lab Streaming Layer")
        self._profile, self._clock = profile, FrameClock(profile.rate_hz)
        self._run: str | None = None
        self._last_sample_s = -np.inf
        self.markers_sent = self.frames_sent = self.unit_spikes_sent = 0
        info = lsl.StreamInfo(f"{name} markers", "Markers", 1, 0, "string", f"zyon-{name}-markers")
        info.desc().append_child_value("marker_version", str(MARKER_VERSION))
        self._markers = lsl.StreamOutlet(info)
        self._samples = self._sample_outlet(list(channels), name) if len(channels) else None
        self._units = self._unit_outlet(name) if unit_spikes else None

    def push(self, block: Block, run: str) -> None:
        """Call it as each block arrives, since that is what sets the time stamps."""
        events = sorted(_markers(block), key=lambda event: event["frame"])
        if run != self._run:
            self._run, self._clock = run, FrameClock(self._profile.rate_hz)
            events.insert(0, {"event": "run", "frame": block.first_frame, "id": run})
        self._clock.arrived(block.end_frame, self._lsl.local_clock())
        for event in events:
            self._markers.push_sample(
                [json.dumps(event)], float(self._clock.host_s(event["frame"]))
            )
        self.markers_sent += len(events)
        if self._samples and block.samples and len(block.samples.counts):
            self._push_samples(self._samples, block.samples)
        if self._units and len(units := block.units):
            values = np.column_stack([units["unit"], units["fit_percent"]])
            self._units.push_chunk(values, self._clock.host_s(units["frame"]).tolist())
            self.unit_spikes_sent += len(units)

    def close(self) -> None:
        """An outlet ends when nothing refers to it, and drops what it has not yet sent."""
        outlets = self._markers, self._samples, self._units
        if any(outlet and outlet.have_consumers() for outlet in outlets):
            time.sleep(FLUSH_S)
        self._markers = self._samples = self._units = None

    def _unit_outlet(self, name: str) -> Any:
        info = self._lsl.StreamInfo(f"{name} units", "Spikes", 2, 0, "int32", f"zyon-{name}-units")
        listed = info.desc().append_child("channels")
        for label in ("unit", "fit_percent"):
            listed.append_child("channel").append_child_value("label", label)
        return self._lsl.StreamOutlet(info, max_buffered=BUFFERED_SPIKES // 100)

    def _sample_outlet(self, channels: list[int], name: str) -> Any:
        lsl, profile = self._lsl, self._profile
        source = f"zyon-{name}-samples"
        info = lsl.StreamInfo(
            f"{name} samples", "Ephys", len(channels), profile.rate_hz, "float32", source
        )
        listed, xy_um = info.desc().append_child("channels"), profile.xy_um()
        for channel in channels:
            entry = listed.append_child("channel")
            entry.append_child_value("label", str(channel))
            entry.append_child_value("unit", "microvolts")
            location = entry.append_child("location")
            # In mm, as XDF has it.
            for axis, at_um in zip("YX", xy_um[channel, ::-1], strict=True):
                location.append_child_value(axis, f"{at_um / 1000:g}")
        return lsl.StreamOutlet(info, max_buffered=BUFFERED_S)

    def _push_samples(self, outlet: Any, samples: Samples) -> None:
        times_s = self._clock.host_s(np.arange(samples.first_frame, samples.end_frame))
        # The clock steps back when a block comes sooner than any before, and time must not.
        least_s = self._last_sample_s + np.arange(1, len(times_s) + 1) / self._profile.rate_hz / 2
        times_s = np.maximum(times_s, least_s)
        outlet.push_chunk(samples.uv, times_s.tolist())
        self._last_sample_s = times_s[-1]
        self.frames_sent += len(times_s)
