"""Maxwell's HDF5 files."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from zyon.files.flat import FlatLayout
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, member, number, open_hdf5, small, table
from zyon.files.parts import choose, choose_segment
from zyon.files.timeline import Timeline
from zyon.files.vendors.part import Part, as_slice, channels_by_frames, choose_stream, counted

# The oldest files store all 1024 amplifiers, and end with the two halves of the frame counter.
_OLD_ROWS, _OLD_AMPLIFIERS, _OLD_RATE_HZ = 1028, 1024, 20_000.0
_RANGE_V, _STEPS = 3.3, 1024


class _OldCounter:
    """Joins the halves, a piece at a time."""

    def __init__(self, samples: Any) -> None:
        self._samples = samples

    def __len__(self) -> int:
        return int(self._samples.shape[1])

    def __getitem__(self, frames: int | slice) -> Any:
        low, high = self._samples[_OLD_ROWS - 2 :, frames].astype(np.uint32)
        return high << np.uint32(16) | low


def _step_uv(settings: Any) -> float:
    if "lsb" in settings or "gain" not in settings:
        return number(settings, "lsb") * 1e6
    return _RANGE_V / _STEPS / number(settings, "gain") * 1e6


def _mapped(samples: Any, stored: Any, mapping: Any, timeline: Timeline, **facts: Any) -> Part:
    """`stored` is the amplifier of each row of `samples`, and `mapping` gives it its electrodes."""
    routed = mapping[np.isin(mapping["channel"], stored)]
    amplifiers, firsts = np.unique(routed["channel"], return_index=True)
    if not len(amplifiers):
        raise Unreadable("maps no electrode to the channels that it stores")
    rows = np.flatnonzero(np.isin(stored, amplifiers))
    entries = firsts[np.searchsorted(amplifiers, stored[rows])]
    if facts.pop("in_order_of_mapping", False):
        rows, entries = rows[np.argsort(entries)], np.sort(entries)
    chosen, step_uv = as_slice(rows), facts.pop("step_uv")
    part = Part(
        lambda first, end: samples[:, first:end][chosen].T,
        timeline,
        gains_uv=np.full(len(rows), step_uv),
        xy_um=np.column_stack([routed["x"], routed["y"]])[entries],
        **facts,
    )
    if shared := len(routed) - len(amplifiers):
        part.warnings.append(
            f"some channels have several electrodes ({shared} too many), "
            "and each is placed at the first that it lists"
        )
    return part


def _oldest(file: Any) -> Part:
    samples = channels_by_frames(file, "sig")
    timeline = Timeline.unbroken(samples.shape[1])
    if len(samples) == _OLD_ROWS and _OldCounter(samples)[:2].any():
        timeline = Timeline.of_counter(_OldCounter(samples))
    return _mapped(
        samples,
        np.arange(min(len(samples), _OLD_AMPLIFIERS)),
        table(file, "mapping", ("channel", "x", "y")),
        timeline,
        in_order_of_mapping=True,
        step_uv=_step_uv(member(file, "settings")),
        rate_hz=_OLD_RATE_HZ,
        options={"well": "well000", "segment": 0},
    )


def read(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    file = stack.enter_context(open_hdf5(path))
    wells = sorted(file["wells"]) if "wells" in file else ["well000"]
    well = choose(path, "well", wells, layout.well)
    takes = sorted(file["wells"][well]) if "wells" in file else [""]
    segment = choose_segment(path, len(takes), layout.segment)
    if "wells" not in file:
        return _oldest(file)
    take = file["wells"][well][takes[segment]]
    names = [name for name, group in take.get("groups", {}).items() if "raw" in group]
    if not names:
        raise Unreadable("has no samples, only the spikes that MaxLab detected; record the signal")
    name = choose_stream(path, names, layout.stream, [each for each in names if each == "routed"])
    group, settings = take["groups"][name], member(take, "settings")
    samples = channels_by_frames(group, "raw")
    mapping = table(settings, "mapping", ("channel", "x", "y"))
    stored = mapping["channel"][mapping["channel"] >= 0]
    if "channels" in group:
        stored = small(group, "channels", MAX_ELECTRODES).ravel()
    if len(stored) != len(samples):
        raise Unreadable(f"lists {len(stored)} channels, and has the samples of {len(samples)}")
    timeline = Timeline.unbroken(samples.shape[1])
    if "frame_nos" in group:
        timeline = counted(member(group, "frame_nos"), samples.shape[1], "frame_nos")
    part = _mapped(
        samples,
        stored,
        mapping,
        timeline,
        step_uv=_step_uv(settings),
        rate_hz=number(settings, "sampling"),
        label=well if len(wells) > 1 else "",
        options={"well": well, "segment": segment} | ({"stream": name} if names[1:] else {}),
    )
    if unused := len(stored) - len(part.gains_uv):
        part.warnings.append(f"{unused} of its channels have no electrode, and are left out")
    return part
