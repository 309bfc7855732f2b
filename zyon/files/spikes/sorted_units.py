"""The units that another sorter has put in a file of spike times."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.abi.sorter import CLASSIFIER
from zyon.array_types import Floats, Integers
from zyon.dsp.sorter import SorterParameters
from zyon.units import UNIT, VERDICTS, WAVEFORM_FRAMES, WAVEFORM_PEAK, Signal, Units


@dataclass(frozen=True)
class FileUnits:
    """A unit's number is its place in these."""

    labels: list[str]
    channels: Integers


class Waveforms:
    """The mean of each unit, or in a file with no units of each channel."""

    def __init__(self, owners: int, samples: int, rate_hz: float) -> None:
        self._sums_uv, self._counts = np.zeros((owners, samples)), np.zeros(owners)
        self.rate_hz = rate_hz

    def add(self, owners: NDArray[Any], uv: NDArray[Any]) -> None:
        known = (owners >= 0) & (owners < len(self._counts)) & np.isfinite(uv).any(axis=1)
        np.add.at(self._sums_uv, owners[known], uv[known])
        self._counts += np.bincount(owners[known], minlength=len(self._counts))

    @property
    def mean_uv(self) -> Floats:
        """NaN where there is none."""
        return self._sums_uv / np.where(self._counts, self._counts, np.nan)[:, None]

    @property
    def peak(self) -> int:
        """The sample at which most of them are largest."""
        held = self.mean_uv[self._counts > 0]
        return int(np.bincount(abs(np.nan_to_num(held)).argmax(axis=1), minlength=1).argmax())


def as_learnt(
    units: FileUnits,
    profile: ArrayProfile,
    counts: Integers,
    seconds: float,
    shapes: Waveforms | None,
) -> Units:
    """In the form that a run takes, with no classifiers, and NaN for all that was not measured."""
    table = np.zeros(len(units.labels), UNIT)
    for name in ("amplitude_uv", "snr", "violations_percent", "recalled_percent", "waveform_uv"):
        table[name] = np.nan
    table["channel"], table["waveform_channels"] = units.channels, units.channels[:, None]
    table["x_um"], table["y_um"] = profile.xy_um()[units.channels].T
    table["verdict"], table["rate_hz"] = VERDICTS.index("unjudged"), counts / seconds
    most_bytes = UNIT["label"].itemsize
    table["label"] = [
        each.encode()[:most_bytes].decode(errors="ignore").encode() for each in units.labels
    ]
    if shapes:
        mean_uv, step = shapes.mean_uv, shapes.rate_hz / profile.rate_hz
        at = shapes.peak + np.rint((np.arange(WAVEFORM_FRAMES) - WAVEFORM_PEAK) * step).astype(int)
        held = (at >= 0) & (at < mean_uv.shape[1])
        table["waveform_uv"][:, 0, held] = mean_uv[:, at[held]]
        table["amplitude_uv"] = mean_uv[:, shapes.peak]
    signal = Signal(profile.channels, profile.rate_hz, profile.uv_per_filtered_count, None, 0)
    sorter = SorterParameters(np.zeros(0, CLASSIFIER.dtype), 0, 0)
    return Units(signal, seconds, table, sorter, zlib.crc32(table.tobytes()))
