"""What `zyon run` and `zyon record` say of the samples and waveforms that they record."""

import sys
from typing import Any

from zyon.recording import Recording
from zyon_host.client import Board
from zyon_host.client.capacity import Capacity
from zyon_host.words import counted

_WARN_ABOVE_S = 2.0


def warn_of_snapshot(board: Board, seconds: float | None) -> None:
    wait_s = Capacity.of(board.description).snapshot_takes_s(seconds or 0)
    if wait_s > _WARN_ABOVE_S:
        print(f"zyon: at the end, the snapshot takes {wait_s:.0f} s to fetch", file=sys.stderr)


def signal_facts(recording: Recording) -> dict[str, Any]:
    return {
        "parts": len(recording.parts),
        "waveforms": len(recording.waveforms),
        "sample_channels": recording.sample_channels.tolist(),
        "sample_frames": len(recording.samples),
        "snapshot_frames": sum(len(each.counts) for each in recording.snapshots),
        "field_channels": recording.field.channels.tolist() if recording.field else [],
        "pictures": len(recording.pictures),
        "picture_step": recording.picture_step,
    }


def signal_rows(recording: Recording) -> dict[str, object]:
    rate_hz, rows = recording.profile.rate_hz, dict[str, object]()
    if recording.beginning.part:
        rows["parts"] = len(recording.parts)
    if recording.waveforms.dtype["counts"].itemsize:
        rows["waveforms"] = len(recording.waveforms)
    if channels := len(recording.sample_channels):
        rows["samples"] = (
            f"{counted(channels, 'channel')}, {len(recording.samples) / rate_hz:.2f} s "
            f"from frame {recording.samples_first_frame}"
        )
    if step := recording.picture_step:
        height, width = recording.pictures.dtype["pixels"].shape
        which = "every frame's" if step == 1 else f"one frame in {step}"
        rows["pictures"] = f"{len(recording.pictures)} of {width} x {height} px, {which}"
    if (field := recording.field) and recording.profile.is_miniscope:
        rows["traces"] = f"{counted(len(field.channels), 'cell')}, in every frame"
    elif field:
        rows["field"] = (
            f"{len(field.channels)} of {recording.profile.channels} channels at "
            f"{rate_hz / field.step_frames:.5g} Hz; --field chooses them"
        )
    for each in recording.snapshots:
        rows["snapshot"] = f"{len(each.counts) / rate_hz:.3f} s from frame {each.first_frame}"
    return rows
