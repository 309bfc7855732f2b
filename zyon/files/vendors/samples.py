"""Plays what a vendor's reader has opened."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.grid import MCS_PITCH_UM, placed
from zyon.files.hdf5 import reading
from zyon.files.scanned import ScannedFile
from zyon.files.spikes.spike_times import LONGEST_S, RATES_HZ
from zyon.files.vendors import intan, maxwell, mcs, open_ephys, spikeglx
from zyon.files.vendors.part import Part
from zyon.files.vendors.recognition import Vendor

_READERS = {
    "intan": intan.read,
    "maxwell": maxwell.read,
    "mcs_hdf5": mcs.read_hdf5,
    "mcs_raw": mcs.read_raw,
    "open_ephys": open_ephys.read,
    "spikeglx": spikeglx.read,
}


def open_vendors(path: Path, vendor: Vendor, layout: FlatLayout) -> "VendorFile":
    damaged = f"cannot be read as a recording from {vendor.name}: its header is damaged"
    with ExitStack() as stack:
        with reading(path, damaged), np.errstate(all="ignore"):
            part = _READERS[vendor.layout](path, vendor.target, layout, stack)
        source = VendorFile(path, part)
        source.opened = stack.pop_all()
    return source


class VendorFile(ScannedFile):
    """Another vendor's samples, on one scale for all channels."""

    opened: ExitStack

    def __init__(self, path: Path, part: Part) -> None:
        if not 0 < part.rate_hz <= RATES_HZ[1]:
            raise BadInput(f"{path} claims a sampling rate of {part.rate_hz:g} Hz")
        if part.timeline.frames > LONGEST_S * part.rate_hz:
            raise BadInput(f"{path} has a frame counter that spans over a year")
        self._zeros = np.broadcast_to(part.zeros, part.gains_uv.shape)
        sizes_uv = abs(part.gains_uv)
        if not ((sizes_uv > 1e-12) & (sizes_uv < 1e12) & (abs(self._zeros) < 1 << 40)).all():
            raise BadInput(f"{path} gives no usable gain for some of its channels")
        step_uv = float(sizes_uv.min(initial=math.inf))
        # Channels may differ in gain or sign, and the chain has one scale for all.
        self._traces, self._factors = part.traces, part.gains_uv / step_uv
        super().__init__(path, part.timeline, len(sizes_uv), part.rate_hz, step_uv)
        self.options = dict(part.options)
        self.warnings += part.warnings
        named = replace(self.profile, name=f"{path.absolute().name} {part.label}".strip())
        self.profile = placed(path, named, part.xy_um, self.warnings)
        if part.places:
            self.profile = replace(named, positions=part.places, pitch_um=MCS_PITCH_UM)

    def read_stored(self, first_frame: int, count: int) -> NDArray[Any]:
        with reading(self.path, f"is damaged in its samples, after stored frame {first_frame}"):
            traces = np.asarray(self._traces(first_frame, first_frame + count))
        if traces.shape != (count, len(self._zeros)):
            raise BadInput(f"{self.path} is truncated: it lacks samples after frame {first_frame}")
        if traces.dtype.kind == "f" or (self._factors != 1).any():
            return np.ascontiguousarray((traces - self._zeros) * self._factors)
        if traces.dtype == np.int16 and not self._zeros.any():
            return np.array(traces, order="C")
        wider = np.int32 if traces.dtype.itemsize < 4 else np.int64
        centred: NDArray[Any] = np.subtract(traces, self._zeros.astype(wider), order="C")
        return centred

    def close(self) -> None:
        self.opened.close()
        # A mapped file is closed when the last reference to it goes.
        self._traces = lambda first, end: np.empty(0)
