"""Tells the HDF5 files of spike times apart, and plays one."""

from collections.abc import Callable
from pathlib import Path

import h5py

from zyon.files.hdf5 import open_hdf5, reading
from zyon.files.spikes.spike_times import SpikeFile, SpikeTimes


def layout_of(path: Path) -> str | None:
    """`bxr`, `eglen`, `nwb`, or None for anything else: `open_brw` says what is wrong with that."""
    with open_hdf5(path) as file, reading(path, "has a damaged header"):
        wells = (file[name] for name in file if name.startswith("Well_"))
        groups = (well for well in wells if isinstance(well, h5py.Group))
        if "3BResults" in file or any("SpikeTimes" in well for well in groups):
            return "bxr"
        if "nwb_version" in file.attrs:
            return "nwb"
        return "eglen" if "sCount" in file or "epos" in file else None


def play(path: Path, read: Callable[[Path, h5py.File], SpikeFile]) -> SpikeTimes:
    with open_hdf5(path) as file, reading(path, "is damaged in its spikes or their header"):
        return SpikeTimes(read(path, file))
