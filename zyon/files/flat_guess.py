"""Notices a flat file that is plainly of another type, or channel count, than it is read as."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import MAX_CHANNELS

PROBE_VALUES = 1 << 18
_FEWEST_VALUES = 4096
_WORD_BYTES = 8
_INTEGERS = ("int16", "uint16", ">i2", ">u2", "int32")
# A signal seldom crosses an eighth of its type's range in a step. Bytes that are misread do.
_WILD_STEP, _WILD_SHARE = 1 / 8, 0.1
_CLEARLY_FEWER_BITS = 3
# In standard errors of a correlation.
_CLEARLY_ABOVE, _PEAK_ABOVE = 7.0, 5.0


def _steps(data: bytes, dtype: Any, channels: int) -> NDArray[np.float64]:
    values = np.frombuffer(data, dtype).astype(float)
    return np.asarray(abs(values[channels:] - values[:-channels]))


def _bits(data: bytes, dtype: Any, channels: int) -> float:
    """That it takes, for each two bytes, to tell a sample from the one before."""
    return float(np.log2(1 + _steps(data, dtype, channels)).mean() * 2 / np.dtype(dtype).itemsize)


def _are_floats(data: bytes, dtype: Any) -> bool:
    with np.errstate(invalid="ignore"):
        sizes = abs(np.frombuffer(data, dtype))
        usual = (sizes > 1e-12) & (sizes < 1e9)
    return bool(usual.mean() > 0.5 and (usual | (sizes == 0)).mean() > 0.99)


def _likely_type(data: bytes, given: np.dtype[Any], channels: int) -> str | None:
    floats = next((name for name in ("float32", "float64") if _are_floats(data, name)), None)
    if given.kind == "f" and (_are_floats(data, given) or not any(data)):
        return None
    if given.kind != "f" and floats:
        wild = _steps(data, given, channels) > _WILD_STEP * 256.0**given.itemsize
        if wild.mean() > _WILD_SHARE:
            return floats
    low, high = np.frombuffer(data, "<i2").reshape(-1, 2).T
    # In a small 32-bit number, the upper half only repeats the sign.
    if given.itemsize == 2 and (high == low >> 15).all() and 0.1 < (low < 0).mean() < 0.9:
        return "int32"
    bits = {name: _bits(data, name, channels) for name in _INTEGERS}
    best = min(bits, key=bits.__getitem__)
    if given.kind == "f":
        return floats or (best if bits[best] < 10 else None)
    worse = given.itemsize > 1 and _bits(data, given, channels) - bits[best] > _CLEARLY_FEWER_BITS
    return best if worse else None


def _likely_channels(values: NDArray[Any], given: int, total: int) -> int | None:
    """A sample is most like the one a frame before it, so the count is a sharp peak of likeness."""
    centred = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    centred -= centred.mean()
    longest = min(max(MAX_CHANNELS, given), len(centred) // 8)
    if given > longest or not 0 < (power := float(np.mean(centred**2))) < np.inf:
        return None
    size = 2 * len(centred)
    sums = np.fft.irfft(abs(np.fft.rfft(centred, size)) ** 2, size)[: longest + 2]
    errors = sums / (len(centred) - np.arange(longest + 2)) / power * len(centred) ** 0.5
    errors[0] = -np.inf
    lags = np.arange(1, longest + 1)
    peaks = lags[errors[lags] - np.maximum(errors[lags - 1], errors[lags + 1]) > _PEAK_ABOVE]
    # Read as a multiple of its count, a file has such a peak at each of its true frames.
    for count in peaks[(given % peaks == 0) & (peaks > 1) & (peaks < given)].tolist():
        if given - count in peaks and min(errors[[count, given - count]]) > errors[given]:
            return int(count)
    # Neighbours on an array are alike too, and so are frames a period of the mains apart.
    rivals = peaks[(total % peaks == 0) & (2 * peaks >= given) & (peaks > 1)]
    if given in peaks:
        of_all = errors / len(centred) ** 0.5
        rivals = rivals[(rivals % given > 0) | ((of_all[rivals] > 0.9) & (of_all[given] < 0.5))]
    if not len(rivals) or errors[rivals].max() - errors[given] < _CLEARLY_ABOVE:
        return None
    best = rivals[errors[rivals].argmax()]
    alike = errors[peaks] > errors[best] - max(_PEAK_ABOVE / 2, 0.02 * errors[best])
    return int(peaks[(best % peaks == 0) & (peaks > 1) & alike][0])


def likely_layout(path: Path, dtype: np.dtype[Any], channels: int) -> str | None:
    """The flag that would suit the file's middle far better, if there is one."""
    size_bytes = path.stat().st_size
    wanted_bytes = min(PROBE_VALUES * dtype.itemsize, size_bytes) // _WORD_BYTES * _WORD_BYTES
    if wanted_bytes // _WORD_BYTES < max(_FEWEST_VALUES // 4, 2 * channels):
        return None
    with path.open("rb") as file:
        file.seek((size_bytes - wanted_bytes) // 2 // _WORD_BYTES * _WORD_BYTES)
        data = file.read(wanted_bytes)
    with np.errstate(all="ignore"):
        total = size_bytes // dtype.itemsize
        count = _likely_channels(np.frombuffer(data, dtype), channels, total)
        name = _likely_type(data, dtype, channels)
        # Samples of other channels look like those of another type, so the count is tried too.
        if name and (not count or _likely_type(data, dtype, count)):
            return f"--dtype {name}"
    return f"--channels {count}" if count else None
