"""Writes small files in other vendors' layouts. Each takes (frames, channels) of signed counts."""

import json
import struct
from pathlib import Path

import h5py
import numpy as np

RATE_HZ = 20_000
MAXWELL_PLACES = [(10, 5), (10, 6), (11, 5), (40, 100), (119, 219), (12, 7)]  # Row, column.


def _numbers(counts, numbers):
    return np.arange(len(counts)) if numbers is None else numbers


def _maxwell_mapping(channels):
    fields = [("channel", "i4"), ("electrode", "i4"), ("x", "f8"), ("y", "f8")]
    rows = [
        (channel, 220 * row + column, 17.5 * column, 17.5 * row)
        for channel, (row, column) in zip(channels, MAXWELL_PLACES, strict=True)
    ]
    return np.array(rows, fields)


def write_maxwell(takes, numbers=None, mapping=None, stored=range(6)):
    """`takes` has the counts of each WELL/RECORDING."""
    with h5py.File("data.raw.h5", "w") as file:
        file["version"] = [b"20190530"]
        for name, counts in takes.items():
            take = file.create_group(f"wells/{name}")
            take["settings/sampling"], take["settings/lsb"] = [float(RATE_HZ)], [6.25e-6]
            take["settings/mapping"] = _maxwell_mapping(range(6)) if mapping is None else mapping
            take["groups/routed/channels"] = np.uint16(stored)
            take["groups/routed/frame_nos"] = np.uint64(_numbers(counts, numbers) + 9_570_219)
            take["groups/routed/raw"] = (counts.T + 512).astype(np.uint16)
    return "data.raw.h5"


def write_old_maxwell(counts, numbers=None):
    routed = [3, 900, 17, 40, 41, 1000]
    every = np.zeros((1028, len(counts)), np.uint16)
    every[routed] = counts.T + 512
    every[[1027, 1026]] = np.divmod(_numbers(counts, numbers) + 65_000, 1 << 16)
    with h5py.File("old.raw.h5", "w") as file:
        file["version"], file["settings/lsb"] = [b"20160704"], [6.25e-6]
        file["mapping"], file["sig"] = _maxwell_mapping(routed), every
    return "old.raw.h5"


def write_mcs_hdf5(counts, zero=0, numbers=None, factors=(59_605,) * 6):
    """It starts at 0.1 s, and lists its channels last to first."""
    times_us = 100_000 + 50 * _numbers(counts, numbers)
    firsts = np.flatnonzero(np.diff(times_us, prepend=0) != 50)
    stamps = np.c_[times_us[firsts], firsts, np.r_[firsts[1:], len(counts)] - 1]
    names = ("ChannelID", "RowIndex", "Exponent", "ADZero", "Tick", "ConversionFactor")
    fields = [*((name, "i8") for name in names), ("Label", "S8"), ("Unit", "S4")]
    with h5py.File("mcs.h5", "w") as file:
        file.attrs["McsHdf5ProtocolType"] = np.bytes_("RawData")
        for number, (kind, values) in enumerate(
            [("Auxiliary", counts[:, :2]), ("Electrode", counts)]
        ):
            stream = file.create_group(f"Data/Recording_0/AnalogStream/Stream_{number}")
            stream.attrs["DataSubType"] = np.bytes_(kind)
            stream["ChannelData"] = values.T.astype(np.int32) + zero
            stream["ChannelDataTimeStamps"] = stamps
            rows = [
                (n, n, -12, zero, 50, factors[n], str(12 + n), "V") for n in range(len(values.T))
            ]
            stream["InfoChannel"] = np.array(rows[::-1], fields)
    return "mcs.h5"


def write_mcs_raw(counts, zero=32_768):
    lines = [
        "MC_DataTool binary conversion",
        "Version 2.6.15",
        f"Sample rate = {RATE_HZ}",
        f"ADC zero = {zero}",
        "El = 0.1µV/AD",
        f"Streams = {';'.join(f'El_{12 + n}' for n in range(counts.shape[1]))}",
        "EOH\r\n",
    ]
    samples = (counts.astype(int) + zero).astype("<u2" if zero else "<i2")
    Path("mcs.raw").write_bytes("\r\n".join(lines).encode("cp1252") + samples.tobytes())
    return "mcs.raw"


def _text(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def _intan_header(channels):
    """Of version 2.0, with one auxiliary input after the amplifiers."""
    header = struct.pack("<Ihhfh6fh2f", 0xC6912702, 2, 0, RATE_HZ, 0, *[1.0] * 6, 0, 1e3, 1e3)
    header += _text("") * 3 + struct.pack("<hh", 0, 0) + _text("n/a") + struct.pack("<h", 1)
    header += _text("Port A") + _text("A") + struct.pack("<3h", 1, channels + 1, channels)
    for n, name in enumerate([*(f"A-{n:03}" for n in range(channels)), "A-AUX1"]):
        header += _text(name) * 2 + struct.pack("<10h2f", n, n, n == channels, 1, n, *[0] * 7)
    return header


def write_intan(counts, numbers=None):
    blocks = [
        _numbers(counts, numbers)[first : first + 128].astype("<i4").tobytes()
        + (counts[first : first + 128].T.astype(int) + 32_768).astype("<u2").tobytes()
        + bytes(2 * 32)
        for first in range(0, len(counts), 128)
    ]
    Path("intan.rhd").write_bytes(_intan_header(counts.shape[1]) + b"".join(blocks))
    return "intan.rhd"


def write_intan_folder(counts, numbers=None):
    folder = Path("intan")
    folder.mkdir()
    (folder / "info.rhd").write_bytes(_intan_header(counts.shape[1]))
    _numbers(counts, numbers).astype("<i4").tofile(folder / "time.dat")
    counts.astype("<i2").tofile(folder / "amplifier.dat")
    np.zeros(len(counts), "<u2").tofile(folder / "auxiliary.dat")
    return folder


def write_open_ephys(
    counts, experiment=1, recording=1, streams=("Rhythm-100.A",), numbers=None, names=None
):
    """Each further stream has counts one higher."""
    folder = Path(f"session/Record Node 101/experiment{experiment}/recording{recording}")
    listed = []
    for n, name in enumerate(streams):
        place = folder / "continuous" / name
        place.mkdir(parents=True)
        (counts + n).astype("<i2").tofile(place / "continuous.dat")
        np.save(place / "sample_numbers.npy", _numbers(counts, numbers))
        np.save(place / "timestamps.npy", _numbers(counts, numbers) / RATE_HZ)
        channels = [
            {"channel_name": each, "bit_volts": 0.195, "units": "uV"}
            for each in names or [f"CH{channel + 1}" for channel in range(counts.shape[1])]
        ]
        listed.append({"folder_name": f"{name}/", "sample_rate": RATE_HZ, "channels": channels})
    structure = {"GUI version": "0.6.7", "continuous": listed, "events": [], "spikes": []}
    (folder / "structure.oebin").write_text(json.dumps(structure))
    return "session"


def write_old_open_ephys(counts, numbers=None):
    folder = Path("legacy")
    folder.mkdir()
    fields = [("at", "<i8"), ("n", "<u2"), ("take", "<u2"), ("samples", ">i2", 1024), ("m", "V10")]
    for channel, samples in enumerate(counts.T):
        facts = {
            "format": "'Open Ephys Data Format'",
            "version": 0.4,
            "header_bytes": 1024,
            "date_created": "'1-Jan-2020 120000'",
            "channel": f"'CH{channel + 1}'",
            "sampleRate": RATE_HZ,
            "blockLength": 1024,
            "bitVolts": 0.195,
        }
        header = "".join(f"header.{name} = {value};\n" for name, value in facts.items())
        records = np.zeros(len(samples) // 1024, fields)
        records["at"], records["n"] = _numbers(counts, numbers)[::1024], 1024
        records["samples"] = samples.reshape(-1, 1024)
        content = header.encode().ljust(1024) + records.tobytes()
        (folder / f"100_CH{channel + 1}.continuous").write_bytes(content)
    return folder


def write_spikeglx(counts, trigger=0, gains=(500,) * 6, saved=0):
    """Six channels of a Neuropixels 1.0, from `saved` on, and its sync word, in both bands."""
    folder = Path("run_g0")
    folder.mkdir(exist_ok=True)
    every_gain = [*[500] * saved, *gains, *[500] * (378 - saved)]
    for band, samples, rate_hz, first in (
        ("ap", counts, RATE_HZ, saved),
        ("lf", counts[::8], 2500, 384 + saved),
    ):
        path = folder / f"run_g0_t{trigger}.imec0.{band}.bin"
        np.c_[samples, np.full(len(samples), 64)].astype("<i2").tofile(path)
        names = "".join(f"({band.upper()}{n};{first + n}:{first + n})" for n in range(6))
        settings = "".join(f"({n} 0 0 {gain} 250 1)" for n, gain in enumerate(every_gain))
        facts = {
            "acqApLfSy": "384,384,1",
            "fileName": f"D:/data/{path.name}",
            "fileSizeBytes": path.stat().st_size,
            "firstSample": 0,
            "imAiRangeMax": 0.6,
            "imDatPrb_pn": "PRB_1_4_0480_1",
            "imDatPrb_type": 0,
            "imSampRate": rate_hz,
            "nSavedChans": 7,
            "snsApLfSy": "6,0,1" if band == "ap" else "0,6,1",
            "snsSaveChanSubset": f"{first}:{first + 5},768",
            "typeThis": "imec",
            "~imroTbl": f"(0,384){settings}",
            "~snsChanMap": f"(384,384,1){names}(SY0;768:768)",
        }
        lines = "".join(f"{name}={value}\n" for name, value in facts.items())
        path.with_suffix(".meta").write_text(lines)
    return folder
