"""What 3Brain's BRW and BXR files have in common: the scale, the wells and their electrodes."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import BIOCAM_X
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, number, small
from zyon.files.parts import choose, in_natural_order

VALUE_RANGE = ("MinAnalogValue", "MaxAnalogValue", "MinDigitalValue", "MaxDigitalValue")
CHIP_SIDE = 64
_PITCHES_UM = {"accura": 60.0, "coreplate": 60.0, "stimulo": 81.0}


@dataclass(frozen=True)
class Scale:
    """Converts a 3Brain file's stored counts to µV."""

    sample_bits: int
    uv_per_count: float  # Negative for an inverted signal.
    zero_count: int

    @classmethod
    def of(cls, lowest_uv: float, highest_uv: float, lowest: float, highest: float) -> "Scale":
        if not 0 <= lowest < highest <= 1 << 16:
            raise Unreadable(f"claims digital values from {lowest:g} to {highest:g}")
        if not 0 < abs(highest_uv - lowest_uv) < math.inf:
            raise Unreadable("gives no usable range of voltages")
        step_uv = (highest_uv - lowest_uv) / (highest - lowest)
        # Up from a half, whatever the rounding error: 2048 is the middle of 0 to 4095.
        zero_count = math.floor(lowest - lowest_uv / step_uv + 0.501)
        return cls((int(highest) - 1).bit_length(), step_uv, zero_count)


def scale_of_variables(variables: h5py.Group) -> Scale:
    """Of BrainWave 4 and earlier."""
    bits = int(number(variables, "BitDepth"))
    if not 1 <= bits <= 16:
        raise Unreadable(f"claims samples of {bits} bits")
    scale = Scale.of(number(variables, "MinVolt"), number(variables, "MaxVolt"), 0, 2**bits)
    if "SignalInversion" in variables and number(variables, "SignalInversion") < 0:
        return replace(scale, uv_per_count=-scale.uv_per_count)
    return scale


def wells_of(file: h5py.File) -> list[str]:
    return in_natural_order(n.removeprefix("Well_") for n in file if n.startswith("Well_"))


def _settings(file: h5py.File) -> dict[str, Any]:
    """Under BrainWave 5's names, wherever this file's release has put them."""
    stored = {
        name: file.attrs[name] for name in ("SamplingRate", *VALUE_RANGE) if name in file.attrs
    }
    facts = {name: np.ravel(value)[0] for name, value in stored.items() if np.size(value)}
    found: dict[str, Any] = {}
    if "ExperimentSettings" in file:
        settings = json.loads(small(file, "ExperimentSettings").flat[0])
        found = dict(settings.get("ValueConverter") or {})
        found["SamplingRate"] = (settings.get("TimeConverter") or {}).get("FrameRate")
        found["Model"] = (settings.get("MeaPlate") or {}).get("Model")
    elif "ExperimentInfo" in file:
        info = json.loads(small(file, "ExperimentInfo").flat[0])
        converters = info.get("SignalConverter") or {}
        values = converters.get("DigitalToAnalogConverter") or {}
        found = {name.removesuffix("MicroVolt"): value for name, value in values.items()}
        times = converters.get("SampleToTimeConverter") or {}
        # Some releases misspell it.
        found["SamplingRate"] = times.get("FrameRateHertz", times.get("FrameRateHerz"))
        plate = info.get("CorePlateData") or {}
        found |= {name: plate.get(name) for name in ("Model", "StoredPlateElIdxs")}
    return facts | {name: value for name, value in found.items() if value is not None}


class Well:
    """One well of a file from BrainWave 5 or 6. Its electrodes are numbered across the plate."""

    def __init__(self, path: Path, file: h5py.File, wanted: str | None) -> None:
        self._names = wells_of(file)
        self._facts = _settings(file)
        self.name = choose(path, "well", self._names, wanted)
        self.group = file[f"Well_{self.name}"]
        self.label = path.name if len(self._names) == 1 else f"{path.name} {self.name}"
        self.warnings: list[str] = []
        model = str(self._facts.get("Model", "")).casefold()
        self.pitch_um = next(
            (um for start, um in _PITCHES_UM.items() if model.startswith(start)), BIOCAM_X.pitch_um
        )
        self._on_plate = self._names != ["A1"] or model.startswith("coreplate")
        self.stored = self._stored(file, self.name)
        self.side = self._side(file)

    @property
    def rate_hz(self) -> float:
        return self._fact("SamplingRate")

    @property
    def has_scale(self) -> bool:
        return all(name in self._facts for name in VALUE_RANGE)

    @property
    def scale(self) -> Scale:
        lowest_uv, highest_uv, lowest, highest = map(self._fact, VALUE_RANGE)
        factor = float(self._facts.get("ScaleFactor", 1))
        return Scale.of(factor * lowest_uv, factor * highest_uv, lowest, highest)

    def name_of_indices(self, prefix: str) -> str:
        """BrainWave 6 renamed every list of electrodes."""
        newer = f"{prefix}PlateElIdxs"
        return newer if newer in self.group else f"{prefix}ChIdxs"

    def within(self, indices: NDArray[Any]) -> NDArray[Any]:
        """From the plate's numbers to the well's own. A number below 0 stays wrong."""
        return np.where(indices < 0, indices, indices % self.side**2) if self._on_plate else indices

    def _fact(self, name: str) -> float:
        if name not in self._facts:
            raise Unreadable(f"gives no {name}, in its settings or as an attribute")
        return float(self._facts[name])

    def _stored(self, file: h5py.File, name: str) -> NDArray[np.int64] | None:
        group = file[f"Well_{name}"]
        for listing in ("StoredChIdxs", "StoredPlateElIdxs"):
            if listing in group:
                return np.asarray(small(group, listing, MAX_ELECTRODES), np.int64).ravel()
        if "StoredPlateElIdxs" not in self._facts:
            return None
        indices = np.array(self._facts["StoredPlateElIdxs"], np.int64).ravel()
        if len(indices) > MAX_ELECTRODES * len(self._names):
            raise Unreadable(f"claims {len(indices)} electrodes, which is far too many")
        return self._shares(indices)[self._names.index(name)]

    def _shares(self, indices: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        """BrainWave 6 has one list for all wells."""
        if len(self._names) == 1:
            return [indices]
        chips = indices // CHIP_SIDE**2
        # An unbroken list is of whole wells, which may be smaller than a chip.
        unbroken = (np.diff(indices) == 1).all()
        if len(used := np.unique(chips)) == len(self._names) and not unbroken:
            return [indices[chips == chip] for chip in used]
        if len(indices) % len(self._names):
            raise Unreadable(
                f"lists {len(indices)} electrodes for {len(self._names)} wells, "
                "and does not say which are in which; export the one well from BrainWave"
            )
        return np.split(np.sort(indices), len(self._names))

    def _side(self, file: h5py.File) -> int:
        """No header is known to give it, and the wells of some plates are smaller than a chip."""
        if not self._on_plate:
            return CHIP_SIDE
        if self.stored is not None and len(self.stored):
            lowest, count = int(self.stored.min()), len(self.stored)
            neighbours = [self._stored(file, name) for name in self._names[:2]]
            starts = [int(each.min()) for each in neighbours if each is not None and len(each)]
            a_chip_apart = len(starts) == 2 and starts[1] != starts[0]
            a_chip_apart = a_chip_apart and (starts[1] - starts[0]) % CHIP_SIDE**2 == 0
            if a_chip_apart and lowest // CHIP_SIDE**2 == self.stored.max() // CHIP_SIDE**2:
                return CHIP_SIDE
            whole = lowest % count == 0 and self.stored.max() == lowest + count - 1
            if whole and math.isqrt(count) ** 2 == count:
                return math.isqrt(count)
        self.warnings.append(
            f"it does not show the size of a well, so {CHIP_SIDE} by {CHIP_SIDE} is taken; "
            "if that is wrong, give a channel_map"
        )
        return CHIP_SIDE
