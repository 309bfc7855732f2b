"""Other vendors' samples, as SpikeInterface reads them."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import GRID_SIDE
from zyon.errors import BadInput, ZyonError
from zyon.extras import require
from zyon.files.flat import FlatLayout
from zyon.files.scanned import ScannedFile
from zyon.files.spikes.spike_times import RATES_HZ
from zyon.files.vendors.opening import Part, open_part
from zyon.files.vendors.recognition import Vendor

_STEPS_PER_UM = 100


class Grid(NamedTuple):
    """Electrode positions in µm, fitted to the rows and columns that routines need."""

    positions: tuple[tuple[int, int], ...]
    pitch_um: float
    error_um: float  # The furthest that an electrode was moved.


def grid_of(xy_um: NDArray[Any]) -> Grid:
    """The coarsest grid that holds every electrode, or else the finest that fits. Rows follow y."""
    steps = np.rint(xy_um[:, ::-1] * _STEPS_PER_UM).astype(np.int64)
    # From the chip's own corner where possible, so that two recordings of it agree.
    for origin in (np.minimum(steps.min(axis=0), 0), steps.min(axis=0)):
        places = steps - origin
        pitch = int(np.gcd.reduce((steps - steps.min(axis=0)).ravel())) or _STEPS_PER_UM
        if pitch >= _STEPS_PER_UM and places.max() // pitch < GRID_SIDE:
            return Grid(_pairs(places // pitch), pitch / _STEPS_PER_UM, 0.0)
    places_um = places / _STEPS_PER_UM
    pitch_um = max(math.ceil(places_um.max() / (GRID_SIDE - 1)), 1)
    nearest = np.rint(places_um / pitch_um)
    return Grid(_pairs(nearest), float(pitch_um), float(abs(nearest * pitch_um - places_um).max()))


def _pairs(places: NDArray[Any]) -> tuple[tuple[int, int], ...]:
    return tuple((row, column) for row, column in places.astype(int).tolist())


@contextmanager
def _through_library(path: Path, vendor: Vendor) -> Iterator[None]:
    """The libraries raise errors of every kind for a bad file."""
    try:
        yield
    except ZyonError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:400]
        raise BadInput(
            f"{path} cannot be read as a recording from {vendor.name}; it may be damaged or "
            f"incomplete. SpikeInterface says: {type(error).__name__}: {cause}"
        ) from error


def open_vendors(path: Path, vendor: Vendor, layout: FlatLayout) -> "VendorFile":
    extractors = require("spikeinterface.extractors", f"reading {vendor.name} recordings")
    # The standard output may be the user's CSV, or the simulator's line to its client.
    with (
        _through_library(path, vendor),
        redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        source = VendorFile(path, vendor, open_part(extractors, path, vendor, layout))
    remarks = [*printed.getvalue().splitlines(), *(str(each.message) for each in caught)]
    for remark in dict.fromkeys(filter(str.strip, remarks)):
        source.warnings.append(f"SpikeInterface says: {' '.join(remark.split())[:300]}")
    return source


class VendorFile(ScannedFile):
    """Plays another vendor's samples through SpikeInterface, on one scale for all channels."""

    def __init__(self, path: Path, vendor: Vendor, part: Part) -> None:
        self._vendor, self._part = vendor, part
        recording = part.recording
        rate_hz, channels = float(recording.get_sampling_frequency()), recording.get_num_channels()
        if not 0 < rate_hz <= RATES_HZ[1]:
            raise BadInput(f"{path} claims a sampling rate of {rate_hz:g} Hz")
        gains_uv = np.asarray(recording.get_channel_gains(), float)
        offsets_uv = np.asarray(recording.get_channel_offsets(), float)
        if not np.isfinite([gains_uv, offsets_uv]).all() or not gains_uv.all():
            raise BadInput(f"{path} gives no usable gain for some of its channels")
        step_uv = float(abs(gains_uv).min(initial=math.inf))
        self._zeros = np.rint(-offsets_uv / gains_uv) if part.zeros is None else part.zeros
        # Channels may differ in gain or sign, and the chain has one scale for all.
        self._factors = gains_uv / step_uv
        frames = int(recording.get_num_samples(part.segment))
        super().__init__(path, frames, channels, rate_hz, step_uv)
        self.options = dict(part.options)
        self.warnings += part.warnings
        self.profile = replace(self.profile, name=f"{path.absolute().name} {part.label}".strip())
        if recording.has_channel_location():
            self._place(np.asarray(recording.get_channel_locations(), float))

    def _place(self, xy_um: NDArray[np.float64]) -> None:
        if not (abs(xy_um) < 1e7).all():
            raise BadInput(f"{self.path} does not give every electrode a finite position")
        grid = grid_of(xy_um)
        self.profile = replace(self.profile, positions=grid.positions, pitch_um=grid.pitch_um)
        if grid.error_um:
            self.warnings.append(
                f"its electrodes are moved by up to {grid.error_um:.2g} µm, "
                f"onto a grid of {grid.pitch_um:g} µm"
            )

    def read_stored(self, first_frame: int, count: int) -> NDArray[Any]:
        with _through_library(self.path, self._vendor):
            traces = self._part.traces(first_frame, first_frame + count)
        if traces.shape != (count, len(self._zeros)):
            raise BadInput(
                f"{self.path} is damaged or truncated: it gives samples of the shape "
                f"{traces.shape} for {count} frames of {len(self._zeros)} channels"
            )
        if traces.dtype.kind == "f" or (self._factors != 1).any():
            return np.ascontiguousarray((traces - self._zeros) * self._factors)
        if traces.dtype == np.int16 and not self._zeros.any():
            return np.array(traces, order="C")
        wider = np.int32 if traces.dtype.itemsize < 4 else np.int64
        centred: NDArray[Any] = np.subtract(traces, self._zeros.astype(wider), order="C")
        return centred

    def close(self) -> None:
        self._part.close()
