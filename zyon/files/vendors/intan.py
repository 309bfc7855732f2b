"""Intan's files and folders, whose headers Neo reads."""

import re
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from zyon.extras import require
from zyon.files.flat import FlatLayout
from zyon.files.hdf5 import Unreadable
from zyon.files.parts import choose_segment
from zyon.files.vendors.part import UV_PER_UNIT, Part, choose_stream, counted


def read(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    rawio = require("neo.rawio", "reading Intan recordings")
    reader = rawio.IntanRawIO(str(target), ignore_integrity_checks=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reader.parse_header()
    except Exception:  # noqa: BLE001 - it raises every kind for a bad file.
        raise Unreadable(
            "cannot be read as a recording from Intan: its header is damaged, its samples are "
            "cut short, or a file that its header names is missing"
        ) from None
    streams = reader.header["signal_streams"]
    names = streams["name"].tolist()
    spiking = [name for name in names if re.search(r"RH[DS]2000 amplifier", name)]
    index = names.index(name := choose_stream(path, names, layout.stream, spiking))
    channels = reader.header["signal_channels"]
    channels = channels[channels["stream_id"] == streams["id"][index]]
    numbers, frames = reader.get_intan_timestamps(), reader.get_signal_size(0, 0, index)
    rate_hz = float(channels["sampling_rate"][0])
    # Auxiliary inputs and the supply are sampled less often than the counter counts.
    every = max(round(reader.header["signal_channels"]["sampling_rate"].max() / rate_hz), 1)
    if every > 1 and len(numbers) > frames:
        numbers = numbers[::every].astype(np.int64) // every
    return Part(
        lambda first, end: reader.get_analogsignal_chunk(0, 0, first, end, index),
        counted(numbers, frames, "its time stamps"),
        rate_hz,
        channels["gain"] * np.array([UV_PER_UNIT.get(unit, 1.0) for unit in channels["units"]]),
        np.rint(-channels["offset"] / channels["gain"]),
        label=name if len(names) > 1 else "",
        options={"stream": name, "segment": choose_segment(path, 1, layout.segment)},
    )
