"""Writes small files in 3Brain's layouts."""

import json
import struct

import h5py
import numpy as np

from tests.support import RATE_HZ, write_brw3

STEP_UV = 16000 / 4095
SCATTERED = [0, 1, 64, 65, 200, 4095]


def write_settings(file, release=5, stored=(), model="Arena", factor=1.0, rate="FrameRateHertz"):
    digital = {"MinDigitalValue": 0, "MaxDigitalValue": 4095}
    if release == 5:
        analog = {"MinAnalogValue": -8000.0, "MaxAnalogValue": 8000.0, "ScaleFactor": factor}
        settings = {
            "ValueConverter": analog | digital,
            "TimeConverter": {"FrameRate": RATE_HZ},
            "MeaPlate": {"Model": model},
        }
        file["ExperimentSettings"] = [json.dumps(settings).encode()]
        return
    analog = {"MinAnalogValueMicroVolt": -8000.0, "MaxAnalogValueMicroVolt": 8000.0}
    info = {
        "SignalConverter": {
            "DigitalToAnalogConverter": analog | digital,
            "SampleToTimeConverter": {rate: RATE_HZ},
        },
        "CorePlateData": {"StoredPlateElIdxs": [int(index) for index in stored]},
    }
    file["ExperimentInfo"] = [json.dumps(info).encode()]


def write_plate(path, wells, release=5, **settings):
    """`wells` has each one's electrodes and counts."""
    with h5py.File(path, "w") as file:
        stored = [index for indices, _ in wells.values() for index in indices]
        write_settings(file, release, stored, **settings)
        for name, (indices, counts) in wells.items():
            file[f"Well_{name}/Raw"] = (counts + 2048).astype("<u2").ravel()
            file[f"Well_{name}/RawTOC"] = [0]
            if release == 5:
                file[f"Well_{name}/StoredChIdxs"] = np.int32(indices)
        file["TOC"] = [[0, len(counts)]]
    return path


def around(shape, spikes, before=18, after=36):
    """Which samples a sparse file keeps."""
    kept = np.zeros(shape, bool)
    for frame, channel in spikes:
        kept[max(frame - before, 0) : frame + after, channel] = True
    return kept


def _chunks(counts, kept, indices, chunk_frames, head="<ii", origin=0, split=True):
    """With `split` false, a range goes whole into the chunk where it ends."""
    chunks = [b""] * -(-len(counts) // chunk_frames)
    for channel, index in enumerate(indices):
        turns = np.flatnonzero(np.diff(kept[:, channel], prepend=False, append=False))
        bodies = [b""] * len(chunks)
        for begin, stop in turns.reshape(-1, 2).tolist():
            cuts = [at for at in range(begin + 1, stop) if split and at % chunk_frames == 0]
            for first, end in zip([begin, *cuts], [*cuts, stop], strict=True):
                samples = (counts[first:end, channel] + 2048).astype("<i2").tobytes()
                span = struct.pack("<qq", origin + first, origin + end)
                bodies[(end - 1) // chunk_frames] += span + samples
        for chunk, body in enumerate(bodies):
            chunks[chunk] += struct.pack(head, index, len(body)) + body if body else b""
    offsets = np.cumsum([0, *map(len, chunks[:-1])])
    return np.frombuffer(b"".join(chunks), np.uint8), offsets


def _noise(counts):
    means = np.median(counts, axis=0)
    return means + 2048, np.median(abs(counts - means), axis=0) / 0.6745


def write_sparse_4(
    path, counts, kept, indices=None, release=5, noise=True, origin=0, split=True, chunk_frames=2000
):
    indices = range(counts.shape[1]) if indices is None else indices
    records, offsets = _chunks(counts, kept, indices, chunk_frames, origin=origin, split=split)
    firsts = np.arange(0, len(counts), chunk_frames)
    ending = "ChIdxs" if release == 5 else "PlateElIdxs"
    with h5py.File(path, "w") as file:
        write_settings(file, release, indices)
        file["TOC"] = origin + np.c_[firsts, np.minimum(firsts + chunk_frames, len(counts))]
        well = file.create_group("Well_A1")
        well["EventsBasedSparseRaw"], well["EventsBasedSparseRawTOC"] = records, offsets
        if release == 5:
            well["StoredChIdxs"] = np.int32(indices)
        if noise:
            # As BrainWave does for an outlier, it leaves one channel out.
            means, deviations = _noise(counts) if noise is True else noise
            well[f"Noise{ending}"], well["NoiseTOC"] = np.int32(indices)[1:], [0]
            well["NoiseMean"], well["NoiseStdDev"] = np.float32([means[1:], deviations[1:]])
    return path


def as_encoded_3(path, counts, inversion=1, claimed_frames=None):
    write_brw3(path, counts, inversion=inversion, claimed_frames=claimed_frames)
    with h5py.File(path, "r+") as file:
        file.move("3BData/Raw", "3BData/RawEncoded")
        file.move("3BRecInfo/3BMeaStreams/Raw", "3BRecInfo/3BMeaStreams/RawRanges")
    return path


def write_sparse_3(path, counts, kept, head="<Hi", inversion=1):
    with h5py.File(as_encoded_3(path, counts, inversion), "r+") as file:
        places = file["3BRecInfo/3BMeaStreams/RawRanges/Chs"][()].tolist()
        indices = [(row - 1) * 64 + column - 1 for row, column in places]
        del file["3BData/RawEncoded"]
        records, offsets = _chunks(counts * inversion, kept, indices, 2000, head)
        file["3BData/RawEncoded"], file["3BData/RawEncodedTOC"] = records, offsets
        means, deviations = _noise(counts * inversion)
        fields = [("Row", "i2"), ("Col", "i2"), ("Std", "f4"), ("Mean", "f4")]
        rows = [(*place, *rest) for place, *rest in zip(places, deviations, means, strict=True)]
        file["3BData/3BInfo/3BNoise/StdMean"] = np.array(rows, fields)
    return path
